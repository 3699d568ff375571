"""SunSpec devices that stray from the standard, and chains with several meters."""

import struct

import pytest

from bridge.config import load_config
from bridge.devices.findings import Findings
from bridge.devices.sunspec_sign import PowerSign, Totals
from bridge.faults import FaultRegister
from bridge.mapping import load_mapping
from bridge.model import ConfigError
from tests.devices.popular.words import Words, read_as

FIRST = 40069
SECOND = 40262


def with_floats(maker="Example", *, volts=230.1, hertz=49.98, watts=1234.5, exported=2e6):
    meter = Words().put(40000, b"SunS" + struct.pack(">HH", 1, 65)).text(40004, maker, 16)
    meter.text(40002 + 34, "Production", 8).text(40002 + 50, "A7001", 16).put(FIRST, struct.pack(">HH", 213, 124))
    return (
        meter.floats(FIRST + 12, volts).floats(FIRST + 26, hertz, watts).floats(FIRST + 60, exported, 0, 0, 0, 7654321)
    )


def low_word_first(meter):
    words = meter.tables["holding"]
    for address in range(FIRST + 2, FIRST + 124, 2):
        words[address], words[address + 1] = words.get(address + 1, 0), words.get(address, 0)
    return meter


def with_two_meters():
    meter = with_floats().put(FIRST + 126, struct.pack(">HH", 1, 65)).text(FIRST + 126 + 50, "7002", 16)
    return meter.put(SECOND, struct.pack(">HH", 213, 124)).floats(SECOND + 28, 500)


@pytest.mark.parametrize(("volts", "hertz"), [(230.1, 49.98), (230, 50), (0, 0)])
@pytest.mark.parametrize("order", [lambda meter: meter, low_word_first])
async def test_floats_are_read_in_either_order(plant, order, volts, hertz):
    found = await read_as(plant, "sunspec", order(with_floats(volts=volts, hertz=hertz)))
    keys = ("live.voltage_l1_n", "live.frequency", "live.active_power", "energy.active_import")
    assert [found[key] for key in keys] == [volts, hertz, 1234.5, 7654.321]


async def test_floats_that_are_impossible_in_both_orders_give_no_numbers(plant):
    assert set((await read_as(plant, "sunspec", with_floats(hertz=5000))).values()) == {"no_response"}
    assert "impossible" in plant.site.devices["m"].problem


@pytest.mark.parametrize(("choice", "watts"), [(None, 1234.5), (2, 500), (7002, 500), ("A7001", 1234.5)])
async def test_a_meter_of_a_chain_is_chosen_by_position_or_serial_number(plant, choice, watts):
    settings = {"sunspec_meter": choice} if choice else {}
    assert (await read_as(plant, "sunspec", with_two_meters(), **settings))["live.active_power"] == watts


async def test_a_meter_that_the_chain_lacks_is_not_replaced_by_another(plant):
    assert set((await read_as(plant, "sunspec", with_two_meters(), sunspec_meter=3)).values()) == {"no_response"}
    assert "1 is A7001 (Production), 2 is 7002" in plant.site.devices["m"].problem


async def test_two_devices_can_share_the_address_of_a_chain(plant):
    await plant.add([with_two_meters()], names=["sun"], device={"model": "sunspec", "sunspec_meter": 1}, timeout="5s")
    devices = plant.settings["lines"][0]["devices"]
    devices.append(devices[0] | {"name": "grid", "sunspec_meter": 2})
    site = await plant.start(passive=True)
    assert [(await site.read(name, "live")).value("active_power") for name in ("sun", "grid")] == [1234.5, 500]


async def test_only_sunspec_has_a_chain(plant):
    with pytest.raises(ConfigError, match="sunspec_meter"):
        await read_as(plant, "sdm630", Words(), sunspec_meter=2)


async def test_read_and_scan_name_the_meters_of_a_chain(plant):
    line = await plant.add([with_two_meters()], names=["m"], device={"model": "sunspec"}, timeout="5s")
    assert "2 is 7002" in (await plant.command("read")).stderr
    place = ("--host", line.host, "--port", str(line.port), "--addresses", "1", "--timeout", "5s")
    assert "2 is 7002" in (await plant.command("scan", *place)).stdout


@pytest.mark.parametrize(
    ("maker", "watts", "exported", "expected"),
    [
        ("Fronius", -500, 0, "unconfirmed"),
        ("Fronius", -500, 2e6, -500),
        ("Fronius", 500, 0, 500),
        ("Any", -500, 0, -500),
    ],
)
async def test_a_fronius_meter_that_may_be_on_a_load_gives_no_export(plant, maker, watts, exported, expected):
    found = await read_as(plant, "sunspec", with_floats(maker, watts=watts, exported=exported))
    assert found["live.active_power"] == expected


async def test_the_setup_reads_of_a_fronius_meter_on_a_load_turn_its_power_round(plant):
    meter = with_floats("Fronius", watts=-500, exported=0)
    await read_as(plant, "sunspec", meter)
    assert [fault.kind for fault in plant.site.faults.open()] == ["points_unreadable"]
    for watt_hours in (7654330, 7654340):
        meter.floats(FIRST + 68, watt_hours)
        plant.site.equipment.pollers["m"].connection.require_setup_read()
        power = (await plant.site.read("m", "live")).value("active_power")
    assert (power, plant.site.faults.open()) == (500, [])


async def test_a_fronius_meter_that_has_been_on_a_load_is_not_taken_for_one_at_the_grid_after_a_start(plant):
    meter = with_floats("Fronius", watts=-500, exported=2e6)
    await read_as(plant, "sunspec", meter)
    for total, expected, after_a_start in ((68, 500, None), (60, -500, -500)):
        for watt_hours in (7654330, 7654340):
            meter.floats(FIRST + total, watt_hours)
            plant.site.equipment.pollers["m"].connection.require_setup_read()
            power = (await plant.site.read("m", "live")).value("active_power")
        await plant.stop()
        site = await plant.start(passive=True)
        assert (power, (await site.read("m", "live")).value("active_power")) == (expected, after_a_start)


async def test_another_layout_gives_no_wrong_number_where_no_voltage_is_polled(plant):
    meter = with_floats()
    await plant.add([meter], names=["m"], device={"model": "sunspec", "points": ["live.active_power"]}, timeout="5s")
    site = await plant.start(passive=True)
    await site.read("m", "live")
    meter.put(FIRST, struct.pack(">HH", 203, 105) + bytes(210)).put(FIRST + 18, struct.pack(">h", 500))
    assert (await site.read("m", "live")).values == (500,)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(-500, 100, 0), (-500, 100, 0.01), (-500, 100, 0.02)], -500),
        ([(-500, 100, 50), (-500, 101, 50), (-500, 102, 50)], 500),
        ([(-500, 100, 50), (-500, 101, 50)], None),
        ([(500, 100, 0), (-500, 101, 0), (-500, 102, 0)], None),
        ([(-500, 0, 0), (-500, 100, 0), (-500, 101, 0)], None),
    ],
    ids=["first export", "moved to a load", "one advance", "totals that lag", "totals after a start"],
)
def test_the_sign_follows_the_total_that_advances(steps, expected):
    sign = PowerSign(FaultRegister().reporter("m"), Findings(), "A7001")
    for power, imported, exported in steps:
        sign.note(power, Totals(imported, exported))
    group = load_mapping("sunspec").model.groups["live"]
    values, _ = sign.screen(group, (tuple(-500.0 if name == "active_power" else None for name in group.names), {}))
    assert values[group.names.index("active_power")] == expected


@pytest.mark.parametrize("choice", ["0", "-1", "00", "' '"])
def test_a_choice_that_is_neither_a_position_nor_a_serial_number_is_refused(tmp_path, choice):
    device = f"{{name: m, model: sunspec, sunspec_meter: {choice}}}"
    (tmp_path / "site.yaml").write_text(f"lines: [{{protocol: modbus-tcp, host: 127.0.0.1, devices: [{device}]}}]")
    with pytest.raises(ConfigError, match=r"sunspec_meter.*position from 1"):
        load_config(tmp_path / "site.yaml")
