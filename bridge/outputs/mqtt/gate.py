"""What every command from the broker passes on its way to the write service: a limit on their rate and number."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any

from bridge.faults import FaultReporter
from bridge.model import Caller, Flaw, WriteResult, WriteStatus
from bridge.runtime import Site
from bridge.runtime.supervision import cancel

RATE = 200
"""Commands a second, on average."""
BURST = 2000
"""Commands at once, which is also the most that may be under way."""


class Gate:
    """Commands outlive the connection that brought them, so that a write is never cut off half-way."""

    def __init__(self, site: Site, caller: Caller, faults: FaultReporter) -> None:
        self._faults = faults
        self._site = site
        self.caller = caller
        self._tasks: set[asyncio.Task[None]] = set()
        self._credit = float(BURST)
        self._credited_at = time.monotonic()
        self._turned_away = 0

    def admit(self) -> bool:
        now = time.monotonic()
        self._credit = min(BURST, self._credit + (now - self._credited_at) * RATE)
        self._credited_at = now
        if self._credit < 1 or len(self._tasks) >= BURST:
            return False
        self._credit -= 1
        return True

    def turn_away(self, device: str, key: str) -> WriteResult:
        """A flood must not wear out the disk, so it is audited once a second, with a count."""
        self._turned_away += 1
        if self._turned_away == 1:
            self.start(self._audit_flood(device, key))
        message = f"too many commands: the limit is {RATE} a second, after {BURST} at once"
        return WriteResult(key, WriteStatus.INVALID, message=message, flaw=Flaw.OVERLOAD)

    def start(self, job: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    async def write(self, device: str, key: str, value: object, expires: float | None = None) -> WriteResult:
        return await self._site.write(device, key, value, self.caller, expires=expires)

    async def refuse(self, device: str, key: str, value: object, refusal: tuple[Flaw, str]) -> WriteResult:
        flaw, message = refusal
        return await self._site.refuse(device, key, value, self.caller, message, flaw)

    def serves(self, device: str) -> bool:
        """Every shard hears every command, and only one may answer it."""
        return device in self._site.devices or self._site.shard is None

    async def close(self) -> None:
        await cancel(self._tasks)

    async def _audit_flood(self, device: str, key: str) -> None:
        await asyncio.sleep(1)
        count = self._turned_away
        self._turned_away = 0
        await self.refuse(
            device, key, None, (Flaw.OVERLOAD, f"too many commands: {count} were refused within a second")
        )

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._faults.report_defect("a command", error)
