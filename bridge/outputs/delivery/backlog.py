"""Store and forward. A reading reaches the disk only if its destination has not confirmed it within a moment."""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

from bridge.faults import LOSS_SHOWN_FOR, FaultKind, FaultReporter
from bridge.outputs.delivery.destination import Destination
from bridge.outputs.delivery.receipt import Receipt, ReceiptState, Tally
from bridge.outputs.delivery.recent import HeldReading, RecentReadings, undelivered
from bridge.outputs.delivery.replay import Pace, PacedSender, until_storage_works
from bridge.storage.database import StorageError
from bridge.storage.outbox import Outbox, OutboxEntry, OutboxPage
from bridge.timing import TokenBucket, wait_at_most

log = logging.getLogger(__name__)

PATIENCE = 0.4
"""Seconds of one round. A reading is stored after between one and two rounds."""
MAX_HELD = 20_000
"""Readings that may wait in memory for a slow disk."""
_REPORT_PERIOD = 60
_PAUSE_PER_REFUSAL = 0.01


@dataclass(frozen=True, slots=True)
class _PendingBatches:
    """Batches in the outbox whose readings the destination may still confirm."""

    receipt: Receipt
    first_id: int
    last_id: int


class Backlog:
    """The readings that one destination has not confirmed: in memory at first, then in the outbox.

    Stored readings are sent at the `pace`. `size_setting` names the setting that limits the outbox, for the fault that
    says that it is full.

    - `replay_step` is the bytes of stored readings that go between two confirmations. It suits a destination that
      takes long to confirm, however little it was sent. By default a step is small, so that live data hardly waits.
    - `spare_memory` is the bytes of readings that stay in memory while the disk takes none. `withdraw` gives them back.
    """

    def __init__(
        self,
        faults: FaultReporter,
        outbox: Outbox,
        pace: Pace,
        size_setting: str,
        *,
        replay_step: int = 0,
        spare_memory: int = 0,
    ) -> None:
        self.replayed = 0
        self._pace = pace
        self._faults = faults
        self._outbox = outbox
        self._replay_step = replay_step
        self._spare_memory = spare_memory
        self._unstored: list[HeldReading] = []  # the disk has refused them
        self._is_full = f"the backlog is full, so the oldest were dropped. See {size_setting}"
        self._recent = RecentReadings()
        self._pending: deque[_PendingBatches] = deque()
        self._more_to_replay = asyncio.Event()
        self._losses: Counter[str] = Counter()  # by cause
        self._unreported_causes: set[str] = set()
        self._reports = TokenBucket(1 / _REPORT_PERIOD, 1, time.monotonic)

    @property
    def lost(self) -> int:
        return self._losses.total()

    @property
    def problem(self) -> str | None:
        """Why readings cannot be stored; None while all is well."""
        return self._outbox.database.problem

    def hold(self, receipt: Receipt, key: str, payload: bytes) -> None:
        """Keeps a reading until its receipt says that it is delivered. Key and payload are as in OutboxEntry."""
        held = self._recent.add(HeldReading(receipt, key, payload))
        if held > MAX_HELD:
            self.count_lost(self._recent.shorten(MAX_HELD // 2), "the disk is too slow")

    def withdraw(self, wanted: Callable[[OutboxEntry], bool]) -> list[OutboxEntry]:
        """Gives back readings of the last moments that could not be sent and are not on disk yet."""
        taken = []
        kept = []
        for reading in self._unstored:
            if reading.receipt.state is ReceiptState.REFUSED and wanted(reading.entry):
                taken.append(reading.entry)
            else:
                kept.append(reading)
        self._unstored = kept
        return taken + self._recent.withdraw(wanted)

    def count_lost(self, count: int, cause: str) -> None:
        """The loss becomes a fault, with the sum for its cause."""
        if count:
            self._losses[cause] += count
            self._unreported_causes.add(cause)

    async def run(self) -> None:
        """Stores what is overdue. It must run for as long as readings are held, with or without a connection."""
        while True:
            await asyncio.sleep(PATIENCE)
            overdue = self._recent.end_round()
            if overdue or self._pending or self._unstored:
                await asyncio.shield(self._update_outbox(overdue))
            if self._unreported_causes and self._reports.try_take():
                self._report_losses()

    async def close(self) -> None:
        """Stores all that is not delivered."""
        self._spare_memory = 0
        await self._update_outbox(self._recent.take_all())
        self._report_losses()
        await self._outbox.database.close()

    async def replay(self, destination: Destination, send: Callable[[str, bytes], None]) -> None:
        """Passes each stored key and payload to `send`, oldest first, for as long as the connection lasts."""
        await destination.ready_for_replay()
        sender = PacedSender(destination, send, self._pace, self._replay_step)
        while True:
            await self._replay_from_start(sender, destination.retry_period)

    async def _replay_from_start(self, sender: PacedSender, retry_period: float) -> None:
        """Returns when it is time to offer again what the destination has refused."""
        loop = asyncio.get_running_loop()
        position = 0
        delivered = 0
        retry_at: float | None = None
        while True:
            page = await until_storage_works(self._next_page, position)
            if page.last_id >= self._first_pending_id():
                continue  # it was stored while the page was read
            if page.last_id == position:
                if delivered and retry_at is None:
                    log.info("%s: sent %d stored readings; none is left", self._faults.subject, delivered)
                delivered = 0
                await wait_at_most(None if retry_at is None else retry_at - loop.time(), self._more_to_replay.wait())
                if retry_at is not None and loop.time() >= retry_at:
                    return
                continue
            refused = await sender.send_all(page.entries)
            taken = len(page.entries) - len(refused)
            log.debug("%s: replay: %d stored readings delivered, %d refused", self._faults.subject, taken, len(refused))
            delivered += taken
            self.replayed += taken
            if refused and not taken:  # they stay where they are, and hold up no others
                retry_at = retry_at or loop.time() + retry_period
                await asyncio.sleep(len(refused) * _PAUSE_PER_REFUSAL)
            else:
                await self._remove_replayed(position + 1, page.last_id, refused)
            position = page.last_id

    async def _next_page(self, position: int) -> OutboxPage:
        self._more_to_replay.clear()
        return await self._outbox.oldest(position, self._first_pending_id(), self._replay_step)

    def _first_pending_id(self) -> float:
        """The id of the first batch that is not to be replayed, since the destination may yet confirm it."""
        return self._pending[0].first_id if self._pending else math.inf

    async def _remove_replayed(self, first_id: int, last_id: int, refused: list[OutboxEntry]) -> None:
        """The refused readings among them go to the end of the outbox."""
        with suppress(StorageError):
            if refused:
                added = await self._outbox.add(refused)
                self.count_lost(added.dropped, self._is_full)
            await self._outbox.remove(first_id, last_id)

    async def _update_outbox(self, overdue: list[HeldReading]) -> None:
        waiting = undelivered(self._unstored + overdue)
        self._unstored = []
        for tally, readings in groupby(waiting, lambda reading: reading.receipt.tally):
            await self._store(tally, list(readings))
        await self._remove_confirmed()

    async def _store(self, tally: Tally, readings: list[HeldReading]) -> None:
        try:
            added = await self._outbox.add([reading.entry for reading in readings])
        except StorageError:
            self._keep_in_memory(readings)
            return
        log.debug("%s: stored %d readings that are not confirmed", self._faults.subject, len(readings))
        self.count_lost(added.dropped, self._is_full)
        first = min(reading.receipt.first for reading in readings)
        last = max(reading.receipt.last for reading in readings)
        self._pending.append(_PendingBatches(Receipt(tally, first, last), added.first_id, added.last_id))

    def _keep_in_memory(self, readings: list[HeldReading]) -> None:
        """The oldest are lost if there are too many."""
        unstored = self._unstored + readings
        excess = sum(len(reading.payload) for reading in unstored) - self._spare_memory
        dropped = 0
        while excess > 0:
            excess -= len(unstored[dropped].payload)
            dropped += 1
        self._unstored = unstored[dropped:]
        self.count_lost(dropped, "they cannot be stored. Check the disk of data_dir")

    async def _remove_confirmed(self) -> None:
        """Batches that are no longer pending leave the outbox if they were delivered, and are replayed if not."""
        while self._pending:
            batches = self._pending[0]
            state = batches.receipt.state
            if state is ReceiptState.PENDING:
                return
            if state is ReceiptState.DELIVERED:
                with suppress(StorageError):
                    await self._outbox.remove(batches.first_id, batches.last_id)
            with suppress(ValueError):  # `close` may run beside the last round of `run`
                self._pending.remove(batches)
            self._more_to_replay.set()

    def _report_losses(self) -> None:
        for cause in self._unreported_causes:
            message = f"{self._losses[cause]} readings are lost since the start: {cause}"
            self._faults.report(FaultKind.DATA_LOST, message, part=cause, lasts=LOSS_SHOWN_FOR)
        self._unreported_causes.clear()
