"""Delivers each finished quarter hour from the ledger at least once, and again when it is revised."""

import asyncio
import sqlite3
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from bridge.energy.ledger import owed
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import QUARTER
from bridge.energy.ledger.steps import Reason
from bridge.energy.report import Boundaries, EnergyRow, energy_rows
from bridge.outputs.delivery.destination import Destination
from bridge.outputs.delivery.receipt import NOT_SENT, Receipt
from bridge.outputs.delivery.replay import Pace, until_storage_works
from bridge.runtime import Site
from bridge.timing import wait_at_most

_QUARTERS_AT_ONCE = 96
_ROWS_AT_ONCE = 500

SendPeriod = Callable[[EnergyRow], None]
SenderFor = Callable[[str, Stretch], Awaitable[SendPeriod]]
"""Takes a meter's name and the time of the rows that come next. It may raise StorageError."""


class _Sent(NamedTuple):
    """The first part of a debt, which is on its way."""

    debt: owed.Debt
    until: int
    receipts: list[Receipt]


class PeriodFeed:
    """The quarter hours that one consumer has not got yet, of the devices and virtual meters of this process.

    The ledger keeps what the consumer is owed. A meter whose rows are refused holds up no other. A broker needs a
    `pace`.

    A consumer that `keeps_rows` also gets those of meters that have left the site, those from before an upgrade, and
    those without any data. Such a one may revise a row that it has, as when the host's clock was wrong.
    """

    def __init__(self, site: Site, consumer: str, pace: Pace | None = None, *, keeps_rows: bool = False) -> None:
        self._keeps_rows = keeps_rows
        self._site = site
        self._consumer = consumer
        self._pace = pace
        self._at_once = pace.batch_size(_ROWS_AT_ONCE) if pace else _ROWS_AT_ONCE
        self._retry_at: dict[str, float] = {}
        """By the account whose rows were refused."""

    async def serve(self, destination: Destination, send: SendPeriod) -> None:
        """Passes rows to `send`, for each meter the oldest first, for as long as the connection lasts."""

        async def same_sender(name: str, stretch: Stretch) -> SendPeriod:
            return send

        await self.serve_in_parts(destination, same_sender)

    async def serve_in_parts(self, destination: Destination, sender_for: SenderFor) -> None:
        """As `serve`, for a consumer that must look something up before it can send a meter's rows."""
        news = asyncio.Event()
        unsubscribe = self._site.energy.tell_of_news(news)
        self._retry_at = {}
        try:
            while True:
                news.clear()
                if not await until_storage_works(self._send_next, destination, sender_for):
                    await wait_at_most(destination.retry_period if self._retry_at else None, news.wait())
        finally:
            unsubscribe()

    async def _send_next(self, destination: Destination, sender_for: SenderFor) -> bool:
        """Returns whether there was anything to send."""
        database = self._site.energy.database
        if not database.exists():
            return False
        now = asyncio.get_running_loop().time()
        self._retry_at = {account: due for account, due in self._retry_at.items() if due > now}
        debts = await database.run(partial(owed.debts, consumer=self._consumer, keeps_rows=self._keeps_rows))
        debts = [debt for debt in debts if debt.account not in self._retry_at]
        if not debts:
            return False
        await destination.ready_for_replay()
        batch: list[_Sent] = []
        for debt in debts:
            batch.append(await self._send_part(debt, destination, sender_for))
            if sum(len(sent.receipts) for sent in batch) >= self._at_once:
                await self._settle(batch, destination)
                batch = []
        await self._settle(batch, destination)
        return True

    async def _send_part(self, debt: owed.Debt, destination: Destination, sender_for: SenderFor) -> _Sent:
        reader = self._site.energy.reader
        account = reader.accounts.by_key.get(debt.account)
        if account is None:  # the ledger has not been able to read its accounts yet
            return _Sent(debt, debt.start, [NOT_SENT])
        if not (self._keeps_rows or account.name in self._site.devices):
            return _Sent(debt, debt.end, [])
        until = min(debt.end, debt.start + min(_QUARTERS_AT_ONCE, self._at_once) * QUARTER)
        send = await sender_for(account.name, Stretch(debt.start, until))
        receipts: list[Receipt] = []
        for row in await energy_rows(reader, account.name, Boundaries.at(range(debt.start, until + 1, QUARTER))):
            if self._keeps_rows or has_data(row):
                if self._pace:
                    await self._pace.keep()
                await destination.room()
                if self._site.energy.reader.accounts.by_key[debt.account].name != account.name:
                    return _Sent(debt, debt.start, receipts)  # a reload has renamed it, so all are sent again
                added_before = destination.tally.added
                send(row)
                receipts.append(destination.tally.receipt_since(added_before))
        return _Sent(debt, until, receipts)

    async def _settle(self, batch: list[_Sent], destination: Destination) -> None:
        await destination.confirmation()
        delivered = []
        for sent in batch:
            if all(receipt.is_delivered for receipt in sent.receipts):
                delivered.append(sent)
            else:
                self._retry_at[sent.debt.account] = asyncio.get_running_loop().time() + destination.retry_period

        def settle(connection: sqlite3.Connection) -> None:
            for sent in delivered:
                owed.settle(connection, sent.debt, sent.until)

        await self._site.energy.database.run(settle)


def has_data(row: EnergyRow) -> bool:
    """False for a quarter hour from before or after all readings of its meter."""
    amounts = (row["active_export"], row["reactive_import"], row["reactive_export"], *row["other_totals"].values())
    return row["reason"] != Reason.NO_DATA or any(amount is not None for amount in amounts)
