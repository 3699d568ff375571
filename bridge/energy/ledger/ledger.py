"""The ledger of a running bridge: it takes polls and log records, dates them, and has them stored."""

import asyncio
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from bridge.config import SiteConfig
from bridge.energy.device import MeteredDevice
from bridge.energy.guard.guards import EnergyGuards
from bridge.energy.ledger.break_faults import BreakFaults
from bridge.energy.ledger.clocks import SMALLEST_STEP, Epoch, date_runs
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import QUARTER, Run
from bridge.energy.ledger.file import SCHEMA, TotalKey
from bridge.energy.ledger.journal import Journal, Stored
from bridge.energy.ledger.logs import LogIntake
from bridge.energy.ledger.polled import PolledMeter, PolledTotal
from bridge.energy.ledger.reader import LedgerReader
from bridge.energy.ledger.setups import total_name
from bridge.energy.ledger.shelves import read_shelves
from bridge.energy.save_loop import SaveLoop
from bridge.faults import LOSS_SHOWN_FOR, FaultKind
from bridge.model import Group, LogKind, Point, Sample, StoredRecord
from bridge.model.times import EARLIEST_TRUE_TIME
from bridge.storage.database import Access, Database, StorageError
from bridge.storage.folder import DataFolder
from bridge.storage.history import History

_GATHERING = 15.0  # the meters pass a quarter hour within one poll, and share a commit
_CLOCK_IS_BEHIND = (
    "the host's clock is behind the energy that is stored. Set the clock, or check NTP. No energy is lost, but the"
    " periods that the clock has been through twice are estimated"
)


class Ledger:
    """The site's record of its totals, from which the energy by period is derived."""

    def __init__(self, folder: DataFolder, guards: EnergyGuards, history: History) -> None:
        self.database = folder.database(SCHEMA)
        self.groups: set[Group] = set()
        """All that hold a followed total. `take_sample` needs no samples of the others, which are most."""
        self.is_clock_trusted: Callable[[], bool] = bool
        self.wall_clock = time.time
        self.steady_clock = time.monotonic
        self._folder = folder
        self._guards = guards
        self._other_files: dict[int | None, Database] = {}
        self._journal = Journal()
        self._is_loaded = False
        self._generation = 0
        self._site: SiteConfig | None = None
        self._meters: dict[MeteredDevice, PolledMeter] = {}
        self._retired: list[PolledMeter] = []
        """Those that left the site before the files could be read."""
        self._logs = LogIntake(self._journal, history, self.database)
        self._breaks = BreakFaults(self._journal)
        self._epochs: list[Epoch] = []
        self._keys: dict[Run, TotalKey] = {}
        """Of the runs of the epochs."""
        self._news: set[asyncio.Event] = set()
        self._saving = SaveLoop(_GATHERING)
        self._one_save_at_a_time = asyncio.Lock()

    @property
    def reader(self) -> LedgerReader:
        """For what is stored. `save` stores the latest readings."""
        return LedgerReader([self.database, *self._other_files.values()], self._journal.accounts)

    async def load(self) -> None:
        """Reads the files of all shards. It comes before `apply`; while it fails, each save tries it again."""
        for folder in self._folder.others():
            if folder.shard not in self._other_files:
                folder.access = Access.READ_ONLY
                self._other_files[folder.shard] = folder.database(SCHEMA)
        try:
            stored = await self._read_files()
        except StorageError:  # the database has reported it
            self._saving.save_soon()
            return
        self._journal.learn(stored)
        was_loaded = self._is_loaded
        self._is_loaded = True
        if self._site and not was_loaded:
            self.apply(self._site)
            for meter in [*self._retired, *self._meters.values()]:
                self._collect_all(meter)
            self._retired.clear()

    def apply(self, site: SiteConfig) -> None:
        """Notes the names and the members that the site file gives from now on. `follow` comes next."""
        self._site = site
        if not self._is_loaded:
            return
        for meter in self._meters.values():  # under their old names
            self._flush(meter)
        self._journal.apply(site, round(self.wall_clock() * 1000), is_clock_trusted=self.is_clock_trusted())
        self._saving.save_soon()

    def follow(self, devices: Iterable[MeteredDevice], further: Mapping[str, Collection[str]]) -> None:
        """Follows these devices from now on. `further` names, by device, the totals that virtual meters need."""
        lines = self._site.lines if self._site else ()
        places = {device.name: f"{line.endpoint} {device.address}" for line in lines for device in line.devices}
        before = self._meters
        self._meters = {}
        for device in devices:
            place = places.get(device.name, "")
            meter = before.pop(device, None) or PolledMeter(device, self._guards.of(device.name), place)
            meter.follow(further.get(device.name, ()))
            self._meters[device] = meter
        self.groups = {device.groups[name] for device, meter in self._meters.items() for name in meter.by_group}
        self._logs.follow(self._meters.values())
        self._breaks.follow(self._meters.values())
        if not self._is_loaded:
            self._retired += before.values()

    def take_sample(self, device: MeteredDevice, sample: Sample) -> None:
        meter = self._meters.get(device)
        if meter is None or sample.group.name not in meter.by_group:
            return
        now = self._now()
        if device.context is not meter.context or meter.guard.serial_number != meter.serial_number:
            meter.renew_setups()
        values = sample.values
        for total in meter.by_group[sample.group.name]:
            value = values[total.index]
            if isinstance(value, (float, int)):
                track = total.track
                track.take(now - round(1000 * sample.age_of(total.point.name)), value)
                if track.unsaved.runs:
                    self._collect(meter, total)
                if track.stall or total.is_frozen:
                    meter.report_standing(total)

    def take_discontinuity(self, device: MeteredDevice, point: Point) -> None:
        if meter := self._meters.get(device):
            for total in meter.by_group.get(point.group, ()):
                if total.point.key == point.key:
                    total.track.end_run()

    def take_records(self, device: MeteredDevice, records: Sequence[StoredRecord]) -> None:
        if device in self._meters and any(stored.record.kind is LogKind.DATA for stored in records):
            self._logs.note_news(self._meters[device])
            self._saving.save_later()

    def live_total(
        self, name: str, role: str, members: Mapping[str, int], readings: Mapping[str, float]
    ) -> float | None:
        """A virtual meter's total. None while the files cannot be read, since it would jump then."""
        if not self._is_loaded:
            return None
        total = self._journal.live_total(name, total_name(role), members, readings)
        if self._journal.entries.sums:
            self._saving.save_soon()
        return total

    def tell_of_news(self, news: asyncio.Event) -> Callable[[], None]:
        """Sets the event when quarter hours are new or revised, until the returned function is called."""
        self._news.add(news)
        return lambda: self._news.discard(news)

    async def keep_saved(self) -> None:
        await self._saving.run(self._save_entries)

    async def save(self, names: Collection[str] | None = None) -> None:
        """Stores all that is new, with the latest readings of these devices or virtual meters; by default of all."""
        parts = {part.name for name in names or () for part in self._journal.accounts.parts(name)}
        self.flush(None if names is None else parts)
        await self._save_entries()
        self._tell_news()

    def flush(self, devices: Collection[str] | None) -> None:
        """Has the latest readings of these devices stored with the next save; by default of all."""
        for device, meter in self._meters.items():
            if devices is None or device.name in devices:
                self._flush(meter)

    async def review(self) -> None:
        """Another process has booked a correction."""
        await self._save_entries()
        self._tell_news()

    async def close(self) -> None:
        """Stores the latest readings, since the bridge is stopping."""
        self._logs.follow(())  # the next start looks at the logs and the breaks again
        self._breaks.follow(())
        try:
            if self.database.access is Access.OWNER:  # a command leaves the record to the bridge
                self.flush(None)
                await self._save_entries()
        finally:
            for database in self._other_files.values():
                await database.close()

    async def _read_files(self) -> Stored:
        """A file of another shard that cannot be read must not keep this one from working."""
        for shard, database in list(self._other_files.items()):
            try:
                await read_shelves([database], Stored.on)
            except StorageError as error:
                self.database.faults.report(FaultKind.DATA_LOST, str(error), part=str(shard), lasts=LOSS_SHOWN_FOR)
                await self._other_files.pop(shard).close()
        return await read_shelves(self.reader.databases, Stored.on)

    def _now(self) -> int:
        """By the host's clock. A step of that ends all runs, so that each is dated by one clock."""
        now = round(self.wall_clock() * 1000)
        tick = round(self.steady_clock() * 1000)
        if not self._epochs or abs(now - tick - self._epochs[-1].offset) > SMALLEST_STEP:
            for meter in self._meters.values():
                for total in meter.totals:
                    total.track.close()
                self._collect_all(meter)
            self._epochs.append(Epoch(now - tick, tick, tick))
            self._date_runs()
        epoch = self._epochs[-1]
        epoch.offset = now - tick
        epoch.last_tick = tick
        return now

    def _date_runs(self) -> None:
        was = {run: Stretch(run.first.time + run.moved, run.last.time + run.moved) for run in self._keys}
        for run in date_runs(self._epochs):
            if run in was:
                self._journal.take_moved(self._keys[run], run, was[run])
                for meter in self._meters.values():
                    self._breaks.look_again(meter)
                self._saving.save_soon()

    def _flush(self, meter: PolledMeter) -> None:
        for total in meter.totals:
            total.track.flush()
        self._collect_all(meter)

    def _collect_all(self, meter: PolledMeter) -> None:
        for total in meter.totals:
            if total.track.unsaved.runs:
                self._collect(meter, total)

    def _collect(self, meter: PolledMeter, total: PolledTotal) -> None:
        """Passes on what a track has."""
        track = total.track
        for run in track.unsaved.runs:
            if not run.number and not any(run in epoch.runs for epoch in self._epochs):
                self._epochs[-1].add(run)
        if not self._is_loaded:
            return
        key = TotalKey(self._journal.account_of(meter.device.name), total.name)
        unsaved = track.hand_over()
        self._keys |= dict.fromkeys(unsaved.runs, key)
        has_moved = track.run is not None and not track.run.stands_still
        if has_moved and not total.has_moved:  # only this ends a freeze from before the run
            self._breaks.look_again(meter)
        total.has_moved = has_moved
        if not self._journal.take(key, unsaved):
            self._saving.save_later()
            return
        self._saving.save_soon()
        track.note_earlier(self._journal.earlier_value(key))
        meter.context = None  # the guard may have learnt that the total counts down
        self._breaks.look_again(meter)
        if EARLIEST_TRUE_TIME * 1000 < track.time < self._journal.latest_time(key) - QUARTER:
            self.database.faults.report(FaultKind.HOST_CLOCK, _CLOCK_IS_BEHIND, lasts=LOSS_SHOWN_FOR)

    async def _save_entries(self) -> None:
        async with self._one_save_at_a_time:
            if not self._is_loaded:
                await self.load()
            if self._epochs and not self._epochs[-1].was_trusted and self.is_clock_trusted():
                self._epochs[-1].was_trusted = True
                self._date_runs()
            if not self._is_loaded or self.database.access is not Access.OWNER:
                return
            try:
                await self._write()
                await self._take_logs()
                await self._breaks.report(self.reader)
                await self._write()
            except StorageError:
                self._saving.save_later()

    async def _write(self) -> None:
        if self._generation != self.database.generation:
            self._generation = self.database.generation
            self._journal.store_all_again()
        has_content = self._journal.entries.runs or (self._site and self._site.virtual) or self.database.exists()
        if not (self._journal.entries and has_content):
            return
        entries, write = self._journal.hand_over()
        try:
            await self.database.run(write)
        except BaseException:  # also a cancellation, since writing the same again does no harm
            self._journal.take_back(entries)
            raise
        if entries.revised or entries.last_quarters or entries.log_positions:
            self._tell_news()

    def _tell_news(self) -> None:
        for news in self._news:
            news.set()

    async def _take_logs(self) -> None:
        if self.wall_clock() < EARLIEST_TRUE_TIME:  # nothing would tell a record from the future
            return
        async for meter, has_new_runs in self._logs.take_new(self.wall_clock):
            if has_new_runs:
                self._breaks.look_again(meter)
            await self._write()
