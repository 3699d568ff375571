"""Taking a setup from one meter to another, and moving the port that the bridge itself is on."""

import pytest

from bridge.model import InvalidValue
from bridge.simulator.c191hm.meter import C191hm
from bridge.simulator.load import Load
from bridge.simulator.pm175.meter import Pm175
from tests.devices.satec.bench import bench_for
from tests.support.plant import EVERY_WRITE


def sent(meter):
    return [(write.address, list(write.values)) for write in meter.writes]


async def on_a_bus(plant, meter, **device):
    await plant.add(
        [meter], "modbus-rtu", names=["m"], device={"allow": EVERY_WRITE, **device}, timeout="1s", retries=0
    )
    return plant.settings["lines"][0]["devices"][0]


@pytest.mark.parametrize("model", ["pm175", "c191hm"])
async def test_a_new_address_is_sent_once_and_the_meter_is_found_there(plant, model):
    meter = plant.meter(model)
    device = await on_a_bus(plant, meter)
    await plant.start()
    assert (await plant.write("m", "comms.port_1_address", 9)).status == "ok"
    await plant.heard.next("m", "live", lambda sample: sample.quality.get("frequency") == "no_response")
    device["address"] = 9
    await plant.reload()
    await plant.heard.next("m", "live")
    assert sent(meter) == [(2346, [9])]


@pytest.mark.parametrize("model", ["pm175", "c191hm"])
async def test_a_file_moves_address_and_speed_in_one_request(plant, model):
    meter = plant.meter(model)
    await on_a_bus(plant, meter)
    text = f"model: {model}\nsettings:\n  comms:\n    port_1_address: 9\n    port_1_baud: 4800\n"
    (plant.folder / "m.yaml").write_text(text)
    done = await plant.command("setup", "apply", "m", "--yes", "--comms")
    assert (done.status, sent(meter)) == (0, [(2346, [9, 5])])


async def test_only_the_port_in_use_goes_without_a_read_back():
    async with bench_for(Pm175()) as bench:
        points = bench.adapter.mapping.model.points
        changes = [await bench.adapter.prepare({points[f"comms.port_{n}_baud"]: "9600"}) for n in (1, 2)]
        assert [change.rule.confirm for (change,) in changes] == [False, True]
        assert await bench.write({"comms.port_2_baud": "9600"}) == [(2355, [6])]


async def test_a_meter_that_a_port_change_left_open_is_locked_at_its_new_address(plant):
    meter = plant.meter("pm175", password=4711)
    device = await on_a_bus(plant, meter, password="4711")
    await plant.start()
    assert (await plant.write("m", "comms.port_1_address", 9)).status == "ok"
    assert not meter.locked
    device["address"] = 9
    await plant.reload()
    await plant.heard.next("m", "live")
    assert meter.locked


@pytest.mark.parametrize("password", [None, 4711])
async def test_connecting_writes_nothing_to_a_locked_or_unprotected_meter(password):
    async with bench_for(Pm175(password=password), password="4711") as bench:
        assert bench.meter.writes == []


@pytest.mark.parametrize("model", [Pm175, C191hm])
async def test_a_limit_at_the_top_of_its_scale_can_be_written_but_reads_as_out_of_range(model):
    """Vmax is 144 V x 120.4 = 17,337.6 V, and behind voltage transformers a voltage counts in whole volts."""
    trigger, limit = "setpoints.setpoint_1_trigger_1", "setpoints.setpoint_1_operate_limit_1"
    meter = model(load=Load.fixed(pt_ratio=120.4))
    meter.voltage_scale = 144
    async with bench_for(meter) as bench:
        ((_, words),) = await bench.write({trigger: "high_voltage", limit: 17_338})
        assert (words[4], await bench.value(limit)) == (9999, None)
        with pytest.raises(InvalidValue):
            await bench.write({limit: 17_339})


async def test_a_date_trigger_has_no_release_limit_to_carry_over():
    async with bench_for(Pm175()) as bench:
        await bench.write({"setpoints.setpoint_1_trigger_1": "weekday", "setpoints.setpoint_1_operate_limit_1": 2})
        state = await bench.read("setpoints")
    assert (state["setpoint_1_operate_limit_1"], state["setpoint_1_release_limit_1"]) == (2, "not_applicable")


async def test_a_minute_interval_divides_the_hour_as_the_guide_lists():
    trigger, limit = "setpoints.setpoint_2_trigger_1", "setpoints.setpoint_2_operate_limit_1"
    async with bench_for(Pm175()) as bench:
        ((_, words),) = await bench.write({trigger: "minute_interval", limit: 20})
        with pytest.raises(InvalidValue):
            await bench.write({limit: 7})
    assert (words[1], words[4]) == (0x0B09, 20)


async def test_a_timer_is_off_or_runs_at_least_a_second():
    async with bench_for(Pm175()) as bench:
        assert await bench.write({"io_setup.timer_2_interval": 1}) == [(61026, [1000, 0])]
        assert await bench.write({"io_setup.timer_2_interval": 0}) == [(61026, [0, 0])]
        with pytest.raises(InvalidValue):
            await bench.write({"io_setup.timer_2_interval": 0.999})


async def test_a_file_may_log_a_voltage_that_only_its_own_wiring_has(plant):
    meter = plant.meter("pm175")
    meter.wiring = 3
    await on_a_bus(plant, meter)
    settings = "  setup: {wiring: 4LN3}\n  log_setup: {data_2_parameter_1: live.voltage_l2_n}\n"
    (plant.folder / "m.yaml").write_text(f"model: pm175\nsettings:\n{settings}")
    done = await plant.command("setup", "apply", "m", "--yes", "--erase-logs")
    assert (done.status, [(address, words[0]) for address, words in sent(meter)]) == (
        0,
        [(2304, 1), (54038, 0x1101)],
    )


async def test_the_finer_nominal_voltage_is_written_last(plant):
    meter = plant.meter("pm175")
    await on_a_bus(plant, meter)
    settings = "  setup: {nominal_voltage_fine: 57.7, nominal_voltage: 58}\n"
    (plant.folder / "m.yaml").write_text(f"model: pm175\nsettings:\n{settings}")
    await plant.command("setup", "apply", "m", "--yes")
    assert sent(meter) == [(2322, [58]), (2317, [577])]
