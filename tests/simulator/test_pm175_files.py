import asyncio
import math
import struct

import pytest

from bridge.simulator.load import Load
from bridge.simulator.modbus import ModbusTcpResponder
from bridge.simulator.pm175.meter import Pm175
from bridge.simulator.pm175.notification import dial_in
from bridge.simulator.satec.tables import long_value
from tests.simulator.test_c191hm import refusal

REQUEST, BLOCK, RECORDS, INFO_REQUEST, INFO = 63120, 63152, 63160, 64944, 64960


@pytest.fixture
def meter():
    return Pm175(load=Load.fixed())


def log_events(meter, count):
    for value in range(count):
        meter.recorder.log_event(0x6308, value=value)


def rms(record, samples):
    scale = long_value(record[20:]) / record[22]
    signed = [word - (word >> 15 << 16) for word in record[128:][samples]]
    return math.hypot(*signed) / math.sqrt(len(signed)) * scale


def test_an_acknowledgement_moves_past_the_last_record_accessed(meter):
    log_events(meter, 40)
    meter.write(REQUEST, [11, 0, 0, 0, 0, 0])
    assert meter.read(BLOCK, 8) == [11, 0, 0, 0, 32, 12, 0, 0]
    meter.read(RECORDS, 3 * 12)
    meter.write(REQUEST, [1])
    assert meter.read(RECORDS, 2) == [0, 3]


def test_the_end_of_the_file_shows_after_the_last_record(meter):
    log_events(meter, 2)
    meter.write(REQUEST, [3, 0, 0, 0, 1])
    assert meter.read(RECORDS, 2) == [1, 1]
    meter.write(REQUEST, [1])
    assert meter.word(RECORDS) & 0x200
    assert refusal(meter.write, REQUEST, [3, 0, 0, 0, 2]) == 3


def test_file_info_after_records_were_overwritten_and_numbers_wrapped(meter):
    meter.write(52600, [4])
    meter.recorder.files[0].log.erase()
    meter.recorder.files[0].log.end = 65532
    log_events(meter, 6)
    meter.write(INFO_REQUEST, [9, 0, 0, 0, 0, 0])
    assert meter.read(INFO + 8, 6) == [4, 4, 65534, 2, 65534, 1]


def test_each_connection_has_its_own_position(meter):
    log_events(meter, 5)
    meter.connection = first = ModbusTcpResponder([meter])
    meter.write(REQUEST, [3, 0, 0, 0, 4])
    meter.connection = ModbusTcpResponder([meter])
    meter.write(REQUEST, [11, 0, 0, 0])
    assert meter.word(RECORDS + 1) == 0
    meter.connection = first
    assert meter.word(RECORDS + 1) == 4


@pytest.mark.parametrize("erasing", [(REQUEST, [127, 1]), (52610, [0]), (54006, [0x1101])])
def test_a_data_log_fills_with_time_and_is_lost_to_a_new_setup(meter, erasing):
    meter.load.clock.advance(1800)
    meter.refresh()
    meter.write(REQUEST, [5, 1, 0, 0])
    assert meter.read(BLOCK + 4, 2) == [2, 32]
    assert (long_value(meter.read(RECORDS + 2, 2)), meter.word(RECORDS + 8)) == (1_782_900_900, 2302)
    meter.write(*erasing)
    assert not meter.recorder.files[1].log


def test_history_has_two_days_of_profile_and_statistics(meter):
    meter.add_history()
    assert [len(meter.recorder.files[number].log) for number in (0, 1, 9, 10, 16, 17, 26)] == [2, 192, 2, 2, 2, 2, 1]
    meter.write(INFO_REQUEST, [9, 16, 0xFFFF, 16, 0, 2])
    assert meter.read(INFO, 6) == [0, 4, 0x4780, 0x7100, 0x7101, 0x7102]
    meter.write(REQUEST, [11, 9, 4, 0, 0, 4])
    assert meter.word(RECORDS + 8 + 2 * 6) == 1  # below 70 %, for less than 500 ms


def test_a_dip_leaves_a_record_a_waveform_and_a_minimum(meter):
    meter.dip(residual=0.5, seconds=0.1, phases=(1,))
    meter.write(REQUEST, [5, 26, 0, 0])
    assert meter.read(RECORDS + 10, 8) == [0x0505, 1, 0x7401, 0, 2300, 0, 1158, 0]
    meter.write(REQUEST, [11, 17, 0xFFFF, 1])
    record = meter.read(RECORDS, 640)
    assert record[15:19] == [128, 6253, 32, 4998]
    assert rms(record, slice(128)) == pytest.approx(2315, rel=0.002)
    assert rms(record, slice(128, 288)) == pytest.approx(1158, rel=0.002)
    assert meter.word(17410) == 1158


def test_a_live_capture_is_held_until_it_is_acknowledged(meter):
    meter.write(REQUEST, [11, 128, 3, 0])
    first = meter.read(RECORDS, 640)
    assert rms(first, slice(None)) == pytest.approx(meter.word(13958), rel=0.001)
    meter.load.clock.advance(5)
    meter.write(REQUEST, [11, 128, 3, 0])
    assert meter.read(RECORDS, 640) == first
    meter.write(REQUEST, [1])
    meter.write(REQUEST, [11, 128, 3, 0])
    assert meter.word(RECORDS + 2) == first[2] + 5


async def test_the_meter_dials_in_and_can_be_polled_on_that_socket(meter):
    heard = []

    async def serve(reader, writer):
        heard.append(await reader.readexactly(45))
        writer.write(heard[0][:4] + b"\x00\x06" + heard[0][6:12] + bytes.fromhex("0001 0000 0006 01 03 0902 0001"))
        heard.append(await reader.readexactly(11))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        assert await dial_in(meter, 0x0505, port=server.sockets[0].getsockname()[1])
    words = struct.unpack(">16H", heard[0][13:])
    assert (long_value(words), words[8], long_value(words[10:])) == (700_001, 0x0505, 1_782_900_000)
    assert heard[1][-2:] == b"\x00\xc8"
    assert meter.word(44412) == 1


@pytest.mark.parametrize("turns", range(6))
async def test_a_call_that_is_cancelled_as_a_request_arrives_ends(meter, turns):
    calls = asyncio.Queue()
    async with await asyncio.start_server(lambda *ends: calls.put_nowait(ends), "127.0.0.1", 0) as server:
        call = asyncio.create_task(dial_in(meter, port=server.sockets[0].getsockname()[1]))
        reader, writer = await calls.get()
        message, request = await reader.readexactly(45), bytes.fromhex("0001 0000 0006 01 03 0902 0001")
        writer.write(message[:4] + b"\x00\x06" + message[6:12] + request)
        await reader.readexactly(11)
        writer.write(request)
        for _ in range(turns):
            await asyncio.sleep(0)
        call.cancel()
        writer.write_eof()
        await asyncio.wait([call])
        writer.close()
    assert call.cancelled()
