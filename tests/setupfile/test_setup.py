import io
import json
import re
from contextlib import aclosing

import pytest
import yaml

from bridge.cli import parse_arguments
from bridge.cli.setup_actions import ACTIONS
from bridge.config import load_config
from bridge.control.site_client import SiteClient
from bridge.mapping import load_mapping
from bridge.model import BridgeError, ConfigError, WriteClass
from bridge.setupfile.settings import Snapshot, is_portable, settings_of
from bridge.setupfile.writing import render
from bridge.simulator.catalogue import MODELS
from tests.end_to_end.ends import ends_of
from tests.support.impatience import impatient
from tests.support.plant import EVERY_WRITE, TESTER

__all__ = ["impatient"]
pytestmark = pytest.mark.usefixtures("impatient")

PT_RATIO, CT_PRIMARY, PORT_2_BAUD = 2305, 2306, 2355


async def add(plant, model="pm175", name="m", allow=EVERY_WRITE, **options):
    meter = plant.meter(model, **options)
    protocol = "profibus-gateway" if model == "em133" else None
    await plant.add([meter], protocol, names=[name], device={"allow": allow}, gap=0)
    return meter


async def setup(plant, action, *flags, device="m"):
    args = parse_arguments(["setup", action, device, str(plant.folder / "setup.yaml"), *flags])
    async with aclosing(SiteClient(load_config(plant.save()), "cli")) as session:
        return await ACTIONS[action](session, args)


def put(plant, model="pm175", **groups):
    text = yaml.safe_dump({"model": model, "settings": groups}, sort_keys=False)
    (plant.folder / "setup.yaml").write_text(text)


def settings_in(path):
    return yaml.safe_load(path.read_text())["settings"]


async def change_one_of_each_kind(site, name):
    """Moves one setting of every family to the top of its range, and returns how many the meter took."""
    device, families = site.device(name), {}
    for point in device.points.values():
        if is_portable(point) and point.write is not WriteClass.COMMS and device.applies(point):
            families.setdefault(re.sub(r"\d+", "#", point.key), point)
    changed = 0
    for point in families.values():
        ends = ends_of(device, point, device.profile.mapping.field(point.key, device.context.conditions))
        await site.write_together(name, ends.before, TESTER)
        changed += (await site.write_together(name, ends.along | {point.key: ends.inside[0]}, TESTER))[-1].ok
    return changed


@pytest.mark.parametrize("model", MODELS)
async def test_a_new_meter_takes_over_the_setup_of_an_old_one(plant, model, capsys):
    await add(plant, model, "old")
    await add(plant, model, "new")
    site = await plant.start(passive=True)
    await site.read("old", "setup")
    assert await change_one_of_each_kind(site, "old") >= 8
    await plant.stop()

    assert await setup(plant, "export", device="old") == 0
    exported = settings_in(plant.folder / "setup.yaml")
    assert await setup(plant, "diff", device="new") == 1
    assert await setup(plant, "apply", "--yes", "--erase-logs", device="new") == 0, capsys.readouterr().err
    assert await setup(plant, "diff", device="new") == 0
    assert await setup(plant, "export", device="new") == 0
    copied = settings_in(plant.folder / "setup.yaml")
    for name in copied.get("setpoints", {}).keys() - exported.get("setpoints", {}).keys():
        assert "_limit_" in name  # at the end of its scale in the old meter, so the file had it as a comment
        del copied["setpoints"][name]
    assert copied == exported

    (backup,) = (plant.folder / "data" / "setup").iterdir()
    backup.replace(plant.folder / "setup.yaml")
    assert await setup(plant, "apply", "--yes", "--erase-logs", device="new") == 0, capsys.readouterr().err
    assert await setup(plant, "diff", device="new") == 0


async def test_the_export_names_what_it_cannot_carry_and_holds_no_secret(plant):
    await add(plant, password=4711)
    await setup(plant, "export")
    text = (plant.folder / "setup.yaml").read_text()
    assert re.search(r"^    ct_primary: 200 +# .*\[A\]$", text, re.MULTILINE)
    assert re.search(r"# password +# secret", text) and re.search(r"# current_scale: .* # read-only", text)
    assert "4711" not in text and "clock:" not in text


def test_a_value_that_could_not_be_applied_is_exported_as_a_comment():
    mapping = load_mapping("c191hm")
    values = dict.fromkeys(settings_of(mapping.model), 0) | {mapping.model.points["setup.pt_ratio"]: 2.5}
    text = render(mapping, "m", Snapshot(values))
    assert re.search(r"^    # ct_primary: 0 +# outside the range", text, re.MULTILINE)
    assert yaml.safe_load(text)["settings"]["setup"]["pt_ratio"] == 2.5


async def test_the_export_does_not_overwrite_another_kind_of_file(plant):
    await add(plant)
    (plant.folder / "setup.yaml").write_text("lines: []\n")
    with pytest.raises(ConfigError, match="not overwritten"):
        await setup(plant, "export")
    assert (plant.folder / "setup.yaml").read_text() == "lines: []\n"


async def test_a_silent_meter_leaves_the_earlier_export_alone(plant):
    meter = await add(plant)
    put(plant, setup={"ct_primary": 5})
    meter.powered = False
    plant.settings["lines"][0]["timeout"] = "20ms"
    with pytest.raises(BridgeError, match="m: no answer"):
        await setup(plant, "export")
    assert settings_in(plant.folder / "setup.yaml") == {"setup": {"ct_primary": 5}}


async def test_only_what_differs_is_written_and_the_old_setup_is_saved(plant, capsys):
    meter = await add(plant)
    put(plant, io_setup={"counter_1_multiplier": 7}, setup={"wiring": "4ln3", "ct_primary": 400})
    assert await setup(plant, "diff", "--json") == 1
    assert json.loads(capsys.readouterr().out)["setup.ct_primary"] == {"meter": 200, "file": 400}
    assert await setup(plant, "apply", "--yes") == 0
    assert meter.writes == [(CT_PRIMARY, (400,)), (2941, (7,))]
    (backup,) = (plant.folder / "data" / "setup").iterdir()
    assert settings_in(backup)["setup"]["ct_primary"] == 200


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"setup": {"ct_primay": 5}}, "setup.yaml:6: .*did you mean 'setup.ct_primary'"),
        ({"setup": {"ct_primary": "many"}}, "setup.yaml:6: .*whole number"),
        ({"setup": {"ct_primary": None}}, "setup.yaml:6: .*has no value"),
        ({"setup": {"ct_primary": 50_001}}, "setup.yaml:6: .*1 to 50000"),
        ({"setup": {"pt_ratio": 1.25}}, "setup.yaml:6: .*steps of 0.1"),
        ({"setup": {"wiring": "5LN3"}}, "setup.yaml:6: .*no choice"),
        ({"tariff_setup": {"profile_1_change_2_start": "25:00"}}, "setup.yaml:6: "),
        ({"io": {"relay_1": True}}, "setup.yaml:6: .*use `meterbridge write`"),
        ({"actions": {"reset_energy": True}}, "setup.yaml:6: .*not a setting"),
        ({"setup": [1]}, "setup.yaml:5: expected a section"),
        ({"model": "pm172"}, "setup.yaml:1: the file is for a pm172"),
    ],
)
async def test_one_mistake_anywhere_writes_nothing(plant, groups, message):
    meter = await add(plant)
    put(plant, io_setup={"counter_1_multiplier": 7}, **groups)
    with pytest.raises(ConfigError, match=message):
        await setup(plant, "apply", "--yes")
    assert meter.writes == []


async def test_a_class_that_is_not_allowed_writes_nothing(plant):
    meter = await add(plant, allow=["setup"])
    put(plant, setup={"ct_primary": 400}, comms={"port_2_baud": 1200})
    with pytest.raises(BridgeError, match=r"nothing was written.*`comms`"):
        await setup(plant, "apply", "--yes", "--comms")
    assert meter.writes == []


@pytest.mark.parametrize(("answer", "agreed"), [("y\n", True), ("\n", False), ("no\n", False), ("", False)])
async def test_it_asks_first(plant, monkeypatch, answer, agreed):
    meter = await add(plant)
    put(plant, setup={"ct_primary": 400})
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    if agreed:
        assert await setup(plant, "apply") == 0
    else:
        with pytest.raises(BridgeError, match="nothing was written"):
            await setup(plant, "apply")
    assert len(meter.writes) == agreed


async def test_risky_settings_need_their_flags_and_go_last(plant, capsys):
    meter = await add(plant)
    put(plant, comms={"port_2_baud": 1200}, log_setup={"events_records": 77}, setup={"ct_primary": 400})
    assert await setup(plant, "apply", "--yes") == 1
    assert [write.address for write in meter.writes] == [CT_PRIMARY]
    assert re.search(r"events_records .*--erase-logs.*\n.*port_2_baud .*--comms", capsys.readouterr().err)
    assert await setup(plant, "apply", "--yes", "--comms", "--erase-logs") == 0
    assert [write.address for write in meter.writes] == [CT_PRIMARY, 52598, PORT_2_BAUD]


async def test_a_limit_that_a_new_ratio_would_shift_is_put_right(plant):
    await add(plant, "pm172")
    setpoint = {"setpoint_1_trigger_1": "high_current", "setpoint_1_operate_limit_1": 100.0}
    voltage = {"setpoint_2_trigger_1": "high_voltage", "setpoint_2_operate_limit_1": 250.0}
    put(plant, "pm172", setpoints=setpoint | voltage)
    assert await setup(plant, "apply", "--yes") == 0
    put(plant, "pm172", setpoints=setpoint | voltage, setup={"pt_ratio": 100})
    assert await setup(plant, "apply", "--yes") == 0
    assert await setup(plant, "diff") == 0


async def test_a_setting_that_follows_another_is_reported_and_not_put_back(plant, capsys, monkeypatch):
    meter = await add(plant)
    put(plant, setup={"pt_ratio": 2, "ct_primary": 200})
    write = meter.write
    monkeypatch.setattr(meter, "write", lambda address, values: (write(address, values), write(CT_PRIMARY, (5,))))
    assert await setup(plant, "apply", "--yes") == 1
    assert "setup.ct_primary is 5, not 200" in capsys.readouterr().err
    assert [write.address for write in meter.writes] == [PT_RATIO]


async def test_it_says_where_it_stopped(plant, capsys, monkeypatch):
    meter = await add(plant)
    put(plant, setup={"pt_ratio": 2, "ct_primary": 400, "demand_blocks": 9})
    write = meter.write
    monkeypatch.setattr(meter, "write", lambda address, values: address == CT_PRIMARY or write(address, values))
    with pytest.raises(BridgeError, match=r"stopped at setup\.ct_primary"):
        await setup(plant, "apply", "--yes")
    told = capsys.readouterr().err
    assert "ok: setup.pt_ratio" in told and "unknown: setup.ct_primary" in told
    assert "not written: setup.demand_blocks\n" in told and "To go back" in told
    assert [write.address for write in meter.writes] == [PT_RATIO, CT_PRIMARY]
