import itertools
import re
from datetime import UTC, datetime

import pytest

from bridge.model import Quality
from bridge.simulator.load import Load
from bridge.simulator.satec.meter import Wiring
from tests.support.waiting import until

DP, GATEWAY = "profibus-dp", "profibus-gateway"
FAST = {"poll": {"live": "100ms", "io": "off", "demand": "off", "energy": "off", "status": "off"}}


async def open_site(plant, meter, protocol=GATEWAY, **device):
    await plant.add([meter], protocol, pty=protocol == DP, device=device)
    return await plant.start(passive=True)


async def read(site, group, *names):
    sample = await site.read("em133", group)
    return [sample.quality.get(name, sample.value(name)) for name in names]


def holding(meter, raws, *, scaled=False):
    """Makes the meter send these very numbers."""
    method = "read_scaled" if scaled else "read"
    usual = getattr(meter, method)
    setattr(meter, method, lambda point: raws[point] if point in raws else usual(point))
    return meter


@pytest.mark.parametrize(
    ("high_resolution", "pt_ratio", "expected"),
    [
        (False, 1, [2301, 1225, -1_404_000]),
        (False, 120, [2301, 1225, -1_404_000]),
        (True, 1, [230.1, 12.25, -1_404]),
        (True, 120, [2301, 12.25, -1_404_000]),
        (True, 10_000, [2301, 12.25, -1_404_000]),
    ],
)
async def test_the_units_of_section_4(plant, high_resolution, pt_ratio, expected):
    meter = plant.meter("em133", load=Load.fixed(pt_ratio=pt_ratio))
    meter.high_resolution = high_resolution
    site = await open_site(plant, holding(meter, {0x1100: 2301, 0x1103: 1225, 0x1400: -1404, 0x1403: 168}))
    values = await read(site, "live", "voltage_l1_n", "current_l1", "active_power", "power_factor")
    assert values == [*expected, -0.168]


@pytest.mark.parametrize(
    ("pt_ratio", "wiring", "raws", "expected"),
    [
        # Section 4 rounds Pmax to 662 kW. The example keeps 662.4, and so comes to 364,368 and -10,097 W.
        (1, Wiring.W4LL3, (4748, 819, 18024, -500, 29166), [120.0, 10.0, 364_148, -10_091, 0.89]),
        (120, Wiring.W4LN3, (27245, 819, 12000, -5000, 29166), [14_368, 10.0, 7_594_000, -3_164_000, 0.89]),
    ],
)
async def test_the_conversion_examples(plant, pt_ratio, wiring, raws, expected):
    meter = plant.meter("em133", load=Load.fixed(pt_ratio=pt_ratio))
    meter.wiring = wiring
    holding(meter, dict(zip((0x111E, 0x1103, 0x1400, 0x1401, 0x1403), raws, strict=True)), scaled=True)
    site = await open_site(plant, meter, scaled_registers=True)
    names = "voltage_l1_l2", "current_l1", "active_power", "reactive_power", "power_factor"
    assert await read(site, "live", *names) == expected
    assert max(read.length for read in meter.reads if 0x1100 <= read.address <= 0x1120) == 14


async def test_a_value_beyond_the_voltage_scale_is_read_unscaled(plant):
    meter = plant.meter("em133")
    meter.voltage_scale = 144
    site = await open_site(plant, holding(meter, {0x1100: 2301}), scaled_registers=True)
    assert await read(site, "live", "voltage_l1_n") == [230.1]


async def test_data_that_comes_without_the_scaling_bit_is_not_scaled(plant):
    meter = holding(plant.meter("em133"), {0x1502: 5001})
    meter.read_scaled = lambda point: None
    assert await read(await open_site(plant, meter, scaled_registers=True), "live", "frequency") == [50.01]


async def test_every_group_reads_without_a_refusal_or_a_write(plant):
    meter = plant.meter("em133", 9)
    meter.state |= {0x0600: 0b10, 0x0800: 1, 0x0A03: 999_999_999, 0x7C00: 0x8000}
    holding(meter, {0x1E27: 1234, 0x6901: -1799, 0x1622: 4321, 0xB3AA: 5678, 0xB3AB: 1_782_900_000, 0x7E01: 0x800})
    site = await open_site(plant, meter, DP)
    groups = [name for name, group in site.device("em133").groups.items() if group.readable and name != "diagnostics"]
    samples = {name: await site.read("em133", name) for name in groups}
    assert (meter.refusals, meter.writes) == ([], [])
    assert {quality for sample in samples.values() for quality in sample.quality.values()} == {Quality.NOT_APPLICABLE}
    expected = {
        "io": {"input_1": False, "input_2": True, "relay_1": True, "counter_4": 999_999_999},
        "status": {"setpoint_15": False, "setpoint_16": True, "clock_fault": True, "eeprom_fault": False},
        "demand": {
            "current_n": 43.21,
            "max_current_n": 56.78,
            "max_current_n_time": datetime(2026, 7, 1, 10, tzinfo=UTC),
        },
        "identity": {"model": "EM133", "model_name": "EM133EH", "firmware": "12.5.7", "input_count": 2},
        "setup": {"wiring": "4LN3", "ct_primary": 200, "resolution": "high", "starting_voltage": 1.5},
        "comms": {"port_2_protocol": "profibus_dp", "port_2_address": 9, "active_port": 2},
    }
    assert {
        group: {name: samples[group].value(name) for name in names} for group, names in expected.items()
    } == expected
    assert samples["harmonics"].value("current_l3")[39] == 12.34
    assert samples["harmonic_angles"].value("current_l3")[1] == -179.9


async def test_three_wires(plant):
    meter = plant.meter("em133")
    meter.wiring = Wiring.W3OP2
    site = await open_site(plant, holding(meter, {0xB200: 4001}))
    names = "voltage_l1_n", "current_n", "active_power_l1", "power_factor_l3"
    assert await read(site, "live", *names) == [Quality.NOT_APPLICABLE] * 4
    assert await read(site, "maximum", "voltage_l1_n", "voltage_l1_l2") == [Quality.NOT_APPLICABLE, 400.1]


@pytest.mark.parametrize(("protocol", "size"), [(DP, 8), (GATEWAY, 10), (DP, 22), (GATEWAY, 30)])
async def test_smaller_buffers_give_the_same_values(plant, protocol, size):
    meter = holding(plant.meter("em133"), {0x1700: 87_654_321, 0x1715: 65_536})
    meter.slot.buffer_size = size
    site = await open_site(plant, meter, protocol)
    assert await read(site, "energy", "active_import", "reactive_q4") == [87_654_321, 65_536]


async def test_a_buffer_of_6_bytes_gives_what_fits_16_bits_and_marks_the_rest(plant):
    raws = {0x2A00: -40_000, 0x2A01: -9904, 0x2A02: 67_812, 0x2A03: 589, 0x2900: 2301, 0x2903: 40_000}
    meter = holding(plant.meter("em133"), raws)
    meter.slot.buffer_size = 6
    site = await open_site(plant, meter, DP)
    names = "active_power", "reactive_power", "apparent_power", "power_factor", "current_l1"
    assert await read(site, "fundamental", *names) == [Quality.OUT_OF_RANGE, -9904, Quality.OUT_OF_RANGE, -0.589, 400]
    names = "model", "serial_number", "model_name"
    assert await read(site, "identity", *names) == ["EM133", Quality.OUT_OF_RANGE, Quality.UNSUPPORTED]
    assert await read(site, "clock", "time") == [Quality.OUT_OF_RANGE]


async def test_a_point_that_the_firmware_lacks(plant):
    meter = plant.meter("em133")
    meter.missing |= {0x1713, 0x8614, 0x81F2}
    site = await open_site(plant, meter)
    assert await read(site, "energy", "reactive_q2", "reactive_q3") == [Quality.UNSUPPORTED, 700]


async def problem_of(site):
    assert await read(site, "live", "frequency") == [Quality.NO_RESPONSE]
    return site.device("em133").problem


async def test_another_model_stays_offline(plant):
    assert "model ID 13010" in await problem_of(await open_site(plant, holding(plant.meter("em133"), {0xFF41: 13010})))


async def test_swapped_bytes_are_named_and_change_nothing(plant):
    meter = plant.meter("em133")
    meter.slot.swap_bytes = True
    assert "swap_bytes" in await problem_of(await open_site(plant, meter, swap_bytes=False))
    assert meter.writes == []


async def test_a_gateway_that_carries_less_than_buffer_size_gives_no_values(plant):
    meter = plant.meter("em133")
    exchange = meter.mailbox.exchange
    meter.mailbox.exchange = lambda outputs: exchange(outputs)[:16] + bytes(16)
    assert "buffer_size" in await problem_of(await open_site(plant, meter))


@pytest.mark.parametrize("protocol", [DP, GATEWAY])
async def test_a_meter_that_drops_off_the_bus_is_no_response_and_returns_with_its_new_setup(plant, protocol):
    meter = holding(plant.meter("em133"), {0x1100: 2301})
    await plant.add([meter], protocol, pty=protocol == DP, device=FAST, timeout="300ms")
    await plant.start()
    meter.powered = False
    await plant.heard.next("em133", "live", lambda sample: sample.quality.get("frequency") is Quality.NO_RESPONSE)
    meter.high_resolution, meter.powered = False, True
    meter.restart()
    assert (await plant.heard.next("em133", "live")).value("voltage_l1_n") == 2301


async def test_a_reload_that_moves_a_device_reads_the_other_meter(plant):
    meters = [plant.meter("em133", address) for address in (3, 0)]
    await plant.add(meters, DP, pty=True, names=["feeder", "spare"], device=FAST)
    devices = plant.settings["lines"][0]["devices"]
    devices.pop()
    site = await plant.start()
    devices[0]["address"] = 0
    await plant.reload()
    await until(lambda: site.device("feeder").online)
    assert (await site.read("feeder", "identity")).value("serial_number") == str(meters[1].serial_number)


@pytest.mark.parametrize(("point", "turn"), [(0xFF41, 1), (0xFF41, 2), (0xFF4E, 1), (0xFF5B, 1)])
async def test_one_lost_reply_before_a_write_or_while_the_setup_is_read_again_does_no_harm(plant, point, turn):
    line = await plant.add([plant.meter("em133")], GATEWAY, device={"allow": ["setup"]}, timeout="500ms")
    site = await plant.start(passive=True)
    assert await read(site, "setup", "wiring") == ["4LN3"]
    turns = itertools.count(1)
    line.faults.once("loss", when=lambda request: request[15:17] == point.to_bytes(2) and next(turns) == turn)
    assert (await plant.write("em133", "setup.ct_primary", 300)).message == ""
    assert site.device("em133").counters.timeouts >= 1


@pytest.mark.parametrize(("decimals", "expected"), [(0, 123_456), (2, 1234.56), (0xFFFF, 123_456)])
async def test_energies_follow_the_option_for_their_decimals(plant, decimals, expected):
    site = await open_site(plant, holding(plant.meter("em133"), {0x8711: decimals, 0x1700: 123_456}))
    assert await read(site, "energy", "active_import") == [expected]


@pytest.mark.parametrize("baud", [9600, 19200])
async def test_the_default_periods_fit_a_slow_bus(plant, baud):
    line = {"protocol": DP, "serial": "/dev/null", "baud": baud, "devices": [{"name": "m", "model": "em133"}]}
    plant.settings["lines"].append(line)
    done = await plant.command("check")
    assert (done.status, "overloaded" in done.stdout + done.stderr) == (0, False)
    assert int(re.search(r"(\d+) ?%", done.stdout)[1]) < 80
