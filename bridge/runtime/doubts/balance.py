"""Holds a list's energy total against its power. If they differ by a steady factor, one has a wrong scale or unit."""

import math
from collections import deque
from dataclasses import dataclass

_SHORTEST_STRETCH = 30.0
_READS_IN_A_STRETCH = 6  # of the total: its steps are seen up to one read late, which must not matter
_STRETCHES = 3
_STEADY = 1.35  # the greatest ratio over the least
_CONTRADICTS = 1.6
_AGREES = 1.25
_ONE_WAY = 0.9  # of the energy that flowed in a stretch
_LONGEST_PAUSE = 3  # periods without a power, after which its integral is not known
_WATT_SECONDS_PER_KWH = 3.6e6


@dataclass(frozen=True, slots=True)
class _Step:
    """A moment at which the total was seen to rise."""

    time: float
    total: float
    net: float
    gross: float


class PowerIntegral:
    """The energy that a power's readings add up to, in watt seconds."""

    __slots__ = ("_time", "gross", "known_since", "net", "period")

    def __init__(self, period: float) -> None:
        self.net = 0.0
        self.gross = 0.0
        """Without regard to the direction."""
        self.known_since = math.inf
        self._time = -math.inf
        self.period = period

    @property
    def longest_pause(self) -> float:
        return _LONGEST_PAUSE * self.period

    def add(self, watts: float, now: float) -> None:
        seconds = now - self._time
        self._time = now
        if seconds > self.longest_pause:
            self.known_since = now
        else:
            self.net += watts * seconds
            self.gross += abs(watts) * seconds

    def covers(self, start: float, end: float) -> bool:
        return self.known_since <= start and end - self._time <= self.longest_pause


class Balance:
    """One total beside the power. It compares stretches from one step of the total to a later one, so that a coarse
    total is no error."""

    def __init__(self, power: PowerIntegral, period: float) -> None:
        self.factor: float | None = None
        """How many times the power's energy the total counts, while that is a contradiction."""
        self.has_agreed = False
        self.rose_at = -math.inf
        self.period = period
        self._power = power
        self._total: float | None = None
        self._start: _Step | None = None
        self._ratios: deque[float] = deque(maxlen=_STRETCHES)

    def add(self, total: float, now: float, other_rose_at: float) -> None:
        """`other_rose_at` is of the total of the other direction. While both count, the power shows neither."""
        previous = self._total
        self._total = total
        if previous is None or total == previous:
            return
        self.rose_at = now
        start = self._start
        step = _Step(now, total, self._power.net, self._power.gross)
        if start is None or total < previous or other_rose_at > start.time or not self._power.covers(start.time, now):
            self._start = step
        elif now - start.time >= max(_SHORTEST_STRETCH, _READS_IN_A_STRETCH * self.period, self._power.longest_pause):
            self._start = step
            self._compare(start, step)

    def _compare(self, start: _Step, end: _Step) -> None:
        flowed = abs(end.net - start.net)
        if flowed <= _ONE_WAY * (end.gross - start.gross):
            return
        ratios = self._ratios
        ratios.append((end.total - start.total) * _WATT_SECONDS_PER_KWH / flowed)
        if len(ratios) < _STRETCHES or max(ratios) > _STEADY * min(ratios):
            return
        mean = sum(ratios) / _STRETCHES
        if 1 / _AGREES < mean < _AGREES:
            self.has_agreed = True
            self.factor = None
        elif self.factor is None and not 1 / _CONTRADICTS < mean < _CONTRADICTS:
            self.factor = mean
