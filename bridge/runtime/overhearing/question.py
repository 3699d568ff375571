"""One read that another master keeps making: its rhythm, and its latest reply."""

import math
from collections import deque
from enum import Enum, auto

from bridge.devices.overheard.memory import LACKING, Excerpt
from bridge.protocols.overheard import HeardReply
from bridge.runtime.freshness import WATCHED_PERIOD, fresh_seconds

_INTERVALS_KEPT = 32  # enough to span the pauses of a master that asks in bursts
_FEW_INTERVALS = 3
_SHORTEST_RHYTHM = 1.0  # a fast master may stop for a moment, as for one time-out
_LONGEST_RHYTHM = 3600.0
_GIVEN_UP_AFTER = 600.0


class Standing(Enum):
    """What a question is good for at some moment."""

    FRESH = auto()
    WAITING = auto()
    OVERDUE = auto()
    LACKING = auto()  # the meter has always refused it
    DROPPED = auto()  # the master no longer asks


class Question:
    """One read of one meter by the other master. Times are the event loop's."""

    def __init__(self, excerpt: Excerpt, asked_at: float) -> None:
        self.excerpt = excerpt
        self.data: bytes | None = None
        self.answered_at = -math.inf
        self.rhythm: float | None = None
        """The seconds within which the master asks again. None until it has."""
        self._asked_at = asked_at
        self._waits_since = asked_at
        self._is_lacking = False
        self._has_gone_stale = False
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)

    def note_request(self, time: float) -> None:
        interval = time - self._asked_at
        standing = self.standing(time)
        self._has_gone_stale = standing is not Standing.FRESH  # a slower rhythm must not bring an old value back
        if standing is Standing.DROPPED:
            self._waits_since = time
        self._asked_at = time
        if interval <= _LONGEST_RHYTHM:
            self._intervals.append(interval)
            longest_first = sorted(self._intervals, reverse=True)
            # One long interval is an outage, and two are a habit.
            usual = longest_first[0] if len(longest_first) <= _FEW_INTERVALS else longest_first[1]
            self.rhythm = max(usual, _SHORTEST_RHYTHM)

    def note_reply(self, reply: HeardReply) -> None:
        if reply.exception is None:
            self.data = reply.pdu[2:]
            self.answered_at = reply.time
            self._has_gone_stale = False
        self._is_lacking = reply.exception in LACKING and self.answered_at == -math.inf

    def forget_reply(self, now: float) -> None:
        self.data = None
        self._waits_since = now

    def is_expected_by(self, time: float) -> bool:
        return self.rhythm is not None and self.answered_at + self.rhythm <= time

    def standing(self, now: float) -> Standing:
        lasts = fresh_seconds(self.rhythm or WATCHED_PERIOD)
        if self.data is not None and not self._has_gone_stale and now - self.answered_at <= lasts:
            return Standing.FRESH
        if self._is_lacking:
            return Standing.LACKING
        if now - self._asked_at > (max(lasts, _GIVEN_UP_AFTER) if self.rhythm else lasts):
            return Standing.DROPPED
        if now - max(self.answered_at, self._waits_since) <= lasts:
            return Standing.WAITING
        return Standing.OVERDUE
