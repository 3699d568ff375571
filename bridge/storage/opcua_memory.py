"""The file `opcua.db`: the states of the site's alarms, their changes, and the meters' tags in OPC UA."""

import asyncio
import sqlite3
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

import orjson

from bridge.faults import LOSS_SHOWN_FOR, FaultKind
from bridge.model.encoding import to_json
from bridge.storage.database import Database, Schema, StorageError
from bridge.storage.folder import DataFolder
from bridge.storage.schema import Content
from bridge.storage.times import SECOND, microseconds

SCHEMA = Schema(
    "opcua.db",
    (
        """
        CREATE TABLE conditions (key TEXT PRIMARY KEY, content TEXT NOT NULL);
        CREATE TABLE events (
            position INTEGER PRIMARY KEY, device TEXT NOT NULL, time INTEGER NOT NULL, content TEXT NOT NULL
        );
        CREATE INDEX events_by_time ON events (time);
        CREATE TABLE tags (device TEXT PRIMARY KEY, text TEXT NOT NULL)
        """,
    ),
    contents={
        "conditions": Content("states of alarms"),
        "events": Content("past changes of alarms", "time", SECOND),
        "tags": Content("application tags"),
    },
)
KEPT_CHANGES = 100_000
_MOST_UNSAVED_CHANGES = 10_000
_SAVE_PAUSE = 0.2
_RETRY_PAUSE = 1.0

_State = TypeVar("_State")
StoredState = dict[str, Any]
"""An alarm's state, which the file keeps as JSON."""


class StoredChange(NamedTuple):
    """One change of an alarm, as the file has it."""

    time: int
    """In microseconds."""
    position: int
    """Orders the changes that have the same time."""
    state: StoredState


class _UnsavedChange(NamedTuple):
    device: str
    time: int
    state: StoredState


class AlarmFile:
    """The alarms' states and their history on disk.

    Changes are collected, and reach the file with `save` or `keep_saved`. It is made only when there is one to keep.
    """

    def __init__(self, folder: DataFolder) -> None:
        self.database = folder.database(SCHEMA)
        self.tags = ApplicationTags(self.database)
        self._states: dict[str, StoredState | None] = {}
        self._changes: deque[_UnsavedChange] = deque(maxlen=_MOST_UNSAVED_CHANGES)
        self._saving = asyncio.Lock()
        self._has_news = asyncio.Event()

    async def load(self, parse: Callable[[StoredState], _State]) -> list[_State]:
        """The saved states, as `parse` makes them. One that cannot be read is a fault. Raises StorageError."""
        await self.tags.load()
        rows = await self.database.select("SELECT key, content FROM conditions")
        states = []
        for alarm_id, content in rows:
            try:
                states.append(parse(orjson.loads(content)))
            except (KeyError, TypeError, ValueError):
                message = f"the saved state of the alarm {alarm_id} is damaged, and was dropped. Check the disk"
                self.database.faults.report(FaultKind.DATA_LOST, message, lasts=LOSS_SHOWN_FOR)
                self.set_state(alarm_id, None)
        return states

    def set_state(self, alarm_id: str, state: StoredState | None) -> None:
        """Notes an alarm's state. None takes the alarm out of the file, but leaves its history."""
        self._states[alarm_id] = state
        self._has_news.set()

    def add_change(self, device: str, unix_time: float, state: StoredState) -> None:
        time = microseconds(datetime.fromtimestamp(unix_time, UTC))
        self._changes.append(_UnsavedChange(device, time, state))
        self._has_news.set()

    async def save(self) -> None:
        """Writes what was collected. What cannot be written waits for the next time."""
        if self._states or self._changes or self._saving.locked():
            await asyncio.shield(self._save_in_turn())  # a caller that is cancelled must not take changes with it

    async def keep_saved(self) -> None:
        while True:
            await self._has_news.wait()
            self._has_news.clear()
            await self.save()
            await asyncio.sleep(_RETRY_PAUSE if self.database.problem else _SAVE_PAUSE)

    async def changes(
        self, device: str | None, beyond: tuple[int, int], goal: int, backwards: bool, limit: int
    ) -> list[StoredChange]:
        """The changes beyond a time and position, up to and with the time `goal`. Raises StorageError."""
        await self.save()
        if backwards:
            clauses = "(time, position) < (?, ?) AND time >= ? ORDER BY time DESC, position DESC"
        else:
            clauses = "(time, position) > (?, ?) AND time <= ? ORDER BY time, position"
        rows = await self.database.select(
            f"SELECT time, position, content FROM events WHERE device = coalesce(?, device) AND {clauses} LIMIT ?",
            (device, *beyond, goal, limit),
        )
        return [StoredChange(time, position, orjson.loads(content)) for time, position, content in rows]

    async def _save_in_turn(self) -> None:
        async with self._saving:
            states = self._states
            changes = list(self._changes)
            if not states and not changes:
                return
            self._states = {}
            self._changes.clear()
            try:
                await self.database.run(lambda connection: _write(connection, states, changes))
            except StorageError:  # the database has reported it
                self._states = states | self._states
                self._changes = deque((*changes, *self._changes), _MOST_UNSAVED_CHANGES)
                self._has_news.set()


class ApplicationTags:
    """The texts that OPC UA clients have given to the meters. They share the alarms' file."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._texts: dict[str, str] = {}

    async def load(self) -> None:
        """Reads the tags. Raises StorageError."""
        self._texts = dict(await self._database.select("SELECT device, text FROM tags"))

    def rename(self, former: str, present: str) -> None:
        if former in self._texts:
            self._texts.setdefault(present, self._texts.pop(former))

    def get(self, device: str) -> str:
        return self._texts.get(device, "")

    async def set(self, device: str, text: str) -> None:
        """Stores a meter's tag. Raises StorageError."""
        await self._database.run(lambda file: file.execute("REPLACE INTO tags VALUES (?, ?)", (device, text)).rowcount)
        self._texts[device] = text


def _write(
    connection: sqlite3.Connection, states: dict[str, StoredState | None], changes: list[_UnsavedChange]
) -> None:
    connection.executemany("DELETE FROM conditions WHERE key = ?", ((key,) for key in states))
    kept = ((key, _text(state)) for key, state in states.items() if state)
    connection.executemany("INSERT INTO conditions VALUES (?, ?)", kept)
    rows = ((change.device, change.time, _text(change.state)) for change in changes)
    connection.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?)", rows)
    connection.execute(f"DELETE FROM events WHERE position <= (SELECT max(position) FROM events) - {KEPT_CHANGES}")


def _text(state: StoredState) -> str:
    return to_json(state).decode()
