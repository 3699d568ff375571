from pathlib import Path

import pytest
import yaml

from bridge.model import State
from bridge.model.cross_checks import cross_checks
from bridge.protocols.capture import load_capture
from bridge.simulator.line import SimulatedLine
from bridge.simulator.replay import replayed_meter
from tests.support.command import started

CAPTURES = sorted((Path(__file__).parents[1] / "captures").glob("*.capture"))


async def values(plant, device, *groups):
    done = await plant.command("read", device, *groups, "--json")
    return {group: state["values"] for group, state in done.json[device].items()}


@pytest.mark.parametrize(
    ("model", "protocol"),
    [
        ("pm175", "modbus-tcp"),
        ("c191hm", "modbus-rtu"),
        ("pm172", "satec-ascii"),
        ("em133", "profibus-gateway"),
        ("anr-lan", "modbus-tcp"),
    ],
)
async def test_a_capture_writes_nothing_and_replays_as_the_meter_answered(plant, model, protocol):
    meter = plant.meter(model, password=4321 if model in ("pm175", "pm172") else None)
    await plant.add([meter], protocol, names=["m"])
    done = await plant.command("capture", "m", "-o", "m.capture")
    assert (done.status, meter.writes, "REFUTED" in done.stdout) == (0, [], False), done.stderr
    assert "live.active_power" in done.stdout
    assert done.stdout.count("confirmed") >= {"pm175": 6, "c191hm": 5}.get(model, 4), done.stdout
    assert "password" not in (plant.folder / "m.capture").read_text()
    expected = await values(plant, "m", "live", "energy", "setup")
    async with started(plant.folder, "simulate", "--replay", "m.capture") as replay:
        await replay.says("Ctrl+C")
        plant.settings = yaml.safe_load(replay.stdout)
        assert await values(plant, "replay_1", "live", "energy", "setup") == expected


async def test_a_capture_through_a_running_bridge_holds_the_setup_too(plant):
    await plant.add([plant.meter("c191hm")], names=["m"])
    bridge = await plant.run()
    await bridge.says("running")
    assert (await plant.command("capture", "m", "-o", "m.capture")).status == 0
    expected = await values(plant, "m", "live")
    async with await SimulatedLine([replayed_meter(load_capture(plant.folder / "m.capture"))]).listen() as line:
        await plant.stop()
        plant.settings["lines"] = [line.settings(["m"])]
        assert await values(plant, "m", "live") == expected


async def test_a_silent_meter_leaves_no_file(plant):
    meter = plant.meter("pm175")
    meter.powered = False
    await plant.add([meter], timeout="50ms")
    done = await plant.command("capture", "pm175", "-o", "m.capture")
    assert (done.status, "no answer" in done.stderr, (plant.folder / "m.capture").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lines: []", "is not a capture"),
        ("capture: 2", "newer release"),
        (
            'capture: 1\nprotocol: modbus-tcp\ndevice: {model: a, address: 1}\nexchanges:\n  "0300": "zz"',
            ":5: this request",
        ),
    ],
)
async def test_a_damaged_capture_is_named_with_its_line(plant, text, message):
    (plant.folder / "bad").write_text(text)
    done = await plant.command("simulate", "--replay", "bad")
    assert (done.status, message in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(("volt_amperes", "result"), [(2310, "confirmed"), (23_000, "REFUTED"), (1800, "cannot tell")])
def test_apparent_power_is_held_against_voltage_and_current(volt_amperes, result):
    live = State(None, {"voltage_l1_n": 230, "current_l1": 10, "apparent_power_l1": volt_amperes}, {})
    assert {finding.what: finding.result for finding in cross_checks({"live": live})}[
        "apparent power is voltage × current"
    ] == result


@pytest.mark.parametrize(
    ("live", "basic"),
    [
        ({"voltage_l1_n": 230, "current_l1": 2, "apparent_power_l1": 0}, {}),  # whole amperes and kilowatts
        ({"active_power": 1000, "apparent_power": 2000, "power_factor": 0.93}, {}),
        ({"active_power": 1000, "active_power_l1": 0, "active_power_l2": 0, "active_power_l3": 0}, {}),
        ({"voltage_l1_n": 230.1, "current_l1": 0.02, "apparent_power": 14}, {"apparent_power": 99}),
    ],
)
def test_the_meters_rounding_at_a_light_load_refutes_nothing(live, basic):
    states = {"live": live, "basic": basic, "setup": {"ct_primary": 200}}
    checks = cross_checks({group: State(None, values, {}) for group, values in states.items()})
    assert "REFUTED" not in {check.result for check in checks}
    assert sum("under more load" in check.found for check in checks) == 1


def test_watts_that_are_read_as_kilowatts_are_refuted():
    live = State(None, {"voltage_l1_n": 230, "current_l1": 2, "apparent_power_l1": 460_000}, {})
    assert "REFUTED" in {check.result for check in cross_checks({"live": live})}


async def test_a_capture_does_not_overwrite_the_site_file(plant):
    await plant.add([plant.meter("c191hm")])
    done = await plant.command("capture", "c191hm", "-o", "meterbridge.yaml")
    assert (done.status, "is the site file" in done.stderr) == (2, True)
    assert yaml.safe_load(plant.file.read_text()) == plant.settings


@pytest.mark.parametrize("path", CAPTURES, ids=lambda path: path.stem)
async def test_a_saved_capture_gives_its_expected_values(plant, path):
    """Beside `NAME.capture` lies `NAME.yaml`, with `group.point: value` as the meter's display showed it."""
    capture, expected = load_capture(path), yaml.safe_load(path.with_suffix(".yaml").read_text())
    meter = replayed_meter(capture)
    own_model = path.with_name(capture.device["model"])
    await plant.add(
        [meter], capture.protocol, names=["m"], device={"model": str(own_model)} if own_model.exists() else {}
    )
    read = await values(plant, "m", *{key.split(".")[0] for key in expected})
    found = {key: read[key.split(".")[0]][key.split(".")[1]] for key in expected}
    assert found == pytest.approx(expected, rel=0.002)
