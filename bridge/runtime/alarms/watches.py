"""Joins the rules of the site file with the points that the devices poll."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from bridge.config import SiteConfig
from bridge.config.alarms import AlarmRule, matches_any
from bridge.mapping import Mapping as MeterMapping
from bridge.mapping.reversal import reversal_of
from bridge.model import Model, Point, PointType, UnknownName
from bridge.model.quarter import QUARTER_GROUP
from bridge.runtime.alarms.alarm import Alarm, Limits, amount
from bridge.runtime.profile import Profile

_FLAG_IS_ON = Limits(above=0, below=None, unit=None, is_flag=True)
_FLAG_IS_OFF = Limits(above=None, below=1, unit=None, is_flag=True)


@dataclass(frozen=True, slots=True, eq=False)
class Watch:
    """One rule on one point. All devices that have the point share it."""

    rule: AlarmRule
    point: Point
    limits: Limits

    @property
    def high(self) -> float:
        return math.inf if self.limits.above is None else self.limits.above

    @property
    def low(self) -> float:
        return -math.inf if self.limits.below is None else self.limits.below

    def alarm(self, device: str, *, is_low: bool | None = None) -> Alarm:
        """Its alarm on that device. The text is for a value that is too low or too high, by default for the latter."""
        if is_low is None:
            is_low = self.limits.above is None
        text = self.rule.message or self._own_text(is_low)
        return Alarm(device, self.point.key, self.rule.name, text, self.rule.severity, self.limits)

    def _own_text(self, is_low: bool) -> str:
        subject = self.point.description or self.point.key
        if self.limits.is_flag:
            return f"{subject}: {'off' if is_low else 'on'}"
        if is_low:
            return f"{subject} is below {amount(self.low, self.limits.unit)}"
        return f"{subject} is above {amount(self.high, self.limits.unit)}"


class _Mistake(Exception):
    """A problem in a rule, with the key of the setting at fault."""

    def __init__(self, problem: object, key: str) -> None:
        self.problem = problem
        self.key = key


@dataclass(frozen=True, slots=True)
class _Offer:
    """What a device has and polls. Devices with equal offers get the same watches."""

    mapping: MeterMapping
    offered: Model
    polled_groups: frozenset[str]
    is_reversed: bool

    @classmethod
    def of(cls, profile: Profile) -> "_Offer":
        polled = frozenset(group for group, period in profile.periods.items() if period)
        return cls(profile.mapping, profile.offered, polled, profile.config.reversed)

    def matching(self, pattern: str) -> list[Point]:
        points = {**self.mapping.model.points, **self.offered.points}
        return [point for key, point in points.items() if fnmatchcase(key, pattern)]

    def polls(self, point: Point) -> bool:
        return point.readable and point.key in self.offered.points and point.group in self.polled_groups

    def range_of(self, point: Point) -> tuple[float, float]:
        """What the point's values keep to under every setup of the meter. An end that is not known is infinite."""
        fields = self.mapping.fields.get(point.key)
        if not fields or (self.is_reversed and reversal_of(self.mapping).changes(point.key)):
            return -math.inf, math.inf
        return min(field.lowest for field in fields), max(field.highest for field in fields)


def site_watches(site: SiteConfig, profiles: Mapping[str, Profile]) -> dict[str, tuple[Watch, ...]]:
    """What the rules watch on each of these devices, which may be one shard's. Raises ConfigError."""
    if not site.alarms:
        return {}
    offers = {name: _Offer.of(profile) for name, profile in profiles.items()}
    watches: dict[str, list[Watch]] = {}
    for index, rule in enumerate(site.alarms):
        try:
            for device, found in _rule_watches(rule, site.device_names, offers).items():
                _refuse_namesakes(device, found, watches.setdefault(device, []))
                watches[device] += found
        except _Mistake as mistake:
            raise site.error_at(f"alarm {rule.name}", mistake.problem, "alarms", index, mistake.key) from None
    shared: dict[tuple[Watch, ...], tuple[Watch, ...]] = {}
    return {device: shared.setdefault(tuple(found), tuple(found)) for device, found in watches.items() if found}


def _rule_watches(rule: AlarmRule, all_devices: list[str], offers: Mapping[str, _Offer]) -> dict[str, list[Watch]]:
    """By device. A pattern that only other shards' devices could fit is left to those shards."""
    devices = [name for name in all_devices if matches_any(name, rule.device)]
    by_offer: dict[_Offer, list[Watch]] = {}
    found = {}
    for name in devices:
        if offer := offers.get(name):
            if offer not in by_offer:
                by_offer[offer] = _device_watches(rule, name, offer)
            found[name] = by_offer[offer]
    for pattern in rule.device:
        named = [name for name in devices if fnmatchcase(name, pattern)]
        if not named:
            raise _Mistake(UnknownName("device", pattern, all_devices), "device")
        if all(name in found and not found[name] for name in named):
            raise _Mistake(f"{named[0]}: {_why_nothing(rule, rule.point[0], offers[named[0]])}", "point")
    if len(found) == len(devices):
        watched = {watch.point.key for watches in by_offer.values() for watch in watches}
        for pattern in rule.point:
            if not any(fnmatchcase(key, pattern) for key in watched):
                raise _Mistake(_why_nothing(rule, pattern, offers[devices[0]]), "point")
    return found


def _device_watches(rule: AlarmRule, device: str, offer: _Offer) -> list[Watch]:
    watches: dict[str, Watch] = {}
    for pattern in rule.point:
        fitting = {point: limits for point in offer.matching(pattern) if (limits := _limits(rule, point))}
        polled = [point for point in fitting if offer.polls(point)]
        if fitting and not polled:
            point = next(iter(fitting))
            advice = f"Give `{point.group}` a period in its `poll`, and keep the point in its `points`"
            raise _Mistake(f"{device} does not poll {point.key}, so it could never raise the alarm. {advice}", "point")
        watches |= {point.key: Watch(rule, point, fitting[point]) for point in polled}
    if rule.deadband:
        for watch in watches.values():
            _refuse_endless_alarm(watch, offer)
    return list(watches.values())


def _refuse_endless_alarm(watch: Watch, offer: _Offer) -> None:
    """Refuses a deadband that leads from a limit within the point's range to a value outside it."""
    lowest, highest = offer.range_of(watch.point)
    deadband = watch.rule.deadband
    if watch.high - deadband < lowest <= watch.high:
        needed = f"fall to {amount(watch.high - deadband, watch.point.unit)}"
    elif watch.low <= highest < watch.low + deadband:
        needed = f"rise to {amount(watch.low + deadband, watch.point.unit)}"
    else:
        return
    advice = "The deadband is a distance from the limit, in the point's unit"
    raise _Mistake(f"the alarm could never end: {watch.point.key} cannot {needed}. {advice}", "deadband")


def _limits(rule: AlarmRule, point: Point) -> Limits | None:
    """The rule's limits for the point; None if the rule does not fit the point's type."""
    if point.type in (PointType.FLOAT, PointType.INT) and rule.has_limit:
        return Limits(rule.above, rule.below, point.unit)
    if point.type is not PointType.BOOL or rule.deadband:
        return None
    if rule.below is None and rule.above in (None, 0):
        return _FLAG_IS_ON
    return _FLAG_IS_OFF if rule.below == 1 and rule.above is None else None


def _why_nothing(rule: AlarmRule, pattern: str, offer: _Offer) -> str:
    points = offer.matching(pattern)
    if not points:
        if any(point.key == pattern for point in QUARTER_GROUP.points.values()):
            return f"{pattern} needs a polled total active power, in W"
        return str(UnknownName("point", pattern, offer.mapping.model.points))
    point = points[0]
    if point.type is PointType.BOOL:
        return f"{point.key} is a flag. It takes no `deadband`, and no limit but `below: 1`, which means off"
    if point.type in (PointType.FLOAT, PointType.INT) and not rule.has_limit:
        return f"{point.key} is a number, so the rule needs `above` or `below`"
    return f"{point.key} is neither a number nor a flag"


def _refuse_namesakes(device: str, new: list[Watch], earlier: list[Watch]) -> None:
    taken = {(watch.rule.name, watch.point.key) for watch in earlier}
    for watch in new:
        if (watch.rule.name, watch.point.key) in taken:
            raise _Mistake(f"a rule above has this name, and also watches {watch.point.key} of {device}", "name")
