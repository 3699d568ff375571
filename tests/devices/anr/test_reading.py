"""Values from the ANR-LAN, with addresses and units taken from its guide."""

import struct
from datetime import UTC, datetime
from fractions import Fraction

import pytest

from bridge.devices.anr.context import double_unit, tariff_layout
from bridge.devices.anr.encodings import extreme_magnitudes
from bridge.model import Quality
from bridge.simulator.circuit import Circuit
from bridge.simulator.load import Load
from tests.devices.anr.conftest import DEVICE


def hold(meter, address, layout, *values):
    """Lays literal contents over the simulator's, for one variable."""
    data = struct.pack(f">{layout}", *values)
    held, read = struct.unpack(f">{len(data) // 2}H", data), meter.read

    def read_with_it(start, count):
        words = list(read(start, count))
        if start <= address and address + len(held) <= start + count:
            words[address - start : address - start + len(held)] = held
        return words

    meter.read = read_with_it


PINNED = [
    ("live.voltage_system", 0x1000, "q", [400_123], 400.123),
    ("live.voltage_l3_n", 0x100C, "q", [230_100], 230.1),
    ("live.voltage_l3_l1", 0x1018, "q", [2_200_001], 2_200.001),
    ("live.current_l2", 0x1024, "q", [-98_500], 98.5),
    ("live.apparent_power_l3", 0x1058, "q", [17_369_000], 17_369),
    ("live.active_power", 0x105C, "q", [-11_404_001], -11_404.001),
    ("live.reactive_power_l1", 0x1070, "Q", [2**63 + 8_605_000], -8605),
    ("live.power_factor_l2", 0x201A, "f", [-0.944], 0.944),
    ("live.cos_phi", 0x201E, "f", [0.5], -0.5),
    ("live.frequency", 0x108C, "q", [50_010], 50.01),
    ("live.current_thd_l1", 0x109C, "q", [11_400], 11.4),
    ("live.temperature", 0x11C0, "q", [-5_250], -5.25),
    ("live.current_unbalance", 0x11F4, "q", [23_001], 23.001),
    ("energy.reactive_import", 0x1080, "q", [87_654_321_987], 87_654_321.987),
    ("energy.active_export", 0x1084, "q", [70_001], 70.001),
    ("demand.active_power_import", 0x10A8, "q", [1_500], 1.5),
    ("demand.reactive_power", 0x11C8, "q", [-2_500], -2.5),
    ("demand.max_current_l1", 0x11DC, "q", [3_500], 3.5),
    ("demand.max_current_n", 0x11E8, "q", [4_500], 4.5),
    ("demand.current_n", 0x11EC, "q", [5_500], 5.5),
    ("minimum.active_power", 0x1156, "Q", [2**63 + 45_006_000], -45_006),
    ("minimum.current_l1_time", 0x1114, "6H", [26, 1, 2, 3, 4, 5], datetime(2026, 1, 2, 2, 4, 5, tzinfo=UTC)),
    ("maximum.power_factor", 0x215E, "f", [0.99], 0.99),
    ("maximum.active_power_demand", 0x119C, "q", [6_500], 6.5),
    ("demand.max_active_power_import", 0x119C, "q", [6_500], 6.5),
    ("tariffs.band_2_active_export_last_month", 0x1518, "q", [1_001], 1.001),
    ("tariffs.band_4_reactive_import_this_month", 0x15D4, "q", [1_002], 1.002),
    ("tariffs.band_3_reactive_export_yesterday", 0x158C, "q", [1_003], 1.003),
    ("tariffs.band_4_active_import_today", 0x15F0, "q", [1_004], 1.004),
    ("tariffs.band_4_active_import_last_year", 0x1FB0, "q", [1_005], 1.005),
    ("tariffs.band_2_active_export", 0x2A74, "d", [1_006], 1.006),
    ("tariffs.band_4_reactive_import", 0x2A98, "d", [1_007], 1.007),
    ("status.hour_counter_6", 0x1639, "q", [3_600], 3600),
    ("io.counter_8", 0x2B0E, "d", [12.9], 12),
    ("io.counter_8_exact", 0x2B0E, "d", [12.9], 12.9),
    ("io.input_6", 0x1ADC, "I", [0b100000], True),
    ("analog.output_4_raw", 0x1A1D, "I", [255], 255),
    ("identity.serial_number", 0x1A00, "10s", [b"0812345678"], "0812345678"),
    ("log_setup.counters_stored_records", 0x1A17, "HIfff", [1, 70_000, 2, 0.5, 1.5], 70_000),
    ("log_setup.counters_memory_free", 0x1A17, "HIfff", [1, 70_000, 2, 0.5, 1.5], 1536),
    ("tariff_setup.period_15_change_12_start", 0x335F, "3H", [6, 0, 1], "06:00"),
    ("tariff_setup.period_15_change_12_band", 0x335F, "3H", [6, 0, 1], 2),
    ("tariff_setup.period_2_friday", 0x314D, "H", [0xF800], True),
    ("tariff_setup.period_2_saturday", 0x314D, "H", [0xF800], False),
    ("tariff_setup.holiday_40_month", 0x344F, "H", [12], 12),
    ("clock.time", 0x1A21, "7H", [26, 7, 1, 3, 12, 0, 0], datetime(2026, 7, 1, 10, tzinfo=UTC)),
]


async def test_points_come_from_the_variables_in_the_guide(bench):
    await bench.start(timezone="Europe/Rome")
    await bench.read("setup")
    for _, address, layout, contents, _ in PINNED:
        hold(bench.meter, address, layout, *contents)
    groups = {group: await bench.read(group) for group in {key.split(".")[0] for key, *_ in PINNED}}
    found = {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}
    assert {key: found[key] for key, *_ in PINNED} == {key: expected for key, *_, expected in PINNED}


async def test_a_spectrum_joins_its_two_tables(bench):
    for address, share in ((0x1400, 44), (0x1454, 25), (0x14D8, 26), (0x14EC, 31)):
        hold(bench.meter, address, "q", share)
    spectrum = (await bench.read("harmonics"))["current_l3"]
    assert (len(spectrum), spectrum[0], spectrum[3], spectrum[24:26], spectrum[30]) == (31, 100, 44, [25, 26], 31)


async def test_waveforms_are_raw_samples(bench):
    hold(bench.meter, 0x1F36, "64h", *range(-32, 32))
    assert (await bench.read("waveforms"))["current_l1"] == list(range(-32, 32))
    (record,) = await bench.plant.site.capture_waveform(DEVICE)
    assert record.details["channels"][3]["samples"] == list(range(-32, 32))
    assert record.details["sample_rate"] is None


@pytest.mark.parametrize("old_firmware", [False, True])
async def test_everything_is_read_without_a_refusal_or_a_change(bench_for, old_firmware):
    bench = await bench_for(old_firmware=old_firmware)
    await bench.start()
    samples = [
        await bench.sample(name) for name, group in bench.plant.site.device(DEVICE).groups.items() if group.names
    ]
    assert {quality for sample in samples for quality in sample.quality.values()} <= {Quality.NOT_APPLICABLE}
    assert (bench.meter.refusals, bench.meter.writes) == ([], [])
    quality = (await bench.sample("tariff_setup")).quality
    assert ("period_11_monday" in quality, "period_1_in_month_12" in quality) == (old_firmware, not old_firmware)


@pytest.mark.parametrize("sign_and_magnitude", [False, True])
async def test_exported_power_and_its_factor_are_negative(bench_for, sign_and_magnitude):
    bench = await bench_for(load=Load.fixed(Circuit((200, 200, 200), (10, 10, 10), (120, 0, 0), distortion=0)))
    bench.meter.sign_and_magnitude = sign_and_magnitude
    live = await bench.read("live")
    assert (live["active_power_l1"], live["power_factor_l1"], live["power_factor_l2"]) == (-1000, -0.5, 1)


async def test_three_wires_have_no_neutral(bench):
    bench.meter.settings[0x1ADD] = (0, 2)
    quality = (await bench.sample("live")).quality
    assert {"voltage_l1_n", "current_n", "active_power_l2", "power_factor_l3"} <= quality.keys()
    assert not {"voltage_l1_l2", "current_l1", "active_power", "power_factor"} & quality.keys()


async def test_what_is_not_fitted_is_not_applicable(bench):
    hold(bench.meter, 0x1A0E, "4H", 1, 2, 0, 1)
    hold(bench.meter, 0x1A18, "I", 0x0210)
    assert set((await bench.sample("io")).quality) == {f"relay_{n}" for n in (3, 4, 5, 6)} | {
        f"input_{n}" for n in (2, 3, 4, 5, 6)
    }
    assert set((await bench.sample("energy")).quality) == {"active_export", "reactive_export"}
    for group in ("harmonics", "tariffs", "tariff_setup", "analog"):
        assert set((await bench.read(group)).values()) == {None}


async def test_a_stamp_that_is_no_time_gives_none(bench):
    hold(bench.meter, 0x10B0, "6H", 0, 0, 0, 0, 0, 0)
    hold(bench.meter, 0x10C4, "6H", 26, 13, 1, 0, 0, 0)
    assert (await bench.sample("minimum")).quality == {
        "voltage_system_time": Quality.NOT_APPLICABLE,
        "voltage_l1_n_time": Quality.OUT_OF_RANGE,
    }


@pytest.mark.parametrize(
    ("address", "words", "problem"),
    [(0x1A0D, [0], "without its identity registers"), (0x1000, [0, 0x0E1D, 0, 0x0E1D], "64-bit values")],
)
async def test_a_meter_unlike_the_tables_gives_no_values(bench, address, words, problem):
    hold(bench.meter, address, f"{len(words)}H", *words)
    assert set((await bench.sample("live")).quality.values()) == {Quality.NO_RESPONSE}
    assert problem in bench.plant.site.device(DEVICE).problem


async def test_a_pm175_in_its_place_is_named(bench):
    bench.line.meters[0] = bench.plant.meter("pm175")
    await bench.sample("live")
    assert "configured as an ANR-LAN, but a PM175 answers" in bench.plant.site.device(DEVICE).problem


async def test_a_missing_variable_costs_only_its_point(bench):
    bench.meter.missing = {0x1000, 0x1024, 0x2A34}
    assert (await bench.sample("live")).quality == dict.fromkeys(("voltage_system", "current_l2"), Quality.UNSUPPORTED)


async def test_a_version_that_the_table_contradicts_closes_the_tariff_periods(bench_for):
    bench = await bench_for(old_firmware=True)
    bench.meter.version = "001.1204"
    assert (await bench.write("tariff_setup.period_1_monday", True)).status == "invalid"
    assert bench.meter.writes == []


@pytest.mark.parametrize(
    ("version", "sub_version", "layout"),
    [
        ("001.1115", 0, "monthly_periods"),
        ("001.1116", 0, "dated_periods"),
        ("3.11.15", 99, "monthly_periods"),
        ("001.0011", 15, "monthly_periods"),
        ("001.0011", 0x3135, "monthly_periods"),
        ("ANR.11", 16, "dated_periods"),
        ("unknown", 0, None),
    ],
)
def test_the_firmware_decides_the_tariff_layout(version, sub_version, layout):
    assert tariff_layout(version, sub_version) == layout


@pytest.mark.parametrize(
    ("watt_hours", "doubles", "unit"),
    [(5000, 5001.0, Fraction(1, 1000)), (5000, 5.0, 1), (5000, 50.0, None), (0, 0.0, None), (5000, float("nan"), None)],
)
def test_the_unit_of_the_doubles_is_measured(watt_hours, doubles, unit):
    assert double_unit(watt_hours, doubles) == unit


@pytest.mark.parametrize(("low", "high", "expected"), [(-120, -3, (3, 120)), (3, 120, (3, 120)), (-120, 40, (0, 120))])
def test_extremes_of_a_current_bracket_its_size_whichever_way_it_flows(low, high, expected):
    assert extreme_magnitudes(low, high) == expected


async def test_an_output_is_not_switched_where_its_function_may_be_a_stored_sample(bench):
    read = bench.meter.read
    bench.meter.read = lambda start, count: [0] if start == 0x1AAC else read(start, count)
    result = await bench.write("io.relay_1", True)
    assert (result.status, "io_setup.relay_1_function" in result.message, bench.meter.writes) == ("rejected", True, [])
