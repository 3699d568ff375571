import asyncio
import logging

import pytest

from bridge.model import Quality
from bridge.runtime import Listener
from bridge.runtime.profile import site_profiles
from bridge.runtime.scheduling.load import expected_load, planned_polls
from tests.runtime.bench import OPERATOR, in_jumping_time


@in_jumping_time
async def test_groups_keep_their_periods(bench):
    async with bench.site(poll={"live": "500ms", "io": "off"}) as site:
        await asyncio.sleep(20)
        assert (await bench.count_during(100))["m1"] == 200
        assert len(bench.heard("m1", "energy")) == 10
        assert not bench.heard("m1", "io") + bench.heard("m1", "harmonics")
        assert (await site.read("m1", "diagnostics")).value("achieved_period") == pytest.approx(0.5, abs=0.02)


@in_jumping_time
async def test_the_predicted_load_is_what_the_wire_carries(bench):
    async with bench.site(4) as site:
        await asyncio.sleep(20)
        await bench.count_during(120)
        polls = planned_polls(site.config.lines[0], site_profiles(site.config, site.config.lines))
        assert expected_load(polls) == pytest.approx(bench.wire_seconds / 120, rel=0.02)


@in_jumping_time
async def test_dead_meters_leave_the_others_their_rate_and_rejoin(bench):
    async with bench.site(8, poll={"live": "500ms"}) as site:
        await asyncio.sleep(5)
        bench.meters[2].powered = bench.meters[5].powered = False
        await asyncio.sleep(60)
        counts = await bench.count_during(200)
        assert counts.pop("m2") == counts.pop("m5") == 0
        assert min(counts.values()) >= 0.9 * 400
        assert "no answer from address 2" in site.devices["m2"].problem
        assert site.devices["m2"].samples["live"].held["voltage_l1_n"] == 230.1
        bench.meters[2].powered = True
        await asyncio.sleep(30)
        assert site.devices["m2"].online
        assert site.devices["m2"].samples["live"].value("voltage_l1_n") == 230.1


@in_jumping_time
async def test_an_overloaded_line_is_full_fair_and_says_so(bench):
    async with bench.site(8, poll={"harmonics": "1s"}, allow=["control"]) as site:
        await asyncio.sleep(60)
        counts = await bench.count_during(300, "harmonics")
        assert max(counts.values()) - min(counts.values()) <= 1
        assert bench.wire_seconds / 300 > 0.95
        assert site.lines[site.devices["m1"].line].load.overloaded
        asked = asyncio.get_running_loop().time()
        assert (await site.write("m8", "io.relay_2", True, OPERATOR)).ok
        longest_read, own_requests = 0.14, 0.03
        assert bench.meters[8].writes[0][0] - asked < longest_read + own_requests


@in_jumping_time
async def test_a_long_read_does_not_cost_live_values(bench):
    async with bench.site() as site:
        await asyncio.sleep(5)
        release = site.watch("m1", "harmonics")
        assert (await bench.count_during(100))["m1"] == 100
        assert 10 <= len(bench.heard("m1", "harmonics")) <= 11
        release()
        release()
        await asyncio.sleep(5)
        assert (await bench.count_during(100, "harmonics"))["m1"] == 0


@in_jumping_time
async def test_background_work_leaves_polling_its_rate(bench):
    async with bench.site(4, poll={"live": "100ms"}) as site:
        await asyncio.sleep(5)
        undisturbed = sum((await bench.count_during(60)).values())
        poller, slices = site.equipment.pollers["m1"], 0

        async def transfer():
            nonlocal slices
            while True:
                await poller.call(lambda: poller.adapter.read_cells("holding", 1000, 120), urgent=False)
                slices += 1

        task = asyncio.create_task(transfer())
        assert sum((await bench.count_during(60)).values()) >= 0.9 * undisturbed
        assert slices >= 25
        task.cancel()


@in_jumping_time
async def test_a_missing_register_costs_only_its_point_and_is_remembered(bench):
    async with bench.site() as site:
        bench.meters[1].missing = {1}
        await asyncio.sleep(5)
        refusals, sample = site.devices["m1"].counters.exceptions, site.devices["m1"].samples["live"]
        assert sample.values == (230.1, None, 229.3, 50)
        assert sample.quality == {"voltage_l2_n": Quality.UNSUPPORTED}
        await asyncio.sleep(600)
        assert site.devices["m1"].counters.exceptions == refusals + 3
        bench.meters[1].missing = set()
        await asyncio.sleep(3600)
        assert not site.devices["m1"].samples["live"].quality


@in_jumping_time
async def test_one_silent_group_leaves_the_meter_online(bench):
    async with bench.site() as site:
        bench.meters[1].mute = {100}
        await asyncio.sleep(30)
        assert site.devices["m1"].online
        assert site.devices["m1"].samples["energy"].quality == {"active_import": Quality.NO_RESPONSE}
        assert all(not sample.quality for sample in bench.heard("m1", "live"))


@in_jumping_time
async def test_a_busy_meter_is_not_offline(bench):
    async with bench.site() as site:
        await asyncio.sleep(5)
        bench.meters[1].busy = True
        await asyncio.sleep(10)
        assert site.devices["m1"].online
        assert site.devices["m1"].samples["live"].value("frequency") is None
        bench.meters[1].busy = False
        await asyncio.sleep(2)
        assert site.devices["m1"].samples["live"].value("frequency") == 50


@in_jumping_time
async def test_unexpected_exceptions_stop_nothing_for_long(bench):
    class Broken(Listener):
        def on_sample(self, device, sample):
            raise RuntimeError("broken output")

    async def broken_fetch(span):
        raise ZeroDivisionError

    logging.disable(logging.ERROR)
    try:
        async with bench.site(2) as site:
            site.subscribe(Broken())
            await asyncio.sleep(5)
            adapter = site.equipment.pollers["m1"].adapter
            adapter.fetch = broken_fetch
            assert await bench.count_during(10) == {"m1": 0, "m2": 10}
            assert site.devices["m1"].samples["live"].quality["frequency"] is Quality.NO_RESPONSE
            del adapter.fetch
            await asyncio.sleep(20)
            assert await bench.count_during(10) == {"m1": 10, "m2": 10}
    finally:
        logging.disable(logging.NOTSET)


@in_jumping_time
async def test_only_the_listed_points_are_read(bench):
    async with bench.site(points=["live.voltage_l[23]_n"], poll={"diagnostics": "off"}) as site:
        await asyncio.sleep(5)
        assert site.devices["m1"].samples["live"].state().values == {"voltage_l2_n": 231.2, "voltage_l3_n": 229.3}
        assert {read[1:] for read in bench.meters[1].reads[1:]} == {(1, 2)}


@in_jumping_time
async def test_a_reload_touches_only_what_changed(bench):
    async with bench.site(2) as site:
        await asyncio.sleep(5)
        first, wire = site.devices["m1"], next(iter(site.lines.values())).wire
        await site.reload(bench.config(3))
        await asyncio.sleep(5)
        assert await bench.count_during(10) == {"m1": 10, "m2": 10, "m3": 10}
        await site.reload(bench.config(1))
        assert await bench.count_during(10) == {"m1": 10, "m2": 0, "m3": 0}
        assert site.devices == {"m1": first}
        assert wire.epoch == 1


@in_jumping_time
async def test_a_large_site_starts_every_meter_except_those_that_a_reload_has_removed_meanwhile(bench):
    async with bench.site(180, points=["energy.*"], poll={"energy": "60s"}) as site:
        await site.reload(bench.config(150, points=["energy.*"], poll={"energy": "60s"}))
        await asyncio.sleep(30)
        assert [address for address, meter in bench.meters.items() if meter.reads] == list(range(1, 151))
        assert not site.faults
