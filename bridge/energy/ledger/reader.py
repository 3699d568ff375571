"""What the ledger can tell of a device or a virtual meter: its energy by period, its breaks, and its meters."""

import time
from collections.abc import AsyncIterator, Container, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple

from bridge.config import SiteConfig
from bridge.config.virtual import Part
from bridge.energy.ledger.accounts import Accounts
from bridge.energy.ledger.amounts import Amounts, Term, amounts_of, known_time, sum_of
from bridge.energy.ledger.chain import Chain, Link, chain_of
from bridge.energy.ledger.curve import PARTS, Curve, Stretch, stretch_of
from bridge.energy.ledger.facts import Correction, Readings, Run
from bridge.energy.ledger.file import SCHEMA
from bridge.energy.ledger.shelves import Shelves, read_shelves
from bridge.energy.ledger.steps import Reason
from bridge.energy.ledger.units import curve_in
from bridge.model.roles import BILLING_TOTALS
from bridge.model.times import FOREVER
from bridge.storage.database import Database
from bridge.storage.folder import DataFolder

FURTHER = "+"
"""Stands before the name of a total that is followed only for a virtual meter's live values."""
ALWAYS = Stretch(-FOREVER, FOREVER)


class Consumption(NamedTuple):
    """The energy of a device or a virtual meter in periods. Each dictionary is by total."""

    amounts: dict[str, Amounts]
    """Only of the totals that it has ever had."""
    units: dict[str, str | None]
    """The latest of each; for a sum, that of its first member. None for the kWh and kvarh of format 1."""

    @property
    def other_totals(self) -> list[str]:
        """The names of those for water, gas and heat."""
        return sorted(total for total in self.amounts if total not in BILLING_TOTALS)


class Break(NamedTuple):
    """A time for which the readings of a real meter's total do not tell the energy."""

    device: str
    total: str
    start: int
    end: int
    before: float
    after: float
    reason: Reason
    estimate: float | None
    """By the power. It is counted unless an amount is booked."""
    correction: Correction | None
    waits_for_user: bool


class MeterSpan(NamedTuple):
    """What one physical meter has shown at the start and the end of a time without a break or a roll-over."""

    device: str
    factor: int
    """-1 for a member that is subtracted."""
    serial_number: str | None
    start: int
    end: int
    opening: float
    closing: float
    is_opening_read: bool
    """Otherwise it is estimated, as it lies in a gap."""
    is_closing_read: bool
    step: float
    """The value of one count. 0 for a float, or if it is not known."""


class Extract(NamedTuple):
    """All that a statement needs of one total."""

    unit: str | None
    amounts: list[Amounts]
    """For each way in which the time was divided."""
    meters: list[MeterSpan]
    """By member, and then in order. With the breaks and roll-overs between them, they make up the time."""
    breaks: list[Break]


class LedgerReader:
    """Answers questions from the site's energy files. Times are Unix time in milliseconds. Raises StorageError."""

    def __init__(self, databases: Sequence[Database], accounts: Accounts) -> None:
        self.databases = databases
        self.accounts = accounts

    @property
    def is_whole(self) -> bool:
        """False if a damaged file could only be read in part."""
        return all(database.is_whole for database in self.databases)

    async def consumption(self, name: str, boundaries: Sequence[int]) -> Consumption:
        """The energy between each two boundaries. Periods add up exactly to any longer one that they make up."""
        return await read_shelves(self.databases, lambda shelves: self._consumption(shelves, name, boundaries))

    async def other_totals(self, names: Iterable[str]) -> dict[str, dict[str, str | None]]:
        """For each name, the unit of each total for water, gas and heat that it has ever had."""

        def units(shelves: Shelves) -> dict[str, dict[str, str | None]]:
            return {name: self._members(shelves, name, without=BILLING_TOTALS).units for name in names}

        return await read_shelves(self.databases, units)

    async def breaks(self, name: str, stretch: Stretch = ALWAYS) -> list[Break]:
        """Those that touch the stretch, in order. A virtual meter has those of its members."""
        found = await read_shelves(self.databases, lambda shelves: list(self._members(shelves, name).breaks(stretch)))
        return sorted(found, key=lambda each: (each.start, each.device, each.total))

    async def times_read(self, name: str) -> list[Stretch]:
        """When the meter, or any of its members, was read. False readings count too, and the times of a wrong clock."""
        keys = [key for part in self.accounts.parts(name) for key in self.accounts.keys(part.name)]
        by_total = await read_shelves(self.databases, lambda shelves: shelves.runs(keys))
        runs = [version for runs in by_total.values() for run in runs for version in (run, run.dated())]
        return [Stretch(run.first.time, run.last.time) for run in runs]

    async def extracts(
        self, name: str, billing_totals: Sequence[str], divisions: Sequence[Sequence[int]]
    ) -> dict[str, Extract]:
        """By total: those of these that it has ever had, and then water, gas and heat. All is from one moment.

        Each division has the boundaries of periods, with the same first and the same last one.
        """
        return await read_shelves(
            self.databases, lambda shelves: self._extracts(shelves, name, billing_totals, divisions)
        )

    def _chains(self, shelves: Shelves, name: str, without: Container[str]) -> dict[str, Chain]:
        keys = self.accounts.keys(name) or ([] if name in self.accounts.by_key else [name])
        corrections = shelves.corrections(keys)
        chains = {
            total: chain_of(runs, corrections.get(total, ()), shelves)
            for total, runs in shelves.runs(keys).items()
            if total not in without and not total.startswith(FURTHER)
        }
        return {total: chain for total, chain in chains.items() if chain.runs}

    def _members(self, shelves: Shelves, name: str, without: Container[str] = ()) -> "_Members":
        parts = self.accounts.parts(name)
        names = dict.fromkeys(part.name for part in parts)
        chains = {member: self._chains(shelves, member, without) for member in names}
        return _Members(parts, chains, shelves, is_sum=parts != [Part(name)])

    def _consumption(self, shelves: Shelves, name: str, boundaries: Sequence[int]) -> Consumption:
        members = self._members(shelves, name)
        return Consumption({total: members.amounts(total, boundaries) for total in members.units}, members.units)

    def _extracts(
        self, shelves: Shelves, name: str, billing_totals: Sequence[str], divisions: Sequence[Sequence[int]]
    ) -> dict[str, Extract]:
        stretch = Stretch(divisions[0][0], divisions[0][-1])
        members = self._members(shelves, name)
        totals = [total for total in billing_totals if total in members.units]
        totals += sorted(total for total in members.units if total not in BILLING_TOTALS)
        return {
            total: Extract(
                unit=members.units[total],
                amounts=[members.amounts(total, boundaries) for boundaries in divisions],
                meters=list(members.spans(total, stretch)),
                breaks=list(members.breaks_in_one_unit(total, stretch)),
            )
            for total in totals
        }


class _Members:
    """The real meters that make up a name's energy, with the chains of each by its name and by total."""

    def __init__(
        self, parts: Sequence[Part], chains: dict[str, dict[str, Chain]], readings: Readings, *, is_sum: bool
    ) -> None:
        self._parts = parts
        self._chains = chains
        self._readings = readings
        self._is_sum = is_sum
        self.units: dict[str, str | None] = {}
        for of_member in chains.values():
            for total, chain in of_member.items():
                self.units.setdefault(total, chain.runs[-1].span.unit)

    def amounts(self, total: str, boundaries: Sequence[int]) -> Amounts:
        terms = list(self._terms(total).values())
        return sum_of(terms, boundaries) if self._is_sum else amounts_of(terms[0].curve, boundaries)

    def breaks(self, stretch: Stretch) -> Iterator[Break]:
        """Each in the unit of its meter."""
        for part in self._parts:
            for total, chain in self._chains[part.name].items():
                yield from _breaks_of(part, total, chain, stretch)

    def breaks_in_one_unit(self, total: str, stretch: Stretch) -> Iterator[Break]:
        for part, term in self._terms(total).items():
            if term.curve:
                yield from _breaks_of(part, total, term.curve.chain, stretch)

    def spans(self, total: str, stretch: Stretch) -> Iterator[MeterSpan]:
        terms = self._terms(total)
        known = known_time(list(terms.values()))
        for part, term in terms.items():
            if term.curve:
                counted = Stretch(max(stretch.start, part.start, known.start), min(stretch.end, part.end, known.end))
                yield from _spans_of(part, term.curve, counted)

    def _terms(self, total: str) -> dict[Part, Term]:
        return {
            part: Term(self._curve(part.name, total), part.factor, part.start, part.end)
            for part in self._parts
            if self._counts_in(part.name, total)
        }

    def _counts_in(self, member: str, total: str) -> bool:
        """An electricity meter is not missed in a sum of water, nor the other way round. One never read may be both."""
        totals = self._chains[member]
        if total in totals or not totals:
            return True
        return total in BILLING_TOTALS and any(each in totals for each in BILLING_TOTALS)

    def _curve(self, member: str, total: str) -> Curve | None:
        chain = self._chains[member].get(total)
        if chain is None:
            return None
        if total in BILLING_TOTALS:
            return Curve(chain, self._readings)
        return curve_in(self.units[total], chain, self._readings)


@asynccontextmanager
async def reading_ledger(site: SiteConfig) -> AsyncIterator[LedgerReader]:
    """For a command. It changes no file, and takes the site file as applied, also if no bridge has seen it yet."""
    async with _energy_files(site) as databases:
        stored = await read_shelves(databases, Shelves.accounts)
        yield LedgerReader(databases, stored.after(site, round(time.time() * 1000)))


async def stored_accounts(site: SiteConfig) -> Accounts:
    """As the last bridge has left them. Raises StorageError."""
    async with _energy_files(site) as databases:
        return await read_shelves(databases, Shelves.accounts)


@asynccontextmanager
async def _energy_files(site: SiteConfig) -> AsyncIterator[list[Database]]:
    databases = [folder.database(SCHEMA) for folder in DataFolder.for_reading(site.data_dir).with_shards()]
    try:
        yield databases
    finally:
        for database in databases:
            await database.close()


def _breaks_of(part: Part, total: str, chain: Chain, stretch: Stretch) -> Iterator[Break]:
    since = max(stretch.start, part.start)
    until = min(stretch.end, part.end)
    for link in chain.links:
        if link.step.is_break and since <= min(until, link.end.time) and link.start.time <= until:
            yield _break(part.name, total, link)


def _break(device: str, total: str, link: Link) -> Break:
    assert link.step.reason is not None, "a break has a reason"
    return Break(
        device=device,
        total=total,
        start=link.start.time,
        end=link.end.time,
        before=link.start.value,
        after=link.end.value,
        reason=link.step.reason,
        estimate=link.step.energy,
        correction=link.correction,
        waits_for_user=link.waits_for_user,
    )


def _spans_of(part: Part, curve: Curve, counted: Stretch) -> Iterator[MeterSpan]:
    chain = curve.chain
    runs = [chain.runs[0]]
    start = curve.start
    for link, after in zip(chain.links, chain.runs[1:], strict=True):  # a converted link has copies of the runs
        rise = link.end.value - link.start.value
        if link.step.is_break or round((rise - (link.energy or 0.0)) * PARTS):
            gap = stretch_of(link)
            yield from _span(part, curve, runs, Stretch(max(start, counted.start), min(gap.start, counted.end)))
            runs = []
            start = gap.end
        runs.append(after)
    end = runs[-1].last.time if chain.stalls else curve.end
    yield from _span(part, curve, runs, Stretch(max(start, counted.start), min(end, counted.end)))


def _span(part: Part, curve: Curve, runs: Sequence[Run], stretch: Stretch) -> Iterator[MeterSpan]:
    if stretch.start >= stretch.end:
        return
    levels = curve.levels(stretch)
    opening, closing = (curve.shown(runs[0], level) for level in levels.parts)
    yield MeterSpan(
        device=part.name,
        factor=part.factor,
        serial_number=next((run.span.serial_number for run in runs if run.span.serial_number), None),
        start=stretch.start,
        end=stretch.end,
        opening=opening,
        closing=closing,
        is_opening_read=0 not in levels.doubts,
        is_closing_read=1 not in levels.doubts,
        step=max(run.traits.step for run in runs),
    )
