"""Which registers of a group a meter does not give, and when to ask for them again. There is no I/O here.

A request that fails is asked once more, and then halved until the registers that cause it are known. Until then its
points count as not good, so that the rest of the group can be read. If both halves are served, the fault lies between
them or in the length, and the request stays cut there. Everything that is learnt is tested again: soon at first, and
then more rarely.
"""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from bridge.mapping import Obstacles, Span
from bridge.model import MeterError, NoResponse, Unsupported

Place = tuple[str, int]
"""A space and an address."""

NO_OBSTACLES = Obstacles()

_WAITS_IF_EXPECTED_BACK = (1.0, 2.0, 4.0, *[8.0] * 15)
_LAST_WAIT_IF_REFUSED = 8.0
_LAST_WAIT_IF_SILENT = 15.0  # each try costs the line a time-out
_WAITS_IF_LACKING = (10.0, 40.0, 160.0, 640.0, 3600.0)


class Sign(Enum):
    """How a request for a bad register fails."""

    LACKING = auto()  # the meter says that it has no such register
    FAILING = auto()  # it says that it cannot give it
    SILENT = auto()

    @classmethod
    def of(cls, error: MeterError) -> "Sign":
        if isinstance(error, NoResponse):
            return cls.SILENT
        return cls.LACKING if isinstance(error, Unsupported) else cls.FAILING


@dataclass(slots=True, eq=False)
class Suspect:
    """A request to make in order to learn something."""

    span: Span
    sign: Sign
    whole: "Suspect | None" = None
    """The request that it is a half of."""
    served_halves: int = 0


@dataclass(slots=True, eq=False)
class Finding:
    """A value that the meter does not give, or a request that it takes only in two parts."""

    span: Span
    sign: Sign
    cut: Place | None = None
    was_served: bool = False
    tries: int = 0
    retry_at: float = math.inf

    def postpone(self, now: float) -> None:
        waits: tuple[float, ...] = _WAITS_IF_LACKING
        if self.was_served or (self.cut is None and self.sign is not Sign.LACKING):
            last = _LAST_WAIT_IF_SILENT if self.sign is Sign.SILENT else _LAST_WAIT_IF_REFUSED
            waits = (*_WAITS_IF_EXPECTED_BACK, last)
        self.retry_at = now + waits[min(self.tries, len(waits) - 1)]
        self.tries += 1


class BadRegisters:
    """Of one group of one meter."""

    def __init__(self, never_served: frozenset[Place] | None) -> None:
        self.suspects: deque[Suspect] = deque()
        self.findings: list[Finding] = []
        self.never_served = never_served
        """What has been left out of every read so far; None before the first."""
        self._obstacles: Obstacles | None = None

    @property
    def obstacles(self) -> Obstacles:
        if self._obstacles is None:
            lacking = [hole.span for hole in self.holes() if hole.sign is Sign.LACKING]
            failing = [hole.span for hole in self.holes() if hole.sign is not Sign.LACKING]
            self._obstacles = Obstacles(
                missing=_places(*lacking),
                cuts=frozenset(finding.cut for finding in self.findings if finding.cut),
                failing=_places(*failing, *(suspect.span for suspect in self.suspects)),
            )
        return self._obstacles

    def holes(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.cut is None]

    def next_retry(self, now: float, *, may_time_out: bool) -> Finding | None:
        due = (f for f in self.findings if f.retry_at <= now and (may_time_out or f.sign is not Sign.SILENT))
        return min(due, key=lambda finding: finding.retry_at, default=None)

    def suspect(self, span: Span, sign: Sign) -> None:
        self.suspects.append(Suspect(span, sign))
        self._obstacles = None

    def served(self, test: Suspect | Finding, now: float) -> None:
        self._obstacles = None
        if isinstance(test, Finding):  # what cured one has most likely cured its like, and the next read will tell
            likeness = test.sign, test.was_served, test.cut is None
            self.findings = [f for f in self.findings if (f.sign, f.was_served, f.cut is None) != likeness]
            return
        self.suspects.remove(test)
        if whole := test.whole:
            whole.served_halves += 1
            if whole.served_halves == 2:
                self._add(Finding(whole.span, whole.sign, cut=(test.span.space.name, test.span.start)), now)

    def failed(self, test: Suspect | Finding, sign: Sign, now: float) -> None:
        if isinstance(test, Finding):
            if sign is not test.sign:
                test.sign = sign
                self._obstacles = None
            test.postpone(now)
            return
        self._obstacles = None
        self.suspects.remove(test)
        test.sign = sign
        if halves := test.span.halves():
            self.suspects += (Suspect(half, sign, whole=test) for half in halves)
        else:
            was_served = self.never_served is not None and self.never_served.isdisjoint(_places(test.span))
            self._add(Finding(test.span, sign, was_served=was_served), now)

    def note_read(self) -> None:
        """All but the obstacles has been served."""
        left_out = self.obstacles.missing | self.obstacles.failing
        self.never_served = left_out if self.never_served is None else self.never_served & left_out

    def _add(self, finding: Finding, now: float) -> None:
        finding.postpone(now)
        self.findings.append(finding)


def _places(*spans: Span) -> frozenset[Place]:
    return frozenset((slot.space.name, slot.address) for span in spans for slot in span.slots)
