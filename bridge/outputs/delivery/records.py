"""Delivers the meters' log records from the history, each at least once, whatever fails in between."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from bridge.model import StoredRecord
from bridge.outputs.delivery.destination import Destination
from bridge.outputs.delivery.replay import Pace, until_storage_works
from bridge.runtime import Site
from bridge.storage.database import StorageError
from bridge.timing import wait_at_most

log = logging.getLogger(__name__)

_RECORDS_AT_ONCE = 25
_MOST_REFUSED = 1000

SendRecord = Callable[[StoredRecord], None]


class RecordFeed:
    """The log records that one consumer has not got yet.

    The history keeps the consumer's position, which moves on only over delivered records. A refused record holds up
    no other, but the kept position stays before it. A broker needs a `pace`.
    """

    def __init__(self, site: Site, consumer: str, pace: Pace | None = None) -> None:
        self._site = site
        self._consumer = consumer
        self._pace = pace
        self._at_once = pace.batch_size(_RECORDS_AT_ONCE) if pace else _RECORDS_AT_ONCE
        self._news = asyncio.Event()
        self._refused: list[StoredRecord] = []
        self._sent_through = 0  # the position of the newest record that was sent
        self._retry_at = 0.0

    def wake(self) -> None:
        """Tells it that the history has new records."""
        self._news.set()

    async def serve(self, destination: Destination, send: SendRecord) -> None:
        """Passes records to `send`, oldest first, for as long as the connection lasts."""
        loop = asyncio.get_running_loop()
        self._refused = []
        with suppress(StorageError):
            if await self._site.history.undelivered(self._consumer, 1):
                await destination.ready_for_replay()
        while True:
            self._news.clear()
            if not await until_storage_works(self._send_next, destination, send):
                await wait_at_most(self._retry_at - loop.time() if self._refused else None, self._news.wait())

    async def _send_next(self, destination: Destination, send: SendRecord) -> bool:
        """Returns whether there was anything to send."""
        loop = asyncio.get_running_loop()
        if self._refused and loop.time() >= self._retry_at:
            records = self._refused
            self._refused = []
        elif records := await self._unsent_records():
            self._sent_through = records[-1].position
        else:
            return False
        if not self._refused:
            self._retry_at = loop.time() + destination.retry_period
        refused = await self._send_all(destination, records, send)
        log.debug("%s: %d log records delivered, %d refused", self._consumer, len(records) - len(refused), len(refused))
        self._refused += refused
        if not self._refused:
            await self._site.history.mark_delivered(self._consumer, self._sent_through)
        return True

    async def _unsent_records(self) -> list[StoredRecord]:
        if len(self._refused) >= _MOST_REFUSED:
            return []
        after = self._sent_through if self._refused else 0
        return await self._site.history.undelivered(self._consumer, self._at_once, after)

    async def _send_all(
        self, destination: Destination, records: list[StoredRecord], send: SendRecord
    ) -> list[StoredRecord]:
        """Returns those that the destination refused."""
        receipts = []
        for record in records:
            if self._pace:
                await self._pace.keep()
            await destination.room()
            added_before = destination.tally.added
            send(record)
            receipts.append(destination.tally.receipt_since(added_before))
        await destination.confirmation()
        return [record for record, receipt in zip(records, receipts, strict=True) if not receipt.is_delivered]
