"""What happens at a site, one thing at a time, through the guard, the ledger and its files. The load is 40 kW."""

from datetime import UTC, datetime, timedelta

import pytest

from bridge.energy.statements.statement import StatementMaker
from bridge.energy.statements.tariff_history import TariffHistory
from bridge.energy.statements.timetable import timetable_of
from tests.energy.ledger.paper import NOON
from tests.energy.ledger.plant import Plant

HOUR = (40, None)


@pytest.fixture
async def site(tmp_path):
    """It has run for an hour."""
    async with Plant(tmp_path, m=(5000, "1001"), n=(700, None)) as plant:
        plant.virtual = [{"name": "v", "add": ["m"]}]
        await plant.start()
        await plant.run(60)
        yield plant


async def away(site, minutes):
    await site.stop()
    await site.run(minutes)
    await site.start()


async def reasons(site, name):
    return [found.reason for found in await site.breaks(name)]


async def test_a_short_stop_leaves_each_quarter_hour_measured(site):
    await site.run(3)
    await away(site, 9)
    await site.run(18)
    assert await site.periods("n", 45, 60, 75, 90) == [(10, None)] * 3
    assert (await site.breaks("n"), site.open_faults()) == ([], set())


async def test_a_corrected_address_is_a_break_but_no_fault(site):
    site.meters[1].settings["address"] = 9
    site.meters[1].shown += 600
    await site.reload()
    await site.run(60)
    assert await site.periods("n", 0, 120) == [(pytest.approx(80, abs=1), "new_meter")]
    assert site.open_faults() == set()


async def test_a_jump_is_left_out_and_is_a_fault_until_it_is_booked_also_after_a_restart(site):
    await site.stop()
    await site.run(30)
    site.meters[0].shown += 6000
    await site.start()
    await site.run(30)
    await away(site, 0)
    assert (await site.periods("m", 60, 120), site.open_faults()) == ([(20, "unexplained")], {"energy_break"})
    assert "meterbridge correct m --at 2026-07-01T13:30:00.000Z" in site.faults.open()[0].message
    [found] = await site.breaks("v")
    await site.correct(found, 20)
    assert (await site.periods("v", 60, 120), site.open_faults()) == ([(40, "corrected")], set())


async def test_a_frozen_total_is_a_fault_and_its_energy_comes_from_the_power(site):
    site.meters[0].counts = False
    await site.run(45)
    assert site.open_faults() == {"total_frozen"}
    assert await site.periods("m", 75, 90) == [(10, "frozen")]
    site.meters[0].counts = True
    await site.run(15)
    assert await site.periods("m", 60, 120) == [(pytest.approx(40, abs=0.4), "frozen")]
    assert site.open_faults() == set()


async def test_a_total_that_stands_without_a_load_is_measured(site):
    site.meters[0].kilowatts = 0.01
    site.meters[0].counts = False
    await site.run(60)
    assert (await site.periods("m", 60, 120), site.open_faults()) == ([(0, None)], set())


async def test_two_zeros_in_the_log_make_a_gap(site):
    meter = site.meters[0]
    meter.log = []
    await away(site, 75)
    meter.log[1:3] = [(minute, 0) for minute, _ in meter.log[1:3]]
    await site.fetch_log(meter)
    assert await site.periods("m", 60, 75, 90, 105, 120, 135) == [(10, None), *[(10, "gap")] * 3, (10, None)]


async def test_records_are_dated_by_the_error_of_the_meters_clock(site):
    meter = site.meters[0]
    meter.log = []
    meter.clock_error = 3600
    await site.stop()
    for meter.kilowatts in (100, 4):
        await site.run(60)
    await site.start()
    await site.fetch_log(meter)
    assert await site.periods("m", 60, 120, 180) == [(100, "meter_clock"), (4, "meter_clock")]


@pytest.mark.parametrize("error", [-300 * 60, -NOON])
async def test_a_host_that_starts_with_a_wrong_time_loses_nothing(site, error):
    await site.run(0.5)
    await site.kill()
    await site.run(299.5)
    site.host_error = error
    await site.start()
    await site.run(5)
    site.host_error = 0
    await site.run(55)
    assert await site.periods("m", 0, 60, 420) == [HOUR, (240, None)]
    assert await site.periods("m", 60, 75) == [(10, "gap")]


async def test_a_first_reading_that_is_too_low_is_no_reset(site):
    await site.stop()
    await site.run(15)
    site.meters[0].false = lambda shown: shown - 15
    await site.start()
    site.meters[0].false = None
    await site.run(45)
    assert (await site.periods("m", 60, 120), site.open_faults()) == ([HOUR], set())


async def test_a_live_total_keeps_no_false_reading(site):
    assert site.live_total("v") == 5040
    await site.stop()
    await site.run(480)
    site.meters[0].false = lambda shown: shown + 900
    await site.start()
    site.meters[0].false = None
    await site.run(3)
    assert site.live_total("v") == 5362


async def test_a_new_member_changes_neither_the_past_nor_the_live_total(site):
    assert site.live_total("v") == 5040
    site.virtual[0]["add"].append("n")
    await site.reload()
    assert site.live_total("v") == 5040
    await away(site, 60)
    assert site.live_total("v") == 5120
    assert await site.periods("v", 0, 60, 120) == [HOUR, (80, None)]


async def test_a_removed_meter_stays_in_the_past_of_its_sum_and_can_be_billed(site):
    del site.meters[0]
    site.virtual[0]["add"] = ["n"]
    site.meters[0].kilowatts = 10
    await site.reload()
    await site.run(60)
    assert await site.periods("m", 0, 60, 120) == [HOUR, (None, "no_data")]
    assert await site.periods("v", 0, 60, 120) == [HOUR, (10, None)]


async def test_formerly_joins_the_energy_also_when_it_is_given_late(site):
    settings = site.meters[1].settings
    settings["name"] = "bakery"
    await site.reload()
    await site.run(60)
    assert await site.periods("bakery", 0, 60, 120) == [(None, "no_data"), HOUR]
    settings["formerly"] = ["n"]
    await site.reload()
    assert await site.periods("bakery", 0, 60, 120) == [HOUR, HOUR]


async def test_the_files_of_shards_are_joined(site):
    for site.shard in (0, 1, None):
        await away(site, 1)
        await site.run(59)
    assert await site.periods("m", 0, 60, 120, 180, 240) == [HOUR] * 4
    assert await reasons(site, "m") == []


async def test_a_power_with_a_wrong_scale_is_not_billed(tmp_path):
    async with Plant(tmp_path, m=(5000, None)) as site:
        site.meters[0].kilowatts = 0.4
        site.meters[0].power_error = 1000
        await site.start()
        await site.run(60)
        assert await site.periods("m", 0, 60) == [(pytest.approx(0.4, abs=0.11), "frozen")]


async def test_a_power_that_had_a_wrong_scale_explains_no_later_jump(site):
    site.meters[1].power_error = 1000
    await away(site, 1)
    await site.run(14)
    site.meters[1].power_error = 1
    await away(site, 1)
    await site.run(14)
    site.meters[1].shown += 6000
    await away(site, 30)
    assert await reasons(site, "n") == ["unexplained"]


async def test_one_false_power_is_not_billed_and_explains_no_jump(site):
    meter = site.meters[1]
    meter.kilowatts = 0.2
    await site.run(14.5)
    meter.power_error = 1e7
    await site.run(0.5)
    meter.power_error = 1
    await site.run(45)
    assert await site.periods("n", 60, 120) == [(0.2, None)]
    meter.shown += 6000
    await away(site, 30)
    assert await reasons(site, "n") == ["unexplained"]


async def test_a_load_that_leaps_and_stays_is_measured(site):
    site.meters[1].kilowatts = 190
    await site.run(60)
    assert await site.periods("n", 60, 120) == [(190, None)]


@pytest.mark.parametrize("counts_meanwhile", [False, True])
async def test_a_total_that_is_frozen_as_the_bridge_stops_waits_for_the_user(site, counts_meanwhile):
    meter = site.meters[0]
    meter.counts = False
    await site.run(60)
    meter.counts = counts_meanwhile
    await away(site, 120)
    meter.counts = True
    await site.run(30)
    assert (await site.periods("m", 0, 270))[0][1] == "frozen"
    assert site.open_faults() == {"energy_break"}


async def test_a_removed_virtual_meter_gets_nothing_of_the_next_tenant(site):
    site.virtual = [{"name": "next", "add": ["m", "n"]}]
    await site.reload()
    await site.run(60)
    assert await site.periods("v", 0, 60, 120) == [HOUR, (0, None)]


async def test_a_late_formerly_does_not_join_two_meters_that_have_run_side_by_side(site):
    site.virtual = []
    del site.meters[0]
    await site.reload()
    site.meters[0].kilowatts = 10
    await site.run(60)
    site.meters[0].settings["formerly"] = ["m"]
    await site.reload()
    assert await site.periods("n~1", 0, 60, 120) == [HOUR, (10, None)]
    assert await site.periods("n", 0, 60) == [HOUR]


@pytest.mark.parametrize("catches_up", [True, False])
async def test_a_freeze_that_ends_just_after_a_restart_is_billed_once(site, catches_up):
    meter = site.meters[0]
    stuck = meter.shown
    meter.false = lambda shown: stuck
    meter.counts = catches_up
    await site.run(12)
    await away(site, 0)
    await site.run(1)
    meter.false = None
    meter.counts = True
    await site.run(47)
    assert (await site.periods("m", 60, 120))[0][0] == pytest.approx(40, abs=1)


@pytest.mark.parametrize("sticks_after", [0, 4])
async def test_a_power_that_sticks_is_not_billed_while_the_total_stands(site, sticks_after):
    meter = site.meters[0]
    meter.counts = False
    await site.run(sticks_after)
    meter.stuck_watts = 40_000
    meter.kilowatts = 0
    await site.run(60 - sticks_after)
    assert await site.periods("m", 60, 120) == [(0, "frozen")]
    assert "The power does not change either" in site.faults.open()[0].message
    meter.stuck_watts = None
    meter.kilowatts = 40
    meter.counts = True
    await site.run(60)
    assert await site.periods("m", 60, 180) == [(pytest.approx(40, abs=0.4), "frozen")]
    assert site.open_faults() == {"energy_break"}


@pytest.mark.parametrize(("member", "meanwhile"), [("n", (0, None)), ("m", HOUR)])
async def test_a_virtual_meter_that_returns_is_not_billed_for_a_former_member_meanwhile(site, member, meanwhile):
    """With the same member, it was only taken out by mistake."""
    site.virtual = []
    await site.reload()
    await site.run(60)
    site.virtual = [{"name": "v", "add": [member]}]
    await site.reload()
    await site.run(60)
    assert await site.periods("v", 0, 60, 120, 180) == [HOUR, meanwhile, HOUR]


async def test_a_freeze_beside_a_stuck_power_is_not_said_to_be_estimated_from_the_power(site):
    site.meters[0].counts = False
    site.meters[0].stuck_watts = 40_000
    await site.run(60)
    await site.ledger.save()
    now = datetime.fromtimestamp(NOON + 7200, UTC)
    timetable = timetable_of(now - timedelta(minutes=30), now, "UTC", TariffHistory())
    statement = await StatementMaker(site.config, site.ledger.reader, now).statement("m", timetable)
    assert statement.main_total.amount == 0
    assert statement.notes[0].endswith("the total stood still although there was a load. Nothing is counted.")


async def test_a_first_start_with_a_clock_in_the_future_does_not_put_off_later_changes(tmp_path):
    async with Plant(tmp_path, m=(5000, "1001"), n=(700, None)) as plant:
        plant.virtual = [{"name": "v", "add": ["m"]}]
        plant.host_error = 10 * 365 * 86400
        await plant.start()
        await plant.run(5)
        plant.host_error = 0
        plant.ledger.is_clock_trusted = lambda: True
        await plant.run(55)
        plant.virtual[0]["add"] = ["m", "n"]
        await plant.reload()
        await plant.run(60)
        plant.virtual[0]["add"] = ["n"]
        await away(plant, 0)  # now nothing says that the clock is right
        await plant.run(60)
        assert await plant.periods("v", 60, 120, 180) == [(80, None), HOUR]
