"""One meter as outputs see it: its points, and their latest samples."""

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol

from bridge.energy.guard.rules import Discontinuity
from bridge.faults import FaultKind, FaultReporter
from bridge.mapping import Context
from bridge.mapping.encoding import limits
from bridge.model import DIAGNOSTICS, Group, LogKind, Point, Quality, Sample, UnknownName, Value
from bridge.model.quarter import QUARTER_GROUP
from bridge.model.samples import NOTHING, Hearing
from bridge.runtime.clock import SteadyClock
from bridge.runtime.doubts.open_doubts import OpenDoubts
from bridge.runtime.polling.state import POLLED_STATES, TRAITS, MeterState
from bridge.runtime.profile import Profile
from bridge.transports import Counters

NOTIFICATIONS = "notifications"
"""The log under which the events that a meter dials in with are kept."""
_RETIRED = MeterState.RETIRED
_ONE_READING = 1.0  # replies within so many seconds share a time, as those to the bridge's own poll do
_HOLDING = frozenset({Quality.NO_RESPONSE, Quality.OUT_OF_RANGE, Quality.UNCONFIRMED})


class Audience(Protocol):
    """Those whom a device tells of its samples and its state: the site's listeners."""

    def on_sample(self, device: "Device", sample: Sample) -> None: ...

    def on_discontinuity(self, device: "Device", point: Point, change: Discontinuity) -> None: ...

    def on_availability(self, device: "Device") -> None: ...

    def on_context(self, device: "Device") -> None: ...

    def on_label(self, device: "Device") -> None: ...


class Device:
    """A meter of the site: what it offers, its state, its faults, and the latest sample of each group."""

    def __init__(
        self, profile: Profile, line: str, audience: Audience, clock: SteadyClock, faults: FaultReporter
    ) -> None:
        self.faults = faults
        self.profile = profile
        self.config = profile.config
        self.name = profile.config.name
        self.line = line
        self.model = profile.mapping.model
        """The whole model. `groups` and `points` are what this device offers of it."""
        self.groups = profile.offered.groups
        self.points = profile.offered.points
        self.periods = profile.periods
        """Of each readable group: seconds, or None if it is not polled."""
        self.allow = profile.config.allow
        self.recorded = profile.config.record
        self.log_kinds = dict(profile.adapter.LOGS)
        """All logs that the model has; `config.logs` names those that are fetched."""
        if profile.mapping.adapter == "pm175":  # it can dial in
            self.log_kinds[NOTIFICATIONS] = LogKind.EVENT
        self.samples: dict[str, Sample] = {}
        """The latest of each group that has been read."""
        self.published_at: dict[str, float] = {}
        """When those were made, on the event loop's clock."""
        self.watched: dict[str, float] = {}
        """The on-demand groups that are polled just now, and since when."""
        self.heard_periods: dict[str, float] | None = None
        """While another master has its line: of the groups that it asks for, the seconds between two samples."""
        self.state = MeterState.CONNECTING
        self.serving_since = -math.inf
        self.online: bool | None = None
        """None until the first attempt has ended."""
        self.last_error = ""
        self.counters = Counters()
        self.context: Context | None = None
        """None until the meter's setup has been read."""
        self.tell_guard: Callable[[Sample], None] | None = None
        """If it has totals, its energy guard sets this, to learn the power and the serial number."""
        self.doubts = OpenDoubts(profile, faults, self.samples) if line else None
        """None for a virtual meter."""
        self._audience = audience
        self._clock = clock
        self._loop_time = asyncio.get_running_loop().time

    @property
    def label(self) -> str | None:
        """Its name for people, if it has one. A reload may change it, and `location`."""
        return self.config.label

    @property
    def location(self) -> str | None:
        return self.config.location

    @property
    def title(self) -> str:
        """The label, or else the name."""
        return self.config.label or self.name

    @property
    def problem(self) -> str | None:
        """Why the meter is down, without its name."""
        kind = TRAITS[self.state].fault
        fault = self.faults.find(kind) if kind else None
        return fault.message if fault else None

    @property
    def is_virtual(self) -> bool:
        """It is a sum of others, and has no line."""
        return not self.line

    @property
    def is_retired(self) -> bool:
        """A reload has removed or replaced it, or the bridge is stopping."""
        return self.state is MeterState.RETIRED

    def group(self, name: str) -> Group:
        """A readable group. Raises UnknownName."""
        if name not in self.periods:
            left_out = name in self.model.groups and self.model.groups[name].readable
            what = "group (`poll` or `points` leaves it out)" if left_out else "group"
            raise UnknownName(what, name, self.periods)
        return self.groups[name]

    def period_now(self, group: str) -> float | None:
        """The seconds within which the group's next sample is due. None if it is neither polled nor overheard."""
        if self.heard_periods and group in self.heard_periods:
            return self.heard_periods[group]
        return self.periods[group]

    def sample(self, group: str) -> Sample:
        """The latest sample, or one that says why there is none."""
        if sample := self.samples.get(group):
            return sample
        quality = Quality.NO_RESPONSE if self.online is False else Quality.WAITING
        return Sample.blank(self.groups[group], self._clock.now(), quality)

    def limits(self, point: Point) -> tuple[float, float] | None:
        """A numeric point's range under the meter's present setup; None if that is not known."""
        fields = self.profile.polled.fields.get(point.key)
        if not fields:
            return None
        context = self.context or self.profile.adapter.typical_context(self.config)
        return limits(self.profile.polled.field(point.key, context.conditions) or fields[0], context)

    def applies(self, point: Point) -> bool:
        """False if the meter's wiring or setup makes the point meaningless."""
        if self.context is None or point.group == DIAGNOSTICS or self.groups.get(point.group) is QUARTER_GROUP:
            return True
        return self.profile.polled.field(point.key, self.context.conditions) is not None

    def publish(
        self,
        group: Group,
        values: tuple[Value, ...],
        quality: Mapping[str, Quality],
        totals: Mapping[str, float] = NOTHING,
        age: float = 0.0,
        heard_at: Mapping[str, float] | None = None,
    ) -> Sample:
        """Makes the group's latest sample, and tells the listeners.

        `totals` holds last good values from before the bridge started, by key. `age` is the seconds since the meter
        was asked, which the sample's time goes back by. `heard_at` is for overheard values, as in `Hearing`.
        """
        previous = self.samples.get(group.name)
        time = self._clock.now(age)
        if previous is not None and previous.time >= time > previous.time - 1 - max(age, 0):
            time = round(previous.time + 0.001, 3)
        held = _held(group, quality, previous, totals) if quality else NOTHING
        sample = Sample(group, time, values, quality, held)
        if heard_at is not None:
            sample.hearing = self._hearing(sample, heard_at, previous)
        self.samples[group.name] = sample
        self.published_at[group.name] = self._loop_time()
        if self.state is not _RETIRED:  # a late reply must not bring its topics back, or pass for its successor's
            if self.tell_guard is not None:
                self.tell_guard(sample)
            self._audience.on_sample(self, sample)
        return sample

    def _hearing(self, sample: Sample, heard_at: Mapping[str, float], previous: Sample | None) -> Hearing:
        now = self._loop_time()
        earlier_times = {}
        for name, moment in heard_at.items():
            if name in sample.quality:
                continue
            if previous and previous.hearing and previous.hearing.heard_at.get(name) == moment:
                earlier_times[name] = previous.time_of(name)
            elif (time := self._clock.now(now - moment)) < sample.time - _ONE_READING:
                earlier_times[name] = time
        return Hearing(heard_at, now, earlier_times)

    def publish_blank(self, group: Group, quality: Quality, age: float = 0.0) -> Sample:
        return self.publish(group, (None,) * len(group.names), dict.fromkeys(group.names, quality), age=age)

    def publish_overdue(self, group: Group, overdue_for: float) -> None:
        """Takes the values away from the moment when they became too old, without making the group count as read."""
        published_at = self.published_at.get(group.name, -math.inf)
        self.publish_blank(group, Quality.NO_RESPONSE, overdue_for)
        self.published_at[group.name] = published_at

    def enter(self, state: MeterState, problem: str, trace: Exception | None = None) -> None:
        """Gives the device the availability and the fault that the state calls for."""
        old = TRAITS[self.state]
        new = TRAITS[state]
        if state in POLLED_STATES and self.state not in POLLED_STATES:
            self.serving_since = self._loop_time()
        self.state = state
        self.last_error = problem or self.last_error
        if self.is_retired:
            self.faults.close()
        if new.fault:
            self.faults.clear(FaultKind.STALE, "")
            self.faults.report(new.fault, problem, trace=trace)
        if old.fault and old.fault is not new.fault:
            self.faults.clear(old.fault, "" if new.fault else "answers again")
        if new.online is not None and new.online != self.online:
            self.online = new.online
            self._audience.on_availability(self)

    def announce(self, point: Point, change: Discontinuity) -> None:
        self._audience.on_discontinuity(self, point, change)

    def relabel(self, profile: Profile) -> None:
        """Takes the label and the location from a profile that is equal to its own."""
        if (profile.config.label, profile.config.location) != (self.label, self.location):
            self.config = profile.config
            self.profile = replace(self.profile, config=profile.config)
            self._audience.on_label(self)

    def set_context(self, context: Context) -> None:
        self.context = context
        self._audience.on_context(self)


def _held(
    group: Group, quality: Mapping[str, Quality], previous: Sample | None, totals: Mapping[str, float]
) -> Mapping[str, Value]:
    """The last good values of the points that have lost theirs for now."""
    if _HOLDING.isdisjoint(quality.values()):
        return NOTHING
    held = {}
    for name, reason in quality.items():
        value = None if previous is None else previous.held.get(name, previous.value(name))
        value = totals.get(f"{group.name}.{name}", value)
        if reason in _HOLDING and value is not None:
            held[name] = value
    return held
