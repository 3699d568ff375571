"""Compares an energy total with the active power, which finds a wrong scale or unit. It has no I/O and no clock.

A comparison runs from one move of the total to a later one. So it does not matter how rarely the meter renews the
total, and a total that stands still is never judged. Three comparisons in a row must agree, since a load that pulses
between two readings of the power can spoil one.
"""

import math
from collections import deque
from statistics import median

SUSPECT_FACTOR = 2.5
AGREEING_COMPARISONS = 3
_SHORTEST = 10.0  # seconds
_FEWEST_POWER_READINGS = 8
_FEWEST_COUNTS = 4
_ALIKE = 1.5  # the largest of the factors that agree, over the smallest
_ROUND = 1.25  # a factor this near to a power of ten is named as that


class RateCheck:
    """The comparison of one total with the power, which is in kW and positive in the total's direction."""

    __slots__ = ("_advance", "_expected", "_factors", "_least", "_most", "_readings", "_since", "factor")

    _since: float | None
    """When the comparison under way began; None if there is none."""

    def __init__(self) -> None:
        self.factor: float | None = None
        """How many times faster than the power it advances; None while the two agree, or nothing is known."""
        self._factors: deque[float | None] = deque(maxlen=AGREEING_COMPARISONS)
        """Of the latest comparisons; None for one that found no fault."""
        self._begin(None)

    def interrupt(self) -> None:
        """The power or the total has a gap, so the comparison under way is dropped."""
        self._since = None

    def add_power(self, power: float, by_phase: float, resolution: float, hours: float) -> None:
        """Takes a reading of the power, which has held for so many hours.

        `by_phase` is the sum of the phases that flow this way. Some meters count it, and some count both ways.
        """
        size = abs(power)
        self._readings += 1
        self._expected += size * hours
        if power > resolution:
            self._least += (power - resolution) * hours
        self._most += (max(size, by_phase) + resolution) * hours

    def add_move(self, energy: float, resolution: float, now: float) -> None:
        """Takes a move of the total, and ends the comparison if it is long enough."""
        if self._since is None:
            self._begin(now)
            return
        self._advance += energy
        if now - self._since < _SHORTEST or self._readings < _FEWEST_POWER_READINGS:
            return
        too_fast = self._advance - resolution > SUSPECT_FACTOR * self._most
        too_slow = (self._advance + resolution) * SUSPECT_FACTOR < self._least
        is_suspect = too_fast or too_slow
        if not is_suspect and self._advance < _FEWEST_COUNTS * resolution:
            return
        if self._expected:  # a power of exactly 0 may mean "not measured"
            self._conclude(self._advance / self._expected if is_suspect else None)
        self._begin(now)

    def _begin(self, now: float | None) -> None:
        self._since = now
        self._readings = 0
        self._advance = 0.0
        """The energy by the total."""
        self._expected = 0.0
        """The energy by the power. Rounding, and how the meter counts phases, allow `_least` to `_most`."""
        self._least = 0.0
        self._most = 0.0

    def _conclude(self, factor: float | None) -> None:
        self._factors.append(factor)
        suspect = sorted(factor for factor in self._factors if factor is not None)
        if not suspect:
            self.factor = None
        elif len(suspect) == AGREEING_COMPARISONS and suspect[-1] <= _ALIKE * suspect[0]:
            self.factor = median(suspect)


def likely_factor(factor: float) -> float:
    """At least 1: the power of ten that is near the factor or its inverse, or else two digits of it."""
    factor = max(factor, 1 / factor)
    power_of_ten = 10.0 ** round(math.log10(factor))
    if 1 / _ROUND <= factor / power_of_ten <= _ROUND:
        return power_of_ten
    return float(f"{factor:.2g}")
