"""Where a track ends a run, and which readings it keeps. Times are in minutes."""

import pytest

from bridge.energy.guard.power import PowerIntegral
from bridge.energy.ledger.facts import Source, Span, Traits
from bridge.energy.ledger.track import Setup, Track
from tests.energy.ledger.paper import METER, Paper, at, minute_of

WATER = Setup(Span(unit="m³"), Traits(step=0.01))


def tracked(setup, readings):
    """The paper with what a track makes of these readings."""
    track = Track(Source.POLL, setup)
    for minute, value in readings:
        track.take(at(minute), value)
    track.flush()
    paper = Paper(setup.span)
    for run in track.unsaved.runs:
        kept = [run.first, *(mark.reading for mark in track.unsaved.marks if mark.run is run), run.last]
        names = ("traits", "peak", "early_peak", "renewal", "witness", "is_power_proven", "has_counted_down")
        fields = {name: getattr(run, name) for name in names}
        paper.polled({minute_of(time): value for time, value in kept}, run.source, **fields)
    return paper


def test_the_nearest_reading_stands_for_the_quarter_hour():
    readings = [(0, 0), (14.2, 0.1), (15.3, 0.2), (29.9, 0.3), (30.5, 0.4), (45, 0.5)]
    assert tracked(WATER, readings).periods(0, 15, 30, 45) == [(0.2, None), (0.1, None), (0.2, None)]


@pytest.mark.parametrize(("setup", "every"), [(WATER, 0.5), (Setup(METER, Traits(step=1), is_guarded=True), 5)])
def test_a_large_load_is_learnt_without_a_power(setup, every):
    """1,200 in an hour."""
    paper = tracked(setup, [(poll * every, 5000 + poll * every * 20) for poll in range(round(60 / every) + 1)])
    assert (paper.periods(0, 30, 60), paper.breaks()) == ([(600, None)] * 2, [])
    assert len(paper.runs) == 4


@pytest.mark.parametrize("values", [(50, 90, 90.01), (50, 90, 900)])
def test_jumps_that_are_few_or_unlike_are_no_load(values):
    paper = tracked(WATER, enumerate((10, *values)))
    assert paper.breaks()[:2] == [(0, 1, "unexplained", True), (1, 2, "unexplained", True)]


@pytest.mark.parametrize("false", [0, 10.5, 6000])
def test_a_false_reading_of_a_water_meter_is_left_out(false):
    paper = tracked(WATER, [(0, 10), (14, 10.1), (15, false), (16, 10.2), (30, 10.3)])
    assert (paper.periods(0, 15, 30), paper.breaks()) == ([(0.15, None), (0.15, None)], [])


def test_a_meter_that_renews_its_total_each_five_minutes_is_measured_once_that_is_known():
    integral = PowerIntegral()

    def readings():
        for poll in range(241):
            integral.energy = poll / 2
            yield poll / 2, 1000 + poll // 10 * 5

    paper = tracked(Setup(METER, Traits(step=0.1), integral, True, load=lambda: 60), readings())
    assert (paper.periods(0, 30, 60, 120), paper.breaks()) == ([(30, None), (30, None), (60, None)], [])
    assert len(paper.runs) <= 7


def test_two_freezes_are_no_habit_of_the_meter():
    integral = PowerIntegral()

    def readings():
        for poll in range(301):
            minute = poll / 2
            integral.energy = minute
            stood_since = [start for start in (10, 50, 110) if start < minute < start + 14]
            yield minute, 1000 + min([minute, *stood_since])

    paper = tracked(Setup(METER, Traits(step=0.1), integral, True, load=lambda: 60), readings())
    assert paper.periods(105, 120, 135) == [(pytest.approx(15, abs=0.5), "frozen")] * 2


@pytest.mark.parametrize(("second", "breaks"), [(901, [(1, 600, "reset", True)]), (899, [])])
def test_a_signed_total_falls_in_a_gap_only_if_it_was_seen_to_count_down(second, breaks):
    setup = Setup(Span(unit="kWh"), Traits(step=1, may_fall=True), longest_gap=900_000)
    assert tracked(setup, [(0, 900), (1, second), (600, 400), (601, 401)]).breaks() == breaks


def kept_minutes(unit, renewals):
    """Of a total that is known to be renewed every five minutes, and is read twice a minute."""
    track = Track(Source.POLL, Setup(Span(unit=unit), Traits(step=0.1)))
    track.take(at(0), 1000)
    track.run.renewal = 5 * 60_000
    for poll in range(1, 2 * renewals[-1] + 1):
        track.take(at(poll / 2), 1000 + sum(minute <= poll / 2 for minute in renewals))
    return [minute_of(mark.reading.time) for mark in track.unsaved.marks]


@pytest.mark.parametrize(
    ("unit", "first", "kept"), [("kWh", 2, [12, 17, 27, 32]), ("kvarh", 2, [17, 32]), ("kvarh", 3, [13, 28])]
)
def test_a_slow_reactive_total_keeps_one_reading_for_each_quarter_hour(unit, first, kept):
    assert kept_minutes(unit, range(first, 35, 5)) == kept


def test_a_slow_reactive_total_keeps_both_ends_of_a_gap():
    track = Track(Source.POLL, Setup(Span(unit="kvarh"), Traits(step=0.1)))
    track.take(at(0), 1000)
    track.run.renewal = 5 * 60_000
    for minute in (10, 20):
        track.take(at(minute), 1000 + minute)
    assert [minute_of(mark.reading.time) for mark in track.unsaved.marks] == [10, 20]
