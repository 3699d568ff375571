"""What the ledger knows of its files, and what it has yet to write to its own."""

import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from bridge.config import SiteConfig
from bridge.config.virtual import Part
from bridge.energy.ledger.accounts import Account, Accounts
from bridge.energy.ledger.chain import set_shifts
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import QUARTER, Run, Source, quarter_end
from bridge.energy.ledger.file import TotalKey, put_accounts, put_reading, put_run, was_polled_around
from bridge.energy.ledger.live_sums import LiveSum, put_sum, stored_sums
from bridge.energy.ledger.owed import SumsByMember, owe, owe_past_of_sums, owe_with_sums, sums_by_member
from bridge.energy.ledger.reader import FURTHER
from bridge.energy.ledger.shelves import Shelves
from bridge.energy.ledger.track import Mark, Unsaved
from bridge.model.times import EARLIEST_TRUE_TIME, FOREVER

_RECENT_RUNS = 12
_MOST_UNSAVED = 2000
"""Readings of one total, while the disk fails. What is dropped becomes a gap."""


class Stored(NamedTuple):
    """What a bridge needs of the site's files to go on. Its own file is the first."""

    accounts: Accounts
    runs: list[tuple[TotalKey, Run]]
    highest_number: int
    sums: dict[TotalKey, LiveSum]

    @classmethod
    def on(cls, shelves: Shelves) -> "Stored":
        runs = list(shelves.latest_polled_runs(_RECENT_RUNS))
        return cls(shelves.accounts(), runs, shelves.highest_number(), stored_sums(shelves))


@dataclass(slots=True)
class Entries:
    """What is written in one transaction."""

    accounts: dict[str, Account] = field(default_factory=dict)
    runs: dict[Run, TotalKey] = field(default_factory=dict)
    marks: dict[TotalKey, list[Mark]] = field(default_factory=dict)
    sums: dict[TotalKey, LiveSum] = field(default_factory=dict)
    revised: set[tuple[str, Stretch]] = field(default_factory=set)
    """By account, the times whose quarter hours are new or have changed."""
    revised_by_log: dict[TotalKey, Stretch] = field(default_factory=dict)
    last_quarters: dict[str, Stretch] = field(default_factory=dict)
    """By the account of a meter that has left the site, the quarter hour that no reading will finish."""
    log_positions: dict[str, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.accounts or self.runs or self.sums or self.revised or self.log_positions)


class Journal:
    """Numbers the runs that tracks make, joins them to the stored ones, and gathers the entries for the file."""

    def __init__(self) -> None:
        self.accounts = Accounts()
        self.entries = Entries()
        self._recent: dict[TotalKey, list[Run]] = {}
        """The latest polled runs, in order."""
        self._clusters: dict[str, int] = {}
        self._highest_number = 0
        self._sums: dict[TotalKey, LiveSum] = {}
        self._sums_by_member: SumsByMember = {}
        self._finished: dict[TotalKey, int] = {}
        """The time until which the quarter hours have been noted as new."""

    def learn(self, stored: Stored) -> None:
        """Adds what the files have. Another shard may have had a meter until now."""
        self.accounts = Accounts([*stored.accounts.by_key.values(), *self.accounts.by_key.values()])
        self._highest_number = max(self._highest_number, stored.highest_number)
        by_total: dict[TotalKey, list[Run]] = {}
        for key, run in stored.runs:
            by_total.setdefault(key, []).append(run)
            if run.file == 0:
                self._clusters.setdefault(key.account, run.cluster)
        for key, runs in by_total.items():
            self._add_recent(key, runs)
        for key, live in stored.sums.items():
            if key not in self._sums or self._sums[key].revision < live.revision:
                self._sums[key] = live

    def apply(self, site: SiteConfig, now: int, *, is_clock_trusted: bool) -> None:
        """Notes the names and the members that the site file gives."""
        before = self.accounts
        if now < EARLIEST_TRUE_TIME * 1000:
            now = max((runs[-1].dated().last.time for runs in self._recent.values()), default=now)
        dated = before.not_later_than(now) if is_clock_trusted else before
        self.accounts = dated.after(site, now)
        self._sums_by_member = sums_by_member(self.accounts)
        for key, account in self.accounts.by_key.items():
            known = before.by_key.get(key)
            if account != known:
                self.entries.accounts[key] = account
            if known and before.is_sum(known.name):
                self._note_new_members(key, before.parts(known.name), self.accounts.parts(account.name), now)
            elif known:
                self._note_end_of_readings(known, before, now)
        for total in list(self._recent):
            if (first := self._first_key(total)) != total:
                self._add_recent(first, self._recent.pop(total))

    def account_of(self, name: str) -> str:
        """The key under which the name's energy is stored from now on."""
        return next(iter(self.accounts.keys(name)), name)

    def has_several_runs(self, key: TotalKey) -> bool:
        return len(self._recent.get(key, ())) > 1

    def earlier_value(self, key: TotalKey) -> float | None:
        """The last reading before the latest run."""
        return self._recent[key][-2].last.value if self.has_several_runs(key) else None

    def latest_time(self, key: TotalKey) -> int:
        return max((run.dated().last.time for run in self._recent.get(key, ())), default=0)

    def take(self, key: TotalKey, unsaved: Unsaved) -> bool:
        """Takes what a track has. Returns whether there is a new run among it."""
        new_runs = [run for run in unsaved.runs if not run.number]
        for run in new_runs:
            self._number(key, run)
        self.entries.runs |= dict.fromkeys(unsaved.runs, key)
        if any(run.source is Source.POLL for run in new_runs):
            self._judge_recent(key)
        if not key.total.startswith(FURTHER):
            self.entries.marks.setdefault(key, []).extend(unsaved.marks)
            for run in unsaved.runs:
                self._note_news(key, run, is_new=run in new_runs)
        return bool(new_runs)

    def take_moved(self, key: TotalKey, run: Run, was: Stretch) -> None:
        """A run has been dated anew. It was at that time."""
        self.entries.runs[run] = key
        chain_start = self._judge_recent(key)
        dated = run.dated()
        self._revise(key, Stretch(was.start - QUARTER, was.end + QUARTER), before=dated.last.time)
        self._revise(key, Stretch(min(chain_start, dated.first.time), dated.last.time))

    def live_total(self, name: str, total: str, members: Mapping[str, int], readings: Mapping[str, float]) -> float:
        """A virtual meter's total, from the latest reading of each member."""
        latest = {self.account_of(member): value for member, value in readings.items()}
        factors = {self.account_of(member): factor for member, factor in members.items()}

        def total_of(account: str) -> float:
            key = self._first_key(TotalKey(account, total))
            runs = self._recent.get(key)
            if not runs:
                return latest.get(key.account, 0.0)
            return latest.get(key.account, runs[-1].last.value) + runs[-1].shift

        key = TotalKey(self.account_of(name), total)
        live = self._sums.get(key)
        if live is None or live.members != factors:
            live = LiveSum(1, 0.0, factors) if live is None else live.with_members(factors, total_of)
            self._sums[key] = live
            self.entries.sums[key] = live
        return live.base + sum(factor * total_of(account) for account, factor in factors.items())

    def hand_over(self) -> tuple[Entries, Callable[[sqlite3.Connection], None]]:
        """The entries so far, and the work that writes them. It shares nothing that changes with the event loop."""
        entries = self.entries
        self.entries = Entries()
        runs = [(key, replace(run)) for run, key in entries.runs.items()]
        return entries, partial(_write, entries, runs, self._sums_by_member)

    def take_back(self, failed: Entries) -> None:
        """The entries could not be written, and are tried again with the next."""
        newer = self.entries
        for key, marks in newer.marks.items():
            failed.marks.setdefault(key, []).extend(marks)
        for marks in failed.marks.values():
            del marks[:-_MOST_UNSAVED]
        for key, stretch in newer.revised_by_log.items():
            failed.revised_by_log[key] = _around(stretch, failed.revised_by_log.get(key, stretch))
        failed.accounts |= newer.accounts
        failed.last_quarters |= newer.last_quarters
        failed.runs |= newer.runs
        failed.sums |= newer.sums
        failed.log_positions |= newer.log_positions
        by_account: dict[str, Stretch] = {}
        for account, stretch in failed.revised | newer.revised:
            by_account[account] = _around(stretch, by_account.get(account, stretch))
        failed.revised = set(by_account.items())
        self.entries = failed

    def store_all_again(self) -> None:
        """The file has lost rows. What is in memory is written to it again."""
        self.entries.accounts |= self.accounts.by_key
        self.entries.sums |= self._sums
        for key, runs in self._recent.items():
            self.entries.runs |= {run: key for run in runs if run.file == 0 and run.number}

    def _first_key(self, key: TotalKey) -> TotalKey:
        account = self.accounts.by_key.get(key.account)
        return TotalKey(self.account_of(account.name), key.total) if account else key

    def _add_recent(self, key: TotalKey, runs: Iterable[Run]) -> None:
        known = self._recent.get(key, [])
        own = {(run.number, run.first) for run in known}
        joined = [*known, *(run for run in runs if (run.number, run.first) not in own)]
        joined.sort(key=lambda run: (max(run.number, 0), run.first.time))
        self._recent[key] = joined[-_RECENT_RUNS:]

    def _number(self, key: TotalKey, run: Run) -> None:
        self._highest_number += 1
        run.number = self._highest_number
        run.series = run.number
        run.cluster = self._clusters.setdefault(key.account, run.number)
        if run.source is not Source.POLL:
            return
        recent = self._recent.setdefault(key, [])
        if recent:
            run.follows = recent[-1].number
        if alike := [earlier for earlier in recent if not earlier.span.contradicts(run.span)]:
            run.carry_on_from(alike[-1])
        recent.append(run)
        del recent[:-_RECENT_RUNS]

    def _judge_recent(self, key: TotalKey) -> int:
        """Brings the shifts up to date. Returns the time from which the latest run changes the energy."""
        recent = self._recent[key]
        shifts = [run.shift for run in recent]
        chain = set_shifts(recent)
        for run, shift in zip(recent, shifts, strict=True):
            if run.shift != shift and run.file == 0 and run.source is Source.POLL:
                self.entries.runs[run] = key
        start = chain.links[-1].start.time if chain.links else chain.runs[-1].first.time
        self._finished[key] = min(self._finished.get(key, FOREVER), start)
        return start

    def _note_news(self, key: TotalKey, run: Run, *, is_new: bool) -> None:
        dated = run.dated()
        if run.source is Source.LOG:
            if is_new:
                stretch = Stretch(dated.first.time, dated.last.time)
                self.entries.revised_by_log[key] = _around(stretch, self.entries.revised_by_log.get(key, stretch))
            return
        if dated.last.time < EARLIEST_TRUE_TIME * 1000:
            return
        start = self._finished.get(key, dated.first.time)
        if is_new:
            start = min(start, dated.first.time)
        self._revise(key, Stretch(start, dated.last.time))
        self._finished[key] = dated.last.time

    def _revise(self, key: TotalKey, stretch: Stretch, before: int = FOREVER) -> None:
        start = max(stretch.start, round(EARLIEST_TRUE_TIME * 1000)) // QUARTER * QUARTER
        end = min(stretch.end, before) // QUARTER * QUARTER
        if start < end and not key.total.startswith(FURTHER):
            self.entries.revised.add((key.account, Stretch(start, end)))

    def _note_end_of_readings(self, known: Account, before: Accounts, now: int) -> None:
        """For a meter that leaves the site, or whose readings a late `formerly` joins with those of its new name."""
        account = self.accounts.by_key[known.key]
        is_joined = len(self.accounts.keys(account.name)) > len(before.keys(known.name))
        may_be_renamed = len(self.accounts.by_key) > len(before.by_key)  # then its last quarter hour could count twice
        has_left = known.is_in_site and not account.is_in_site and not may_be_renamed
        if not (is_joined or has_left):
            return
        last = max((self.latest_time(key) for key in self._recent if key.account == known.key), default=0)
        if last < EARLIEST_TRUE_TIME * 1000:
            return
        if is_joined:
            self.entries.revised.add((known.key, Stretch(last, now)))
        else:
            self.entries.last_quarters[known.key] = Stretch(last, quarter_end(last))

    def _note_new_members(self, account: str, before: Sequence[Part], after: Sequence[Part], now: int) -> None:
        """A date in the past revises the quarter hours since then."""

        def ends(parts: Sequence[Part]) -> set[tuple[tuple[str, ...], int, int]]:
            return {(tuple(self.accounts.keys(part.name)), part.factor, time) for part in parts for time in part[2:]}

        changes = [time for _, _, time in ends(before) ^ ends(after) if time > -FOREVER]
        if changes and min(changes) < now:
            self.entries.revised.add((account, Stretch(min(changes), now)))


def _around(one: Stretch, other: Stretch) -> Stretch:
    return Stretch(min(one.start, other.start), max(one.end, other.end))


def _write(
    entries: Entries, runs: Sequence[tuple[TotalKey, Run]], sums: SumsByMember, connection: sqlite3.Connection
) -> None:
    put_accounts(connection, entries.accounts.values())
    for key, run in runs:
        put_run(connection, key, run)
    by_log = dict(entries.revised_by_log)
    for key, marks in entries.marks.items():
        for run, reading in sorted(marks, key=lambda mark: mark.run.source is Source.LOG):
            if run.source is not Source.LOG:
                put_reading(connection, run, reading)
            elif not was_polled_around(connection, key, run, reading.time):
                put_reading(connection, run, reading)
                moment = Stretch(reading.time, reading.time)
                by_log[key] = _around(moment, by_log.get(key, moment))
    for key, live in entries.sums.items():
        put_sum(connection, key, live)
    connection.executemany("INSERT OR REPLACE INTO log_positions VALUES (?, ?)", entries.log_positions.items())
    revised = entries.revised | {(key.account, _gap_around(connection, key, time)) for key, time in by_log.items()}
    for account, stretch in revised:
        owe_with_sums(connection, sums, account, stretch)
    for account, stretch in entries.last_quarters.items():
        owe(connection, account, stretch)
    if new_accounts := {key for key, account in entries.accounts.items() if account.revision == 1}:
        owe_past_of_sums(connection, sums, new_accounts)


def _gap_around(connection: sqlite3.Connection, key: TotalKey, logged: Stretch) -> Stretch:
    """The time that logged readings change: the whole gap in which they lie, and nothing that is not over yet."""
    query = """
        SELECT max(CASE WHEN first_time + moved < ?3 THEN min(last_time + moved, ?3) END),
               min(CASE WHEN last_time + moved > ?4 THEN max(first_time + moved, ?4) END)
        FROM runs WHERE account = ?1 AND total = ?2
    """
    start, end = connection.execute(query, (*key, *logged)).fetchone()
    marks = "SELECT max(time) FROM marks WHERE cluster = (SELECT cluster FROM runs WHERE account = ?) AND time < ?"
    (previous,) = connection.execute(marks, (key.account, logged.start)).fetchone()
    return Stretch(min(start or logged.start, previous or logged.start), end or logged.end)
