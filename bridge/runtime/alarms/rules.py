"""The alarms that the rules of the site file raise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bridge.config import SiteConfig
from bridge.model import Group, Sample
from bridge.runtime.alarms.alarm import Alarm, AlarmState, Breach
from bridge.runtime.alarms.alarm_list import AlarmList
from bridge.runtime.alarms.watches import Watch, site_watches
from bridge.runtime.device import Device
from bridge.runtime.freshness import fresh_seconds
from bridge.runtime.listeners import Listener

_Check = tuple[int, float, float, Watch]
"""A value's place in a sample, and its normal range. It is a plain tuple because every poll unpacks it."""


@dataclass(slots=True)
class _Delay:
    """The wait of a value that is beyond its limit, before its alarm is raised."""

    is_low: bool
    last_seen: float
    """On the event loop's clock."""
    seconds: float = 0.0
    """For which good values have shown it to be beyond the limit."""
    is_interrupted: bool = False


class _WatchedGroup:
    """The watches on one group of one device."""

    __slots__ = ("checks", "unsettled")

    def __init__(self, checks: tuple[_Check, ...]) -> None:
        self.checks = checks
        self.unsettled: set[Watch] = set()
        """Those whose delay runs or whose alarm is active. A normal value needs no second look for the others."""


class RuleAlarms(Listener):
    """Raises and ends the alarms of the rules. A value that is not good does neither."""

    def __init__(self, alarms: AlarmList) -> None:
        self._alarms = alarms
        self._watches: dict[str, tuple[Watch, ...]] = {}
        self._groups: dict[str, dict[Group, _WatchedGroup]] = {}
        self._delays: dict[str, _Delay] = {}
        """By the id of the alarm. They outlast a reload."""

    def __bool__(self) -> bool:
        return bool(self._watches)

    def of_device(self, device: str) -> tuple[Watch, ...]:
        return self._watches.get(device, ())

    def watch_of(self, alarm: Alarm) -> Watch | None:
        watches = self.of_device(alarm.device)
        return next((one for one in watches if one.rule.name == alarm.name and one.point.key == alarm.point), None)

    def follow(self, config: SiteConfig, devices: Mapping[str, Device]) -> None:
        """Takes on the rules, which must have been checked against these devices."""
        self._watches = site_watches(config, {name: device.profile for name, device in devices.items()})
        self._groups = {}
        shared: dict[tuple[_Check, ...], tuple[_Check, ...]] = {}
        for name, watches in self._watches.items():
            self._groups[name] = {
                group: _WatchedGroup(shared.setdefault(checks, checks))
                for group, checks in _checks_by_group(devices[name], watches).items()
            }
        delays = self._delays
        self._delays = {}
        for name, watches in self._watches.items():
            active = {state.alarm.id for state in self._alarms.of_device(name) if state.active}
            for watch in watches:
                alarm_id = _alarm_id(name, watch)
                if alarm_id in delays:
                    self._delays[alarm_id] = delays[alarm_id]
                if alarm_id in delays or alarm_id in active:
                    self._groups[name][devices[name].groups[watch.point.group]].unsettled.add(watch)

    def pause(self, device: str) -> None:
        """Passes over the samples under this name, until the next `follow`."""
        self._groups.pop(device, None)

    def on_sample(self, device: Device, sample: Sample) -> None:
        groups = self._groups.get(device.name)
        watched = groups.get(sample.group) if groups else None
        if watched is None:
            return
        values: tuple[Any, ...] = sample.values
        unsettled = watched.unsettled
        for place, low, high, watch in watched.checks:
            value = values[place]
            if value is not None and (value > high or value < low):
                unsettled.add(watch)
        if unsettled:
            for place, _, _, watch in watched.checks:
                if watch in unsettled and not self._judge(device, watch, sample, values[place]):
                    unsettled.discard(watch)

    def _judge(self, device: Device, watch: Watch, sample: Sample, value: float | None) -> bool:
        """Follows a value that is beyond its limit, or was. Returns whether the next sample needs this too."""
        alarm_id = _alarm_id(device.name, watch)
        state = self._alarms.find(device.name, alarm_id)
        if value is None:
            self._note_no_value(alarm_id, state, watch, sample)
            return True
        if state is not None and state.active:
            if not _has_come_back(watch, state, value):
                self._keep_active(state, watch, sample.time)
                return True
            self._alarms.end(state.alarm, sample.time, value)
        is_low = value < watch.low
        if not is_low and not value > watch.high:
            self._delays.pop(alarm_id, None)
            return False
        if self._has_waited(alarm_id, watch, device, is_low):
            self._delays.pop(alarm_id, None)
            self._alarms.begin(watch.alarm(device.name, is_low=is_low), sample.time, Breach(value, is_low))
        return True

    def _note_no_value(self, alarm_id: str, state: AlarmState | None, watch: Watch, sample: Sample) -> None:
        if delay := self._delays.get(alarm_id):
            delay.is_interrupted = True
        quality = sample.quality.get(watch.point.name)
        has_last_value = watch.point.name in sample.held
        if state and state.active and (quality, has_last_value) != (state.quality, state.has_last_value):
            self._alarms.set_active(state.alarm, True, sample.time, quality, has_last_value)

    def _keep_active(self, state: AlarmState, watch: Watch, time: float) -> None:
        """Tells that the point has a good value again, or that a reload has changed the rule."""
        alarm = state.alarm
        current = watch.alarm(alarm.device, is_low=state.is_low)
        if current != alarm or state.quality is not None:
            self._alarms.set_active(current, True, time)

    def _has_waited(self, alarm_id: str, watch: Watch, device: Device, is_low: bool) -> bool:
        """Whether the value has been beyond the limit for the rule's delay.

        Time without a good value does not count. The wait goes on after a short gap, or a meter that misses a poll now
        and then would never raise the alarm. After a long one it begins anew.
        """
        if not watch.rule.delay:
            return True
        group = watch.point.group
        now = device.published_at[group]
        delay = self._delays.get(alarm_id)
        longest_gap = max(watch.rule.delay, fresh_seconds(device.period_now(group) or 0))
        if delay is None or delay.is_low != is_low or now - delay.last_seen > longest_gap:
            self._delays[alarm_id] = _Delay(is_low, now)
            return False
        if not delay.is_interrupted:
            delay.seconds += now - delay.last_seen
        delay.last_seen = now
        delay.is_interrupted = False
        return delay.seconds >= watch.rule.delay


def _alarm_id(device: str, watch: Watch) -> str:
    return f"{device}.{watch.point.key}.{watch.rule.name}"


def _has_come_back(watch: Watch, state: AlarmState, value: float) -> bool:
    """Whether the value is back by the deadband. It is so too if a reload has removed the limit that it passed."""
    if state.is_low:
        return value >= watch.low + watch.rule.deadband
    return value <= watch.high - watch.rule.deadband


def _checks_by_group(device: Device, watches: tuple[Watch, ...]) -> dict[Group, tuple[_Check, ...]]:
    checks: dict[Group, tuple[_Check, ...]] = {}
    for watch in watches:
        point = device.points[watch.point.key]
        group = device.groups[point.group]
        assert point.index is not None, "only polled points are watched"
        checks[group] = (*checks.get(group, ()), (point.index, watch.low, watch.high, watch))
    return checks
