"""Sends stored data so that live data does not have to wait for it."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tenacity import AsyncRetrying, retry_if_exception_type, wait_fixed

from bridge.outputs.delivery.destination import Destination
from bridge.storage.database import StorageError
from bridge.storage.outbox import OutboxEntry
from bridge.timing import TokenBucket

_Result = TypeVar("_Result")

_STORAGE_RETRY = 5
_MOST_UNCONFIRMED = 32 * 1024
"""Bytes of stored readings on their way at one time, which is the most that live data has to wait behind."""
_BURST = 0.05
"""The share of a second's messages that may go at once."""
_SHORTEST_PAUSE = 0.02


async def until_storage_works(work: Callable[..., Awaitable[_Result]], *arguments: object) -> _Result:
    """Tries the work again after each StorageError. The database reports the fault."""
    retrying = AsyncRetrying(wait=wait_fixed(_STORAGE_RETRY), retry=retry_if_exception_type(StorageError))
    return await retrying(work, *arguments)


class Pace:
    """The limit on the stored messages that one destination gets in a second, from all its feeds together.

    A broker confirms a message at once, and drops it unseen if a subscriber falls too far behind.
    """

    def __init__(self, rate: float) -> None:
        self._allowance = TokenBucket(rate, rate * _BURST, time.monotonic)

    def batch_size(self, most: int) -> int:
        """No more than go in a second. Progress is kept after each batch, so a low rate needs small ones."""
        return min(most, math.ceil(self._allowance.rate))

    async def keep(self) -> None:
        """Counts one message, and waits if the messages are ahead of the rate."""
        self._allowance.take()
        seconds_ahead = -self._allowance.available() / self._allowance.rate
        if seconds_ahead > _SHORTEST_PAUSE:
            await asyncio.sleep(seconds_ahead)


class PacedSender:
    """Passes stored readings to `send`, at the pace, and when the destination has room.

    It waits for a confirmation after each `step` bytes, or after a few kilobytes if that is more.
    """

    def __init__(self, destination: Destination, send: Callable[[str, bytes], None], pace: Pace, step: int = 0) -> None:
        self._most_unconfirmed = max(step, _MOST_UNCONFIRMED)
        self._destination = destination
        self._send = send
        self._pace = pace

    async def send_all(self, entries: list[OutboxEntry]) -> list[OutboxEntry]:
        """Returns those that the destination refused."""
        destination = self._destination
        tally = destination.tally
        receipts = []
        unconfirmed_bytes = 0
        for key, payload in entries:
            if not destination.has_room:
                await destination.room()
            added_before = tally.added
            self._send(key, payload)
            receipts.append(tally.receipt_since(added_before))
            unconfirmed_bytes += len(payload)
            if unconfirmed_bytes >= self._most_unconfirmed:
                await destination.confirmation()
                unconfirmed_bytes = 0
            await self._pace.keep()
        await destination.confirmation()
        return [entry for entry, receipt in zip(entries, receipts, strict=True) if not receipt.is_delivered]
