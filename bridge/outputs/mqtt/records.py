"""Delivers the meters' log records from the history, each at least once, whatever fails in between."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from bridge.model import StoredRecord
from bridge.outputs.mqtt import connection as connections
from bridge.outputs.mqtt.connection import Connection
from bridge.runtime import Site
from bridge.storage.database import StorageError

_SLICE = 25
_RETRY = 5
_MOST_REFUSED = 1000


class RecordFeed:
    """The history keeps each consumer's position, which moves on only when the broker has confirmed the records."""

    def __init__(self, site: Site, consumer: str) -> None:
        self._site = site
        self._consumer = consumer
        self._news = asyncio.Event()

    def wake(self) -> None:
        self._news.set()

    async def serve(self, connection: Connection, send: Callable[[StoredRecord], None]) -> None:
        """A record that the broker refuses holds up no other, but the kept position stays before it."""
        history, loop = self._site.history, asyncio.get_running_loop()
        refused: list[StoredRecord] = []
        position, retry_at = 0, 0.0
        with suppress(StorageError):
            if await history.undelivered(self._consumer, 1):
                await connection.audience()
        while True:
            self._news.clear()
            is_retry = bool(refused) and loop.time() >= retry_at
            pause = max(retry_at - loop.time(), 0) if refused else None
            try:
                if is_retry:
                    records, refused = refused, []
                elif len(refused) < _MOST_REFUSED:
                    records = await history.undelivered(self._consumer, _SLICE, position if refused else 0)
                else:
                    records = []
                if records:
                    retry_at = retry_at if refused else loop.time() + connections.RETRY_PERIOD
                    refused += await _send_all(connection, records, send)
                    position = max(position, records[-1].position) if is_retry else records[-1].position
                    if not refused:
                        await history.mark_delivered(self._consumer, position)
                    continue
            except StorageError:
                pause = _RETRY
            with suppress(TimeoutError):
                async with asyncio.timeout(pause):
                    await self._news.wait()


async def _send_all(
    connection: Connection, records: list[StoredRecord], send: Callable[[StoredRecord], None]
) -> list[StoredRecord]:
    """Returns those that the broker did not take."""
    window, tickets = connection.window, []
    for record in records:
        await connection.room()
        first = window.added + 1
        send(record)
        tickets.append((first, window.added))
    await connection.confirmation()
    return [record for record, own in zip(records, tickets, strict=True) if window.refused(*own)]
