"""The host's clock, which may be wrong: time stamps that never run backwards, and how far it can be trusted."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bridge.faults import LOSS_SHOWN_FOR, FaultKind, FaultReporter
from bridge.model.times import EARLIEST_TRUE_TIME
from bridge.system import time_service

WATCH_PERIOD = 5.0
_LARGEST_SMOOTHED_STEP = 86400.0
_HARMLESS_LEAD = 1.0  # such as a leap second


class SteadyClock:
    """Follows the host's clock. If that is set back, this one runs at half speed until the two meet again.

    A step back of more than a day is followed at once: the clock was plainly wrong before, and would stay so too long.
    """

    def __init__(self, wall: Callable[[], float] = time.time, ticks: Callable[[], float] = time.monotonic) -> None:
        self.lead = 0.0
        """Seconds by which the last time stamp was ahead of the host's clock."""
        self.followed_step = 0.0
        """The size of the last step back that was followed at once. Whoever reports it sets this to 0."""
        self._wall = wall
        self._ticks = ticks
        self._last = wall()
        self._last_ticks = ticks()

    def now(self, less: float = 0.0) -> float:
        """Unix time, in whole milliseconds. With `less`, that of so many seconds ago."""
        now = self._wall()
        ticks = self._ticks()
        slowest = self._last + (ticks - self._last_ticks) / 2
        self.lead = 0.0
        if slowest > now:
            if slowest - now >= _LARGEST_SMOOTHED_STEP:
                self.followed_step = slowest - now
            else:
                self.lead = slowest - now
                now = slowest
        self._last = now
        self._last_ticks = ticks
        return int((now - less if less > 0.0 else now) * 1000.0) / 1000


class HostClock:
    """Judges the host's clock and reports its faults. Being unsynchronised is one only while work relies on it."""

    def __init__(self, stamps: SteadyClock, faults: FaultReporter) -> None:
        self.is_vouched_for = False
        """The site file says that it is right, with `trust_host_clock`."""
        self._stamps = stamps
        self._faults = faults
        self._dependants = 0

    def is_plainly_wrong(self) -> bool:
        return self._stamps.now() < EARLIEST_TRUE_TIME

    def is_trusted(self) -> bool:
        return not self.is_plainly_wrong() and (self.is_vouched_for or time_service.is_synchronised())

    @contextmanager
    def relied_on(self) -> Iterator[None]:
        """Goes around work that cannot be done without a trusted clock."""
        self._dependants += 1
        try:
            if self._dependants == 1:
                self._judge_trust()
            yield
        finally:
            self._dependants -= 1

    async def watch(self) -> None:
        while True:
            self._judge_date()
            self._judge_steps()
            self._judge_trust()
            await asyncio.sleep(WATCH_PERIOD)

    def _judge_date(self) -> None:
        if self.is_plainly_wrong():
            message = "the host's clock shows a date before 2026, so all time stamps are wrong. Set it, or check NTP"
            self._faults.report(FaultKind.HOST_CLOCK, message, part="date")
        else:
            self._faults.clear(FaultKind.HOST_CLOCK, "the host's clock has been set", part="date")

    def _judge_steps(self) -> None:
        stamps = self._stamps
        if stamps.followed_step:
            message = (
                f"the host's clock was set back by {stamps.followed_step / 86400:.1f} days, so time stamps before or"
                " after that are wrong. Check the clock and NTP"
            )
            self._faults.report(FaultKind.HOST_CLOCK, message, part="jump", lasts=LOSS_SHOWN_FOR)
            stamps.followed_step = 0.0
        if stamps.lead <= _HARMLESS_LEAD:
            self._faults.clear(FaultKind.HOST_CLOCK, "time stamps follow the host's clock again", part="step")
        elif not self._faults.find(FaultKind.HOST_CLOCK, "step"):
            message = (
                f"the host's clock was set back by {stamps.lead:.0f} s. To stay in order, time stamps are ahead of it"
                " for twice that long. Check the clock and NTP; if the clock is right now, a restart ends this at once"
            )
            self._faults.report(FaultKind.HOST_CLOCK, message, part="step")

    def _judge_trust(self) -> None:
        if self._dependants and not self.is_trusted():
            message = (
                "the host's clock is not synchronised, so clock_sync sets no meter's clock. Check NTP with"
                " `timedatectl`. If the clock is kept right in another way, set `trust_host_clock: true`"
            )
            self._faults.report(FaultKind.HOST_CLOCK, message, part="clock_sync")
        else:
            self._faults.clear(FaultKind.HOST_CLOCK, part="clock_sync")
