"""What the guard takes from the meter's power."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace

import pytest

from bridge.energy.guard.power import PowerWatch
from bridge.energy.guard.rules import FeederLoad
from bridge.faults import FaultRegister
from bridge.mapping import Context, load_mapping
from bridge.model import Sample
from tests.energy.guard.test_screening import published, put
from tests.runtime.bench import RegisterMeter, in_jumping_time

IMPORT, EXPORT = "energy.active_import", "energy.active_export"
MAPPING = """
blocks:
  - group: live
    at: 0
    format: int32
    scale: %s
    points: [{name: active_power}, {name: "active_power_l{n}", repeat: {n: 3}}]
  - {group: live, at: 8, format: int32, points: [{name: reactive_power}, {name: apparent_power}]}
  - {group: energy, at: 100, format: uint32, scale: 0.001, points: [{name: active_import}, {name: active_export}]}
  - {group: tariffs, at: 120, name: register_1_total, format: uint32}
"""


class Rig:
    def __init__(self, path, text, context=Context(), polled=True, power=None, unrelated=False):  # noqa: B008
        path.write_text(text)
        mapping = load_mapping(str(path))
        model, self.now = mapping.model, 0.0
        self.faults, self.live = FaultRegister().reporter("m"), model.groups["live"]
        device = SimpleNamespace(
            faults=self.faults,
            config=SimpleNamespace(unrelated_totals=unrelated),
            profile=SimpleNamespace(polled=mapping),
            model=model,
            points=model.points,
            groups=model.groups,
            periods={"live": 1 if polled else None},
            samples={"live": self.sample(power)} if power else {},
        )
        self.watch = PowerWatch(device, context)

    def sample(self, kilowatts):
        watts = [None if value is None else 1000.0 * value for value in kilowatts]
        return Sample(self.live, 0, (*watts, *[None] * (len(self.live.names) - len(watts))), {}, {})

    def power(self, *kilowatts, seconds=1):
        self.now += seconds
        self.watch.on_power(self.sample(kilowatts), self.now)
        return self.watch.load()

    def run(self, key, energy, *kilowatts, moves=4, resolution=0.0):
        """Each move takes 10 s, in which 360 kW are 1 kWh. Returns the open faults."""
        for _ in range(moves):
            for _ in range(10):
                self.power(*kilowatts)
            self.watch.on_move(key, energy, resolution, self.now)
        return [fault.message.partition(" explains")[0] for fault in self.faults.open()]


@pytest.fixture
def rig(tmp_path):
    return lambda scale=1, **options: Rig(tmp_path / "meter.yaml", MAPPING % scale, **options)


def test_the_load_is_the_recent_peak_of_any_power(rig):
    assert rig().watch.load() == rig(polled=False, power=[7]).watch.load() == FeederLoad()
    assert rig(context=Context(bounds={"Pmax": 50_000}), power=[7]).watch.load() == FeederLoad(50, 7)
    for powers in ([-9], [1, 4, 5, -8], [1, -4, -5, 8], [1, 0, 0, 0, -9, 2], [1, None, 0, 0, 2, 9]):
        assert rig().power(*powers).peak == 9
    assert rig().power(0, 0.0005, 0.0005).peak == 0.001
    assert rig().power(0, 0).peak == 0
    meter = rig()
    assert [meter.power(80).peak, meter.power(1, seconds=7200).peak] == [80, 20]
    assert [meter.power(None).peak, meter.power(1).peak, meter.power(30).peak] == [20, 20, 30]


@pytest.mark.parametrize(
    ("key", "energy", "powers", "verdict"),
    [
        (IMPORT, 1, [360], None),
        (IMPORT, 1000, [360], "1000 times faster"),
        (IMPORT, 2.501, [360], "2.5 times faster"),
        (IMPORT, 0.3999, [360], "2.5 times slower"),
        (IMPORT, 0.4001, [360], None),
        (EXPORT, 0.1, [-360], "10 times slower"),
        (EXPORT, 0.1, [360], None),
        (IMPORT, 2.4999, [10, 300, 60, -900], None),
        (IMPORT, 2.5001, [10, 300, 60, -900], "100 times faster"),
        (EXPORT, 2.4999, [10, -300, -60, 9], None),
        (EXPORT, 2.5001, [10, -300, -60, 900], "100 times faster"),
        ("energy.apparent", 1000, [360], None),
    ],
)
def test_a_total_that_does_not_advance_with_the_power_is_a_fault(rig, key, energy, powers, verdict):
    expected = [f"{key} advances about {verdict} than live.active_power"] if verdict else []
    assert rig().run(key, energy, *powers) == expected


def test_the_present_load_is_that_of_the_latest_reading_and_never_0(rig):
    meter = rig()
    loads = [meter.watch.present_load()]
    for kilowatts in (20, -3, 0):
        meter.power(kilowatts)
        loads.append(meter.watch.present_load())
    assert loads == [0, 20, 3, 0.001]


@pytest.mark.parametrize(
    ("readings", "believed"),
    [([1, 100], 100), ([1, 100.05], 1), ([1, 200, 200], 200), ([1, 200, 2000], 1), ([2000], 2000)],
)
def test_a_leap_of_the_power_is_believed_only_when_the_next_reading_has_it_too(rig, readings, believed):
    meter = rig()
    for kilowatts in readings:
        meter.power(kilowatts)
    assert meter.watch.present_load() == believed


def test_each_total_has_the_integral_of_the_power_in_its_direction(rig):
    meter = rig()
    for kilowatts in (0, 30, 0.6, -12, 0):
        meter.power(kilowatts, seconds=120)
    assert [meter.watch.integral(key).energy for key in (IMPORT, EXPORT)] == pytest.approx([1.02, 0.4])
    assert meter.watch.integral("energy.apparent") is None


def test_the_integral_counts_each_time_that_it_has_missed_something(rig):
    meter = rig()
    gaps = []
    for kilowatts, seconds in ((9, 1), (9, 120), (9, 121), (None, 1), (9, 1), (9, 1)):
        meter.power(kilowatts, seconds=seconds)
        gaps.append([meter.watch.integral(key).gaps for key in (IMPORT, EXPORT)])
    assert gaps == [[count, count] for count in (1, 1, 2, 3, 4, 4)]


def test_a_power_that_contradicts_its_total_adds_no_energy(rig):
    meter = rig()
    assert meter.run(IMPORT, 1000, 360)
    integral = meter.watch.integral(IMPORT)
    before = replace(integral)
    meter.power(360)
    assert (integral.energy, integral.gaps) == (before.energy, before.gaps + 1)


def test_a_power_that_stands_still_under_load_is_timed(rig):
    meter = rig()
    times = []
    for kilowatts in (0.5, 0.5, 0.5, 0.6, 0, 0, -2, -2):
        meter.power(kilowatts, seconds=10)
        times.append(meter.watch.integral(IMPORT).unchanged_for)
    assert times == [0, 10, 20, 0, 0, 0, 0, 0]


def test_unrelated_totals_are_not_compared(rig):
    assert rig(unrelated=True).run(IMPORT, 1000, 360) == []


def test_the_resolution_of_both_is_allowed_for(rig):
    assert (rig(1000).run(IMPORT, 0.013888, 1), len(rig(1000).run(IMPORT, 0.01389, 1))) == ([], 1)
    assert rig().run(IMPORT, 3, 360, resolution=0.6) == []


def test_the_fault_is_logged_once_and_ends_with_its_cause_or_the_setup(rig, caplog):
    caplog.set_level("INFO")
    meter = rig()
    assert meter.run(IMPORT, 10, 360) != meter.run(IMPORT, 100, 360) != meter.run(IMPORT, 1, 360) == []
    assert [caplog.text.count(text) for text in ("advances", "agrees with the power again")] == [1, 1]
    assert meter.run(IMPORT, 10, 360)
    meter.watch.close()
    assert not meter.faults


@pytest.mark.parametrize(
    "gap",
    [
        lambda meter: meter.power(None),
        lambda meter: meter.watch.on_discontinuity(IMPORT),
        lambda meter: meter.run(IMPORT, 10, None),
    ],
)
def test_no_comparison_spans_a_gap(rig, gap):
    meter = rig()
    meter.run(IMPORT, 10, 360, moves=3)
    gap(meter)
    assert (meter.run(IMPORT, 10, 360, moves=1), len(meter.run(IMPORT, 10, 360, moves=1))) == ([], 1)


@pytest.mark.parametrize(
    ("powers", "totals", "checked"),
    [
        (["Power"], ["Yield"], ["yield"]),
        (["Power", "Power L1"], ["Yield", "Yield T1"], ["yield"]),
        (["Power"], ["Import", "Export", "Sum"], ["import", "export"]),
        (["Power"], ["Active import", "Battery import"], ["active_import"]),
        (["Power"], ["Grid import", "Battery import"], []),
        (["Power"], ["Grid", "Battery"], []),
        (["Grid", "Battery"], ["Yield"], []),
        (["Power L1"], ["Yield"], []),
    ],
)
def test_in_a_register_list_only_plain_pairs_are_compared(tmp_path, powers, totals, checked):
    rows = [(name, "W", "live") for name in powers] + [(name, "kWh", "energy") for name in totals]
    text = "".join(f"{name},{2 * n},uint32,{unit},{group}\n" for n, (name, unit, group) in enumerate(rows))
    meter = Rig(tmp_path / "list.csv", f"name,address,type,unit,group\n{text}")
    for name in totals if meter.watch.group else ():
        meter.run(f"energy.{name.lower().replace(' ', '_')}", 0.1, -360 if name == "Export" else 360)
    assert [fault.part for fault in meter.faults.open()] == [f"energy.{name}" for name in checked]


async def flow(bench, seconds, counts_a_second, renewed_every=1):
    registers = bench.meters[1].registers
    for _ in range(seconds // renewed_every):
        await asyncio.sleep(renewed_every)
        put(bench, 100, 65536 * registers[100] + registers[101] + counts_a_second * renewed_every)


def feeder(bench, watts):
    (bench.folder / "meter.yaml").write_text(MAPPING % 1)
    bench.meters[1] = RegisterMeter()
    bench.meters[1].registers.clear()
    put(bench, 0, watts)
    put(bench, 100, 5_000_000)


@in_jumping_time
async def test_a_wrong_scale_is_found_in_a_running_site(bench):
    feeder(bench, 36_000)
    async with bench.site() as site:
        await flow(bench, 60, 10_000)
        (fault,) = site.faults.open()
        assert (fault.kind, "1000 times faster" in fault.message) == ("total_implausible", True)
        device = site.devices["m1"]
        assert not device.samples["energy"].quality
        device.set_context(Context(bounds={"Pmax": 1}))
        await flow(bench, 15, 10_000)
        assert "total_implausible" not in [fault.kind for fault in site.faults.open()]


@in_jumping_time
async def test_a_large_feeder_whose_total_is_renewed_rarely_or_never_is_no_fault(bench):
    feeder(bench, 3_600_000)
    async with bench.site(poll={"live": "20s", "energy": "30s"}) as site:
        await asyncio.sleep(35)
        await flow(bench, 3600, 1000, renewed_every=900)
        await asyncio.sleep(900)
        assert not site.faults and "withheld" not in bench.log.text


@in_jumping_time
async def test_a_small_load_explains_less_than_an_unknown_one_but_nothing_of_a_tariff_register(bench):
    feeder(bench, 100)
    async with bench.site() as site:
        assert await published(bench, [5_000_000, 5_020_000]) == [5000, None]
        for reading in (5000, 5020):
            put(bench, 120, reading)
            assert (await site.read("m1", "tariffs")).values == (reading,)


@in_jumping_time
async def test_a_right_scale_is_no_fault_and_a_total_that_lags_is_one(bench):
    feeder(bench, 36_000)
    async with bench.site() as site:
        await flow(bench, 60, 10)
        assert not site.faults
        await flow(bench, 60, 1)
        (fault,) = site.faults.open()
        assert (fault.part, "10 times slower" in fault.message) == (IMPORT, True)
        await asyncio.sleep(10)
        last = site.devices["m1"].samples["energy"].value("active_import")
        await published(bench, [0])
        assert site.devices["m1"].samples["energy"].held == {"active_import": last}
