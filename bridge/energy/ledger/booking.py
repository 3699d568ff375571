"""Books a user's amount for a break. It works on the files, so it is the same with and without a running bridge."""

import math
import re
import sqlite3
import time
from collections.abc import Sequence

from bridge.config import SiteConfig
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import QUARTER, Correction
from bridge.energy.ledger.file import SCHEMA, TotalKey, put_correction
from bridge.energy.ledger.owed import owe_with_sums, sums_by_member
from bridge.energy.ledger.reader import Break, LedgerReader
from bridge.energy.ledger.shelves import Shelves, read_shelves
from bridge.model import BridgeError, Caller, ConfigError, UnknownName, WriteStatus, format_time
from bridge.storage.audit import Audit
from bridge.storage.database import Access, StorageError
from bridge.storage.folder import DataFolder

_LARGEST = 1e12
_NAMED_BREAKS = 3
_NO_TEXT = re.compile("[\ud800-\udfff]")


async def find_break(reader: LedgerReader, name: str, total: str, at: int) -> Break:
    """The break at that time, its ends included. Raises ConfigError."""
    if not reader.accounts.named(name):
        raise UnknownName("device", name, reader.accounts.names)
    if reader.accounts.is_sum(name) and name not in {part.name for part in reader.accounts.parts(name)}:
        raise ConfigError(f"{name} is a virtual meter. Correct its member, which `meterbridge energy --breaks` names")
    breaks = [found for found in await reader.breaks(name) if found.device == name]
    there = [found for found in breaks if found.start <= at <= found.end]
    fitting = [found for found in there if found.total == total]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise ConfigError(f"two breaks meet at that time. Give a time within one of them: {_listed(fitting)}")
    if there:
        totals = ", ".join(found.total for found in there)
        raise ConfigError(f"{total} of {name} has no break at that time. Give `--total` with one of: {totals}")
    nearest = sorted(breaks, key=lambda found: abs(found.end - at))[:_NAMED_BREAKS]
    others = f". The nearest: {_listed(nearest)}" if nearest else ", nor at any other"
    raise ConfigError(f"{name} has no break at {format_time(at / 1000)}{others}")


async def book(site: SiteConfig, reader: LedgerReader, found: Break, energy: float, note: str, caller: Caller) -> None:
    """Puts the amount on the audit record, and then into the ledger. Raises ConfigError or BridgeError."""
    if not (math.isfinite(energy) and 0 <= energy < _LARGEST):
        raise ConfigError("the energy must be 0 or more, in the unit of the total")
    if not note.strip():
        raise ConfigError("the note must say where the amount comes from")
    if _NO_TEXT.search(note):
        raise ConfigError("the note has bytes that are not UTF-8. Check the terminal's encoding")
    key = TotalKey(reader.accounts.keys(found.device)[0], found.total)
    correction = Correction(found.start, found.end, energy, note, caller.user, round(time.time() * 1000))
    sums = sums_by_member(reader.accounts)

    def store(connection: sqlite3.Connection) -> None:
        put_correction(connection, key, correction)
        owe_with_sums(connection, sums, key.account, Stretch(found.start, revised_until))

    def latest_run(shelves: Shelves) -> tuple[int, int]:
        runs = shelves.runs(reader.accounts.keys(found.device))[found.total]
        latest = max(runs, key=lambda run: (max(run.number, 0), run.last.time))
        return latest.file, latest.dated().last.time

    # The bridge that has the meter now must send the revised quarter hours, so it goes into that one's file.
    file, seen_until = await read_shelves(reader.databases, latest_run)
    revised_until = min(found.end + QUARTER - 1, max(seen_until, found.end))
    folders = DataFolder(site.data_dir, reader.databases[file].faults.register, access=Access.GUEST).with_shards()
    folder = next(each for each in folders if each.path == reader.databases[file].path.parent)
    message = f"correction of the break {_times(found)}: {note}"
    old = found.correction.energy if found.correction else None
    try:
        with folder.handing_back():
            audit = Audit(folder)
            entry = await audit.add(caller, found.device, f"energy.{found.total}", old, energy, message=message)
            try:
                await folder.database(SCHEMA).run(store)
            except StorageError as error:
                await audit.settle(entry, old, WriteStatus.REJECTED, f"{message}. Not booked: {error}")
                raise BridgeError(f"nothing was booked: {error}") from None
            await audit.settle(entry, old, WriteStatus.OK, message)
    finally:
        await folder.close()


def _times(found: Break) -> str:
    return f"from {format_time(found.start / 1000)} to {format_time(found.end / 1000)}"


def _listed(breaks: Sequence[Break]) -> str:
    return "; ".join(f"{found.total} {_times(found)}" for found in breaks)
