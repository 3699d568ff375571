"""The shares of a line's time that are not for polls."""

import math
from collections.abc import Callable

TIMEOUTS_PER_TRY = 12
"""A request that may well time out is made once in this many time-outs, which leaves polls over 90 % of the line."""

_WRITE_BURST = 1.0  # seconds; a few writes in a row go at once
_POLL_SECONDS_PER_WRITE_SECOND = 1.5
_SPARE_TIMEOUTS = 10  # enough to find one silent register in the longest request


class WriteShare:
    """Writes go first, until they have had the line for a while. From then on polls get more than half of it."""

    def __init__(self, time: Callable[[], float]) -> None:
        self._time = time
        self._repaid_at = -math.inf  # when the polls will have had their due for all writes so far

    def is_left(self) -> bool:
        return self._repaid_at - self._time() < _WRITE_BURST

    def take(self, started: float) -> None:
        """Writes have had the line from then until now. What they take of an idle line runs up no long debt."""
        now = self._time()
        owed = min(max(self._repaid_at - started, 0.0), _WRITE_BURST)
        self._repaid_at = now + owed + _POLL_SECONDS_PER_WRITE_SECOND * (now - started)


class SpareTimeouts:
    """The time-outs that the search for silent registers, and asking for them again, may cost a line."""

    def __init__(self, time: Callable[[], float], seconds_per_timeout: Callable[[], float]) -> None:
        self._time = time
        self._seconds_per_timeout = seconds_per_timeout
        self._repaid_at = -math.inf

    def is_left(self) -> bool:
        return self._repaid_at - self._time() < _SPARE_TIMEOUTS * self._seconds_per_timeout()

    def take(self) -> None:
        self._repaid_at = max(self._repaid_at, self._time()) + self._seconds_per_timeout()
