"""The energy in periods, and the one place that says which are `measured`. No I/O and no clock."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from bridge.energy.ledger.curve import PARTS, Curve, Stretch, stretch_of
from bridge.energy.ledger.facts import NEAR
from bridge.energy.ledger.steps import Reason
from bridge.model.roles import BILLING_TOTALS
from bridge.model.times import FOREVER

_RANK = {reason: rank for rank, reason in enumerate(Reason)}


class EnergyQuality(StrEnum):
    """How well the energy in a period is known. The best comes first."""

    MEASURED = "measured"
    ESTIMATED = "estimated"
    MISSING = "missing"


@dataclass(slots=True)
class Amounts:
    """The energy of one total in periods that follow each other. A period without a reason is measured."""

    parts: list[int | None]
    """In millionths of the total's unit, so that they add up exactly. None where nothing is known."""
    reasons: dict[int, Reason]
    """By the index of a period."""

    @classmethod
    def missing(cls, count: int) -> "Amounts":
        return cls([None] * count, dict.fromkeys(range(count), Reason.NO_DATA))

    def values(self) -> list[float | None]:
        """In the total's unit."""
        return [None if parts is None else parts / PARTS for parts in self.parts]

    def quality(self, period: int) -> EnergyQuality:
        if period not in self.reasons:
            return EnergyQuality.MEASURED
        return EnergyQuality.MISSING if self.parts[period] is None else EnergyQuality.ESTIMATED

    def doubt(self, period: int, reason: Reason) -> None:
        self.reasons[period] = min(self.reasons.get(period, reason), reason, key=_RANK.__getitem__)


class Term(NamedTuple):
    """A total that counts in a sum for some time. A real meter is its own only term."""

    curve: Curve | None
    """None if nothing is known of it."""
    factor: int = 1
    start: int = -FOREVER
    end: int = FOREVER


def amounts_of(curve: Curve | None, boundaries: Sequence[int]) -> Amounts:
    """The energy between each two boundaries.

    A period is measured if the total was read at both its ends, by a clock that is not in doubt, and if each step
    between these two readings is explained.
    """
    count = len(boundaries) - 1
    if curve is None or not (covered := _touching(boundaries, Stretch(curve.start, curve.end))):
        return Amounts.missing(count)
    times = list(boundaries[covered.start : covered.stop + 1])
    times[0] = max(times[0], curve.start)
    times[-1] = min(times[-1], curve.end)
    levels, doubts = curve.levels(times)

    uncovered = [*range(covered.start), *range(covered.stop, count)]
    amounts = Amounts([None] * count, dict.fromkeys(uncovered, Reason.NO_DATA))
    amounts.parts[covered.start : covered.stop] = [end - start for start, end in pairwise(levels)]
    if curve.start > boundaries[covered.start]:
        amounts.doubt(covered[0], Reason.PARTIAL)
    if curve.end < boundaries[covered.stop]:
        amounts.doubt(covered[-1], Reason.PARTIAL)
    for index, doubt in doubts.items():
        for period in covered[max(index - 1, 0) : index + 1]:  # the two that meet there
            amounts.doubt(period, doubt)
    for link in curve.chain.links:
        if reason := link.reason:
            stretch = stretch_of(link)
            for index in _touching(times, stretch, also_a_moment=True):
                amounts.doubt(covered[index], reason)
                if link.energy is None and stretch.start <= times[index] and times[index + 1] <= stretch.end:
                    amounts.parts[covered[index]] = None
    return amounts


def sum_of(terms: Sequence[Term], boundaries: Sequence[int]) -> Amounts:
    """The energy of a virtual meter. A member of which nothing is known takes nothing from the others."""
    count = len(boundaries) - 1
    known = known_time(terms)
    total = Amounts([None] * count, {})
    has_members: set[int] = set()
    for term in terms:
        periods = _touching(boundaries, Stretch(term.start, term.end))
        has_members.update(periods)
        _add(total, term, Stretch(max(term.start, known.start), min(term.end, known.end)), boundaries)
        for period in periods:
            starts_unknown = max(boundaries[period], term.start) < known.start
            if starts_unknown or min(boundaries[period + 1], term.end) > known.end:
                total.doubt(period, Reason.PARTIAL)
    for period in range(count):
        if period not in has_members:  # between two tenants, say
            total.parts[period] = 0
        elif total.parts[period] is None and _RANK[total.reasons[period]] >= _RANK[Reason.MEMBER_MISSING]:
            total.reasons[period] = Reason.NO_DATA
    return total


def add_doubts(main: Amounts, other: Amounts, total: str) -> None:
    """A row has one quality for all its totals, so `other`, which is of that total, can put `main` in doubt."""
    for period, reason in other.reasons.items():
        parts = other.parts[period]
        if parts is None or (reason is Reason.GAP and parts == 0):
            continue
        if main.reasons.get(period, Reason.REACTIVE_GAP) is not Reason.REACTIVE_GAP:
            continue
        if reason is Reason.GAP:
            main.doubt(period, Reason.REACTIVE_GAP if total.startswith("reactive_") else reason)
        elif total not in BILLING_TOTALS or _RANK[reason] <= _RANK[Reason.ROLL_OVER]:
            main.doubt(period, reason)  # many meters and logs lack the export or the reactive energy, which is no doubt


def known_time(terms: Sequence[Term]) -> Stretch:
    """The time for which a sum can be given. Without a member that is subtracted, it would be too high."""
    start = -FOREVER
    end = FOREVER
    for term in terms:
        if term.factor < 0 and term.start == -FOREVER:
            start = max(start, min(term.curve.start, term.end) if term.curve else term.end)
        if term.factor < 0 and term.end == FOREVER and term.curve:
            end = min(end, max(term.curve.end, term.start))
    return Stretch(start, end)


def _add(total: Amounts, term: Term, counted: Stretch, boundaries: Sequence[int]) -> None:
    periods = _touching(boundaries, counted)
    if not periods:
        return
    times = list(boundaries[periods.start : periods.stop + 1])
    times[0] = max(times[0], counted.start)
    times[-1] = min(times[-1], counted.end)
    if term.curve and times[0] == term.start and 0 < term.curve.start - term.start <= NEAR:
        times[0] = min(term.curve.start, times[1])  # a new meter is first read a moment after it has joined
    if term.curve and times[-1] == term.end and 0 < term.end - term.curve.end <= NEAR:
        times[-1] = max(term.curve.end, times[-2])
    amounts = amounts_of(term.curve, times)
    for period, parts in zip(periods, amounts.parts, strict=True):
        if parts is not None:
            total.parts[period] = (total.parts[period] or 0) + term.factor * parts
    for index, reason in amounts.reasons.items():
        total.doubt(periods[index], Reason.MEMBER_MISSING if reason is Reason.NO_DATA else reason)


def _touching(boundaries: Sequence[int], stretch: Stretch, *, also_a_moment: bool = False) -> range:
    """The indexes of the periods that share some time with the stretch."""
    start, end = stretch
    if start == end and also_a_moment:
        start -= 1
    if start >= end:
        return range(0)
    return range(max(bisect_right(boundaries, start) - 1, 0), min(bisect_left(boundaries, end), len(boundaries) - 1))
