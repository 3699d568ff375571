"""`rejected` promises that the meter has not changed. All that it may have carried out is `ok` or `unknown`."""

import asyncio
from unittest import mock

from bridge.devices.modbus import PlainAdapter
from bridge.model import LinkDown, NoResponse, Refused
from bridge.runtime.writing.transaction import CONFIRMATION_SECONDS, WriteTransaction
from tests.runtime.bench import OPERATOR, in_jumping_time

ALL = ["control", "reset", "setup"]
RATIO = "setup.ct_primary"


def now():
    return asyncio.get_running_loop().time()


def shows_later(meter, seconds, value):
    meter.frozen = {300}
    asyncio.get_running_loop().call_later(seconds, meter.registers.update, {300: value})


def answers_writes_with(meter, exception, address=None):
    answer = type(meter).answer

    def refuse(pdu):
        is_meant = pdu[0] == 16 and address in (None, int.from_bytes(pdu[1:3]))
        return bytes([0x90, exception]) if is_meant else answer(meter, pdu)

    meter.answer = refuse


@in_jumping_time
async def test_a_value_that_shows_late_is_ok_and_the_line_is_polled_meanwhile(bench):
    async with bench.site(2, allow=ALL) as site:
        await asyncio.sleep(5)
        shows_later(bench.meters[1], 2.5, 7)
        write = asyncio.create_task(site.write("m1", RATIO, 7, OPERATOR))
        assert min((await bench.count_during(2.4)).values()) >= 2
        assert ((await write).status, write.result().value, len(bench.meters[1].writes)) == ("ok", 7, 1)


@in_jumping_time
async def test_the_setup_is_read_again_after_a_value_has_shown_late(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        meter, seen, connect = bench.meters[1], [], PlainAdapter.connect

        async def noting(adapter):
            seen.append(meter.registers[300])
            return await connect(adapter)

        with mock.patch.object(PlainAdapter, "connect", noting):
            for seconds, value in ((1, 7), (0.15, 8)):
                shows_later(meter, seconds, value)
                await site.write("m1", RATIO, value, OPERATOR)
                await asyncio.sleep(1)
        assert seen == [200, 7, 7, 8]


@in_jumping_time
async def test_a_value_that_does_not_show_in_time_is_unknown(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        shows_later(bench.meters[1], 30, 7)
        started = now()
        result = await site.write("m1", RATIO, 7, OPERATOR)
        assert (result.status, result.value) == ("unknown", 200)
        assert result.message == "acknowledged, but the meter reads back 200, not 7"
        assert CONFIRMATION_SECONDS <= now() - started < CONFIRMATION_SECONDS + 1
        (entry,) = await site.audit.entries()
        assert (entry.status, entry.message) == ("unknown", result.message)


@in_jumping_time
async def test_exception_5_leaves_the_outcome_to_the_read_back(bench):
    async with bench.site(allow=ALL) as site:
        answers_writes_with(bench.meters[1], 5)
        shows_later(bench.meters[1], 1.5, 7)
        assert (await site.write("m1", RATIO, 7, OPERATOR)).status == "ok"
        for point, value in ((RATIO, 8), ("actions.reset_energy", True)):
            result = await site.write("m1", point, value, OPERATOR)
            assert (result.point, result.status, "exception 5" in result.message) == (point, "unknown", True)


@in_jumping_time
async def test_exception_4_does_not_prove_that_nothing_was_written(bench):
    async with bench.site(allow=ALL) as site:
        answers_writes_with(bench.meters[1], 4)
        shows_later(bench.meters[1], 1.5, 7)
        assert (await site.write("m1", RATIO, 7, OPERATOR)).status == "ok"
        result = await site.write("m1", "actions.reset_energy", True, OPERATOR)
        assert (result.status, "exception 4" in result.message) == ("unknown", True)


@in_jumping_time
async def test_a_meter_that_is_busy_or_silent_for_a_moment_is_read_back_afterwards(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        meter, answer = bench.meters[1], bench.meters[1].answer

        def then_busy(pdu):
            reply = answer(pdu)
            if pdu[0] == 16:
                meter.busy = True
                asyncio.get_running_loop().call_later(1, setattr, meter, "busy", False)
            return reply

        meter.answer = then_busy
        assert (await site.write("m1", RATIO, 7, OPERATOR)).status == "ok"


@in_jumping_time
async def test_without_a_read_back_a_write_is_unknown_unless_the_meter_shows_that_register_to_nobody(bench):
    async with bench.site(allow=ALL) as site:
        meter, answer = bench.meters[1], bench.meters[1].answer
        meter.answer = lambda pdu: b"\x83\x02" if pdu[:3] == b"\x03\x01\x2c" else answer(pdu)
        result = await site.write("m1", RATIO, 7, OPERATOR)
        assert (result.point, result.status, result.value) == (RATIO, "ok", 7)
        meter.answer = lambda pdu: None if len(meter.writes) > 1 else answer(pdu)
        started = now()
        result = await site.write("m1", RATIO, 8, OPERATOR)
        assert (result.status, result.message) == ("unknown", "acknowledged, but it could not be read back")
        assert (result.point, now() - started < 12) == (RATIO, True)


@in_jumping_time
async def test_a_refusal_is_rejected_at_once(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        for exception in (2, 3, 6):
            answers_writes_with(bench.meters[1], exception)
            started = now()
            result = await site.write("m1", RATIO, 7, OPERATOR)
            assert (result.point, result.status, f"exception {exception}" in result.message) == (
                RATIO,
                "rejected",
                True,
            )
            assert result.flaw is None
            assert now() - started < 0.5


@in_jumping_time
async def test_a_write_that_fails_half_way_is_unknown(bench):
    async def in_two_requests(adapter, changes):
        for address in (500, 300):
            await adapter.send(changes[0].rule.space, address, changes[0].cells())

    async with bench.site(allow=ALL) as site:
        for exception in (3, 6):
            answers_writes_with(bench.meters[1], exception, address=300)
            with mock.patch.object(PlainAdapter, "write", in_two_requests):
                result = await site.write("m1", RATIO, 7, OPERATOR)
            assert (result.status, "only the first part" in result.message) == ("unknown", True)


@in_jumping_time
async def test_a_failure_in_the_bridge_is_rejected_only_before_anything_was_sent(bench):
    async with bench.site(allow=ALL) as site:
        for step, error, status in (
            ("write", Refused("the relay gives pulses"), "rejected"),
            ("write", KeyError("private"), "rejected"),
            ("store", KeyError("private"), "unknown"),
        ):
            with mock.patch.object(type(site.equipment.pollers["m1"].adapter), step, side_effect=error):
                result = await site.write("m1", RATIO, 7, OPERATOR)
            assert (result.status, "private" in result.message) == (status, False)
        assert bench.log.text.count("m1: a write failed unexpectedly") == 2


@in_jumping_time
async def test_commands_to_a_point_that_does_not_follow_do_not_pile_up(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        bench.meters[1].frozen = {200}
        started = now()
        results = await asyncio.gather(*(site.write("m1", "io.relay_1", True, OPERATOR) for _ in range(5)))
        assert {(result.status, result.value) for result in results} == {("unknown", False)}
        assert CONFIRMATION_SECONDS < now() - started < 3 * CONFIRMATION_SECONDS


@in_jumping_time
async def test_no_write_is_sent_once_the_bridge_stops(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        meter = bench.meters[1]
        meter.frozen = {300}
        writes = [
            asyncio.create_task(site.write("m1", *write, OPERATOR)) for write in ((RATIO, 7), ("io.relay_1", True))
        ]
        while not meter.writes:
            await asyncio.sleep(0.01)
        stopped = now()
    under_way, waiting = await asyncio.gather(*writes)
    assert (under_way.status, waiting.status, "stopping" in waiting.message) == ("unknown", "offline", True)
    assert len(meter.writes) == 1
    assert now() - stopped < CONFIRMATION_SECONDS


@in_jumping_time
async def test_what_was_read_back_last_is_reported_when_the_meter_falls_silent(bench):
    for silence in (NoResponse("lost"), LinkDown("gone")):
        async with bench.site(allow=ALL) as site:
            await asyncio.sleep(5)
            await site.read("m1", "setup")
            answers = iter([200])

            async def once(_, changes, answers=answers, silence=silence):
                for value in answers:
                    return {changes[0].field.point: value}
                await asyncio.sleep(2)
                raise silence

            with mock.patch.object(WriteTransaction, "_read", once):
                result = await site.write("m1", RATIO, 7, OPERATOR)
            assert (result.status, result.value) == ("unknown", 200)


@in_jumping_time
async def test_a_missing_acknowledgement_and_what_was_read_back_make_one_sentence(bench):
    async with bench.site(allow=ALL) as site:
        bench.meters[1].frozen = {300}
        with mock.patch.object(
            type(site.equipment.pollers["m1"].adapter), "store", side_effect=NoResponse("No answer.")
        ):
            result = await site.write("m1", RATIO, 7, OPERATOR)
        assert result.message == "sent once, but not confirmed: No answer; the meter reads back 200, not 7"


@in_jumping_time
async def test_a_command_to_another_meter_or_point_cuts_no_read_back_short(bench):
    async with bench.site(2, allow=ALL, passive=True) as site:
        bench.meters[2].frozen = {300}
        for device, point, value in (("m2", RATIO, 7), ("m1", "io.relay_1", True)):
            bench.meters[1].registers[300] = 200
            shows_later(bench.meters[1], 1.5, 7)
            first = site.write("m1", RATIO, 7, OPERATOR)
            result, _ = await asyncio.gather(first, site.write(device, point, value, OPERATOR))
            assert result.ok


@in_jumping_time
async def test_a_superseded_command_is_read_back_three_times(bench):
    async with bench.site(allow=ALL, passive=True) as site:
        meter = bench.meters[1]
        meter.frozen = {300}
        await asyncio.gather(*(site.write("m1", RATIO, 7, OPERATOR) for _ in range(2)))
        (first, *_), (second, *_) = meter.writes
        looks = [at for at, start, _ in meter.reads if start == 300 and first < at < second]
        assert [round(at - looks[0], 1) for at in looks[:3]] == [0, 0.2, 0.3]
        assert second - first < 0.6
