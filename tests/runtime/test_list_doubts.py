"""The doubts that a meter's own values raise about its register list."""

import asyncio

import pytest
import yaml

from bridge.mapping.doubts import setting_lines
from bridge.model import Quality
from bridge.runtime.doubts import open_doubts
from tests.cli.test_register_lists import add_listed
from tests.runtime.bench import in_jumping_time
from tests.runtime.test_setup_copy import prepared
from tests.support.registers import Registers

WHOLE = (
    "name,address,type,scale,unit,group,access\nVolts,0,i32,0.1,V,,\nPower,2,i32,,W,,\n"
    "Import,4,i32,,kWh,energy,\nExport,6,i32,,kWh,energy,\nLimit,8,i32,,,io,rw\n"
)
SLOW = {"poll": {"live": "1h", "energy": "1h", "io": "1h"}}


def low_word_first(volts):
    return Registers().put(0, ">10H", volts, 0, 420, 0, 812, 0, 3, 0, 5, 0)


def doubts_of(site):
    return [fault.message for fault in site.faults.open() if fault.kind == "doubtful_list"]


@pytest.mark.parametrize("is_reversed", [False, True])
async def test_a_total_is_withheld_before_the_voltage_is_ever_polled(plant, is_reversed):
    await add_listed(plant, low_word_first(2297), WHOLE, reversed=is_reversed)
    site = await plant.start(passive=True)
    assert (await site.read("m", "energy")).quality == {"import": "in_doubt", "export": "in_doubt"}
    assert "`order: CDAB`" in doubts_of(site)[0]


async def test_the_first_write_of_a_command_is_not_sent_in_the_wrong_order(plant):
    await add_listed(plant, low_word_first(2297), WHOLE, allow=["control"])
    await plant.start(passive=True)
    result = await plant.write("m", "io.limit", 7)
    assert (result.status, "in doubt" in result.message) == ("invalid", True)


async def test_a_voltage_that_comes_later_raises_the_doubt_and_a_changed_meter_ends_it(plant, monkeypatch):
    monkeypatch.setattr(open_doubts, "_BETWEEN_TRIALS", 0)
    meter = low_word_first(0)
    await add_listed(plant, meter, WHOLE, **SLOW)
    site = await plant.start()
    await site.read("m", "live")
    connection = site.equipment.pollers["m"].connection
    for volts in (2297, 0):
        meter.put(0, ">H", volts)
        if not volts:
            connection.require_setup_read()
        assert (await site.read("m", "live")).quality["power"] is Quality.IN_DOUBT
    meter.put(0, ">5i", 2297, 420, 812, 3, 5)
    connection.require_setup_read()
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((229.7, 420), [])


@pytest.mark.parametrize(("raw", "is_a_fault"), [(0x7FFFFFFF, False), (-0x80000000, False), (999_999_999, True)])
async def test_one_sensors_marker_costs_only_itself(plant, raw, is_a_fault):
    content = "name,address,type,scale,unit\nVolts,0,i32,0.1,V\nTank,2,i32,0.1,°C\nPower,4,i32,,W\n"
    await add_listed(plant, Registers().put(0, ">3i", 2297, raw, 420), content)
    site = await plant.start(passive=True)
    sample = await site.read("m", "live")
    assert (sample.values, sample.quality) == ((229.7, None, 420), {"tank": "out_of_range"})
    assert bool(doubts_of(site)) is is_a_fault


@pytest.mark.parametrize(
    ("row", "raw", "value"),
    [
        ("u16,0.1,V,,", "FFFF", None),
        ("i16,0.1,°C,,", "7FFF", None),
        ("i32,,W,,", "80000000", None),
        ("i16,,W,,", "FFFF", -1),
        ("u16,,,,", "FFFF", 65535),
        ("u16,,W,rw,", "FFFF", 65535),
        ("u16,,W,,0", "FFFF", 65535),
    ],
)
async def test_the_end_of_a_types_range_is_no_measurement(plant, row, raw, value):
    meter = Registers().put(0, f"{len(raw) // 2}s", bytes.fromhex(raw))
    await add_listed(plant, meter, f"name,address,type,scale,unit,access,invalid\na,0,{row}\n")
    site = await plant.start(passive=True)
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((value,), [])


async def test_a_value_that_has_been_possible_casts_no_doubt(plant):
    meter = Registers().put(0, ">5i", 2297, 420, 812, 3, 5)
    await add_listed(plant, meter, WHOLE, **SLOW)
    site = await plant.start()
    await site.read("m", "live")
    meter.put(0, ">2H", 2297, 0)
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((None, 420), [])


@pytest.mark.parametrize(
    ("row", "raw", "value"),
    [
        ("Mains,,Hz", 5001, None),
        ("Mains,0.01,Hz", 5001, 50.01),
        ("Switching frequency,,Hz", 16000, 16000),
        ("Power factor L1,,", 950, None),
        ("PF total,0.001,", 950, 0.95),
        ("Cos phi,,%", 950, None),
        ("Cos phi,0.1,%", 950, 95),
        ("PF mode,,", 3, 3),
        ("Conjunction power factor (pft),0.1,", 950, None),
        ("Power factor alarm delay,0.1,", 950, 95),
        ("Frequency,,", 5001, None),
        ("Power factor,,N/A", 950, None),
        ("Power factor,0.001,None", 950, 0.95),
    ],
)
async def test_frequency_and_power_factor_have_limits(plant, row, raw, value):
    await add_listed(plant, Registers().put(0, ">H", raw), f"name,scale,unit,address,type\n{row},0,u16\n")
    site = await plant.start(passive=True)
    assert ((await site.read("m", "live")).values, bool(doubts_of(site))) == ((value,), value is None)


@pytest.mark.parametrize(("scale", "amperes"), [("", None), ("0.01", 15.23)])
async def test_an_unscaled_frequency_casts_doubt_on_a_list_without_any_scale(plant, scale, amperes):
    content = f"name,address,type,unit,scale\nI,0,u16,A,{scale}\nF,1,u16,Hz,\n"
    await add_listed(plant, Registers().put(0, ">2H", 1523, 5001), content, poll={"live": "1h"})
    site = await plant.start()
    assert (await site.read("m", "live")).values == (amperes, None)
    for alternative in site.device("m").doubts.doubts[0].alternatives:
        await paste(plant, alternative)
        assert ((await site.read("m", "live")).values, doubts_of(site)) == ((1523, None), [])


async def screened(plant, watts, kwh_per_hour, *, seconds=600, step=0.01, **settings):
    """Gives the device's doubts a power each second and a total every ten. Returns them and the last power."""
    await add_listed(plant, Registers(), WHOLE, **settings)
    return feed((await plant.start(passive=True)).device("m"), watts, kwh_per_hour, seconds, step)


def feed(device, watts, kwh_per_hour, seconds=600, step=0.01):
    doubts = device.doubts
    total = 500.0
    for now in range(seconds):
        doubts._time = lambda now=now: now
        total += kwh_per_hour(now) / 3600
        values, _ = doubts.screen(device.groups["live"], (230.0, float(watts(now))), {})
        if now % 10 == 0:
            doubts.screen(device.groups["energy"], (total // step * step, 3.0), {})
    return doubts.doubts, values[1]


async def test_a_total_and_a_power_that_differ_by_a_steady_factor_are_both_in_doubt(plant):
    (doubt,), power = await screened(plant, lambda now: 4000 + now, lambda now: 40 + now / 100)
    assert (power, doubt.points) == (None, ("live.power", "energy.import", "energy.export"))
    assert [one.settings for one in doubt.alternatives] == [
        {"multiply": {"live.power": 10}},
        {"multiply": {"energy.import": 0.1, "energy.export": 0.1}},
        {"unrelated_totals": True},
    ]


@pytest.mark.parametrize(
    ("watts", "kwh_per_hour", "options"),
    [
        (lambda now: 40_000, lambda now: 40, {}),
        (lambda now: -40_000, lambda now: 40, {}),
        (lambda now: 900, lambda now: 0.9, {"step": 1, "seconds": 30_000}),
        (lambda now: 40_000 * (now % 200 < 20), lambda now: 40 * (now % 200 < 20), {"seconds": 3000}),
        (lambda now: 40_000 if now % 20 < 12 else -40_000, lambda now: 40 * (now % 20 < 12), {}),
        (lambda now: 40_000, lambda now: 0, {}),
        (lambda now: 4000, lambda now: 40, {"unrelated_totals": True}),
    ],
    ids=["agree", "other_sign", "coarse_total", "bursts", "both_ways", "frozen", "unrelated"],
)
async def test_no_doubt_without_a_steady_contradiction(plant, watts, kwh_per_hour, options):
    assert await screened(plant, watts, kwh_per_hour, **options) == ((), watts(options.get("seconds", 600) - 1))


async def test_multiply_corrects_one_point(plant):
    await add_listed(plant, Registers().put(0, ">5i", 2297, 420, 812, 3, 5), WHOLE, multiply={"live.power": 10})
    assert (await (await plant.start(passive=True)).read("m", "live")).values == (229.7, 4200)


def entry(plant):
    return plant.settings["lines"][0]["devices"][0]


async def paste(plant, alternative):
    entry(plant).update(yaml.safe_load("\n".join(setting_lines(alternative.settings))))
    await plant.reload()


@pytest.mark.parametrize(("choice", "power"), [(0, 4200), (1, 420), (2, 420)])
async def test_a_contradiction_outlasts_a_restart_until_an_alternative_is_pasted(plant, choice, power):
    await add_listed(plant, Registers().put(0, ">5i", 2297, 420, 812, 3, 5), WHOLE)
    feed((await plant.start(passive=True)).device("m"), lambda now: 4000, lambda now: 40)
    await plant.stop()
    entry(plant).update(name="new", formerly=["m"])
    site = await plant.start()
    assert (await site.read("new", "live")).quality == {"power": "in_doubt"}
    entry(plant)["allow"] = ["control"]
    await plant.reload()
    (doubt,) = site.device("new").doubts.doubts
    await paste(plant, doubt.alternatives[choice])
    assert ((await site.read("new", "live")).value("power"), doubts_of(site)) == (power, [])


async def test_a_remembered_contradiction_ends_when_the_two_agree(plant):
    await add_listed(plant, Registers().put(0, ">5i", 2297, 420, 812, 3, 5), WHOLE)
    for kwh_per_hour, before, after in ((40, 0, 1), (4, 1, 0), (0, 0, 0)):
        device = (await plant.start(passive=True)).device("m")
        assert len(device.doubts.doubts) == before
        assert len(feed(device, lambda now: 4000, lambda now, rate=kwh_per_hour: rate)[0]) == after
        await plant.stop()


async def test_points_does_not_hide_a_voltage_that_is_impossible(plant):
    meter = low_word_first(2297).put(4, ">2H", 812, 2)
    await add_listed(plant, meter, WHOLE, points=["energy.import"])
    assert (await (await plant.start(passive=True)).read("m", "energy")).quality == {"import": "in_doubt"}


async def test_a_row_that_is_left_out_and_never_fits_is_no_doubt(plant):
    await add_listed(plant, Registers().put(0, ">5i", 999_999_999, 420, 812, 3, 5), WHOLE, points=["live.power"])
    site = await plant.start(passive=True)
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((420,), [])


async def test_the_user_can_say_that_only_one_point_is_wrong(plant):
    await add_listed(plant, Registers().put(0, ">4H3i", 2297, 0, 1, 420, 0, 0, 0), WHOLE, **SLOW)
    site = await plant.start()
    assert (await site.read("m", "live")).values == (None, None)
    await paste(plant, site.device("m").doubts.doubts[0].alternatives[-1])
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((None, 65_956), [])


class Lossy(Registers):
    """Does not answer the requests with these numbers."""

    def __init__(self, lost):
        super().__init__()
        self.lost = lost
        self.asked = 0

    def answer(self, request):
        self.asked += 1
        return None if self.asked in self.lost else super().answer(request)


@pytest.mark.parametrize("first", [3, 6, 7])
@pytest.mark.parametrize("count", [1, 6])
async def test_requests_that_are_lost_during_a_trial_do_not_clear_the_list(plant, first, count):
    meter = Lossy(range(first, first + count)).put(0, ">10H", 2297, 0, 420, 1, 812, 1, 3, 1, 5, 0)
    await add_listed(plant, meter, WHOLE)
    plant.settings["lines"][0]["timeout"] = "50ms"
    site = await plant.start(passive=True)
    for _ in range(5):
        sample = await site.read("m", "live")
        assert sample.value("power") is None
    assert sample.quality["power"] is Quality.IN_DOUBT


TOTAL = "name,address,type,unit\nVolts,0,u16,V\nImport,1,u32,kWh\n"


@pytest.mark.parametrize(("choice", "total"), [(0, 812), (1, 53_215_232)])
async def test_an_empty_low_register_is_a_doubt_until_the_order_is_given(plant, choice, total):
    await add_listed(plant, Registers().put(0, ">3H", 230, 812, 0), TOTAL, poll={"live": "1h"})
    site = await plant.start()
    assert (await site.read("m", "live")).values == (230, None)
    (shown,) = await site.equipment.pollers["m"].compare_readings()
    assert shown["alternatives"][choice]["readings"]["live.import"]["value"] == total
    await paste(plant, site.device("m").doubts.doubts[0].alternatives[choice])
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((230, total), [])


@pytest.mark.parametrize(
    ("registers", "totals"),
    [
        ([(1, 0), (1, 2)], [None, 65_538]),
        ([(812, 0), (813, 0)], [None, None]),
        ([(0, 0), (1, 0)], [0, None]),
        ([(0, 0), (0, 1)], [0, 1]),
        ([(25_913, 12)], [None]),
        ([(25_913, 700), (25_914, 700)], [1_698_235_068, None]),
        ([(65_535, 12), (0, 13), (1, 13)], [None, None, None]),
    ],
    ids=["right_by_chance", "swapped", "new_and_swapped", "new", "nearly_empty", "stands_still", "carry"],
)
async def test_how_a_total_moves_shows_its_order_at_once(plant, registers, totals):
    meter = Registers().put(0, ">H", 230)
    await add_listed(plant, meter, TOTAL)
    site = await plant.start(passive=True)
    for words, total in zip(registers, totals, strict=True):
        meter.put(1, ">2H", *words)
        assert ((await site.read("m", "live")).value("import"), bool(doubts_of(site))) == (total, total is None)


@pytest.mark.parametrize("row", ["u64,0.001,Wh", "i32,0.1,"])
async def test_swapped_registers_show_in_64_bits_and_without_a_unit(plant, row):
    await add_listed(plant, Registers().put(0, ">4H", 812, 0, 0, 0), f"name,address,type,scale,unit\na,0,{row}\n")
    assert (await (await plant.start(passive=True)).read("m", "live")).quality == {"a": "in_doubt"}


KNOWN_MODEL = """
identity: [{when: {identity.model_id: 7}}]
blocks:
  - {group: identity, at: 500, name: model_id}
  - {group: live, at: 3, name: active_power}
  - {group: energy, at: 100, name: active_import, format: uint32, scale: 0.001}
"""


@in_jumping_time
async def test_a_known_model_withholds_a_total_and_a_power_that_contradict_each_other(bench):
    meter = prepared(bench)
    (bench.folder / "meter.yaml").write_text(KNOWN_MODEL)
    meter.registers |= {3: 3600, 100: 0, 101: 0}

    async def count(step):
        for _ in range(360):
            total = (meter.registers[100] << 16) + meter.registers[101] + step
            meter.registers |= {100: total >> 16, 101: total & 0xFFFF}
            await asyncio.sleep(1)
        latest = (bench.heard("m1", "live")[-1], bench.heard("m1", "energy")[-1])
        return [Quality.IN_DOUBT in sample.quality.values() for sample in latest]

    async with bench.site():
        for watt_hours, is_withheld in ((1, False), (1000, True), (1, False)):
            assert await count(watt_hours) == [is_withheld] * 2


@pytest.mark.parametrize("given", [{"live.p*": 2}, {"live.power": 5, "live.p*": 2}])
async def test_the_advice_on_a_contradiction_builds_on_the_factor_that_a_pattern_gives(plant, given):
    await add_listed(plant, Registers().put(0, ">5i", 2297, 420, 812, 3, 5), WHOLE, multiply=given)
    (doubt,), _ = feed((await plant.start(passive=True)).device("m"), lambda now: 4000, lambda now: 40)
    await plant.stop()
    site = await plant.start()
    await paste(plant, doubt.alternatives[0])
    assert (await site.read("m", "live")).value("power") == 8400


@pytest.mark.parametrize("meaning", ["uint32sw", "uint32sb", "uint32le"])
async def test_an_order_that_the_devices_types_give_is_not_doubted(plant, meaning):
    content = "name,address,type,unit\nImport,0,counter,kWh\n"
    raw = {"uint32sw": "0000032C", "uint32sb": "2C030000", "uint32le": "00002C03"}[meaning]
    await add_listed(plant, Registers().put(0, "4s", bytes.fromhex(raw)), content, types={"counter": meaning})
    site = await plant.start(passive=True)
    assert ((await site.read("m", "live")).values, doubts_of(site)) == ((53_215_232,), [])


@pytest.mark.parametrize(
    ("word", "raw"), [("u32", "FFFFFFFF"), ("i32", "80000000"), ("i32", "7FFFFFFF"), ("u64", "FF" * 8)]
)
@pytest.mark.parametrize("unit", ["Wh", "m³"])
async def test_a_marker_is_no_total(plant, word, raw, unit):
    meter = Registers().put(0, f"{len(raw) // 2}s", bytes.fromhex(raw))
    await add_listed(plant, meter, f"name,address,type,unit\nImport,0,{word},{unit}\n")
    assert (await (await plant.start(passive=True)).read("m", "live")).values == (None,)


async def test_a_sign_does_not_hide_that_a_list_lacks_its_scales(plant):
    content = "name,address,type,unit\nHertz,0,u16,Hz\nAmps,1,i16,A\n"
    await add_listed(plant, Registers().put(0, ">2h", 5001, 123), content, multiply={"live.amps": -1})
    site = await plant.start(passive=True)
    assert (await site.read("m", "live")).quality.get("amps") is Quality.IN_DOUBT
