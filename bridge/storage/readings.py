"""Recorded readings, kept as compressed blocks of one group with a line for each point."""

import sqlite3
import zlib
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import orjson

from bridge.model.encoding import to_json
from bridge.storage.database import Database
from bridge.storage.series import HOLE_DELAY, LOST, NO_VALUE, Entry, Page, Stretch, page_sizes
from bridge.storage.times import SECOND

LONGEST_BLOCK = 120 * SECOND
"""Lets the index on a block's first time find every block that holds a given time."""
_FULLEST_BLOCK = 120


class RecordedReading(NamedTuple):
    time: int
    names: tuple[str, ...]
    values: Sequence[Any]
    quality: Mapping[str, str]
    follows_hole: bool = False

    def entry(self, name: str) -> Entry:
        value = self.values[self.names.index(name)]
        return self.time, value, None if value is not None else str(self.quality.get(name, NO_VALUE))


class Readings:
    """They wait in memory until `save`, and can be read meanwhile. Its methods raise StorageError."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._unsaved: dict[tuple[str, str], list[RecordedReading]] = {}
        self.unsaved_count = 0
        self._broken: set[tuple[str, str]] = set()
        """The groups whose last readings did not reach the file."""

    def add(self, device: str, group: str, reading: RecordedReading) -> None:
        self._unsaved.setdefault((device, group), []).append(reading)
        self.unsaved_count += 1

    async def save(self) -> None:
        batch, self._unsaved, self.unsaved_count = self._unsaved, {}, 0

        def insert(connection: sqlite3.Connection) -> None:
            for (device, group), readings in batch.items():
                store(connection, device, group, readings)

        if not batch:
            return
        for key in self._broken & batch.keys():
            batch[key][0] = batch[key][0]._replace(follows_hole=True)
        self._broken |= batch.keys()
        await self._database.run(insert)
        self._broken -= batch.keys()

    async def pages(self, device: str, key: str, stretch: Stretch) -> AsyncIterator[Page]:
        group, _, name = key.partition(".")
        unsaved = list(self._unsaved.get((device, group), ()))
        # The file works in the order of the calls, so the blocks up to this one hold exactly the rest.
        newest = await self._database.select("SELECT coalesce(max(position), 0) FROM blocks")
        waiting = [reading.entry(name) for reading in unsaved if name in reading.names]
        waiting += await self._holes(device, group, unsaved, stretch)
        sign, order = ("<", "DESC") if stretch.backwards else (">", "")
        query = (
            "SELECT first, position, names, content FROM blocks JOIN layouts USING (layout)"
            f" WHERE device = ? AND group_name = ? AND (first, position) {sign} (?, ?) AND first BETWEEN ? AND ?"
            f" AND position <= ? ORDER BY first {order}, position {order} LIMIT ?"
        )
        early, late = stretch.early - LONGEST_BLOCK, stretch.late
        beyond = (late + 1, 0) if stretch.backwards else (early, 0)
        waiting = stretch.ordered(waiting)
        for size in page_sizes(4, 32) if newest else ():
            rows = await self._database.select(query, (device, group, *beyond, early, late, newest[0][0], size))
            fresh = [entry for first, _, names, content in rows for entry in _column(first, names, content, name)]
            waiting = stretch.ordered(waiting + fresh)
            if len(rows) < size:
                break
            beyond = rows[-1][:2]
            early, late = (early, beyond[0]) if stretch.backwards else (beyond[0], late)
            reach = beyond[0] + (LONGEST_BLOCK if stretch.backwards else 0)
            yield reach, stretch.take(waiting, reach)
        yield stretch.goal, waiting

    async def _holes(self, device: str, group: str, unsaved: list[RecordedReading], stretch: Stretch) -> list[Entry]:
        query = "SELECT time FROM holes WHERE device = ? AND group_name = ? AND time BETWEEN ? AND ?"
        times = {row[0] for row in await self._database.select(query, (device, group, stretch.early, stretch.late))}
        for place, reading in enumerate(unsaved):
            if reading.follows_hole and place:
                times.add(unsaved[place - 1].time + HOLE_DELAY)
            elif reading.follows_hole:
                rows = await self._database.select(_LAST_BEFORE, (device, group, reading.time))
                times.update(last + HOLE_DELAY for (last,) in rows if last is not None)
        return [(time, None, LOST) for time in times]


_LAST_BEFORE = """
    SELECT coalesce(
        (SELECT last FROM blocks WHERE device = ?1 AND group_name = ?2 AND first < ?3 ORDER BY first DESC LIMIT 1),
        (SELECT time FROM records WHERE device = ?1 AND time < ?3 AND +log = ?2 AND +id IS NULL
         ORDER BY time DESC LIMIT 1)
    )
"""


def drop_leading_holes(connection: sqlite3.Connection) -> None:
    """A hole goes with the last reading before it."""
    earlier = "SELECT 1 FROM blocks WHERE device = holes.device AND group_name = holes.group_name AND first < time"
    connection.execute(f"DELETE FROM holes WHERE NOT EXISTS ({earlier})")


def store(connection: sqlite3.Connection, device: str, group: str, readings: Sequence[RecordedReading]) -> None:
    for block in _blocks(readings):
        first = block[0]
        if first.follows_hole and (last := connection.execute(_LAST_BEFORE, (device, group, first.time)).fetchone()[0]):
            connection.execute("INSERT OR IGNORE INTO holes VALUES (?, ?, ?)", (device, group, last + HOLE_DELAY))
        names = " ".join(first.names)
        connection.execute("INSERT OR IGNORE INTO layouts VALUES (NULL, ?)", (names,))
        connection.execute(
            "INSERT INTO blocks SELECT NULL, ?, ?, layout, ?, ?, ? FROM layouts WHERE names = ?",
            (device, group, first.time, block[-1].time, _pack(block), names),
        )


def _blocks(readings: Sequence[RecordedReading]) -> Iterator[list[RecordedReading]]:
    block: list[RecordedReading] = []
    for reading in readings:
        if block and (
            reading.follows_hole
            or len(block) == _FULLEST_BLOCK
            or reading.names != block[0].names
            or not block[-1].time <= reading.time <= block[0].time + LONGEST_BLOCK
        ):
            yield block
            block = []
        block.append(reading)
    if block:
        yield block


def _pack(block: list[RecordedReading]) -> bytes:
    """Lines of JSON: the times, then each point's values. A value that was not good is `{"quality": ...}`."""
    first = block[0]
    rows = [_with_qualities(reading) if reading.quality else reading.values for reading in block]
    lines = [[reading.time - first.time for reading in block], *zip(*rows, strict=True)]
    return zlib.compress(b"\n".join(map(to_json, lines)))


def _with_qualities(reading: RecordedReading) -> list[Any]:
    pairs = zip(reading.names, reading.values, strict=True)
    return [{"quality": reading.quality[name]} if name in reading.quality else value for name, value in pairs]


def _column(first: int, names: str, content: bytes, name: str) -> list[Entry]:
    held = names.split()
    if name not in held:
        return []
    lines = zlib.decompress(content).split(b"\n")
    pairs = zip(orjson.loads(lines[0]), orjson.loads(lines[held.index(name) + 1]), strict=True)
    return [
        (first + delay, None, value["quality"])
        if type(value) is dict
        else (first + delay, value, None if value is not None else NO_VALUE)
        for delay, value in pairs
    ]
