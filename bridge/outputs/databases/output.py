"""The base of the outputs to databases."""

import asyncio
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol

from bridge.config import SiteConfig
from bridge.config.databases import DatabaseConfig
from bridge.faults import Fault, FaultKind, FaultReporter
from bridge.model import Sample, StoredRecord
from bridge.outputs.databases.events import alarm_event, fault_event
from bridge.outputs.databases.feeds import Encoder, Feeds
from bridge.outputs.databases.thinning import Thinning
from bridge.outputs.delivery import Backlog, BatchSender, BatchWriter, Pace
from bridge.outputs.delivery.batches import Feed
from bridge.runtime import Device, Output, Site
from bridge.runtime.alarms.alarm import AlarmState
from bridge.storage.outbox import Outbox
from bridge.timing import first_to_end

_REPLAY_STEP = 4 * 1024 * 1024
"""Each batch costs a database a write to its disk, and InfluxDB 3 makes only one a second."""
_SPARE_MEMORY = 16 * 1024 * 1024


class DatabaseWriter(BatchWriter, Protocol):
    """The writer for one kind of database."""

    @property
    def period_consumer(self) -> str:
        """The ledger's name for the database that is connected. A new name is owed the earlier quarter hours."""


@dataclass(frozen=True, slots=True)
class _Delivery:
    """What serves one version of the section."""

    sender: BatchSender
    backlog: Backlog
    groups: frozenset[str]
    thinning: Thinning | None


class DatabaseOutput(Output):
    """Stores the site's readings, quarter hours, events and labels in a database, through a subclass's writer."""

    section: ClassVar[str]

    def __init__(self, site: Site, faults: FaultReporter, encoder: Encoder) -> None:
        super().__init__(site, faults)
        self._encoder = encoder
        self._feeds = Feeds(site, self.section, encoder)
        self._delivery = self._make_delivery()
        self._unstarted = [self._delivery]
        self._replaced = asyncio.Event()
        self._open_faults: set[tuple[FaultKind, str, str]] = set()
        for fault in site.faults.open():
            self.on_fault(fault, True)
        for state in site.alarms.changed_at_start:
            self.on_alarm(state)

    @abstractmethod
    def make_writer(self) -> DatabaseWriter:
        """For the section as it is now."""

    @property
    def problem(self) -> str | None:
        """Why it does not work; None while it is connected and can store readings, even if some were lost."""
        if outage := self.faults.find(FaultKind.DATABASE_UNREACHABLE):
            return outage.message
        return self._delivery.backlog.problem if self._delivery.sender.is_connected else "connecting"

    def reconfigure(self) -> bool:
        """A new sender takes the readings at once, so none is lost while the old one stores what it has."""
        self._delivery = self._make_delivery()
        self._unstarted.append(self._delivery)
        self._replaced.set()
        return True

    async def run(self) -> None:
        self.serving.set()
        while True:
            while len(self._unstarted) > 1:
                await self._unstarted.pop(0).backlog.close()
            self._replaced.clear()
            await first_to_end(self._unstarted.pop().sender.run(), self._replaced.wait())

    async def stop(self) -> None:
        while self._unstarted:
            await self._unstarted.pop(0).backlog.close()

    def metrics(self) -> dict[str, float]:
        return {
            f"{self.section}_connected": self._delivery.sender.is_connected,
            f"{self.section}_readings_replayed_total": self._delivery.backlog.replayed,
            f"{self.section}_readings_lost_total": self._delivery.backlog.lost,
        }

    async def on_reload(self, config: SiteConfig) -> None:
        self._feeds.note_reload()

    def on_sample(self, device: Device, sample: Sample) -> None:
        delivery = self._delivery
        group = sample.group.name
        if group not in delivery.groups:
            return
        # Not `period_now`: that is the longest wait for an overheard sample, and most come sooner.
        if delivery.thinning and not delivery.thinning.keeps(device.name, sample, device.periods.get(group)):
            return
        if entry := self._encoder.reading(device, sample):
            delivery.sender.add(*entry)

    def on_label(self, device: Device) -> None:
        self._feeds.relabel(device)

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        for device in added:
            self._feeds.relabel(device)

    def on_records(self, device: Device, records: Sequence[StoredRecord]) -> None:
        self._feeds.records.wake()

    def on_alarm(self, state: AlarmState) -> None:
        if event := alarm_event(state):
            self._delivery.sender.add(*self._encoder.event(event))

    def on_fault(self, fault: Fault, is_open: bool) -> None:
        """A new message of an open fault is no event: some have a figure that changes all the time."""
        key = (fault.kind, fault.subject, fault.part)
        if not is_open:
            self._open_faults.discard(key)
        elif key in self._open_faults:
            return
        else:
            self._open_faults.add(key)
        self._delivery.sender.add(*self._encoder.event(fault_event(fault, is_open, self.site.devices)))

    def _make_delivery(self) -> _Delivery:
        config: DatabaseConfig = getattr(self.site.config, self.section)
        backlog = Backlog(
            self.faults,
            Outbox(self.site.folder, f"outbox-{self.section}.db", config.backlog.max_size),
            Pace(config.backlog.rate),
            f"{self.section}.backlog.max_size",
            replay_step=_REPLAY_STEP,
            spare_memory=_SPARE_MEMORY,
        )
        writer = self.make_writer()
        send_periods = partial(self._feeds.send_periods, lambda: writer.period_consumer)
        feeds: list[Feed] = [self._feeds.send_labels, self._feeds.send_records, send_periods]
        sender = BatchSender(writer, backlog, self.faults, FaultKind.DATABASE_UNREACHABLE, feeds)
        return _Delivery(sender, backlog, frozenset(config.groups), Thinning(config.every) if config.every else None)
