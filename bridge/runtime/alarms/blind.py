"""Notices a rule that cannot raise its alarm, because a meter that works gives no value for what it watches."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bridge.faults import FaultKind
from bridge.model import Point, PointType, Quality
from bridge.runtime.alarms.rules import RuleAlarms
from bridge.runtime.device import Device
from bridge.runtime.profile import power_point

LOOK_PERIOD = 10.0
_WITHOUT_FAULT = frozenset({Quality.UNSUPPORTED, Quality.NOT_APPLICABLE, Quality.OUT_OF_RANGE})
"""Each other quality comes with a fault of its own."""
_UNITS_OF_RATIOS = (None, "%")


class _RuleOnDevice(NamedTuple):
    device: str
    rule: str


class BlindRules:
    """Makes a fault of each rule that is blind at two looks in a row. So a motor's start beyond the range is none."""

    def __init__(self, rules: RuleAlarms, devices: Mapping[str, Device]) -> None:
        self._rules = rules
        self._devices = devices
        self._blind: set[_RuleOnDevice] = set()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(LOOK_PERIOD)
            self.look()

    def look(self) -> None:
        before = self._blind
        self._blind = set()
        for device in self._devices.values():
            for rule, points in self._points_by_rule(device).items():
                if missed := _missed_point(device, points):
                    self._blind.add(_RuleOnDevice(device.name, rule))
                    if (device.name, rule) in before:
                        message = (
                            f"the rule `{rule}` cannot raise its alarm, because {missed.key} is"
                            f" {_quality(device, missed)}. Check the meter's wiring and ratios, or change the rule"
                        )
                        device.faults.report(FaultKind.RULE_BLIND, message, part=rule)
        for ended in before - self._blind:
            if ended.device in self._devices:
                self._devices[ended.device].faults.clear(FaultKind.RULE_BLIND, part=ended.rule)

    def _points_by_rule(self, device: Device) -> dict[str, list[Point]]:
        points: dict[str, list[Point]] = {}
        watches = self._rules.of_device(device.name)
        if watches and any(sample.quality for sample in device.samples.values()):
            for watch in watches:
                points.setdefault(watch.rule.name, []).append(watch.point)
        return points


def _missed_point(device: Device, points: Sequence[Point]) -> Point | None:
    """A point whose lack of a value blinds the rule. A phase that the wiring lacks does not, if another is watched."""
    missing = [point for point in points if _quality(device, point) in _WITHOUT_FAULT]
    for point in missing:
        if _quality(device, point) is Quality.OUT_OF_RANGE and not _is_ratio(point):
            return point
    if len(missing) < len(points) or (all(map(_is_ratio, missing)) and _has_no_load(device)):
        return None
    return missing[0]


def _quality(device: Device, point: Point) -> Quality | None:
    sample = device.samples.get(point.group)
    return sample.quality.get(point.name) if sample else None


def _is_ratio(point: Point) -> bool:
    """Whether it is like a power factor or a distortion, for which meters have no value without a load."""
    return point.type is PointType.FLOAT and point.unit in _UNITS_OF_RATIOS


def _has_no_load(device: Device) -> bool:
    power = power_point(device.profile)
    return power is not None and device.sample(power.group).value(power.name) == 0
