"""Registers and values as the guide prints them."""

import pytest

from bridge.model import Busy, InvalidValue, Refused
from bridge.simulator.c191hm.meter import C191hm
from bridge.simulator.load import Load
from tests.devices.satec.bench import bench_for, longs, pin


@pytest.mark.parametrize(
    ("register", "words", "key", "value"),
    [
        (14470, longs(3), "live.voltage_unbalance", 3),
        (14634, longs(-850), "demand.power_factor_at_max_apparent_power", 0.85),
        (14628, longs(4200), "demand.active_power_import_predicted", 4200),
        (14736, longs(99_999_999), "energy.apparent", 99_999_999),
        (17056, longs(-900), "fundamental.power_factor_l2", 0.9),
        (17536, longs(-45_006), "minimum.active_power", -45_006),
        (18690, longs(1234), "maximum.current_n", 12.34),
        (18692, longs(5012), "maximum.frequency", 50.12),
        (18838, longs(77), "demand.max_apparent_power", 77),
        (3452, [0x80], "io.relay_8", True),
        (3454, [0], "io.input_1", False),
        (3455, [0x8000], "status.setpoint_16", True),
        (3475, [0x400], "status.configuration_reset", True),
        (2565, [421], "identity.firmware", "4.21"),
        (2567, [7], "identity.relay_count", 8),
        (2347, [0], "comms.port_1_baud", "110"),
        (2304, [7], "setup.wiring", "2LL1"),
        (2696, [0x1406, 0, 0, 0, 5500, 0], "setpoints.setpoint_16_operate_limit_1", 59_682),
        (2576, [0x8D00, 0, 0, 0, 0, 0, 1449, 0], "setpoints.setpoint_1_release_limit_1", 120),
        (3148, [0x1103, 0, 250], "io_setup.analog_output_1_full_scale", 6),
    ],
)
async def test_literal_registers(register, words, key, value):
    async with bench_for(pin(C191hm(load=Load.fixed()), {register: words})) as bench:
        assert await bench.value(key) == value


async def test_the_last_harmonic_and_the_misprinted_angles():
    async with bench_for(pin(C191hm(), {15054: longs(123), 25090: longs(-456), 25216: longs(789)})) as bench:
        spectrum, angles = await bench.value("harmonics.voltage_l1"), await bench.read("harmonic_angles")
    assert (spectrum[39:], angles["current_l1"][1], angles["current_l2"][0]) == ([1.23], -45.6, 78.9)


async def test_the_fundamental_stays_line_to_neutral_in_4ll3():
    meter = C191hm(load=Load.fixed())
    meter.wiring = 3
    async with bench_for(meter) as bench:
        fundamental = await bench.read("fundamental")
    assert (fundamental["voltage_l1_n"], fundamental["voltage_l1_l2"]) == (230.1, "not_applicable")


async def test_an_open_delta_has_two_voltage_thds():
    meter = C191hm()
    meter.wiring = 0
    async with bench_for(meter) as bench:
        assert (await bench.read("live"))["voltage_thd_l3"] == "not_applicable"


@pytest.mark.parametrize(
    ("key", "value", "received"),
    [
        ("io.relay_3", True, (3246, [1])),
        ("io.relay_8", False, (3251, [2])),
        ("io.relay_1_mode", "auto", (3244, [0])),
        ("io.counter_4", 99_999, (13062, [34463, 1])),
        ("actions.reset_energy", True, (3404, [0])),
        ("actions.reset_max_ampere_demand", True, (3405, [2])),
        ("actions.reset_counter_3", True, (3408, [3])),
        ("actions.reset_min_max", True, (3409, [0])),
        ("actions.sync_demand", True, (3420, [0])),
        ("actions.restart", True, (2560, [65535])),
        ("status.power_down", False, (3475, [0xFEFF])),
        ("comms.port_1_address", 247, (2346, [247])),
        ("comms.port_1_data_format", "8_even", (2348, [2])),
        ("io_setup.relay_8_pulse_source", "apparent", (2906, [7])),
    ],
)
async def test_literal_writes(key, value, received):
    async with bench_for(C191hm()) as bench:
        assert await bench.write({key: value}) == [received]


async def test_a_setpoint_goes_in_one_request():
    fields = {"trigger_1": "high_voltage", "action_1": "operate_relay_2", "operate_delay": 1.5}
    fields |= {"operate_limit_1": 828, "release_limit_1": 120}
    async with bench_for(C191hm(load=Load.fixed())) as bench:
        received = await bench.write({f"setpoints.setpoint_2_{name}": value for name, value in fields.items()})
        assert received == [(2584, [0x1300, 0x3001, 15, 0, 9999, 0, 1449, 0])]
        with pytest.raises(InvalidValue, match="0 to 828 V"):
            await bench.write({"setpoints.setpoint_2_operate_limit_1": 828.1})
        with pytest.raises(InvalidValue, match="takes no limit"):
            await bench.write({"setpoints.setpoint_3_operate_limit_1": 1})


async def test_a_pulsing_relay_cannot_be_forced():
    async with bench_for(C191hm()) as bench:
        await bench.write({"io_setup.relay_1_pulse_source": "active_import"})
        with pytest.raises(Refused):
            await bench.write({"io.relay_1": True})


async def test_the_keypad_makes_only_the_setup_busy():
    async with bench_for(C191hm(load=Load.fixed())) as bench:
        bench.meter.keypad_in_use = True
        with pytest.raises(Busy):
            await bench.connect()
        assert await bench.value("live.frequency") == 49.98


async def test_a_trigger_without_limits_comes_with_zeros_in_their_place():
    trigger = "setpoints.setpoint_1_trigger_1"
    async with bench_for(C191hm(load=Load.fixed())) as bench:
        await bench.write({trigger: "high_voltage", "setpoints.setpoint_1_operate_limit_1": 276})
        assert await bench.write({trigger: "low_voltage"}) == [(2576, [0x9200, 0, 0, 0, 3333, 0, 0, 0])]
        assert await bench.write({trigger: "input_1_on"}) == [(2576, [0x0600, 0, 0, 0, 0, 0, 0, 0])]


async def test_a_write_that_the_keypad_blocks_does_not_stop_the_measurements(plant):
    meter = plant.meter("c191hm")
    await plant.add([meter], "modbus-rtu", device={"allow": ["setup"], "poll": {"live": "50ms"}})
    await plant.start()
    await plant.heard.next("c191hm", "live")
    meter.keypad_in_use = True
    result = await plant.write("c191hm", "setup.ct_primary", 300)
    assert (result.status, "keypad" in result.message) == ("rejected", True)
    for _ in range(3):
        assert (await plant.heard.next("c191hm", "live")).value("frequency") is not None
