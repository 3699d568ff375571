import asyncio
import sqlite3

from bridge.model import Caller, Flaw, WriteClass
from bridge.runtime.writing.service import MAX_WAITING_WRITES
from tests.runtime.bench import OPERATOR, in_jumping_time

ALL = ["control", "reset", "setup"]


def written(meter):
    return [write[1:] for write in meter.writes]


@in_jumping_time
async def test_a_write_is_confirmed_republished_and_on_record(bench):
    async with bench.site(allow=ALL) as site:
        result = await site.write("m1", "setup.ct_primary", 400.0, OPERATOR)
        assert (result.status, result.value) == ("ok", 400)
        assert written(bench.meters[1]) == [(300, (400,))]
        assert site.devices["m1"].samples["setup"].value("ct_primary") == 400
        (entry,) = await site.audit.entries()
        assert (entry.user, entry.via, entry.point, entry.status) == ("operator", "test", "setup.ct_primary", "ok")
        assert (entry.old, entry.new) == (200, 400)


@in_jumping_time
async def test_the_old_value_on_record_is_what_the_write_before_left(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        await asyncio.gather(*(site.write("m1", "setup.ct_primary", value, OPERATOR) for value in (1, 2, 3)))
        assert [(entry.old, entry.new) for entry in await site.audit.entries()] == [(200, 1), (1, 2), (2, 3)]


@in_jumping_time
async def test_one_flag_leaves_its_neighbours(bench):
    async with bench.site(allow=ALL) as site:
        bench.meters[1].registers[200] = 0x8001
        assert (await site.write("m1", "io.relay_2", True, OPERATOR)).ok
        assert written(bench.meters[1]) == [(200, (0x8003,))]


@in_jumping_time
async def test_refused_attempts_send_nothing_and_are_on_record(bench):
    viewer = Caller("viewer", "test", frozenset({WriteClass.RESET}), "mqtt.allow")
    async with bench.site(allow=["setup", "reset"]) as site:
        attempts = [
            ("m1", "io.relay_1", True, OPERATOR, "denied", "`allow` of device m1"),
            ("m1", "setup.ct_primary", 5, viewer, "denied", "mqtt.allow"),
            ("m1", "setup.ct_primary", 5001, OPERATOR, "invalid", "1 to 5000"),
            ("m1", "setup.ct_primary", 1.5, OPERATOR, "invalid", "whole number"),
            ("m1", "setup.ct_primary", True, OPERATOR, "invalid", "whole number"),
            ("m1", "setup.ct_primary", float("nan"), OPERATOR, "invalid", "finite"),
            ("m1", "setup.ct_primary", 10**400, OPERATOR, "invalid", "finite"),
            ("m1", "setup.ct_primry", 5, OPERATOR, "invalid", "setup.ct_primary"),
            ("m1", "live.frequency", 5, OPERATOR, "invalid", "read-only"),
            ("m1", "actions.reset_energy", False, OPERATOR, "invalid", "only true"),
            ("m9", "setup.ct_primary", 5, OPERATOR, "invalid", "unknown device"),
        ]
        for device, point, value, caller, status, words in attempts:
            result = await site.write(device, point, value, caller)
            assert result.status == status
            assert words in result.message
        expired = await site.write("m1", "setup.ct_primary", 5, OPERATOR, expires=1)
        assert (expired.status, expired.flaw, "expired" in expired.message) == ("invalid", Flaw.EXPIRED, True)
        assert bench.meters[1].writes == []
        assert len(await site.audit.entries()) == len(attempts) + 1


@in_jumping_time
async def test_a_lost_acknowledgement_is_settled_by_reading_back_or_stays_unknown(bench):
    async with bench.site(allow=ALL) as site:
        bench.meters[1].acknowledges = False
        assert (await site.write("m1", "setup.ct_primary", 7, OPERATOR)).status == "ok"
        assert (await site.write("m1", "actions.reset_energy", True, OPERATOR)).status == "unknown"
        await asyncio.sleep(60)
        assert written(bench.meters[1]) == [(300, (7,)), (400, (0,))]


@in_jumping_time
async def test_nothing_is_queued_for_an_offline_meter(bench):
    async with bench.site(allow=ALL) as site:
        bench.meters[1].powered = False
        await asyncio.sleep(10)
        result = await site.write("m1", "actions.reset_energy", True, OPERATOR)
        assert (result.status, "no answer" in result.message) == ("offline", True)
        bench.meters[1].powered = True
        await asyncio.sleep(30)
        assert site.devices["m1"].online
        assert bench.meters[1].writes == []


@in_jumping_time
async def test_the_queue_is_bounded(bench):
    async with bench.site(allow=ALL) as site:
        writes = [site.write("m1", "setup.ct_primary", 1 + n, OPERATOR) for n in range(MAX_WAITING_WRITES + 5)]
        results = await asyncio.gather(*writes)
        assert [result.flaw for result in results if not result.ok] == [Flaw.OVERLOAD] * 5
        assert written(bench.meters[1]) == [(300, (1 + n,)) for n in range(MAX_WAITING_WRITES)]


@in_jumping_time
async def test_a_restarting_meter_is_left_alone_while_its_neighbour_is_polled(bench):
    async with bench.site(2, allow=ALL) as site:
        await asyncio.sleep(5)
        assert (await site.write("m1", "actions.restart", True, OPERATOR)).ok
        await asyncio.sleep(5)
        sent = bench.meters[1].writes[0][0]
        during = [[read for read in meter.reads if sent < read[0] < sent + 3] for meter in bench.meters.values()]
        assert (bool(during[0]), bool(during[1])) == (False, True)
        assert site.devices["m1"].online


@in_jumping_time
async def test_the_intent_is_stored_before_sending(bench):
    async with bench.site(allow=ALL) as site:
        meter, seen = bench.meters[1], []
        answer = meter.answer

        def look_at_the_record(pdu):
            if pdu[0] == 16:
                with sqlite3.connect(site.audit.database.path) as file:
                    seen.extend(file.execute("SELECT point, old, new, status FROM attempts"))
                file.close()
            return answer(pdu)

        meter.answer = look_at_the_record
        await asyncio.sleep(5)
        await site.read("m1", "setup")
        await site.write("m1", "setup.ct_primary", 9, OPERATOR)
        assert seen == [("setup.ct_primary", "200", "9", "unknown")]


@in_jumping_time
async def test_no_write_goes_out_that_cannot_be_recorded(bench):
    (bench.folder / "data" / "audit.db").mkdir(parents=True)
    async with bench.site(allow=ALL) as site:
        result = await site.write("m1", "setup.ct_primary", 9, OPERATOR)
        assert (result.point, result.status) == ("setup.ct_primary", "denied")
        assert "data_dir" in result.message
        assert (await site.write("m1", "setup.ct_primary", 0, OPERATOR)).status == "invalid"
        assert bench.meters[1].writes == []
