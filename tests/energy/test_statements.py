"""Statements, from given readings."""

import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import accumulate
from zoneinfo import ZoneInfo

import pytest

from bridge.config import SiteConfig
from bridge.energy.ledger.accounts import Account, Accounts
from bridge.energy.ledger.booking import book
from bridge.energy.ledger.facts import QUARTER, Span, Traits
from bridge.energy.ledger.reader import reading_ledger
from bridge.energy.statements.statement import StatementMaker
from bridge.energy.statements.tariff_file import stored_tariffs
from bridge.energy.statements.timetable import timetable_of
from bridge.exports.statement_tables import readings_of
from bridge.model import Caller, ConfigError
from tests.support.ledger import store_readings

NOON = datetime(2026, 7, 1, 12, tzinfo=UTC)
LATER = datetime(2030, 1, 1, tzinfo=UTC)
FROM_ONE = [{"name": "high", "from": "13:00", "until": "22:00"}, {"name": "low"}]


def site_of(folder, names="m", timezone="UTC", **settings):
    devices = [{"name": name, "model": "pm175", "address": address} for address, name in enumerate(names, 1)]
    line = {"protocol": "modbus-tcp", "host": "127.0.0.1", "devices": devices}
    return SiteConfig(timezone=timezone, data_dir=folder, lines=[line], **settings)


async def store(folder, name, values, first=0, start=NOON, serial_number="1", step=0.1, **options):
    """A reading at each quarter hour from the `first`. None is a gap."""
    zero = round(start.timestamp() * 1000)
    readings = [(zero + index * QUARTER, value) for index, value in enumerate(values, first) if value is not None]
    span = Span(serial_number, unit=options.get("unit", "kWh"))
    traits = Traits(step=step, full_scale=1000, roll=options.get("roll"))
    await store_readings(folder, name, span, traits, **{options.get("total", "active_import"): readings})


async def statement_of(site, name, first, last, start=NOON, now=LATER):
    """From one quarter hour to another."""
    async with reading_ledger(site) as reader:
        maker = StatementMaker(site, reader, now)
        since, until = (start + timedelta(minutes=15 * quarter) for quarter in (first, last))
        tariffs = await stored_tariffs(site, round(now.timestamp() * 1000))
        return await maker.statement(name, timetable_of(since, until, site.timezone, tariffs))


def exactly(*values):
    return sum(Decimal(repr(value or 0)) for value in values)


def true_tariff(local, holiday):
    """TARIFFS, said another way."""
    if local.isoweekday() == 7 or local.date() == holiday:
        return "sunday"
    if local.hour >= 22 or (local.hour, local.minute) < (2, 30):
        return "night"
    return "winter" if local.month in (3, 11) and local.isoweekday() < 6 else "day"


TARIFFS = [
    {"name": "sunday", "days": ["sun"]},
    {"name": "night", "from": "22:00", "until": "02:30"},
    {"name": "winter", "days": ["mon", "tue", "wed", "thu", "fri"], "months": [3, 11]},
    {"name": "day"},
]
CHANGES_OF_THE_CLOCK = [
    ("Europe/Rome", date(2026, 3, 29)),
    ("Europe/Rome", date(2026, 10, 25)),
    ("America/New_York", date(2026, 11, 1)),
    ("America/Santiago", date(2026, 9, 6)),  # this day has no midnight
    ("Australia/Lord_Howe", date(2026, 4, 5)),  # by half an hour
    ("Africa/Cairo", date(2026, 10, 29)),  # on a working day, at midnight
]


@pytest.mark.parametrize("seed", range(24))
async def test_the_parts_add_up_exactly(tmp_path, seed):
    """Over five days with a change of the clock and a holiday. From seed 6, meters have gaps and are replaced."""
    chance = random.Random(seed)
    zone, day = CHANGES_OF_THE_CLOCK[seed % 6]
    is_troubled = seed >= 6
    holiday = day + timedelta(days=chance.choice([-1, 1]))
    start = datetime.combine(day - timedelta(days=2), datetime.min.time(), ZoneInfo(zone)).astimezone(UTC)
    count = 5 * 96
    used = {}
    for name in "abc":
        step = chance.choice([Decimal(1), Decimal("0.1"), Decimal("0.001")])
        used[name] = [chance.randint(int(2 / step), int(6 / step)) * step for _ in range(count)]
        values = [float(level) for level in accumulate(used[name], initial=chance.randint(0, 10**6) * step)]
        replaced = chance.randrange(20, count - 20) if is_troubled else count + 1
        for _ in range(6 * is_troubled):
            gap = range(first := chance.randrange(count), first + chance.randint(1, 60))
            values = [None if index in gap else value for index, value in enumerate(values)]
        await store(tmp_path, name, values[:replaced], 0, start, "old", float(step))
        new = [value and round(value + 5_000_000, 3) for value in values[replaced:]]
        await store(tmp_path, name, new, replaced, start, "new", float(step))
    used["v"] = [a + b - c for a, b, c in zip(*used.values(), strict=True)]
    virtual = [{"name": "v", "add": ["a", "b"], "subtract": ["c"]}]
    site = site_of(tmp_path, "abc", zone, virtual=virtual, tariffs=TARIFFS, holidays=[holiday])
    cut = chance.randrange(1, count)

    for name, truth in used.items():
        whole, *halves = [await statement_of(site, name, *ends, start) for ends in ((0, count), (0, cut), (cut, count))]
        for statement in (whole, *halves):
            total = statement.main_total
            *rows, sum_row = readings_of(statement, total)
            amount = exactly(total.amount)
            assert exactly(*(tariff.amount for tariff in statement.tariffs)) == amount
            assert exactly(*total.quarters.values()) == amount
            assert exactly(*(row.amount.value for row in rows)) == exactly(sum_row.amount and sum_row.amount.value)
            assert all(value == round(value, total.decimals) for value in total.quarters.values() if value)
            assert bool(statement.notes) == bool(total.quarters.reasons)
        assert exactly(*(half.main_total.amount for half in halves)) == exactly(whole.main_total.amount)
        quarters = whole.main_total.quarters
        for index, value in enumerate(quarters.values()):
            assert exactly(value) == truth[index] or index in quarters.reasons

        true = dict.fromkeys(("sunday", "night", "winter", "day"), 0)
        for index, energy in enumerate(truth):
            true[true_tariff((start + timedelta(minutes=15 * index)).astimezone(ZoneInfo(zone)), holiday)] += energy
        for tariff in whole.tariffs:
            assert exactly(tariff.amount) == true[tariff.name] or (is_troubled and tariff.quality != "measured")
        if not is_troubled:
            assert exactly(whole.peak.power) == max(truth) * 4000


async def test_a_virtual_meters_peak_is_that_of_the_sum(tmp_path):
    await store(tmp_path, "a", [0, 10, 17, 18])
    await store(tmp_path, "b", [100, 101, 108, 118])
    site = site_of(tmp_path, "ab", virtual=[{"name": "v", "add": ["a", "b"]}])
    found = (await statement_of(site, "v", 0, 3)).as_json()
    assert found["peak"] == {"power": 56_000, "start": "2026-07-01T12:15:00.000Z"}
    assert [(row["device"], row["opening"], row["closing"]) for row in found["meters"]] == [
        ("a", 0, 18),
        ("b", 100, 118),
    ]
    assert (found["quality"], found["peak_quality"], found["notes"]) == ("measured", "measured", [])


async def test_a_tenant_who_moves_in_has_the_readings_of_that_moment(tmp_path):
    await store(tmp_path, "m", [0, 10, 20, 30, 40])
    site = site_of(tmp_path, virtual=[{"name": "v", "add": [{"device": "m", "from": "2026-07-01T12:30"}]}])
    found = (await statement_of(site, "v", 0, 4)).as_json()
    assert [(row["start"][11:16], row["opening"], row["closing"]) for row in found["meters"]] == [("12:30", 20, 40)]
    assert (found["active_import"], found["notes"]) == (20, [])


async def test_a_replaced_meter_has_two_rows_and_a_booked_amount_makes_no_peak(tmp_path):
    await store(tmp_path, "m", [5000, 5010, 5021], serial_number="111")
    await store(tmp_path, "m", [0.5, 9.5], 3, serial_number="222")
    site = site_of(tmp_path)
    found = (await statement_of(site, "m", 0, 4)).as_json()
    rows = [(row["serial_number"], row["opening"], row["closing"]) for row in found["meters"]]
    assert (rows, found["active_import"], found["quality"]) == (
        [("111", 5000, 5021), ("222", 0.5, 9.5)],
        30,
        "estimated",
    )
    assert found["notes"][0] == (
        "2026-07-01 12:30 to 2026-07-01 12:45: the meter was replaced, and m went from 5021.0 to 0.5 kWh. "
        "What was used in this time is not known, and is left out."
    )
    for ends in ((0, 2), (3, 4)):
        assert (await statement_of(site, "m", *ends)).notes == []

    async with reading_ledger(site) as reader:
        await book(site, reader, (await reader.breaks("m"))[0], 40.25, "from the fitter's slip", Caller("anna", "cli"))
    statement = await statement_of(site, "m", 0, 4)
    assert [row.amount.value for row in readings_of(statement, statement.main_total)] == [21, 9, 40.25, 70.25]
    assert statement.peak.power == 44_000
    assert "40.25 kWh were booked by anna" in statement.notes[0]
    assert statement.notes[0].endswith("from the fitter's slip")
    assert statement.notes[1].endswith("The one from 2026-07-01 12:30 is estimated at 161 kW.")


async def test_a_gap_makes_only_those_tariffs_estimated_that_it_joins(tmp_path):
    await store(tmp_path, "m", [0, 10, None, 30, 40, 50, 60])
    await store(tmp_path, "n", [0, 10, 20, None, None, 51, 60])
    site = site_of(tmp_path, "mn", tariffs=FROM_ONE)
    within, across = [(await statement_of(site, name, 0, 6)).as_json() for name in "mn"]
    assert (within["quality"], set(within["tariff_qualities"].values())) == ("measured", {"measured"})
    assert (across["quality"], set(across["tariff_qualities"].values())) == ("measured", {"estimated"})
    assert across["tariffs"] == {"high": 19.3, "low": 40.7}
    assert within["notes"][0].startswith("2026-07-01 12:15 to 2026-07-01 12:45: readings are missing.")
    assert (within["peak_quality"], "may have been higher" in within["notes"][1]) == ("estimated", True)


async def test_a_roll_over_is_measured_and_explained(tmp_path):
    await store(tmp_path, "m", [99_975, 99_985, 99_995, 5, 15], roll=100_000)
    statement = await statement_of(site_of(tmp_path), "m", 0, 4)
    assert [row.amount.value for row in readings_of(statement, statement.main_total)] == [20, 10, 10, 40]
    assert (statement.main_total.quality, len(statement.notes)) == ("measured", 1)
    assert "the total of m rolled over" in statement.notes[0]


async def test_water_has_its_own_readings_and_notes(tmp_path):
    await store(tmp_path, "m", [0, 10, 20])
    for name in "mw":
        await store(tmp_path, name, [52, None, 52.25], step=0.001, unit="m³", total="water")
    site = site_of(tmp_path, "mw", tariffs=FROM_ONE)
    both, water = [(await statement_of(site, name, 0, 2)).as_json() for name in "mw"]
    assert (both["active_import"], both["other_totals"]) == (20, {"water": 0.25})
    assert ["(water): readings are missing" in note for note in both["notes"]] == [True]
    assert (water["active_import"], water["tariffs"], water["peak"], water["quality"]) == (None, {}, None, "measured")
    assert [(row["opening"], row["closing"]) for row in water["meters"]] == [(52, 52.25)]


async def test_nothing_known_is_never_zero(tmp_path):
    await store(tmp_path, "m", [0, 10])
    site = site_of(tmp_path, "mn", tariffs=FROM_ONE)
    for name in "mn":
        found = (await statement_of(site, name, 2, 6)).as_json()
        assert (found["active_import"], found["quality"], found["peak"]) == (None, "missing", None)
        assert found["tariffs"] == {"high": None, "low": None}
        assert found["notes"] == ["2026-07-01 12:30 to 2026-07-01 13:30: there are no readings. Nothing is counted."]


async def test_a_time_that_is_not_over_and_a_list_of_holidays_that_has_run_out(tmp_path):
    await store(tmp_path, "m", [0, 10, 20])
    site = site_of(tmp_path, tariffs=TARIFFS, holidays=["2025-12-25"])
    statement = await statement_of(site, "m", 0, 96, now=NOON + timedelta(minutes=31))
    assert (statement.main_total.amount, statement.main_total.quality) == (20, "estimated")
    assert statement.notes[0] == "This time is not over yet. The figures are those of 2026-07-01 12:31."
    assert statement.notes[1].startswith("No holidays are set for 2026")
    assert not any("readings" in note for note in statement.notes)


async def test_a_new_meter_that_counts_in_another_unit_has_its_own_row(tmp_path):
    await store(tmp_path, "w", [52_000, 52_100], serial_number="1", step=1, unit="L", total="water")
    await store(tmp_path, "w", [3, 3.25], 2, serial_number="2", step=0.001, unit="m³", total="water")
    found = (await statement_of(site_of(tmp_path, "w"), "w", 0, 3)).as_json()
    assert [(row["opening"], row["closing"]) for row in found["meters"]] == [(52, 52.1), (3, 3.25)]
    assert found["other_totals"] == {"water": 0.35}


@pytest.mark.parametrize("closing", [100_000, 100_001])
async def test_the_decimals_of_a_float_do_not_depend_on_its_closing_reading(tmp_path, closing):
    readings = [(round(NOON.timestamp() * 1000) + n * QUARTER, value) for n, value in enumerate([99_990.25, closing])]
    await store_readings(tmp_path, "m", Span(unit="kWh"), Traits(precision=1e-6), active_import=readings)
    total = (await statement_of(site_of(tmp_path), "m", 0, 1)).main_total
    assert (total.decimals, total.meters[0].opening, total.amount) == (3, 99_990.25, closing - 99_990.25)


@pytest.mark.parametrize(("former", "present"), ["az", "za"])
async def test_a_columns_unit_is_that_of_its_amounts_after_a_late_formerly(tmp_path, former, present):
    await store(tmp_path, former, [52_000, 52_100], step=1, unit="L", total="water")
    await store(tmp_path, present, [3, 3.25], 2, step=0.001, unit="m³", total="water")
    async with reading_ledger(site_of(tmp_path)) as reader:
        reader.accounts = Accounts([Account(former, present), Account(present, present)])
        assert (await reader.consumption(present, [0, QUARTER])).units == {"water": "m³"}
        assert await reader.other_totals([present]) == {present: {"water": "m³"}}


async def test_a_note_with_bytes_that_are_no_text_is_refused(tmp_path):
    await store(tmp_path, "m", [5000, 5010], serial_number="111")
    await store(tmp_path, "m", [0.5, 9.5], 3, serial_number="222")
    site = site_of(tmp_path)
    async with reading_ledger(site) as reader:
        with pytest.raises(ConfigError, match="not UTF-8"):
            await book(site, reader, (await reader.breaks("m"))[0], 4, "Z\udce4hler", Caller("anna", "cli"))
