from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from bridge.config import DeviceConfig
from bridge.devices.pm172 import ADAPTER
from bridge.devices.pm172.registers import run_of
from bridge.mapping import load_mapping, read_plan
from bridge.model import ConfigError
from bridge.simulator.pm172.registers import SIZES
from bridge.simulator.satec.meter import Wiring
from tests.devices.pm172.conftest import new_meter

MAPPING = load_mapping("pm172")
GROUPS = [name for name, group in MAPPING.model.groups.items() if group.readable and name != "diagnostics"]

# Point ID, raw value, point, value when wired directly, value behind voltage transformers.
GUIDE_ROWS = [
    (0x0C01, 2301, "instant.voltage_l2_n", 230.1, 2301),
    (0x0C05, 12345, "instant.current_l3", 123.45, 123.45),
    (0x0C1A, 17, "instant.k_factor_l3", 1.7, 1.7),
    (0x0C20, 3995, "instant.voltage_l3_l1", 399.5, 3995),
    (0x0F01, -4321, "instant.reactive_power", -4321, -4_321_000),
    (0x1003, 7, "instant.voltage_unbalance", 7, 7),
    (0x1107, -21502, "live.active_power_l2", -21502, -21_502_000),
    (0x110F, -951, "live.power_factor_l1", 0.951, 0.951),
    (0x1114, 23, "live.voltage_thd_l3", 2.3, 2.3),
    (0x111B, 81, "live.current_tdd_l1", 8.1, 8.1),
    (0x111E, 3988, "live.voltage_l1_l2", 398.8, 3988),
    (0x1501, 3856, "live.current_n", 38.56, 38.56),
    (0x1502, 5001, "live.frequency", 50.01, 50.01),
    (0x1607, 11, "demand.reactive_power_import_block", 11, 11_000),
    (0x1615, 873, "demand.power_factor_at_max_apparent_power", 0.873, 0.873),
    (0x161D, 12, "demand.reactive_power_export_predicted", 12, 12_000),
    (0x1705, 999_999_999, "energy.reactive_export", 999_999_999, 999_999_999),
    (0x1808, 13, "energy.apparent_l3", 13, 13),
    (0x290C, 14, "fundamental.apparent_power_l1", 14, 14_000),
    (0x2D00, -45006, "minimum.active_power", -45006, -45_006_000),
    (0x2E02, 4987, "minimum.frequency", 49.87, 49.87),
    (0x3503, 998, "maximum.power_factor", 0.998, 0.998),
    (0x3704, 1500, "demand.max_current_l2", 15, 15),
    (0x370A, 15, "demand.max_reactive_power_import", 15, 15_000),
    (0x370F, 16, "demand.max_active_power_export", 16, 16_000),
    (0x3710, 17, "demand.max_reactive_power_export", 17, 17_000),
    (0x3C00, 15, "tariffs.active_tariff", 16, 16),
    (0x440F, 18, "tariffs.register_8_tariff_16", 18, 18),
    (0x4A0F, 19, "tariffs.demand_register_3_tariff_16", 19, 19_000),
    (0x0A03, 999_999, "io.counter_4", 999_999, 999_999),
]


@pytest.mark.parametrize("pt_ratio", [1, 200])
async def test_registers_have_the_names_and_units_of_the_guide(bench, pt_ratio):
    meter = new_meter(pt_ratio)
    raws, measured = {row[0]: row[1] for row in GUIDE_ROWS}, meter.raw
    meter.raw = lambda point_id: raws.get(point_id, measured(point_id))
    rig = await bench(meter)
    expected = {row[2]: row[3 if pt_ratio == 1 else 4] for row in GUIDE_ROWS}
    groups = {group: await rig.values(group) for group in {key.split(".")[0] for key in expected}}
    assert {key: groups[key.split(".")[0]][key.split(".")[1]] for key in expected} == expected


@pytest.mark.parametrize("serial", [False, True])
async def test_every_group_reads_without_a_refusal_or_a_change(bench, serial):
    rig = await bench(serial=serial)
    qualities = {quality for group in GROUPS for quality in (await rig.state(group)).quality.values()}
    assert qualities == {"not_applicable"}
    assert (rig.meter.refusals, rig.meter.writes) == ([], [])
    assert not [read for read in rig.meter.reads if 0xC000 <= read.address < 0xFF00]


def test_requests_have_the_sizes_of_the_guide_and_fit_a_frame():
    context = ADAPTER.typical_context(DeviceConfig(name="m", model="pm172"))
    plans = (read_plan(MAPPING, group, MAPPING.model.groups[group].names, context) for group in GROUPS)
    spans = [span for plan in plans for span in plan.spans if span.space.name in ("direct", "min_max")]
    assert spans
    for span in spans:
        characters = sum(SIZES[index] for index in range(span.start, span.start + span.count))
        assert run_of(span.start, span.count).request.data_length == characters <= 240


@pytest.mark.parametrize(("first", "count", "request_"), [(0x1100, 33, "X110021"), (0x1700, 9, "A170009")])
def test_the_variable_size_read_is_used_where_it_is_shorter(first, count, request_):
    request = run_of(first, count).request
    assert request.kind + request.body == request_


async def test_live_values_take_three_requests(bench):
    rig = await bench()
    await rig.state("live")
    before = rig.line.medium.requests
    await rig.state("live")
    assert rig.line.medium.requests - before == 3


async def test_the_wiring_decides_what_applies(bench):
    meter = new_meter()
    meter.wiring = Wiring.W3OP2
    rig = await bench(meter)
    live, maximum = await rig.state("live"), await rig.state("maximum")
    missing = {f"{name}_l{n}" for name in ("active_power", "reactive_power", "power_factor") for n in (1, 2, 3)}
    assert set(live.quality) == missing | {
        "voltage_l1_n",
        "voltage_l2_n",
        "voltage_l3_n",
        "current_n",
        "voltage_thd_l3",
    }
    assert maximum.values["voltage_l1_n"] is None
    assert maximum.values["voltage_l1_l2"] == pytest.approx(400, abs=15)


async def test_fundamentals_stay_line_to_neutral_in_4ll3(bench):
    meter = new_meter()
    meter.wiring = Wiring.W4LL3
    values = await (await bench(meter)).values("fundamental")
    assert (values["voltage_l1_n"], values["voltage_l1_l2"]) == (pytest.approx(230, abs=3), None)


async def test_a_pm172p_lacks_just_what_the_guide_marks(bench):
    rig = await bench(new_meter(model_e=False))
    states = {group: await rig.state(group) for group in GROUPS}
    unsupported = {
        group: {n for n, q in state.quality.items() if q == "unsupported"} for group, state in states.items()
    }
    assert states["identity"].values["model"] == "PM172P"
    assert unsupported["setup"] == {"power_demand_period", "demand_blocks", "energy_roll", "phase_energy_enabled"}
    assert unsupported["io"] == {"counter_1", "counter_2", "counter_3", "counter_4"}
    assert unsupported["demand"] == {name for name in states["demand"].values if "power" in name}
    for group in ("energy", "tariffs", "tariff_setup", "log_setup", "log_status"):
        assert unsupported[group] == set(states[group].values)
    assert not any(unsupported[group] for group in ("live", "minimum", "setpoints", "comms", "status", "identity"))
    assert rig.meter.refusals == []


async def test_a_register_that_the_firmware_lacks_costs_only_its_point(bench):
    meter = new_meter()
    meter.missing.add(0x1118)
    assert (await (await bench(meter)).state("live")).quality == {"k_factor_l1": "unsupported"}


async def test_a_pm172e_without_the_roll_setting_keeps_its_energies(bench):
    meter = new_meter()
    meter.missing.add(0x8701)
    rig = await bench(meter)
    assert (await rig.state("energy")).quality == {}
    assert (await rig.values("identity"))["model"] == "PM172E"


async def test_identity(bench):
    values = await (await bench()).values("identity")
    wanted = {"model": "PM172E", "firmware": "417", "relay_count": 2, "input_count": 2, "has_690v_input": True}
    assert values.items() >= wanted.items()


async def test_another_meter_stays_offline_and_is_named(bench):
    meter = new_meter()
    meter.firmware = 312
    rig = await bench(meter)
    assert set((await rig.state("live")).quality.values()) == {"no_response"}
    assert "PM172" in rig.site.device("m").problem
    assert "312" in rig.site.device("m").problem


@pytest.mark.parametrize("daylight_saving", [True, False])
async def test_times_follow_the_meters_daylight_saving_option(bench, daylight_saving):
    meter = new_meter(timezone=ZoneInfo("Europe/Rome"))
    meter.daylight_saving = daylight_saving
    rig = await bench(meter, timezone="Europe/Rome")
    assert await rig.values("clock") == {"time": datetime(2026, 7, 1, 10, tzinfo=UTC), "weekday": "wednesday"}
    assert (await rig.values("maximum"))["active_power_time"] == datetime(2026, 7, 1, 8, tzinfo=UTC)


@pytest.mark.parametrize("password", ["65536", "secret", "-1"])
async def test_a_password_that_the_meter_cannot_have_is_a_configuration_error(bench, password):
    with pytest.raises(ConfigError, match="0 to 65535") as raised:
        await bench(password=password)
    assert password not in str(raised.value).rpartition(".yaml")[2]


async def test_a_five_digit_version_is_a_pm172s(bench):
    meter = new_meter()
    meter.firmware = 49302
    assert (await (await bench(meter)).values("live"))["frequency"] == 49.98


@pytest.mark.parametrize(("start_month", "hour"), [(3, 10), (8, 11)])
async def test_the_meters_own_change_over_dates_decide(bench, start_month, hour):
    """Its clock shows noon on 1 July, which is summer time only if that has begun by the meter's dates."""
    rig = await bench(new_meter(timezone=ZoneInfo("Europe/Rome")), timezone="Europe/Rome")
    assert (await rig.write("setup.dst_start_month", start_month)).ok
    assert (await rig.values("clock"))["time"] == datetime(2026, 7, 1, hour, tzinfo=UTC)
