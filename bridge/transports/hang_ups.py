"""Gateways that end the connection after each reply. A request that is sent as they hang up is lost."""

import asyncio

from bridge.timing import wait_at_most

_WITHIN = 0.5  # seconds after its reply in which such a gateway hangs up
_TIMES_FOR_A_HABIT = 2


class HangUps:
    """What is known about the other end's habit of hanging up.

    It is learnt from hang-ups in a row, and forgotten when a connection outlives its first reply.
    """

    __slots__ = ("_ended", "_first_reply_at", "_has_seen_connection_last", "_in_a_row", "_time", "is_watching")

    def __init__(self) -> None:
        self.is_watching = False
        """The connection has yet to give its second reply."""
        self._in_a_row = 0
        self._has_seen_connection_last = False
        self._first_reply_at: float | None = None
        self._ended: asyncio.Event | None = None  # made for a wait, which most lines never have
        self._time = asyncio.get_running_loop().time

    def opened(self) -> None:
        self.is_watching = True
        self._first_reply_at = None

    def replied(self) -> None:
        if self._first_reply_at is None:
            self._first_reply_at = self._time()
        else:
            self._outlived()

    def ended_by_peer(self) -> bool:
        """Notes a hang-up. True if it is the habit, and so says nothing about the meters behind the gateway."""
        after_reply = self._seconds_left() > 0
        if after_reply:
            self._in_a_row += 1
        self.is_watching = False
        if self._ended is not None:
            self._ended.set()
        return after_reply and self._in_a_row >= _TIMES_FOR_A_HABIT

    async def wait_if_likely(self, *, for_write: bool) -> None:
        """Waits for a hang-up that is likely to come.

        A read can be sent again, so it waits only after a hang-up. A write also waits while nothing is known.
        """
        is_likely = self._in_a_row > 0 or (for_write and not self._has_seen_connection_last)
        seconds = self._seconds_left()
        if not is_likely or seconds <= 0:
            return
        self._ended = asyncio.Event()
        if not await wait_at_most(seconds, self._ended.wait()):
            self._outlived()

    def _seconds_left(self) -> float:
        """For how long a hang-up would still count as following the first reply."""
        if not self.is_watching or self._first_reply_at is None:
            return 0.0
        return self._first_reply_at + _WITHIN - self._time()

    def _outlived(self) -> None:
        self.is_watching = False
        self._has_seen_connection_last = True
        self._in_a_row = 0
