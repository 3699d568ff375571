"""Keeps the history file within a size, at the cost of the oldest recorded readings. Log records always stay."""

import sqlite3
from typing import NamedTuple

from bridge.storage.database import Database
from bridge.storage.readings import drop_leading_holes

_DELETIONS_AT_ONCE = 500
_PAGES_AT_ONCE = 1000
_OF_FORMAT_1 = "SELECT position FROM records WHERE kind = 'reading'"
_OLDEST_FIRST = (
    f"DELETE FROM records WHERE position IN ({_OF_FORMAT_1} ORDER BY stored LIMIT 10)",
    "DELETE FROM blocks WHERE position = (SELECT min(position) FROM blocks)",
)


class Trimmed(NamedTuple):
    has_deleted: bool
    fits: bool


async def has_readings_of_format_1(database: Database) -> bool:
    return bool(await database.select(f"{_OF_FORMAT_1} LIMIT 1"))


async def trim(database: Database, max_size: int) -> Trimmed:
    """In short transactions, between which others can use the file. Raises StorageError."""

    def delete_some(connection: sqlite3.Connection) -> int:
        for count in range(_DELETIONS_AT_ONCE):
            if _sizes(connection).used <= max_size:
                return count
            if not any(connection.execute(deletion).rowcount for deletion in _OLDEST_FIRST):
                return count
        return _DELETIONS_AT_ONCE

    def give_pages_back(connection: sqlite3.Connection) -> bool:
        """Free pages within the limit stay, since they will soon be filled again."""
        before = _sizes(connection)
        if before.whole > max(max_size, before.used):
            connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
        return _sizes(connection).whole < before.whole

    if not database.path.exists():
        return Trimmed(has_deleted=False, fits=True)
    has_deleted = has_shrunk = False
    while await database.run(delete_some):
        has_deleted = True
    if has_deleted and not await has_readings_of_format_1(database):
        await database.run(drop_leading_holes)
    while await database.run(give_pages_back):
        has_shrunk = True
    if has_shrunk:  # only now does the file get shorter
        await database.select("PRAGMA wal_checkpoint(TRUNCATE)")
    return Trimmed(has_deleted, (await database.run(_sizes)).used <= max_size)


class _Sizes(NamedTuple):
    whole: int
    used: int


def _sizes(connection: sqlite3.Connection) -> _Sizes:
    pages, free, size = (
        connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
    )
    return _Sizes(pages * size, (pages - free) * size)
