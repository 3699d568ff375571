"""Rules: what raises and ends their alarms, and which ones are refused."""

import re
from pathlib import Path

import pytest
import yaml

from bridge.config import load_config
from bridge.control.alarms import history
from bridge.faults import FaultKind
from bridge.model import Caller, ConfigError, Quality
from bridge.runtime import Shard
from bridge.runtime.alarms.alarm_list import AlarmRefusal, RefusalReason
from bridge.runtime.inventory import Inventory
from bridge.simulator.circuit import Circuit
from bridge.simulator.load import Load
from tests.support.plant import TESTER
from tests.support.waiting import until

OVERLOAD = {"name": "overload", "device": "m", "point": "live.active_power", "above": 2000, "deadband": 100}


class Feeder:
    """A device `m` whose samples the test makes, on a clock of its own. Its meter is read only once."""

    def __init__(self, plant):
        self.plant = plant
        self.now = 0.0

    async def start(self, *rules):
        self.site = await self.plant.start(alarms=list(rules))
        self.site.devices["m"]._loop_time = lambda: self.now

    def show(self, value, *, after=1.0, point="live.active_power"):
        """Publishes a value, or a quality, and returns the active alarms' values."""
        self.now += after
        device = self.site.devices["m"]
        group, name = point.split(".")
        is_good = not isinstance(value, Quality)
        values = dict(zip(device.groups[group].names, device.samples[group].values, strict=True))
        values[name] = value if is_good else None
        device.publish(device.groups[group], tuple(values.values()), {} if is_good else {name: value})
        return [alarm["value"] for alarm in self.listed if alarm["active"]]

    @property
    def listed(self):
        return self.site.alarms.as_json()


@pytest.fixture
async def feeder(plant):
    meter = plant.meter("pm175", load=Load.fixed(Circuit(currents=(1, 1, 1))))
    await plant.add([meter], names=["m"], device={"poll": {"live": "1h", "status": "1h"}})
    return Feeder(plant)


async def test_an_alarm_ends_only_beyond_the_deadband_and_keeps_the_value_that_raised_it(feeder):
    await feeder.start(OVERLOAD)
    assert [feeder.show(watts) for watts in (2000, 2001, 3000, 1901, 1900, 1999)] == [
        [],
        [2001],
        [2001],
        [2001],
        [],
        [],
    ]
    (alarm,) = feeder.listed
    assert alarm["id"] == "m.live.active_power.overload"
    assert (alarm["limit"], alarm["unit"], alarm["acknowledged"]) == (2000, "W", False)
    assert alarm["message"].endswith("is above 2000 W")
    assert not feeder.site.faults


async def test_the_value_must_stay_beyond_the_limit_for_the_whole_delay(feeder):
    await feeder.start(OVERLOAD | {"delay": "2s"})
    assert not any(feeder.show(watts) for watts in (3000, 3000, 1999, 3000, 3000))
    assert feeder.show(2500) == [2500]


async def test_a_value_that_is_not_good_neither_raises_nor_ends_an_alarm(feeder):
    await feeder.start(OVERLOAD | {"below": 100})
    assert not feeder.show(Quality.NO_RESPONSE)
    feeder.show(2500)
    assert feeder.show(Quality.OUT_OF_RANGE) == [2500]
    assert feeder.listed[0]["quality"] == "out_of_range"
    assert feeder.show(2600) == [2500]
    assert feeder.listed[0]["quality"] is None


def blind(site, looks=2):
    for _ in range(looks):
        site.alarms.blind_rules.look()
    return [fault.part for fault in site.faults.open() if fault.kind is FaultKind.RULE_BLIND]


@pytest.mark.parametrize("quality", [Quality.NOT_APPLICABLE, Quality.UNSUPPORTED, Quality.OUT_OF_RANGE])
async def test_a_rule_whose_point_stays_without_a_value_is_a_fault(feeder, quality):
    await feeder.start(OVERLOAD)
    feeder.show(quality)
    assert not blind(feeder.site, looks=1)
    assert blind(feeder.site, looks=1) == ["overload"]
    assert f"live.active_power is {quality}" in feeder.site.faults.open()[0].message
    feeder.show(5)
    assert not blind(feeder.site, looks=1)


async def test_a_phase_that_the_wiring_lacks_does_not_blind_a_rule_but_one_beyond_the_range_does(feeder):
    await feeder.start(OVERLOAD | {"point": "live.current_l?"})
    feeder.show(Quality.NOT_APPLICABLE, point="live.current_l2")
    assert not blind(feeder.site)
    feeder.show(Quality.OUT_OF_RANGE, point="live.current_l2")
    assert blind(feeder.site)
    feeder.plant.settings["alarms"] = []
    await feeder.plant.reload()
    assert not blind(feeder.site)


async def test_a_power_factor_may_be_missing_only_without_a_load(feeder):
    await feeder.start({"name": "poor", "point": "live.power_factor", "below": 0.5})
    feeder.show(Quality.NOT_APPLICABLE, point="live.power_factor")
    assert blind(feeder.site)
    device = feeder.site.devices["m"]
    sample = device.samples["live"]
    idle = tuple(0 if name == "active_power" else sample.value(name) for name in sample.group.names)
    device.publish(sample.group, idle, sample.quality)
    assert not blind(feeder.site)


async def test_a_short_gap_pauses_the_delay_and_a_long_one_restarts_it(feeder):
    await feeder.start(OVERLOAD | {"delay": "3s"})
    assert not any(feeder.show(value) for value in (2500, 2500, 2500, Quality.NO_RESPONSE))
    assert not any([feeder.show(2500, after=86400), feeder.show(2500), feeder.show(2500)])
    assert not any(feeder.show(value) for value in (Quality.NO_RESPONSE, 2500))
    assert feeder.show(2500)


async def test_a_value_that_crosses_the_whole_band_is_a_new_alarm(feeder):
    await feeder.start(OVERLOAD | {"below": 100})
    feeder.show(2500)
    await feeder.site.alarms.acknowledge("m.live.active_power.overload", TESTER)
    assert feeder.show(50) == [50]
    assert [(alarm["limit"], alarm["acknowledged"]) for alarm in feeder.listed] == [(100, False)]
    assert [feeder.show(199), feeder.show(200)] == [[50], []]


@pytest.mark.parametrize(("limit", "alarming"), [({}, True), ({"below": 1}, False)])
async def test_a_rule_watches_a_flag(feeder, limit, alarming):
    feeder.plant.settings["lines"][0]["devices"][0]["poll"]["io"] = "1h"
    await feeder.start({"name": "tripped", "point": "io.input_1"} | limit)
    assert [feeder.show(value, point="io.input_1") for value in (not alarming, alarming)] == [[], [alarming]]
    assert feeder.listed[0]["limit"] is None


async def test_a_reload_keeps_an_alarm_follows_its_limit_and_withdraws_it_with_its_rule(feeder, plant):
    await feeder.start(OVERLOAD)
    feeder.show(2500)
    await feeder.site.alarms.acknowledge("overload", TESTER, "m")
    (before,) = feeder.listed
    plant.settings["alarms"] = [OVERLOAD | {"above": 2400}]
    await plant.reload()
    feeder.show(2500)
    (after,) = feeder.listed
    assert (after["since"], after["acknowledged_by"], after["limit"]) == (before["since"], "tester", 2400)
    plant.settings["alarms"] = []
    await plant.reload()
    feeder.show(2500)
    assert not feeder.listed


async def test_the_rules_go_on_while_another_meter_is_renamed(feeder, plant, monkeypatch):
    async def rename_during_an_overload(*arguments):
        await rename(*arguments)
        feeder.show(2500)
        feeder.show(100)

    await plant.add([plant.meter("sdm120")], names=["other"])
    await feeder.start(OVERLOAD)
    rename = feeder.site.renames.apply
    monkeypatch.setattr(feeder.site.renames, "apply", rename_during_an_overload)
    plant.settings["lines"][1]["devices"][0] |= {"name": "bakery", "formerly": "other"}
    await plant.reload()
    assert [alarm["value"] for alarm in feeder.listed] == [2500]


async def test_a_refused_rule_leaves_the_running_ones(feeder, plant):
    await feeder.start(OVERLOAD)
    plant.settings["alarms"] = [OVERLOAD | {"point": "live.powr"}]
    with pytest.raises(ConfigError, match=r"live\.powr"):
        await plant.reload()
    assert feeder.show(2500)


async def test_an_alarm_is_the_same_one_after_a_restart_and_ends_then_if_its_cause_has(feeder, plant):
    await feeder.start(OVERLOAD | {"above": 500})
    await feeder.site.alarms.acknowledge("*", TESTER, "m")
    before = feeder.listed
    await plant.stop()
    await feeder.start(OVERLOAD | {"above": 500, "delay": "1h"})
    assert feeder.listed == before != []
    await plant.stop()
    await feeder.start(OVERLOAD)
    assert not feeder.listed


async def test_an_acknowledgement_by_change_never_applies_to_a_later_occurrence(feeder):
    await feeder.start(OVERLOAD)
    feeder.show(2500)
    seen = feeder.listed[0]["change"]
    feeder.show(0)
    feeder.show(2500)
    with pytest.raises(AlarmRefusal, match=RefusalReason.NOT_LISTED):
        await feeder.site.alarms.acknowledge(seen, TESTER)
    with pytest.raises(AlarmRefusal, match=RefusalReason.NOT_ALLOWED):
        await feeder.site.alarms.acknowledge(feeder.listed[0]["change"], Caller("viewer", "python", frozenset()))
    assert not feeder.listed[0]["acknowledged"]


async def test_the_history_has_one_entry_for_each_occurrence(feeder, plant):
    await feeder.start(OVERLOAD)
    feeder.site.alarms.include_faults()
    feeder.site.faults.reporter("m").report(FaultKind.METER_BUSY, "a fault is no part of this history")
    for value in (2500, Quality.NO_RESPONSE, 1000, 2600, 1000):
        feeder.show(value)
    await feeder.site.alarms.acknowledge("overload", TESTER, "m")
    feeder.show(2700)
    for rules in ([], [OVERLOAD]):
        plant.settings["alarms"] = rules
        await plant.reload()
    feeder.show(2800)
    await plant.stop()
    found = [
        (past["value"], past["ended"] is not None, past["acknowledged_by"], past["watched"])
        for past in await history(plant.folder / "data")
    ]
    assert found == [
        (2500, True, None, True),
        (2600, True, TESTER.user, True),
        (2700, False, None, False),
        (2800, False, None, True),
    ]


async def test_one_rule_covers_many_points_and_devices_and_virtual_ones(plant):
    await plant.add([plant.meter("pm175", 1), plant.meter("pm175", 2)], names=["a", "b"])
    rules = [
        {"name": "phase", "point": "live.voltage_l?_n", "below": 300},
        {"name": "load", "device": ["sum", "a"], "point": "live.active_power", "above": 0, "severity": "Critical"},
    ]
    site = await plant.start(virtual=[{"name": "sum", "add": ["a", "b"]}], alarms=rules)
    listed = site.alarms.as_json()
    assert {(alarm["device"], alarm["severity"]) for alarm in listed[:2]} == {("sum", 900), ("a", 900)}
    assert {alarm["id"] for alarm in listed[2:]} == {f"{d}.live.voltage_l{n}_n.phase" for d in "ab" for n in "123"}


@pytest.mark.parametrize("model", ["pm175", "pm172", "c191hm"])
async def test_a_setpoints_text_says_what_it_watches(plant, model):
    load = Load(Circuit(currents=(10, 10, 10)), moving=False)
    await plant.add(
        [plant.meter(model, load=load)], names=["m"], device={"allow": ["setup"], "poll": {"status": "200ms"}}
    )
    site = await plant.start()
    for name, value in (("trigger_1", "high_current_l1"), ("operate_limit_1", 120), ("release_limit_1", 110)):
        assert (await plant.write("m", f"setpoints.setpoint_1_{name}", value)).ok

    def explained():
        return {alarm["name"] for alarm in site.alarms.as_json() if ": current L1 above 120" in alarm["message"]}

    load.circuit = Circuit(currents=(150, 10, 10))
    await until(lambda: explained() == {"setpoint_1", "setpoint_1_alarm"})


def checked(plant, rules, shard=None, **second):
    lines = [
        {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 1 + number, "shard": number, "devices": [device]}
        for number, device in enumerate([{"name": "m", "model": "pm175"}, {"name": "s", "model": "sdm120"} | second])
    ]
    plant.settings |= {"lines": lines, "alarms": rules}
    return Inventory.of(load_config(plant.save()), shard)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"point": "live.active_powr"}, "did you mean 'live.active_power'"),
        ({"point": ["live.active_power", "live.x*"]}, "unknown point 'live.x*'"),
        ({"device": "n*"}, "unknown device 'n*'"),
        ({"device": ["m", "s"], "point": "live.current_l3"}, "s: unknown point 'live.current_l3'"),
        ({"point": "setpoints.setpoint_1_operate_delay"}, "m does not poll"),
        ({"device": "*"}, "s does not poll live.active_power"),
        ({"device": "s", "point": "quarter.predicted_demand"}, "needs a polled total active power"),
        ({"above": None}, "needs `above` or `below`"),
        ({"point": "status.setpoint_1"}, "is a flag"),
        ({"point": "diagnostics.last_error"}, "neither a number nor a flag"),
        ({"below": 2000}, "`below` must be less than `above`"),
        ({"below": 1950}, "less than the distance"),
        ({"point": "live.current_l1", "above": 57}, "could never end: live.current_l1 cannot fall to -43 A"),
        ({"point": "live.power_factor", "above": None, "below": 0.9, "deadband": 5}, "cannot rise to 5.9"),
        ({"above": float("nan")}, "above"),
        ({"severity": 0}, "from 1 to 1000"),
        ({"name": "a.b"}, "letters, digits"),
        ({"name": "first"}, "a rule above has this name"),
    ],
)
async def test_a_rule_that_cannot_work_is_refused_at_its_line(plant, change, message):
    with pytest.raises(ConfigError, match=r"meterbridge\.yaml:\d+: alarm") as refusal:
        checked(plant, [OVERLOAD | {"name": "first"}, OVERLOAD | change], poll={"live": "off"})
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "change",
    [
        {"deadband": 3000},
        {"point": "live.current_l1", "above": 100},
        {"point": "live.current_l1", "above": None, "below": 5, "deadband": 1e6},
        {"point": "live.power_factor", "above": None, "below": 0.9, "deadband": 0.1},
    ],
)
async def test_a_large_deadband_is_taken_unless_the_range_proves_it_wrong(plant, change):
    assert checked(plant, [OVERLOAD | change]).profiles


async def test_a_shard_takes_rules_for_the_devices_of_others(plant):
    rules = [OVERLOAD, {"name": "phase", "point": "live.current_l3", "above": 5}]
    assert list(checked(plant, rules, Shard(1, 2)).profiles) == ["s"]


async def test_the_manuals_worked_rules_raise_their_alarms(plant):
    manual = (Path(__file__).parents[2] / "docs" / "alarms.md").read_text().partition("## Rules")[2]
    blocks = map(yaml.safe_load, re.findall(r"```yaml\n(alarms:.*?)```", manual, re.DOTALL))
    rules = [rule for block in blocks for rule in block["alarms"]]
    pump = plant.meter("sdm630", 1, load=Load.fixed(Circuit(voltages=(230, 120, 230), currents=(60, 0, 50))))
    incomer = plant.meter("sdm630", 2, load=Load.fixed(Circuit(currents=(450, 450, 450))))
    await plant.add([pump, incomer], names=["pump", "incomer"])
    site = await plant.start(alarms=rules)
    plant.settings["alarms"] = [rule | {"delay": 0} for rule in rules]
    await plant.reload()
    await until(lambda: len(site.alarms.as_json()) >= 3)
    assert {alarm["id"] for alarm in site.alarms.as_json()} == {
        "pump.live.current_l1.breaker",
        "pump.live.voltage_l2_n.lost phase",
        "incomer.quarter.predicted_demand.contract",
    }
