"""What a fault may cost, how it is logged, and what a reload does to work that is under way."""

import asyncio
import contextlib
import sqlite3
from itertools import count
from unittest import mock

from bridge.faults import FaultRegister
from bridge.model import Quality, WrongModel
from bridge.runtime.supervision import cancel, supervise
from tests.runtime.bench import MAPPING, OPERATOR, in_jumping_time


def upon(meter, function):
    """A future that is done when the meter next gets a request with that function code."""
    asked, answer = asyncio.get_running_loop().create_future(), meter.answer

    def note(pdu):
        if pdu[0] == function and not asked.done():
            asked.set_result(None)
        return answer(pdu)

    meter.answer = note
    return asked


@in_jumping_time
async def test_the_setup_is_read_again_after_a_visit_to_the_keypad(bench):
    async with bench.site() as site:
        await asyncio.sleep(5)
        adapter = site.equipment.pollers["m1"].adapter
        bench.meters[1].busy = True
        await asyncio.sleep(3)
        bench.meters[1].busy = False
        with mock.patch.object(adapter, "connect", wraps=adapter.connect) as connect:
            assert (await site.read("m1", "live")).value("frequency") == 50
            assert connect.call_count == 1
            await asyncio.sleep(10)
            assert connect.call_count == 1


@in_jumping_time
async def test_a_line_that_loses_every_third_request_spends_its_time_on_values(bench):
    async with bench.site(points=["live.frequency"]) as site:
        await asyncio.sleep(5)
        adapter, meter, turns = site.equipment.pollers["m1"].adapter, bench.meters[1], count()
        answer = meter.answer

        async def long_setup():
            for _ in range(6):
                await adapter.read_cells("holding", 300, 1)
            return adapter.context

        adapter.connect = long_setup
        meter.answer = lambda pdu: answer(pdu) if next(turns) % 3 else None
        bench.samples.clear()
        await asyncio.sleep(300)
        seen = [start for _, start, _ in meter.reads]
        assert seen.count(300) < 0.3 * len(seen)
        assert sum(not sample.quality for sample in bench.heard("m1", "live")) > 50


@in_jumping_time
async def test_a_group_that_keeps_timing_out_leaves_the_neighbours_their_rate(bench):
    async with bench.site(2) as site:
        await asyncio.sleep(5)
        bench.meters[1].mute = {100}
        await site.reload(bench.config(2, poll={"energy": "1s"}))
        await asyncio.sleep(30)
        assert (await bench.count_during(200))["m2"] >= 180
        bench.meters[1].mute = set()
        await asyncio.sleep(30)
        assert (await bench.count_during(10, "energy"))["m1"] == 10
        assert bench.log.text.count("energy cannot be read") == bench.log.text.count("energy can be read again") == 1


@in_jumping_time
async def test_an_identity_that_could_not_be_read_on_connecting_is_read_later(bench):
    identity = "  - {group: identity, at: 500, name: serial_number}\n"
    (bench.folder / "meter.yaml").write_text(MAPPING + identity)
    async with bench.site() as site:
        bench.meters[1].registers[500], bench.meters[1].mute = 77, {500}
        await asyncio.sleep(60)
        assert site.devices["m1"].samples["identity"].quality == {"serial_number": Quality.NO_RESPONSE}
        bench.meters[1].mute = set()
        await asyncio.sleep(30)
        assert site.devices["m1"].samples["identity"].values == ("77",)


@in_jumping_time
async def test_an_exception_in_one_group_is_logged_once_and_spares_the_others(bench):
    async with bench.site() as site:
        await asyncio.sleep(5)
        with mock.patch.object(site.equipment.pollers["m1"].guard, "screen", side_effect=ZeroDivisionError):
            assert (await bench.count_during(60))["m1"] == 60
            assert (await site.read("m1", "energy")).quality == {"active_import": Quality.NO_RESPONSE}
        await asyncio.sleep(10)
        assert [record.getMessage() for record in bench.log.records] == [
            "m1: energy cannot be read: internal error (ZeroDivisionError)",
            "m1: energy can be read again",
        ]


@in_jumping_time
async def test_a_new_cause_is_logged_however_long_the_outage_has_lasted(bench):
    async with bench.site() as site:
        bench.meters[1].powered = False
        await asyncio.sleep(600)
        site.equipment.pollers["m1"].adapter.connect = mock.AsyncMock(side_effect=WrongModel("a stranger answers"))
        bench.meters[1].powered = True
        await asyncio.sleep(600)
        assert (bench.log.text.count("no answer"), bench.log.text.count("a stranger answers")) == (1, 1)


@in_jumping_time
async def test_a_meter_that_dies_is_not_blamed_on_the_load_of_its_line(bench):
    async with bench.site(8):
        await asyncio.sleep(5)
        bench.meters[3].powered = False
        await asyncio.sleep(60)
        assert [(record.args[0], record.fault) for record in bench.log.records] == [
            ("m3", "stale"),
            ("m3", "meter_offline"),
        ]


@in_jumping_time
async def test_meters_that_get_their_power_back_a_little_later_rejoin_soon(bench):
    async with bench.site(8) as site:
        for meter in bench.meters.values():
            meter.powered = False
        await asyncio.sleep(600)
        bench.meters[1].powered = True
        await asyncio.sleep(20)
        for meter in bench.meters.values():
            meter.powered = True
        await asyncio.sleep(30)
        assert all(device.online for device in site.devices.values())


@in_jumping_time
async def test_a_reply_for_a_removed_device_reaches_no_output(bench):
    async with bench.site(2, points=["live.frequency"]) as site:
        await asyncio.sleep(5)
        await upon(bench.meters[2], 3)
        await site.reload(bench.config(1, points=["live.frequency"]))
        assert await bench.count_during(3) == {"m1": 3, "m2": 0}


@in_jumping_time
async def test_a_reload_lets_a_write_under_way_be_confirmed(bench):
    async with bench.site(allow=["setup"]) as site:
        write = asyncio.create_task(site.write("m1", "setup.ct_primary", 7, OPERATOR))
        await upon(bench.meters[1], 16)
        await site.reload(bench.config())
        assert ((await write).status, len(bench.meters[1].writes)) == ("ok", 1)


@in_jumping_time
async def test_a_write_that_outlasts_the_stop_has_its_outcome_on_record(bench):
    async with bench.site(allow=["setup"]) as site:
        await asyncio.sleep(5)
        wire = next(iter(site.lines.values())).wire
        wire.config, bench.meters[1].acknowledges = wire.config.model_copy(update={"timeout": 30}), False
        write = asyncio.create_task(site.write("m1", "setup.ct_primary", 7, OPERATOR))
        await upon(bench.meters[1], 16)
    assert (await write).status == "unknown"
    async with bench.site() as site:
        assert [entry.message for entry in await site.audit.entries()] == [write.result().message]


@in_jumping_time
async def test_damage_inside_the_stored_totals_does_not_stop_the_bridge(bench):
    async with bench.site():
        await asyncio.sleep(5)
    with contextlib.closing(sqlite3.connect(bench.folder / "data" / "totals.db")) as file, file:
        file.execute("UPDATE totals SET points = substr(points, 1, 9)")
    async with bench.site() as site:
        assert (await site.read("m1", "energy")).values == (5000,)
    assert "totals.db are damaged" in bench.log.text


@in_jumping_time
async def test_a_failure_after_a_recovery_is_logged_and_restarted_like_a_first_one(bench):
    loop, starts = asyncio.get_running_loop(), []

    async def work():
        starts.append(loop.time())
        await asyncio.sleep({9: 1000, 10: 10_000}.get(len(starts), 0))
        raise OSError("again")

    task = asyncio.create_task(supervise("the work", work, FaultRegister().reporter("main")))
    await asyncio.sleep(2000)
    await cancel([task])
    assert (round(starts[8] - starts[7]), round(starts[9] - starts[8], 1)) == (30, 1000.5)
    assert [record.levelname for record in bench.log.records] == ["ERROR", "INFO", "ERROR", "INFO"]
