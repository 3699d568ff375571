"""Rows as JSON, which the server takes apart. That costs the bridge nothing per value.

An entry explains itself, since it may wait in the backlog while the site file changes:

- A reading's key is the JSON `[group, names, types]`, and its payload `[site, device, time, quality, values...]`.
- A rename has the key RENAME, and a `Rename` as the payload.
- Any other entry has its table's name as the key, and an object of its columns as the payload.
"""

import re
import time
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import orjson

from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import NEAR
from bridge.energy.ledger.steps import Reason
from bridge.energy.report import EnergyRow
from bridge.model import Sample, format_time
from bridge.model.encoding import to_json
from bridge.model.times import format_recent_time
from bridge.outputs.databases.events import Event
from bridge.outputs.databases.feeds import EncodePeriod
from bridge.outputs.databases.layout import Layout, ValueType, layout_for, layout_of
from bridge.outputs.delivery.periods import has_data
from bridge.runtime import Device, Site
from bridge.storage.outbox import OutboxEntry

FIRST_VALUE = 4
"""The position of a reading's first value in its payload."""
RENAME = "rename"
_POORER_LOG = (Reason.METER_CLOCK, Reason.REACTIVE_GAP)
_NUL = re.compile(rb"(?<!\\)((?:\\\\)*)\\u0000")


class StoredPoints(NamedTuple):
    """What a reading's key says."""

    group: str
    types: dict[str, ValueType]
    """By the point's name, in the order of the values."""


class Rename(NamedTuple):
    """One `formerly`. Its times are Unix time."""

    site: str
    former: str
    present: str
    time: float
    aside: str | None
    """The name that the ledger has given to a removed meter which had the present name."""
    aside_since: float | None


def points_of(key: str) -> StoredPoints:
    group, names, types = orjson.loads(key)
    return StoredPoints(group, dict(zip(names, map(ValueType, types), strict=True)))


@lru_cache(maxsize=1024)
def _key_of(layout: Layout) -> str:
    return to_json((layout.group, layout.names, layout.types)).decode()


def _payload(row: object) -> bytes:
    """PostgreSQL has no NUL in text, so the replacement character stands for it."""
    payload = to_json(row)
    return _NUL.sub(rb"\1\\ufffd", payload) if b"\\u0000" in payload else payload


class RowEncoder:
    """The Encoder for PostgreSQL."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def reading(self, device: Device, sample: Sample) -> OutboxEntry:
        layout = layout_for(sample.group, sample.values)
        head = (self._site.name, device.name, format_recent_time(sample.time), sample.quality)
        return OutboxEntry(_key_of(layout), _payload(head + layout.pick(sample.values)))

    def event(self, event: Event) -> OutboxEntry:
        row = {
            "time": format_time(event.time),
            "site": self._site.name,
            "device": event.device,
            "source": event.source,
            "name": event.name,
            "active": event.active,
            "severity": event.severity,
            "message": event.message,
            "details": event.details,
            "id": event.id,
        }
        return OutboxEntry("events", _payload(row))

    def labels(self, device: Device) -> OutboxEntry:
        assert self._site.config.postgres
        groups = [device.groups[name] for name in self._site.config.postgres.groups if name in device.groups]
        points = [group.points[name] for group in groups for name in layout_of(group).names]
        row = {
            "site": self._site.name,
            "device": device.name,
            "label": device.label,
            "location": device.location,
            "model": device.model.name,
            "is_virtual": device.is_virtual,
            "timezone": device.config.timezone,
            "units": {point.key: point.unit for point in points},
        }
        return OutboxEntry("devices", _payload(row))

    async def periods(self, name: str, stretch: Stretch) -> EncodePeriod:
        """An estimate for a time without readings, as after a restored backup, knows less than a measured row."""
        times_read = await self._site.energy.reader.times_read(name)
        near = [read for read in times_read if read.start - NEAR <= stretch.end and stretch.start <= read.end + NEAR]

        def was_read(text: str) -> bool:
            moment = datetime.fromisoformat(text).timestamp() * 1000
            return any(read.start - NEAR <= moment <= read.end + NEAR for read in near)

        def encode(row: EnergyRow) -> OutboxEntry:
            has_readings = was_read(row["start"]) and was_read(row["end"]) and row["reason"] not in _POORER_LOG
            return self._period(row, knows_less=row["reason"] is not None and not has_readings)

        return encode

    def renames(self) -> Sequence[OutboxEntry]:
        """Only of this shard's meters. Another shard may still be storing readings under a former name."""
        renames = self._site.config.renames().items()
        return [self._rename(former, present) for former, present in renames if present in self._site.devices]

    def _period(self, row: EnergyRow, *, knows_less: bool) -> OutboxEntry:
        columns = {"site": self._site.name, **row, "only_revises": not has_data(row), "knows_less": knows_less}
        return OutboxEntry("periods", _payload(columns))

    def _rename(self, former: str, present: str) -> OutboxEntry:
        accounts = self._site.energy.reader.accounts.by_key.values()
        removed = (account for account in accounts if account.name.startswith(f"{present}~"))
        last = max(removed, key=lambda account: account.changed_at, default=None)
        rename = Rename(
            site=self._site.name,
            former=former,
            present=present,
            time=time.time(),
            aside=last.name if last else None,
            aside_since=last.changed_at / 1000 if last else None,
        )
        return OutboxEntry(RENAME, _payload(rename._asdict()))
