"""What real SATEC meters do, beyond their usual setup."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from bridge.devices.satec.daylight_saving import meter_zone
from bridge.model import Refused, WrongModel
from bridge.simulator.c191hm.meter import C191hm
from bridge.simulator.load import Load
from bridge.simulator.pm175.meter import Pm175
from bridge.simulator.satec.meter import RELAYS, Wiring
from tests.devices.pm175.test_logs import add_events, drain
from tests.devices.satec.bench import bench_for, longs, pin
from tests.support.waiting import until

BERLIN = ZoneInfo("Europe/Berlin")
AMERICAN_DATES, EUROPEAN_DATES = (3, 2, 1, 11, 1, 1), (3, 5, 1, 10, 5, 1)
RELAY_MODE, PULSE, KYZ = 61984, 2, 3


@pytest.mark.parametrize("model", [Pm175, C191hm])
async def test_a_limit_at_the_end_of_its_scale_is_never_written_back(model):
    async with bench_for(model(load=Load.fixed())) as bench:
        await bench.write(
            {"setpoints.setpoint_1_trigger_1": "high_voltage", "setpoints.setpoint_1_operate_limit_1": 828}
        )
        assert (await bench.read("setpoints"))["setpoint_1_operate_limit_1"] == "out_of_range"
        with pytest.raises(Refused, match="voltage scale is 828 V") as refusal:
            await bench.write({"setpoints.setpoint_1_operate_delay": 5})
        assert ("setup.voltage_scale" in str(refusal.value)) == (model is Pm175)  # the C191HM has no such setting
        assert len(bench.meter.writes) == 1


async def relay_in_mode(plant, mode):
    meter = plant.meter("pm175")
    meter.write(RELAY_MODE, [mode])
    await plant.add([meter], device={"allow": ["control"]})
    await plant.start(passive=True)
    return meter


async def test_a_pulse_that_was_given_is_ok(plant):
    meter = await relay_in_mode(plant, PULSE)
    assert (await plant.write("pm175", "io.relay_1", True)).status == "ok"
    assert (len(meter.writes), meter.raw(RELAYS) & 1) == (1, 0)


async def test_a_kyz_relay_is_toggled_only_if_it_stands_the_other_way(plant):
    meter = await relay_in_mode(plant, KYZ)
    for wanted, commands in ((True, 1), (True, 1), (False, 2), (False, 2)):
        assert (await plant.write("pm175", "io.relay_1", wanted)).status == "ok"
        assert (len(meter.writes), meter.raw(RELAYS) & 1) == (commands, wanted)


async def test_a_closed_kyz_relay_is_not_opened_when_the_meter_refuses_to_tell_its_mode(plant):
    meter = await relay_in_mode(plant, KYZ)
    await plant.write("pm175", "io.relay_1", True)
    meter.missing = {44078}
    assert (await plant.write("pm175", "io.relay_1", True)).status == "ok"
    assert (len(meter.writes), meter.raw(RELAYS) & 1) == (1, 1)


@pytest.mark.parametrize(
    ("enabled", "rule", "hours_east"), [(1, AMERICAN_DATES, 2), (1, EUROPEAN_DATES, 1), (1, (0,) * 6, 1), (0, (), 1)]
)
def test_the_meters_own_dates_decide_in_the_middle_of_march(enabled, rule, hours_east):
    noon = datetime(2026, 3, 20, 12, tzinfo=meter_zone(BERLIN, enabled, rule))
    assert noon.astimezone(UTC).hour == 12 - hours_east


async def test_in_a_zone_without_daylight_saving_the_option_gives_a_hint_and_moves_no_time(plant):
    meter = plant.meter("pm175")
    await plant.add([meter])
    done = await plant.command("read", "pm175", "clock")
    assert "2026-07-01T10:00:00" in done.stdout
    assert "daylight saving is on, but the zone UTC has none" in done.stderr


async def test_the_current_scale_spans_the_16_bit_registers():
    """5.0 A on a 5 A input: the span ends at the CT's primary current, not at twice that."""
    meter = pin(Pm175(load=Load.fixed()), {243: [50], 259: [5000]})
    async with bench_for(meter, scaled_registers=True) as bench:
        assert await bench.value("basic.current_l1") == pytest.approx(100, abs=0.02)


async def test_a_value_far_beyond_the_inputs_is_out_of_range():
    async with bench_for(pin(Pm175(load=Load.fixed()), {13958: longs(4_000_000_000)})) as bench:
        live = await bench.read("live")
    assert (live["current_l1"], live["frequency"]) == ("out_of_range", 49.98)


async def test_a_pm172_on_modbus_does_not_pass_for_a_c191hm():
    with pytest.raises(WrongModel, match="PM172"):
        async with bench_for(pin(C191hm(load=Load.fixed()), {2567: [1]})):
            pass


@pytest.mark.parametrize("wiring", [Wiring.W4LL3, Wiring.W3LL3])
async def test_a_data_log_keeps_both_kinds_of_voltage_apart(wiring):
    meter = Pm175(load=Load.fixed())
    meter.wiring = wiring
    meter.add_history()
    meter.recorder.files[1].parameters[0][:2] = [0x1100, 0x111E]
    async with bench_for(meter) as bench:
        records, _ = await drain(bench, "data_1")
    assert {"live.voltage_l1_n", "live.voltage_l1_l2"} <= records[0].values.keys()


async def test_a_full_log_that_does_not_wrap_is_a_fault_until_it_is_erased(plant):
    meter = plant.meter("pm175")
    events = meter.recorder.files[0]
    events.attributes = 0
    events.allocate(3)
    add_events(meter, 5)
    await plant.add([meter], device={"logs": ["events"], "log_period": "50ms"})
    site = await plant.start()
    await until(lambda: site.devices["pm175"].faults.find("log_full", "events"), "the fault")
    assert [stored.record.kind for stored in plant.heard.records["pm175"]] == ["event"] * 3 + ["gap"]
    events.log.erase()
    await until(lambda: not site.devices["pm175"].faults.find("log_full", "events"), "its end")


async def test_a_waveform_has_the_number_of_its_dip():
    meter = Pm175(load=Load.fixed())
    meter.add_history()
    async with bench_for(meter) as bench:
        (dip, *_), _ = await drain(bench, "power_quality")
        segments, _ = await drain(bench, "waveform_1")
    assert dip.details["event_number"] in {segment.details["event_number"] for segment in segments} - {0, None}
    assert dip.details["duration"] == round(dip.details["duration"], 3)


async def test_the_running_period_gives_one_record_in_ten_minutes():
    async with bench_for(Pm175(load=Load.fixed())) as bench:
        (record,), cursor = await drain(bench, "data_9_running")
        assert (await drain(bench, "data_9_running", cursor))[0] == []
    assert record.values["compliance.frequency_ratio"] == 100
