"""Cuts the readings of one total into runs, and chooses those that are kept. It has no I/O and no clock.

It decides nothing: where it is in doubt it ends the run, and leaves the step to the chain.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from bridge.energy.guard.power import PowerIntegral
from bridge.energy.ledger.facts import (
    DAY,
    HOUR,
    NEAR,
    QUARTER,
    Reading,
    Run,
    Source,
    Span,
    Traits,
    quarter_start,
)
from bridge.energy.ledger.renewal import RenewalWatch
from bridge.energy.ledger.steps import LOAD_MARGIN, usual_rise
from bridge.energy.ledger.witness import STALL_GRAINS, Witness
from bridge.model.times import FOREVER

_UNKNOWN_GRAIN = 1.0  # of a float that has not been seen to move
_NOISE = 1e-6  # of the arithmetic
_STEEP_RISES = 3  # in a row, and alike, are a load
_REACTIVE = "kvarh"


class Setup(NamedTuple):
    """How a total is read at present."""

    span: Span
    traits: Traits
    integral: PowerIntegral | None = None
    """Of the power that this total counts, if that is polled."""
    is_guarded: bool = False
    """The guard screens its readings, and announces a jump."""
    longest_gap: int = FOREVER
    """A longer time without a reading ends the run."""
    load: Callable[[], float] = float
    """The present load by the power; 0 if that is not read."""


class Mark(NamedTuple):
    """A reading that is kept."""

    run: Run
    reading: Reading


@dataclass(slots=True)
class Unsaved:
    """What a track has for the file."""

    runs: list[Run] = field(default_factory=list)
    """New ones, and those that have changed, in order."""
    marks: list[Mark] = field(default_factory=list)


class Track:
    """One total from one source. It keeps a reading for each quarter hour, and those around a gap."""

    def __init__(self, source: Source, setup: Setup) -> None:
        self.source = source
        self.setup = setup
        self.run: Run | None = None
        self.stall: Run | None = None
        """The run of the power, while the total stands still under load."""
        self.unsaved = Unsaved()
        self.time = 0
        """Of the latest reading, like `value`."""
        self.value = 0.0
        self.is_time_sure = True
        """For the runs that begin from now on."""
        self._ends_run = False
        self._kept = Reading(0, 0.0)
        self._known = Reading(0, 0.0)
        """The latest reading, unless the meter renews its total rarely. Then it is the latest that was surely true."""
        self._earlier_time = 0
        """Of the last reading before the total's latest move, like `_earlier_value`."""
        self._earlier_value = 0.0
        self._moved_at = 0
        self._usual_rise = 0.0
        """A rise up to this needs no second look."""
        self._fell_from = math.inf
        self._smallest_rise = math.inf
        """Or the smallest difference of two rises, which is a whole number of grains too."""
        self._latest_rise = 0.0
        self._was_move_seen = False
        """The total was read just before its latest move."""
        self._renewals = RenewalWatch()
        self._steep_loads: list[float] = []
        """Those that would explain the latest rises, each of which was too large for its run."""
        self._witness = Witness(setup.integral)

    def take(self, time: int, value: float) -> None:
        time = max(time, self.time) if self.run else time
        run = self.run
        if run is None or self._ends_run or not self._follows(run, time, value):
            self._begin(time, value)
            return
        if self.stall:
            self._go_on_stalled(self.stall, time)
            return
        if run.renewal:
            self._know_of_rare_total(run, time, value)
        else:
            self._know(run, Reading(time, value))
        if value != self.value:
            self._note_move(run, time, value)
        elif self.setup.integral is not None:
            self._watch_standing(run, time)
        self.time = time
        self.value = value

    def hand_over(self) -> Unsaved:
        unsaved = self.unsaved
        self.unsaved = Unsaved()
        return unsaved

    def use(self, setup: Setup) -> None:
        """The next reading is made under this setup."""
        if self.run and setup.span != self.run.span:
            self.end_run()
        self._witness.use(setup.integral)
        self.setup = setup

    def end_run(self) -> None:
        """The next reading may not follow the latest."""
        self._ends_run = True

    def note_earlier(self, value: float | None) -> None:
        """The total had this value before its run, perhaps in another process. If it has fallen, it may come back."""
        if value is not None and value > self.value:
            self._fell_from = min(self._fell_from, value)

    def close(self) -> None:
        """The next reading is dated by another clock, or does not come."""
        self.flush()
        self.run = None
        self.stall = None
        self._renewals.interrupt()

    def flush(self) -> None:
        """Has the latest reading saved too."""
        if self.stall:
            self._note_change(self.stall)
        elif self.run:
            last = self._known if self._known.value == self.value else Reading(self._moved_at, self.value)
            if self.run.last != last:
                self.run.last = last
                self._note_load(self.run, self.setup.load())
                self._note_change(self.run)

    def _know(self, run: Run, reading: Reading) -> None:
        if reading.time // QUARTER > self._known.time // QUARTER:
            self._pass_quarter_hours(run, self._known, reading)
        if reading.time >= self._known.time:
            self._known = reading

    def _know_of_rare_total(self, run: Run, time: int, value: float) -> None:
        """Such a total is true when it moves. While it stands, it tells only of the time before its last renewal."""
        grain = self.setup.traits.step or min(self._grain(), _UNKNOWN_GRAIN)
        if value != self.value:
            if time - self.time <= 2 * NEAR or not self._was_move_seen:
                self._know(run, Reading(time, value))
        elif self._witness.is_total_current(run, grain, time):
            if self._known.value == value:
                for quarter in range(quarter_start(self._known.time) + QUARTER, time, QUARTER):
                    self._know(run, Reading(quarter, value))
            self._know(run, Reading(time, value))
        elif time - run.renewal - NEAR >= self._moved_at and self._witness.loaded_since is None:
            self._know(run, Reading(time - run.renewal - NEAR, value))

    def _follows(self, run: Run, time: int, value: float) -> bool:
        rise = value - self.value
        gap = time - self.time
        if gap > self.setup.longest_gap:
            return False
        if rise == 0:
            return self.stall is None or self._witness.uncounted() is not None
        if self.stall or value >= self._fell_from or (rise < 0 and not self.setup.traits.may_fall):
            return False
        if self.source is Source.LOG and self.value == 0:  # many meters log 0 where they have no value
            return False
        if abs(rise) <= self._usual_rise:
            return True
        if abs(rise) > self._largest_rise(run, gap, value):
            return False
        if gap <= 2 * NEAR:
            self._usual_rise = abs(rise)
        return True

    def _largest_rise(self, run: Run, gap: int, value: float) -> float:
        setup = self.setup
        rounding = 2 * setup.traits.resolution(value)
        if self.source is Source.LOG and setup.traits.full_scale:
            return setup.traits.full_scale * (gap + 2 * NEAR) / HOUR + rounding
        if gap > 2 * NEAR or not setup.is_guarded:
            return (
                usual_rise(max(run.peak, self.setup.load()), setup.span.unit, gap + 2 * NEAR + run.renewal) + rounding
            )
        uncounted = self._witness.uncounted()
        if uncounted is None or not self._witness.has_agreed(self.value - run.first.value, self._grain()):
            return math.inf
        return 2 * uncounted + run.peak * NEAR / HOUR / 6 + STALL_GRAINS * self._grain()

    def _grain(self) -> float:
        """The smallest step that the total makes."""
        traits = self.setup.traits
        if self._smallest_rise < math.inf:
            return max(traits.resolution(self.value), self._smallest_rise)
        return traits.step or max(traits.resolution(self.value), _UNKNOWN_GRAIN)

    def _note_move(self, run: Run, time: int, value: float) -> None:
        self._note_grain(value)
        if value < self.value:
            run.has_counted_down = True
        elif not self._witness.is_proven:
            self._witness.compare(value - self.value, self._grain())
            run.is_power_proven = self._witness.is_proven
        self._witness.note_move()
        self._note_renewal(run, time, value)
        self._steep_loads.clear()
        self._earlier_time = self.time
        self._earlier_value = self.value
        self._moved_at = time

    def _note_grain(self, value: float) -> None:
        rise = value - self.value
        if rise <= 0:
            return
        difference = abs(rise - self._latest_rise)
        self._smallest_rise = min(self._smallest_rise, rise)
        if difference > 2 * self.setup.traits.resolution(value) + _NOISE:
            self._smallest_rise = min(self._smallest_rise, difference)
        self._latest_rise = rise

    def _note_renewal(self, run: Run, time: int, value: float) -> None:
        """It comes with a move of the total, before that is the latest reading."""
        self._was_move_seen = time - self.time <= 2 * NEAR
        if self.stall:
            self._renewals.note_move(run, time, is_leap=True)
        elif self._was_move_seen:
            is_leap = value - self.value > STALL_GRAINS * self._grain() and time - self._moved_at <= QUARTER + NEAR
            self._renewals.note_move(run, time, is_leap=is_leap)
        else:
            self._renewals.interrupt()

    def _watch_standing(self, run: Run, time: int) -> None:
        since = self._witness.stalled_since(run, self._grain(), self.time, time)
        if since is None:
            return
        run.last = Reading(since, self.value)
        self._note_change(run)
        now = Reading(time, self._witness.uncounted() or 0.0)
        self.stall = Run(Source.POWER, run.span, run.traits, Reading(since, 0.0), now)
        self.stall.is_power_proven = not self._witness.is_stuck(self.stall)
        self._kept = self.stall.first
        self._note_change(self.stall)

    def _go_on_stalled(self, stall: Run, time: int) -> None:
        now = Reading(time, round(self._witness.uncounted() or 0.0, 6))
        if time // QUARTER != self.time // QUARTER:
            self._pass_quarter_hours(stall, stall.last, now)
        stall.last = now
        if stall.is_power_proven and self._witness.is_stuck(stall):
            stall.is_power_proven = False
            self._note_change(stall)
        self.time = time

    def _begin(self, time: int, value: float) -> None:
        earlier = self.run
        reading = Reading(time, value)
        run = Run(self.source, self.setup.span, self.setup.traits, reading, reading, is_time_sure=self.is_time_sure)
        if earlier:
            run.witness = self._end(earlier, reading)
            if not run.span.contradicts(earlier.span):
                run.peak = earlier.peak
                run.is_power_proven = self._witness.is_proven
                run.carry_on_from(earlier)
                self._learn_steep_load(run)
                if value > self.value:
                    self._note_renewal(run, time, value)
        has_fallen = earlier is not None and value < self.value
        if has_fallen:
            self._fell_from = self.value
        elif value >= self._fell_from:
            self._fell_from = math.inf
        self._note_load(run, self.setup.load())
        self._note_change(run)
        self.run = run
        self.stall = None
        self._ends_run = False
        self._kept = reading
        self._known = reading
        self.time = time
        self.value = value
        self._earlier_time = time
        self._earlier_value = value
        self._moved_at = time
        self._witness.note_start()

    def _learn_steep_load(self, run: Run) -> None:
        """Without the power, a meter with a large load shows it only by rises that each begin a run."""
        rise = run.first.value - self.value
        if rise <= 0 or run.witness is not None or self.value == 0:
            self._steep_loads.clear()
            return
        self._steep_loads.append(rise * HOUR / (run.first.time - self.time + 2 * NEAR))
        del self._steep_loads[:-_STEEP_RISES]
        least = min(self._steep_loads)
        if len(self._steep_loads) == _STEEP_RISES and max(self._steep_loads) <= LOAD_MARGIN * least:
            self._note_counted_load(run, least)

    def _end(self, run: Run, following: Reading) -> float | None:
        """Ends the run. Returns the energy by the power that neither the run nor a stall holds."""
        uncounted = self._witness.uncounted()
        if self.stall:
            self.flush()
            return None if uncounted is None else max(uncounted - self.stall.last.value, 0.0)
        self.flush()
        has_just_risen = self._moved_at > run.first.time and following.time - self._moved_at <= QUARTER + NEAR
        if has_just_risen and self._earlier_value <= following.value < self.value:
            # The latest value may have been the false one, so it gets a run of its own.
            spike = Run(run.source, run.span, run.traits, Reading(self._moved_at, self.value), run.last)
            spike.is_time_sure = run.is_time_sure
            spike.carry_on_from(run)
            run.last = Reading(self._earlier_time, self._earlier_value)
            self._note_change(run)
            self._note_change(spike)
        return uncounted

    def _pass_quarter_hours(self, run: Run, latest: Reading, new: Reading) -> None:
        """Keeps what stands for the quarter hours that have begun between two readings."""
        first = quarter_start(latest.time) + QUARTER
        last = quarter_start(new.time)
        early_by = first - latest.time
        late_by = new.time - last
        if first == last and min(early_by, late_by) <= NEAR:
            self._keep(run, Reading(first, latest.value if early_by < late_by else new.value))
        elif first == last and run.span.unit == _REACTIVE and new.time - latest.time <= run.renewal + NEAR:
            # Both renewals of four slow totals would double the file, and no statement has the reactive energy.
            self._keep(run, latest if early_by < late_by else new)
        else:
            self._keep(run, Reading(first, latest.value) if early_by <= NEAR else latest)
            self._keep(run, Reading(last, new.value) if late_by <= NEAR else new)
        run.last = new
        self._note_change(run)

    def _keep(self, run: Run, reading: Reading) -> None:
        kept = self._kept
        if reading.time <= kept.time:
            return
        self.unsaved.marks.append(Mark(run, reading))
        self._kept = reading
        if reading.time - kept.time >= 5 * NEAR:
            rise = abs(reading.value - kept.value) - run.traits.resolution(reading.value)
            self._note_counted_load(run, rise * HOUR / (reading.time - kept.time))
        self._note_load(run, self.setup.load())

    def _note_counted_load(self, run: Run, load: float) -> None:
        run.counted_peak = max(run.counted_peak, load)
        self._note_load(run, load)

    def _note_load(self, run: Run, load: float) -> None:
        run.peak = max(run.peak, load)
        if run.last.time - run.first.time <= DAY:
            run.early_peak = run.peak

    def _note_change(self, run: Run) -> None:
        if run not in self.unsaved.runs:
            self.unsaved.runs.append(run)
