"""Restarts what fails, with back-off, while the rest goes on."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from bridge.faults import FaultKind, FaultReporter
from bridge.model import BridgeError

_LONGEST_BACK_OFF = 30
_RECOVERED_AFTER = 30.0


def describe_failure(error: BaseException) -> str:
    """The text of an unexpected exception could hold anything, so it goes to the log alone."""
    return str(error) if isinstance(error, BridgeError) else f"internal error ({type(error).__name__})"


class _Failures:
    """One run of failures. It is a fault until the work has lasted a while."""

    def __init__(self, name: str, faults: FaultReporter, kind: FaultKind) -> None:
        self._name = name
        self._faults = faults
        self._kind = kind
        self._count = 0

    def note(self, error: Exception) -> float:
        """Reports a failure, and gives the back-off."""
        message = f"{self._name} failed and will be restarted: {describe_failure(error)}"
        trace = None if isinstance(error, BridgeError) else error
        self._faults.report(self._kind, message, part=self._name, trace=trace)
        self._count += 1
        return min(_LONGEST_BACK_OFF, 0.25 * 2.0 ** min(self._count, 10))

    async def attempt(self, work: Callable[[], Awaitable[None]]) -> None:
        timer = asyncio.get_running_loop().call_later(_RECOVERED_AFTER, self.end) if self._count else None
        try:
            await work()
        finally:
            if timer is not None:
                timer.cancel()

    def end(self) -> None:
        self._faults.clear(self._kind, f"{self._name} is running again", part=self._name)
        self._count = 0


async def supervise(
    name: str, work: Callable[[], Awaitable[None]], faults: FaultReporter, kind: FaultKind = FaultKind.INTERNAL_ERROR
) -> None:
    """Runs the work until it returns or is cancelled."""
    failures = _Failures(name, faults, kind)
    while True:  # not tenacity, which takes 3 kB for each of a site's thousands of tasks
        try:
            await failures.attempt(work)
        except Exception as error:
            back_off = failures.note(error)
        else:
            return failures.end()
        await asyncio.sleep(back_off)


async def cancel(tasks: Iterable["asyncio.Task[Any]"]) -> None:
    pending = list(tasks)
    for task in pending:
        task.cancel()
    await asyncio.gather(*pending, return_exceptions=True)
