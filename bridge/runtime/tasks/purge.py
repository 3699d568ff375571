"""Deletes from the history what is too old or too much, and surplus refusals from the audit record."""

import asyncio
import contextlib
from collections.abc import Callable

from bridge.config import SiteConfig
from bridge.config.site import HistoryConfig
from bridge.faults import LOSS_SHOWN_FOR, FaultKind
from bridge.storage.audit import Audit
from bridge.storage.database import Database, StorageError
from bridge.storage.history import History
from bridge.storage.size_limit import has_readings_of_format_1, trim

_LONGEST_PERIOD = 600.0
_SHORTEST_PERIOD = 1.0
_ROUNDS_PER_RETENTION = 10
_SIZE_PERIOD = 10.0
_SIZE = "max_size"


async def keep_purged(history: History, audit: Audit, present_config: Callable[[], SiteConfig]) -> None:
    """Age is counted on the event loop's clock, which nobody can set."""
    loop = asyncio.get_running_loop()
    counted_to = loop.time()
    next_trim = counted_to
    while True:
        config = present_config()
        retention = config.history.retention
        reading_retention = config.history.record_retention
        now = loop.time()
        with contextlib.suppress(StorageError):  # the database has reported it
            await history.grow_older(now - counted_to)
            counted_to = now
            await history.purge(retention, reading_retention, _consumers(config))
        if now >= next_trim:
            next_trim = now + _LONGEST_PERIOD
            with contextlib.suppress(StorageError):
                await audit.trim_refusals()
        period = min(retention, reading_retention) / _ROUNDS_PER_RETENTION
        await asyncio.sleep(min(max(period, _SHORTEST_PERIOD), _LONGEST_PERIOD))


async def keep_within_size(database: Database, present_config: Callable[[], SiteConfig]) -> None:
    """A full disk would deny every write to a meter, since it could not be put on record."""
    while True:
        with contextlib.suppress(StorageError):  # the database has reported it
            await _hold_size(database, present_config().history)
        await asyncio.sleep(_SIZE_PERIOD)


async def _hold_size(database: Database, config: HistoryConfig) -> None:
    # The first release had no limit, so the default must not cost a user what that release has recorded.
    if _SIZE not in config.model_fields_set and await has_readings_of_format_1(database):
        return
    has_deleted, fits = await trim(database, config.max_size)
    limit = f"history.max_size ({config.max_size / 1e6:g} MB)"
    if not fits:
        message = (
            f"the meters' log records alone exceed {limit}. They are kept, but recorded readings are not."
            " Raise the limit, or shorten history.retention"
        )
    elif has_deleted:
        message = (
            f"the file has reached {limit}, so the oldest recorded readings are deleted early."
            " Raise the limit, shorten history.record_retention, or record fewer groups"
        )
    else:
        return
    database.faults.report(FaultKind.DATA_LOST, message, part=_SIZE, lasts=LOSS_SHOWN_FOR)


def _consumers(config: SiteConfig) -> list[str]:
    """Those that are owed every log record, by the names under which they mark what they have delivered."""
    if config.mqtt is None:
        return []
    return [name for name, is_on in (("mqtt", config.mqtt.json_topics), ("sparkplug", config.mqtt.sparkplug)) if is_on]
