"""Store and forward. A reading reaches the disk only if the broker has not confirmed it within half a second."""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from operator import itemgetter

from bridge.faults import LOSS_SHOWN_FOR, FaultKind, FaultReporter
from bridge.outputs.mqtt import connection as connections
from bridge.outputs.mqtt.connection import Connection
from bridge.outputs.mqtt.window import Window
from bridge.storage.database import StorageError
from bridge.storage.outbox import Outbox, WaitingReading

log = logging.getLogger(__name__)

PATIENCE = 0.4
"""A reading is stored after between one and two times this many seconds."""
MAX_HELD = 20_000
"""Readings that may wait in memory for a slow disk."""
_STRIDE = 32 * 1024
"""Bytes of replay on their way at one time, which is the most that live data has to wait behind."""
_REPORT_PERIOD = 60
_REFUSED_PACE = 0.01
_FULL = "the backlog is full, so the oldest were dropped. See mqtt.backlog.max_size"

Held = tuple[Window | None, int, str, bytes]
"""The window and ticket under which it was published, if it was, and the reading."""


def _undelivered(held: list[Held]) -> list[Held]:
    return [
        entry
        for entry in held
        if (window := entry[0]) is None
        or window.confirmed < entry[1]
        or (window.has_refusals and window.refused(entry[1], entry[1]))
    ]


class Backlog:
    """The readings of one connection that the broker has not confirmed: in memory at first, then in the outbox."""

    def __init__(self, faults: FaultReporter, outbox: Outbox, rate: int) -> None:
        self.replayed = 0
        self._faults = faults
        self._outbox = outbox
        self._rate = rate
        self._young: list[Held] = []
        self._old: list[Held] = []
        self._recent: deque[list[Held]] = deque(maxlen=3)
        self._on_their_way: deque[tuple[Window, range, int, int]] = deque()  # stored, yet may still be confirmed
        self._position = 0
        self._stored = asyncio.Event()
        self._losses: Counter[str] = Counter()
        self._unreported: set[str] = set()
        self._next_report = 0.0

    @property
    def lost(self) -> int:
        return self._losses.total()

    @property
    def problem(self) -> str | None:
        return self._outbox.database.problem

    def hold(self, window: Window | None, ticket: int, key: str, state: bytes) -> None:
        self._young.append((window, ticket, key, state))
        if len(self._young) > MAX_HELD:
            waiting = _undelivered(self._young)
            self._young = waiting[-MAX_HELD // 2 :]
            self._lose(len(waiting) - len(self._young), "the disk is too slow")

    def withdraw(self, wanted: Callable[[str, bytes], bool]) -> list[WaitingReading]:
        """Gives back readings of the last moments that could not be published and are not on disk yet."""
        taken: list[WaitingReading] = []
        for held in (self._old, self._young):
            kept = []
            for entry in held:
                if entry[0] is None and wanted(*entry[2:]):
                    taken.append(entry[2:])
                else:
                    kept.append(entry)
            held[:] = kept
        return taken

    async def run(self) -> None:
        while True:
            await asyncio.sleep(PATIENCE)
            overdue = self._old
            self._old = _undelivered(self._young)
            self._recent.append(self._young)
            overdue = self._taken_by_a_dying_broker(overdue) + overdue
            self._young = []
            if overdue or self._on_their_way:
                await asyncio.shield(self._settle(overdue))
            if self._unreported and time.monotonic() >= self._next_report:
                self._report()

    def _taken_by_a_dying_broker(self, overdue: list[Held]) -> list[Held]:
        """A broker confirms a message before it passes it on. So those of its last moments are sent once more.

        When it stalls they are stored at once, to keep their order, until it confirms the next reading.
        """
        stalled = {
            window: ticket
            for window, ticket, _, _ in reversed(overdue)
            if window and not window.closed and window.confirmed < ticket
        }
        doubted: list[Held] = []
        for held in self._recent:
            windows: set[Window | None] = set(map(itemgetter(0), held))
            for window in (window for window in windows if window and (window.is_broken or window in stalled)):
                own = [entry for entry in held if entry[0] is window]
                unconfirmed = set(map(id, _undelivered(own)))
                awaited, ticket = (None, 0) if window.is_broken else (window, stalled[window])
                doubted += [(awaited, ticket, entry[2], entry[3]) for entry in own if id(entry) not in unconfirmed]
                kept = set() if window.is_broken else unconfirmed
                held[:] = [entry for entry in held if entry[0] is not window or id(entry) in kept]
        return doubted

    async def close(self) -> None:
        held = self._old + self._young
        self._old = []
        self._young = []
        await self._settle(held)
        self._report()
        await self._outbox.database.close()

    async def replay(self, connection: Connection, send: Callable[[str, bytes], None]) -> None:
        """Passes stored readings to `send`, oldest first, for as long as the connection lasts."""
        sent, self._position = 0, 0
        retry_at: float | None = None
        loop = asyncio.get_running_loop()
        await connection.audience()
        while True:
            self._stored.clear()
            try:
                last, readings = await self._outbox.oldest(self._position, self._fence())
            except StorageError:
                await asyncio.sleep(5)
                continue
            if last >= self._fence():
                continue
            if last == self._position:
                if sent and retry_at is None:
                    log.info("%s: sent %d stored readings; none is left", self._faults.subject, sent)
                sent = 0
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(retry_at):
                        await self._stored.wait()
                if retry_at is not None and loop.time() >= retry_at:
                    self._position, retry_at = 0, None
                continue
            refused = await self._send_paced(connection, readings, send)
            first, self._position = self._position + 1, last
            sent += len(readings) - len(refused)
            self.replayed += len(readings) - len(refused)
            if refused and len(refused) == len(readings):  # they stay where they are, and hold up no others
                retry_at = retry_at or loop.time() + connections.RETRY_PERIOD
                await asyncio.sleep(len(refused) * _REFUSED_PACE)
                continue
            with suppress(StorageError):
                if refused:
                    self._lose((await self._outbox.add(refused)).dropped, _FULL)
                await self._outbox.remove(first, last)

    def _fence(self) -> float:
        """Batches from this id on are not replayed, since the broker may yet confirm them."""
        return self._on_their_way[0][2] if self._on_their_way else math.inf

    async def _send_paced(
        self, connection: Connection, readings: list[WaitingReading], send: Callable[[str, bytes], None]
    ) -> list[WaitingReading]:
        """Returns those that the broker did not take."""
        due, size, window = time.monotonic(), 0, connection.window
        tickets = []
        for key, state in readings:
            if not window.roomy:
                await connection.room()
            first = window.added + 1
            send(key, state)
            tickets.append((first, window.added))
            due, size = due + 1 / self._rate, size + len(state)
            if size >= _STRIDE:
                await connection.confirmation()
                size = 0
            if (ahead := due - time.monotonic()) > 0.02:
                await asyncio.sleep(ahead)
        await connection.confirmation()
        return [reading for reading, own in zip(readings, tickets, strict=True) if window.refused(*own)]

    async def _settle(self, overdue: list[Held]) -> None:
        runs = [(window, list(run)) for window, run in groupby(_undelivered(overdue), lambda entry: entry[0])]
        for window, run in runs:
            await self._store(window, run)
        await self._forget_confirmed()

    async def _store(self, window: Window | None, run: list[Held]) -> None:
        try:
            added = await self._outbox.add([(key, state) for _, _, key, state in run])
        except StorageError:
            self._lose(len(run), "they cannot be stored. Check the disk of data_dir")
            return
        self._lose(added.dropped, _FULL)
        if window:
            self._on_their_way.append((window, range(run[0][1], run[-1][1] + 1), added.first, added.last))
        self._stored.set()

    async def _forget_confirmed(self) -> None:
        while self._on_their_way:
            entry = window, tickets, first, last = self._on_their_way[0]
            if window.confirmed >= tickets[-1]:
                with suppress(StorageError):
                    if not window.refused(tickets[0], tickets[-1]):
                        await self._outbox.remove(first, last)
            elif not window.closed:
                return
            with suppress(ValueError):  # `close` may run beside the last round of `run`
                self._on_their_way.remove(entry)
            self._stored.set()

    def _lose(self, count: int, cause: str) -> None:
        if count:
            self._losses[cause] += count
            self._unreported.add(cause)

    def _report(self) -> None:
        for cause in self._unreported:
            message = f"{self._losses[cause]} readings are lost since the start: {cause}"
            self._faults.report(FaultKind.DATA_LOST, message, part=cause, lasts=LOSS_SHOWN_FOR)
        self._unreported.clear()
        self._next_report = time.monotonic() + _REPORT_PERIOD
