"""The energy files of a site and its shards, read as one."""

import asyncio
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from bridge.energy.ledger import format_1
from bridge.energy.ledger.accounts import Account, Accounts
from bridge.energy.ledger.facts import Correction, Reading, Run
from bridge.energy.ledger.file import ACCOUNT_TABLES, SCHEMA, TotalKey, account_in, run_in
from bridge.energy.ledger.format_1 import Select
from bridge.storage.database import Database, StorageError

Result = TypeVar("Result")

_MARKS = "SELECT time, value FROM marks WHERE cluster = ? AND series = ? AND time"


class Shelves:
    """The facts in several files. It is the `Readings` of their runs, and is used in a database's thread."""

    def __init__(self, files: Sequence[Select]) -> None:
        self._files = files
        formats = {index: select("PRAGMA user_version", ())[0][0] for index, select in enumerate(files)}
        self._newest = [index for index, found in formats.items() if found == SCHEMA.newest_format]
        self._unconverted = [index for index, found in formats.items() if 0 < found < SCHEMA.newest_format]

    def accounts(self) -> Accounts:
        found = [Account(name, name) for file in self._unconverted for name in format_1.devices(self._files[file])]
        for table in ACCOUNT_TABLES:
            for row in self.rows(f"SELECT * FROM {table}"):
                with suppress(ValueError, TypeError):  # the other table has it
                    found.append(account_in(row))
        return Accounts(found)

    def runs(self, accounts: Iterable[str]) -> dict[str, list[Run]]:
        """By total."""
        found: dict[str, list[Run]] = {}
        for account in accounts:
            for key, run in self._runs("SELECT * FROM runs WHERE account = ?", (account,)):
                found.setdefault(key.total, []).append(run)
            for key, run in self._unconverted_runs([account]):
                found.setdefault(key.total, []).append(run)
        return found

    def latest_polled_runs(self, count: int) -> Iterator[tuple[TotalKey, Run]]:
        """At least so many of each total that has them."""
        query = """
            SELECT * FROM runs WHERE number IN (SELECT number FROM (
                SELECT number, row_number() OVER (
                    PARTITION BY account, total ORDER BY max(number, 0) DESC, first_time DESC
                ) AS age FROM runs WHERE source IN ('poll', 'format_1')
            ) WHERE age <= ?)
        """
        yield from self._runs(query, (count,))
        yield from self._unconverted_runs(None)

    def highest_number(self) -> int:
        """That any run or series has."""
        found = [number for (number,) in self.rows("SELECT max(max(number, series)) FROM runs")]
        return max((number for number in found if number), default=0)

    def corrections(self, accounts: Iterable[str]) -> dict[str, list[Correction]]:
        """By total, in the order in which they were booked."""
        query = "SELECT total, start, end, energy, note, user, booked_at FROM corrections WHERE account = ?"
        found: dict[str, list[Correction]] = {}
        for account in accounts:
            for total, *fields in self.rows(f"{query} ORDER BY rowid", (account,)):
                found.setdefault(total, []).append(Correction(*fields))
        return {total: sorted(each, key=lambda correction: correction.booked_at) for total, each in found.items()}

    def rows(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        """Of all files that have the newest format."""
        return [row for file in self._newest for row in self._files[file](query, values)]

    def latest(self, run: Run, since: int, until: int) -> Reading | None:
        return self._nearest(run, since, until, "DESC")

    def earliest(self, run: Run, since: int, until: int) -> Reading | None:
        return self._nearest(run, since, until, "")

    def at(self, run: Run, times: Sequence[int]) -> dict[int, float]:
        if run.moved:  # then they lie at odd times
            return {}
        query = f"{_MARKS} IN (SELECT value FROM json_each(?))"
        return dict(self._files[run.file](query, (run.cluster, run.series, json.dumps(times))))

    def _nearest(self, run: Run, since: int, until: int, order: str) -> Reading | None:
        query = f"{_MARKS} BETWEEN ? AND ? ORDER BY time {order} LIMIT 1"
        for time, value in self._files[run.file](
            query, (run.cluster, run.series, since - run.moved, until - run.moved)
        ):
            return Reading(time + run.moved, value)
        return None

    def _runs(self, query: str, values: Sequence[object]) -> Iterator[tuple[TotalKey, Run]]:
        for file in self._newest:
            for row in self._files[file](query, values):
                with suppress(ValueError, TypeError):  # SQLite notices no damage inside a row. It makes a gap
                    yield run_in(row, file)

    def _unconverted_runs(self, devices: Sequence[str] | None) -> Iterator[tuple[TotalKey, Run]]:
        for file in self._unconverted:
            select = self._files[file]
            for device in devices or format_1.devices(select):
                for total, runs in format_1.runs_of(select, device).items():
                    for run in runs:
                        run.file = file
                        yield TotalKey(device, total), run


class _OtherFileFailed(Exception):
    """Carries a StorageError past the database in whose thread the work runs, which is not at fault."""


async def read_shelves(databases: Sequence[Database], work: Callable[[Shelves], Result]) -> Result:
    """Runs `work` in the thread of the first database that exists. Raises StorageError.

    A run's `file` is its place in `databases`.
    """
    loop = asyncio.get_running_loop()
    host = next((database for database in databases if database.exists()), None)
    if host is None:
        return work(Shelves([]))

    def ask(database: Database, query: str, values: Sequence[object]) -> list[Any]:
        if not database.exists():
            return [(0,)]  # it is only asked for its format
        try:
            return asyncio.run_coroutine_threadsafe(database.select(query, values), loop).result()
        except StorageError as error:
            raise _OtherFileFailed(error) from None

    def read(connection: sqlite3.Connection) -> Result:
        def select(query: str, values: Sequence[object]) -> list[Any]:
            return connection.execute(query, values).fetchall()

        connection.execute("BEGIN")  # all of it from one moment, though a bridge writes beside it
        return work(Shelves([select if database is host else partial(ask, database) for database in databases]))

    try:
        return await host.run(read)
    except _OtherFileFailed as failure:
        raise failure.args[0] from None
