"""Replaces a damaged database by a copy of what can be read. The damaged file is kept under another name.

The copy is made as `.mending`, and renamed to `.mended` when it is on the disk. Only then is the damaged file moved.
So the work can be cut off at any moment: an unfinished copy is made again, and a finished one is put in its place.
"""

import errno
import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from bridge.storage.salvage import Salvage, salvage
from bridge.storage.schema import Schema
from bridge.system.files import give_to_owner_of, put_in_place

DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SIDE_FILES = ("-wal", "-shm")
_SPARE_BYTES = 256 * 1024


def mend(path: Path, schema: Schema, check_going_on: Callable[[], None]) -> Salvage:
    """Mends a closed database. If it raises, the file is as it was."""
    copy = Path(f"{path}.mending")
    copy.unlink(missing_ok=True)
    _require_room_for_copy(path)
    try:
        with closing(sqlite3.connect(copy)) as target:
            outcome = salvage(path, schema, target, check_going_on)
        with copy.open("ab") as file:
            os.fsync(file.fileno())
        give_to_owner_of(path.parent, copy)
        if not outcome.is_whole:
            _note_loss(path, f"{_name_aside(path, copy).name}: {outcome.describe(schema)}")
        copy.replace(mended_copy(path))
    finally:
        copy.unlink(missing_ok=True)
    finish_mending(path)
    return outcome


def mended_copy(path: Path) -> Path:
    """Where a finished copy lies until it has taken the damaged file's place."""
    return Path(f"{path}.mended")


def finish_mending(path: Path) -> None:
    """Puts a finished copy, if there is one, in the place of the closed database."""
    copy = mended_copy(path)
    if not copy.exists():
        return
    aside = _name_aside(path, copy)
    for suffix in (*_SIDE_FILES, ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").replace(f"{aside}{suffix}")
    put_in_place(copy, path)


def set_aside_before(path: Path) -> list[str]:
    """The names of the database's damaged files that still lie in its folder."""
    try:
        names = [found.name for found in path.parent.glob(f"{path.name}.damaged-*")]
    except OSError:
        return []
    return sorted(name for name in names if not name.endswith(_SIDE_FILES))


def earlier_losses(path: Path) -> dict[str, str]:
    """What the database has lost, in words, by the name that the damaged file was given."""
    try:
        lines = _list_of_losses(path).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return {}
    return dict(line.split(": ", 1) for line in lines if ": " in line)


def _list_of_losses(path: Path) -> Path:
    return Path(f"{path}.losses.txt")


def _note_loss(path: Path, line: str) -> None:
    with _list_of_losses(path).open("a", encoding="utf-8") as file:
        file.write(f"{line}\n")
        file.flush()
        os.fsync(file.fileno())
    give_to_owner_of(path.parent, _list_of_losses(path))


def _name_aside(path: Path, copy: Path) -> Path:
    """The copy's time gives the same name after an interruption."""
    return Path(f"{path}.damaged-{copy.stat().st_mtime_ns // 1000}")


def _require_room_for_copy(path: Path) -> None:
    """A copy that filled the disk would stop the other files too."""
    parts = [part for part in (path, Path(f"{path}-wal")) if part.exists()]
    needed = sum(part.stat().st_size for part in parts) + _SPARE_BYTES
    if shutil.disk_usage(path.parent).free < needed:
        raise OSError(errno.ENOSPC, f"that needs {needed // 10**6 + 1} MB of free space")
