"""Checks from outside that every polled group is fresh. It knows nothing of the causes, so it catches new ones too."""

import asyncio
import math
from collections.abc import Iterator
from functools import lru_cache

from bridge.faults import FaultKind, FaultReporter
from bridge.model import DIAGNOSTICS, Quality
from bridge.runtime.device import Device
from bridge.runtime.polling.polls import WATCHED_PERIOD
from bridge.runtime.polling.state import MeterState
from bridge.transports.timers import shared_timers

OVERDUE_PERIODS = 3
_FIRST_READ_SECONDS = 10.0  # a large site takes a while to open its lines
_SHORTEST_PROBATION = 2.0
_LONGEST_PROBATION = 10.0
_TICK = 0.05  # deadlines are rounded to it, so that many devices share one timer
_LATE = 0.25
_STALL = 3.0


@lru_cache(maxsize=64)
def _spans(periods: tuple[tuple[str, float | None], ...]) -> tuple[tuple[str, float], ...]:
    return tuple((group, OVERDUE_PERIODS * period) for group, period in periods if period and group != DIAGNOSTICS)


class FreshnessWatchdog:
    """One per device. An overdue group is published as `no_response`, and is a fault until it is on time again."""

    __slots__ = ("_bridge_faults", "_device", "_due", "_loop", "_overdue", "_spans", "_start", "_timers")

    def __init__(self, device: Device, bridge_faults: FaultReporter) -> None:
        self._device = device
        self._bridge_faults = bridge_faults
        self._loop = asyncio.get_running_loop()
        self._timers = shared_timers(self._loop)
        self._overdue: dict[str, float] = {}
        """By group, when it may count as well again; infinity until it has been read."""
        self._spans = _spans(tuple(device.periods.items()))
        self._start = self._due = self._loop.time()
        self._look_at(self._start + _TICK)

    def stop(self) -> None:
        self._timers.cancel(self._due, self._look)

    def _look_at(self, moment: float) -> None:
        self._due = math.ceil(moment / _TICK) * _TICK
        self._timers.set(self._due, self._look)

    def _look(self) -> None:
        now = self._loop.time()
        next_look = now + WATCHED_PERIOD
        try:
            earliest = self._earliest_plain_deadline()
            next_look = min(next_look, earliest if earliest > now else self._judge(now))
        except Exception as error:
            message = f"the freshness watchdog failed ({type(error).__name__})"
            self._bridge_faults.report(FaultKind.INTERNAL_ERROR, message, lasts=2 * WATCHED_PERIOD, trace=error)
        self._look_at(max(next_look, now + _TICK))

    def _earliest_plain_deadline(self) -> float:
        """A short cut through `_judge` for a device on which all is well; otherwise minus infinity."""
        device = self._device
        if self._overdue or device.watched or device.state is not MeterState.SERVING:
            return -math.inf
        published = device.published_at
        earliest = math.inf
        for group, span in self._spans:
            if (deadline := published.get(group, -math.inf) + span) < earliest:
                earliest = deadline
        return earliest

    def _deadlines(self) -> Iterator[tuple[str, float, float]]:
        """Each group with its period, and the moment from which it is overdue."""
        device = self._device
        published = device.published_at
        since = device.serving_since
        for group, period in device.periods.items():
            watched_since = device.watched.get(group)
            if group != DIAGNOSTICS and (period or watched_since is not None):
                period = period or WATCHED_PERIOD
                deadline = max(published.get(group, -math.inf), since, watched_since or since, self._start)
                deadline += OVERDUE_PERIODS * period
                yield (
                    group,
                    period,
                    deadline if group in published else max(deadline, self._start + _FIRST_READ_SECONDS),
                )

    def _judge(self, now: float) -> float:
        """Returns when to look again."""
        device = self._device
        overdue = self._overdue
        if device.problem is not None:  # the meter is down: that is its fault, and its values are gone
            overdue.clear()
            device.faults.clear(FaultKind.STALE, "")
            return now + min((OVERDUE_PERIODS * period for _, period, _ in self._deadlines()), default=math.inf)
        next_look = math.inf
        lateness = now - self._due
        before = dict(overdue)
        overdue.clear()
        for group, period, deadline in self._deadlines():
            if now < deadline:
                if group in before:
                    probation = min(max((OVERDUE_PERIODS + 1) * period, _SHORTEST_PROBATION), _LONGEST_PROBATION)
                    if now < (well_at := min(before[group], now + probation)):
                        overdue[group] = well_at
                        deadline = min(deadline, well_at)
                next_look = min(next_look, deadline, now + OVERDUE_PERIODS * period)
            elif lateness > _LATE and now < deadline + lateness + period:
                next_look = min(next_look, now + min(period, 1.0))
                overdue.update({group: before[group]} if group in before else {})
                self._note_stall(lateness)
            else:
                overdue[group] = math.inf
                next_look = min(next_look, now + min(period, 1.0))
                self._take_values_away(group)
        if overdue or before:
            self._report()
        return next_look

    def _note_stall(self, seconds: float) -> None:
        """The whole bridge was held up, and the polls are about to catch up: one fault, not one for each meter."""
        if seconds > _STALL:
            message = f"the bridge stood still for {seconds:.0f} s, and read no meter. Check the load on its host."
            self._bridge_faults.report(FaultKind.STALE, message, cause="", lasts=_LONGEST_PROBATION)

    def _take_values_away(self, name: str) -> None:
        device = self._device
        group = device.groups[name]
        sample = device.samples.get(name)
        if sample is None or any(sample.quality.get(point) is not Quality.NO_RESPONSE for point in group.names):
            device.publish_overdue(group)

    def _report(self) -> None:
        faults = self._device.faults
        if self._overdue:
            advice = "Check the load of its line, and whether other meters there are silent"
            message = f"not read for {OVERDUE_PERIODS} periods: {', '.join(self._overdue)}. {advice}."
            faults.report(FaultKind.STALE, message, cause="")
        else:
            faults.clear(FaultKind.STALE, "it is read on time again")
