"""Other programs read the meters through the bridge."""

import asyncio
import shutil
import struct

import pytest
from pymodbus.client import AsyncModbusTcpClient

from bridge.config import load_config
from bridge.model import ConfigError
from bridge.outputs.modbus import server
from tests.support.registers import Registers
from tests.support.waiting import until, unused_port

FREQUENCY = 14468  # in hundredths of a hertz, by the guide


def read(function, start, count):
    return struct.pack(">BHH", function, start, count)


class Client:
    def __init__(self, port):
        self.port, self.writers = port, []

    async def connect(self):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        self.writers.append(writer)
        return reader, writer

    async def ask(self, unit, pdu):
        reader, writer = await self.connect()
        writer.write(struct.pack(">HHHB", 9, 0, len(pdu) + 1, unit) + pdu)
        transaction, _, length, answering = struct.unpack(">HHHB", await reader.readexactly(7))
        assert (transaction, answering) == (9, unit)
        reply = await reader.readexactly(length - 1)
        writer.close()
        return reply


@pytest.fixture
async def client(plant):
    client = Client(unused_port())
    plant.settings["modbus_server"] = {"port": client.port}
    yield client
    for writer in client.writers:
        writer.close()


@pytest.fixture
async def line(plant, client):
    device = {"server_unit": 21, "allow": ["control"]}
    line = await plant.add([plant.meter("pm175", 7)], "modbus-rtu", pty=True, device=device, timeout="5s")
    await plant.start()
    return line


async def test_pymodbus_reads_and_cannot_write(line, client):
    async with AsyncModbusTcpClient("127.0.0.1", port=client.port) as peer:
        assert (await peer.read_holding_registers(FREQUENCY, count=2, device_id=21)).registers == [4998, 0]
        assert (await peer.write_register(2306, 5, device_id=21)).exception_code == 1
    assert line.meters[0].writes == []


@pytest.mark.skipif(shutil.which("mbpoll") is None, reason="needs the system package mbpoll")
async def test_mbpoll_reads(line, client):
    arguments = f"-a 21 -0 -r {FREQUENCY} -t 3 -o 10 -1 -p {client.port} 127.0.0.1".split()
    process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=asyncio.subprocess.PIPE)
    assert (await process.communicate())[0].split()[-2:] == [b"[%d]:" % FREQUENCY, b"4998"]


@pytest.mark.parametrize(
    ("unit", "pdu", "code"),
    [
        (22, read(3, FREQUENCY, 2), 10),
        (21, read(3, 9000, 2), 2),
        (21, read(3, FREQUENCY, 126), 3),
        (21, b"\x03", 3),
        (21, read(3, 65535, 2), 2),
        (21, b"\x2b\x0e\x01\x00", 1),
        (21, read(3, 46704, 2), 2),
        (21, read(4, 46700, 5), 2),
        (21, read(3, 63152, 8), 2),
    ],
    ids=["unit", "lacking", "long", "short", "beyond", "function", "password", "password_as_input", "file"],
)
async def test_refusals(line, client, unit, pdu, code):
    assert await client.ask(unit, pdu) == bytes([pdu[0] | 0x80, code])


async def test_an_offline_meter_is_refused_without_a_request(plant, client):
    line = await plant.add([plant.meter("pm175")], device={"server_unit": 1})
    site = await plant.start()
    await line.close()
    await until(lambda: site.devices["pm175"].online is False)
    assert await client.ask(1, read(3, FREQUENCY, 2)) == b"\x83\x0b"


async def test_equal_requests_share_a_transaction_and_bits_come_packed(plant, client):
    meter = Registers().put(0, ">H", 5)
    meter.tables[1] = dict(enumerate([1, 0, 1]))
    (plant.folder / "list.csv").write_text("name,address,type\nx,0,u16\n")
    await plant.add([meter], names=["m"], device={"model": "list.csv", "server_unit": 1, "poll": {"live": "1h"}})
    site = await plant.start()
    before, free = site.devices["m"].counters.requests, asyncio.Event()
    busy = asyncio.create_task(site.equipment.pollers["m"].call(free.wait, urgent=True))
    peers = [await client.connect() for _ in range(10)]
    for _, writer in peers:
        writer.write(struct.pack(">HHHB", 9, 0, 6, 1) + read(1, 0, 3))
    assert await client.ask(2, read(1, 0, 3)) == b"\x81\x0a"
    free.set()
    await busy
    assert {(await reader.readexactly(10))[7:] for reader, _ in peers} == {b"\x01\x01\x05"}
    assert site.devices["m"].counters.requests == before + 1


async def test_the_quietest_client_makes_room_and_noise_is_hung_up_on(plant, line, client, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 2)
    (quiet, _), (noisy, writer) = await client.connect(), await client.connect()
    assert (await client.ask(21, read(3, FREQUENCY, 2)))[0] == 3
    writer.write(b"GET / HTTP/1.1\r\n\r\n")
    assert (await quiet.read(), await noisy.read()) == (b"", b"")
    assert [fault.kind for fault in plant.site.faults.open()] == ["too_many_clients"]


@pytest.mark.parametrize(
    ("models", "message"), [(["pm172"], "only Modbus meters"), (["pm175", "c191hm"], "pm175 has this")]
)
async def test_a_unit_that_cannot_be_served_is_refused(plant, models, message):
    for model in models:
        await plant.add([plant.meter(model)], device={"server_unit": 1})
    with pytest.raises(ConfigError, match=message):
        load_config(plant.save())


async def test_the_read_of_a_dropped_client_leaves_the_queue(plant, client, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 2)
    (plant.folder / "list.csv").write_text("name,address,type\nx,0,u16\n")
    device = {"model": "list.csv", "server_unit": 1, "poll": {"live": "1h"}}
    await plant.add([Registers().put(0, ">20H", *range(20))], names=["m"], device=device)
    site = await plant.start()
    before, free = site.devices["m"].counters.requests, asyncio.Event()
    busy = asyncio.create_task(site.equipment.pollers["m"].call(free.wait, urgent=True))
    for register in range(20):
        reader, writer = await client.connect()
        writer.write(struct.pack(">HHHB", 9, 0, 6, 1) + read(3, register, 1))
        await client.ask(2, read(3, 0, 1))
    free.set()
    await busy
    assert (await reader.readexactly(11))[7:] == bytes([3, 2, 0, 19])
    assert site.devices["m"].counters.requests - before <= 2
