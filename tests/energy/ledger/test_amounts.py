"""The energy and the quality of periods, from polls, logs and members."""

import pytest

from bridge.energy.ledger.amounts import Amounts, Term, add_doubts, amounts_of, sum_of
from bridge.energy.ledger.facts import Source
from bridge.energy.ledger.steps import Reason
from bridge.model.times import EARLIEST_TRUE_TIME
from tests.energy.ledger.paper import METER, Paper, at, listed, minute_of

NO_DATA = (None, "no_data")
MILLISECOND = 1 / 60_000


def steady(start, end, kilowatts=60):
    """Read at each quarter hour."""
    return Paper().polled(
        {minute: 1000 + minute * kilowatts / 60 for minute in (start, *range(start // 15 * 15 + 15, end, 15), end)}
    )


def ends(paper):
    """The first and the last value of each run that is used."""
    return [(run.first.value, run.last.value) for run in paper.curve.chain.runs]


def summed(terms, *minutes):
    return listed(sum_of(terms, [at(minute) for minute in minutes]))


def test_only_periods_that_are_covered_whole_are_measured():
    assert steady(5, 35).periods(-15, 0, 15, 30, 45, 60) == [
        NO_DATA,
        (10, "partial"),
        (15, None),
        (5, "partial"),
        NO_DATA,
    ]
    assert steady(0, 30).periods(-15, 0, 30, 45) == [NO_DATA, (30, None), NO_DATA]
    assert steady(0, 30).periods(60, 75) == Paper().polled({5: 1000}).periods(0, 15) == [NO_DATA]
    assert listed(amounts_of(None, [0, 1, 2])) == [NO_DATA] * 2


def test_the_quality_follows_from_the_reason():
    amounts = amounts_of(steady(5, 30).curve, [at(minute) for minute in (-15, 0, 15, 30)])
    assert [amounts.quality(period) for period in range(3)] == ["missing", "estimated", "measured"]


def test_a_reading_within_a_minute_stands_for_the_quarter_hour():
    assert steady(1, 15).periods(0, 15) == [(14, None)]
    assert steady(2, 15).periods(0, 15) == [(13, "partial")]
    assert Paper().logged({0: 0, 14: 14}).periods(0, 15) == [(14, None)]
    assert Paper().logged({0: 0, 13: 13}).periods(0, 15) == [(13, "partial")]
    assert steady(0, 14).periods(0, 15) == [(14, "partial")]


@pytest.mark.parametrize(
    ("stop", "start", "first", "reason"), [(14, 20, 14, None), (10, 16, 16, None), (13, 17, 15, "gap")]
)
@pytest.mark.parametrize("is_one_run", [True, False])
def test_a_stop_at_a_boundary(stop, start, first, reason, is_one_run):
    early = {0: 0, stop: stop}
    late = {start: start, 30: 30}
    paper = Paper().polled(early | late) if is_one_run else Paper().polled(early).polled(late)
    assert paper.periods(0, 15, 30) == [(first, reason), (30 - first, reason)]
    assert paper.periods(0, 30) == [(30, None)]


def test_a_gap_is_spread_evenly_and_the_sum_is_kept():
    paper = Paper().polled({-15: 0, 0: 5}).polled({45: 6, 60: 11})
    assert paper.periods(-15, 0, 15, 30, 45, 60) == [
        (5, None),
        (0.333333, "gap"),
        (0.333334, "gap"),
        (0.333333, "gap"),
        (5, None),
    ]


def test_a_period_within_a_break_is_missing_and_those_at_its_ends_are_estimated():
    paper = steady(-15, 5).polled({40: 3, 45: 8, 60: 23})
    assert paper.periods(-15, 0, 15, 30, 45, 60) == [
        (15, None),
        (5, "reset"),
        (None, "reset"),
        (5, "reset"),
        (15, None),
    ]
    assert steady(-15, 0).polled({15: 3, 30: 18}).periods(-15, 0, 15, 30) == [(15, None), (None, "reset"), (15, None)]


def test_a_break_of_no_length_is_not_overlooked():
    paper = steady(0, 5).polled({5: 3, 15: 13})
    assert paper.periods(0, 15) == [(15, "reset")]
    assert steady(-15, 15).polled({15: 3, 30: 18}).periods(-15, 0, 15, 30) == [(15, None), (15, "reset"), (15, None)]
    moment = 15 + MILLISECOND
    assert Paper().polled({0: 100, 15: 115, moment: 115}).polled({moment: 3, 30: 18}).periods(0, 15, 30) == [
        (15, None),
        (15, "reset"),
    ]


def test_a_log_fills_a_gap_and_the_time_before_the_first_start():
    paper = (
        steady(0, 15).polled({60: 1060, 75: 1075}).logged({-15: 990, 0: 1000, 15: 1015, 30: 1020, 45: 1050, 60: 1060})
    )
    assert paper.periods(-15, 0, 15, 30, 45, 60) == [(10, None), (15, None), (5, None), (30, None), (10, None)]


def test_a_log_fills_a_gap_within_a_run_if_it_fits():
    def middle(value, **fields):
        return Paper().polled({0: 1000, 30: 1030}).logged({15: value}, **fields).periods(0, 15)

    assert (middle(1000), middle(1030)) == ([(0, None)], [(30, None)])
    assert middle(999) == middle(1031) == [(15, "gap")]
    assert middle(1020, is_time_sure=False) == middle(1020, span=METER._replace(serial_number="2")) == [(15, "gap")]
    assert Paper().polled({0: 1000, 30: 1030}).logged({10: 1001, 20: 1002}).periods(0, 15) == [(15, "gap")]


def test_records_that_contradict_the_polls_are_left_out():
    paper = Paper().polled({0: 1000.5}).polled({90: 1030.5})
    paper.logged({15: 1000, 30: 1000.5, 45: 1020, 60: 1030.5, 75: 1031})
    assert paper.periods(0, 30, 45, 60, 90) == [(0, None), (19.5, None), (10.5, None), (0, None)]


def test_a_log_narrows_a_reset_down_unless_the_break_is_booked():
    paper = steady(-15, 0).polled({60: 25, 75: 40}).logged({15: 1015, 30: 1030}).logged({45: 10})
    assert paper.periods(0, 30, 45, 60) == [(30, None), (None, "reset"), (15, None)]
    assert paper.booked(0, 60, 60).periods(0, 30, 60) == [(30, "corrected"), (30, "corrected")]


def test_a_booked_break_leaves_the_records_around_it_in_use():
    paper = (
        Paper().polled({0: 1000}).polled({30: 5000}).booked(0, 30, 30).logged({-30: 970, -15: 985, 45: 5015, 60: 5030})
    )
    assert paper.periods(-30, -15, 0, 30, 45, 60) == [(15, None), (15, None), (30, "corrected"), (15, None), (15, None)]


def test_of_two_logs_that_overlap_each_time_counts_once():
    paper = Paper().logged({30: 30, 45: 45, 60: 60}).logged({0: 0, 15: 15, 30: 30, 45: 45})
    assert paper.periods(0, 30, 60) == [(30, None), (30, None)]


def test_a_clock_in_doubt_gives_estimates():
    assert Paper().logged({0: 0, 14.5: 15}, is_time_sure=False).periods(0, 15) == [(15, "meter_clock")]
    paper = steady(-30, -5).polled({-300: 1000, -285: 1015, -270.5: 1030}, moved=300 * 60_000, is_time_sure=False)
    paper.polled({40: 1040, 45: 1045, 60: 1060})
    assert paper.periods(-30, -15, 0, 15, 30, 45, 60) == [
        (15, None),
        *[(15, "host_clock")] * 4,
        (15, None),
    ]


def test_readings_of_1970_make_a_gap():
    paper = steady(-15, 0).polled({-29_000_000: 1010}).polled({30: 1030})
    assert paper.periods(-15, 0, 30) == [(15, None), (30, None)]


def test_the_time_that_a_clock_has_been_through_twice_is_a_gap():
    paper = steady(0, 60).polled({30: 1061, 45: 1076, 60: 1091, 75: 1106}).polled({76: 1107, 90: 1121})
    assert paper.periods(0, 30, 45, 60, 90) == [(30, None), (30.5, "gap"), (30.5, "gap"), (30, None)]
    assert steady(0, 15).polled({14: 1016, 15: 1017, 30: 1032}).periods(0, 30) == [(32, None)]


def test_a_short_time_with_a_clock_in_the_past_is_left_out():
    paper = steady(0, 60).polled({-300: 1061, -290: 1071})
    assert paper.periods(-300, 0, 60) == [NO_DATA, (60, None)]
    paper.polled({-289: 1072, -200: 1080}).polled({90: 1090})
    assert paper.periods(-300, 0, 60, 90) == [NO_DATA, (60, None), (30, None)]


def test_a_short_time_with_a_clock_in_the_future_is_left_out():
    paper = steady(0, 15).polled({9000: 1016, 9005: 1021}).polled({30: 1030, 45: 1045})
    assert paper.periods(0, 15, 30, 45, 9015) == [(15, None), (15, None), (15, None), NO_DATA]


def test_a_sum_is_as_good_as_its_worst_member():
    gappy = Paper().polled({0: 0, 30: 10, 45: 15})
    terms = [Term(steady(0, 45).curve), Term(gappy.curve, -1)]
    assert summed(terms, 0, 15, 30, 45) == [(10, "gap"), (10, "gap"), (10, None)]


def test_a_member_without_data_takes_nothing_from_the_others():
    terms = [Term(steady(0, 30).curve), Term(steady(15, 30).curve)]
    assert summed(terms, -15, 0, 15, 30) == [NO_DATA, (15, "member_missing"), (30, None)]
    assert summed([terms[0], Term(None)], 0, 15) == [(15, "member_missing")]


def test_a_difference_covers_only_the_time_of_what_is_subtracted():
    whole = Term(steady(0, 75).curve)
    terms = [whole, Term(steady(20, 50, kilowatts=12).curve, -1)]
    assert summed(terms, 0, 15, 30, 45, 60, 75) == [NO_DATA, (8, "partial"), (12, None), (4, "partial"), NO_DATA]
    assert summed([whole, Term(steady(15, 30, kilowatts=12).curve, -1)], 15, 30) == [(12, None)]
    assert summed([whole, Term(None, -1)], 0, 15) == [NO_DATA]
    assert summed([whole, Term(steady(0, 15, kilowatts=12).curve, -1, at(30))], 15, 30) == [(15, None)]


def test_a_member_counts_between_its_dates():
    terms = [Term(steady(0, 60).curve, 1, at(15), at(45))]
    assert summed(terms, 0, 15, 30, 45, 60) == [(0, None), (15, None), (15, None), (0, None)]
    assert summed(terms, 0, 30, 60) == [(15, None), (15, None)]


@pytest.mark.parametrize(
    ("start", "end", "reason"),
    [(4, 21, None), (5 - MILLISECOND, 20 + MILLISECOND, None), (3.9, 21, "partial"), (4, 21.1, "partial")],
)
def test_a_member_that_is_read_a_moment_after_it_has_joined_is_measured(start, end, reason):
    assert summed([Term(steady(5, 20).curve, 1, at(start), at(end))], 0, 30) == [(15, reason)]


def test_a_sum_whose_only_member_has_a_break_says_so():
    assert summed([Term(steady(-15, 0).polled({15: 3}).curve)], 0, 15) == [(None, "reset")]


@pytest.mark.parametrize(
    ("parts", "reason", "total", "expected"),
    [
        (0, "unexplained", "reactive_import", "unexplained"),
        (5, "roll_over", "reactive_import", "roll_over"),
        (None, "reset", "active_export", None),
        (5, "gap", "active_export", "gap"),
        (5, "gap", "reactive_import", "reactive_gap"),
        (0, "gap", "active_export", None),
        (5, "member_missing", "active_export", None),
        (0, "member_missing", "water", "member_missing"),
        (5, "partial", "water", "partial"),
    ],
)
def test_another_totals_doubt_puts_a_measured_period_in_doubt(parts, reason, total, expected):
    main = Amounts([1, 1], {1: Reason.PARTIAL})
    add_doubts(main, Amounts([parts] * 2, dict.fromkeys((0, 1), Reason(reason))), total)
    assert [main.reasons.get(period) for period in (0, 1)] == [expected, "partial"]


def test_of_several_reasons_the_gravest_is_given():
    paper = steady(0, 5).polled({6: 3, 7: 4}).polled({8: 900, 9: 901}, span=METER._replace(serial_number="2"))
    assert paper.periods(0, 15) == [(7, "reset")]


def test_a_member_that_has_left_is_measured_to_its_last_reading():
    assert summed([Term(steady(0, 44).curve, 1, at(0), at(44.5))], 0, 15, 30, 45) == [
        (15, None),
        (15, None),
        (14, None),
    ]


def test_the_meters_own_reading_follows_from_a_level():
    curve = steady(0, 15).polled({30: 3, 45: 18}).curve
    levels = curve.levels([at(15), at(45)]).parts
    assert [curve.shown(run, level) for run, level in zip(curve.chain.runs, levels, strict=True)] == [1015, 18]


def test_a_boundary_within_a_stall_is_spread_between_the_powers_readings():
    assert steady(-15, 0).stalled({0: 0, 30: 20}).periods(0, 15, 30) == [(10, "frozen")] * 2


def test_a_boundary_between_two_runs_has_the_clock_of_the_nearer_reading():
    assert Paper().polled({0: 0, 10: 10}, is_time_sure=False).polled({15.5: 15, 30: 30}).periods(15, 30) == [(15, None)]
    assert Paper().polled({14.5: 15}, is_time_sure=False).polled({15.5: 15, 30: 30}).periods(15, 30) == [(15, None)]
    assert Paper().polled({0: 0, 14.5: 15}).polled({20: 20}, is_time_sure=False).periods(0, 15) == [(15, None)]


def test_the_runs_of_format_1_from_two_files_come_first_and_count_once():
    paper = Paper().polled({30: 30, 45: 45, 60: 60}, Source.FORMAT_1).polled({0: 0, 15: 15, 30: 30}, Source.FORMAT_1)
    assert paper.polled({61: 61, 75: 75}).periods(0, 15, 45, 75) == [(15, None), (30, None), (30, None)]


def test_readings_of_1970_do_not_begin_a_total():
    assert Paper().polled({-29_000_000: 990}).polled({0: 1000, 15: 1015}).periods(-15, 0, 15) == [NO_DATA, (15, None)]


def test_the_first_moment_of_2026_is_a_true_time():
    minute = minute_of(EARLIEST_TRUE_TIME * 1000)
    assert ends(Paper().polled({minute: 1})) == [(1, 1)]


def test_each_moment_of_a_gap_belongs_to_one_record():
    paper = Paper().polled({0: 0}).polled({30: 9})
    paper.logged({MILLISECOND: 1}).logged({15: 2}).logged({15: 3}).logged({15 + MILLISECOND: 4})
    assert [first for first, _ in ends(paper.logged({30 - MILLISECOND: 5}))] == [0, 1, 2, 4, 5, 9]
    assert ends(Paper().polled({0: 0}).polled({2 + 2 * MILLISECOND: 9}).logged({1: 1})) == [(0, 0), (9, 9)]


def test_the_log_counts_from_the_moment_after_a_stall():
    def after_a_stall(records):
        return ends(Paper().polled({0: 5}).stalled({0: 0, 30: 1}).logged(records))[1:]

    assert after_a_stall({30: 6, 30 + MILLISECOND: 7}) == [(7, 7)]
    assert after_a_stall({40: 5, 40 + MILLISECOND: 6, 45: 7}) == [(6, 7)]


def test_a_stall_that_begins_with_a_run_belongs_to_the_step_after_it():
    paper = Paper().polled({0: 1000}).polled({15: 1001}).stalled({15: 0, 45: 20})
    assert (paper.periods(0, 15, 45), paper.breaks()) == ([(1, None), (20, "frozen")], [])


def test_which_runs_are_used_when_the_clock_has_gone_back():
    def then(paper, *runs):
        for readings in runs:
            paper.polled(readings)
        return ends(paper)

    assert then(steady(0, 60), {30: 1061, 45: 1062}, {60: 1063}) == [(1000, 1060), (1063, 1063)]
    assert then(steady(0, 60), {30: 1061, 60: 1062}) == [(1000, 1030), (1062, 1062)]
    assert then(steady(0, 60), {30: 1061, 70: 1062}, {40: 1063, 80: 1064}) == [(1000, 1030), (1064, 1064)]
    assert then(steady(0, 15), {9000: 1016, 9015: 1017}, {15: 1018, 30: 1019}) == [(1000, 1015), (1018, 1019)]


def test_a_record_at_the_time_of_a_poll_yields_to_it():
    paper = Paper().polled({0: 0, 15: 15}).polled({45: 45, 60: 60}).logged({15: 16, 30: 31, 45: 44})
    assert ends(paper) == [(0, 15), (31, 31), (45, 60)]


def test_a_record_is_used_in_a_gap_of_more_than_two_minutes():
    assert Paper().polled({0: 0, 13.9: 13}).polled({16.1: 17}).logged({15: 14}).periods(0, 15) == [(14, None)]
    assert Paper().polled({0: 0, 14: 13}).polled({16: 17}).logged({15: 16}).periods(0, 15) == [(15, None)]


def test_records_are_held_against_the_polls_only_where_those_have_risen_plainly():
    assert Paper().polled({0: 10}).polled({30: 10}).logged({15: 9}).breaks() == []
    paper = Paper().polled({0: 1000}).polled({45: 5000}).logged({15: 1010}).logged({30: 5005})
    assert [run.first.value for run in paper.curve.chain.runs] == [1000, 1010, 5005, 5000]


def test_a_log_that_ends_too_high_keeps_its_beginning():
    paper = Paper().polled({0: 1000}).polled({60: 1030}).logged({15: 1000, 30: 1020, 45: 1031})
    assert paper.periods(0, 15, 30) == [(0, None), (20, None)]
    paper = Paper().polled({0: 1000}).polled({60: 1030}).logged({15: 999, 30: 1020, 45: 1030})
    assert paper.periods(30, 45, 60) == [(10, None), (0, None)]


def test_a_clock_that_is_back_by_a_minute_costs_no_reading():
    paper = Paper().polled({0: 0, 15: 15}).polled({14: 16, 30: 31})
    assert paper.periods(0, 15, 30) == [(15, None), (16, None)]


@pytest.mark.parametrize(("stop", "reason"), [(13.5, None), (13.4, "gap"), (5, "gap")])
@pytest.mark.parametrize("is_one_run", [True, False])
def test_in_format_1_a_reading_stands_only_for_its_own_time(stop, reason, is_one_run):
    early = {0: 0, stop: stop}
    late = {15.5: 15.5, 30: 30}
    paper = Paper()
    for readings in [early | late] if is_one_run else [early, late]:
        paper.polled(readings, Source.FORMAT_1)
    assert paper.periods(0, 15, 30) == [(15, reason)] * 2
    assert Paper().polled({MILLISECOND: 0, 15: 15}, Source.FORMAT_1).periods(0, 15) == [(15, "partial")]


def test_a_period_that_takes_no_doubt_from_another_total_does_not_hide_a_later_one():
    main = Amounts([1, 1, 1], {1: Reason.PARTIAL})
    add_doubts(main, Amounts([None, 1, 1], dict.fromkeys(range(3), Reason.GAP)), "active_export")
    assert main.reasons == {1: "partial", 2: "gap"}


@pytest.mark.parametrize("first_read", [None, 30])
def test_a_difference_has_its_time_after_a_member_that_was_not_read_has_left(first_read):
    unread = Term(first_read and steady(first_read, 45).curve, -1, end=at(15))
    assert summed([Term(steady(0, 45).curve), unread], 0, 15, 30, 45) == [NO_DATA, (15, None), (15, None)]
