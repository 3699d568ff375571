"""A plain sentence for each part of a statement that is estimated, corrected or missing. No I/O and no clock."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bridge.energy.ledger.amounts import EnergyQuality
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import QUARTER, quarter_start
from bridge.energy.ledger.reader import Break
from bridge.energy.ledger.steps import Reason
from bridge.energy.statements.peak import Peak
from bridge.energy.statements.timetable import Timetable
from bridge.energy.statements.totals import EXPORT, StatedTotal

_CAUSES = {
    Reason.UNEXPLAINED: "the total rose by more than the load explains",
    Reason.RESET: "the total was reset",
    Reason.NEW_METER: "the meter was replaced",
    Reason.NEW_SETTINGS: "the meter's settings were changed",
    Reason.FROZEN: "the total stood still although there was a load",
    Reason.CORRECTED: "an amount was booked",
    Reason.JUMP: "the total jumped",
    Reason.ROLL_OVER: "the total fell, which is taken as a roll-over",
    Reason.HOST_CLOCK: "the bridge's clock was in doubt",
    Reason.METER_CLOCK: "the meter's clock was in doubt",
    Reason.MEMBER_MISSING: "one of the meters has no readings",
    Reason.PARTIAL: "there are readings for only a part of this time",
    Reason.GAP: "readings are missing",
    Reason.NO_DATA: "there are no readings",
}
_MAY_BELONG_ELSEWHERE = "Some of the amount may belong to another time."
_EFFECTS = {
    Reason.FROZEN: "The quarter hours are estimated from the power.",
    Reason.HOST_CLOCK: _MAY_BELONG_ELSEWHERE,
    Reason.METER_CLOCK: _MAY_BELONG_ELSEWHERE,
    Reason.MEMBER_MISSING: "Its part is left out.",
    Reason.PARTIAL: "The rest is left out.",
    Reason.GAP: "What the meter has counted is spread evenly over the gap.",
    Reason.NO_DATA: "Nothing is counted.",
}


class _Note(NamedTuple):
    """What has happened to a total in some time."""

    stretch: Stretch
    text: str
    is_gap: bool = False


def notes_on(totals: Sequence[StatedTotal], peak: Peak | None, timetable: Timetable, now: int) -> list[str]:
    """What holds for several totals is said once. Gaps come after what changes the amount, since they can be many."""
    affected: dict[_Note, list[str]] = {}
    for total in totals:
        for note in (*_on_breaks(total), *_on_roll_overs(total), *_on_quarters(total, timetable, now)):
            affected.setdefault(note, []).append(total.title.lower())
    idle = {total.title.lower() for total in totals if total.name == EXPORT and total.amount == 0}
    notes = []
    if timetable.stretch.end > now:
        notes.append(f"This time is not over yet. The figures are those of {timetable.written(now)}.")
    notes.extend(f"{timetable.written(plan.stretch.start)}: the tariffs were changed." for plan in timetable.plans[1:])
    notes.extend(_on_holidays(timetable))
    told = {note.stretch for note, titles in affected.items() if set(titles) != idle}
    for note in sorted(affected, key=lambda each: (each.is_gap, each.stretch)):
        if set(affected[note]) == idle and note.stretch in told:  # an export of nothing needs no note of its own
            continue
        which = ""
        if {*affected[note], *idle} != {total.title.lower() for total in totals}:
            which = f" ({', '.join(affected[note])})"
        notes.append(f"{_when(note.stretch, timetable)}{which}: {note.text}")
    return [*notes, *_on_peak(peak, timetable)]


def _when(stretch: Stretch, timetable: Timetable) -> str:
    start = timetable.written(stretch.start)
    end = timetable.written(stretch.end)
    return start if start == end else f"{start} to {end}"


def _on_breaks(total: StatedTotal) -> Iterator[_Note]:
    for found in total.breaks:
        readings = f"from {total.written(found.before)} to {total.written(found.after)} {total.unit}"
        text = f"{_CAUSES[found.reason]}, and {found.device} went {readings}. {_counted_for(found, total)}"
        yield _Note(Stretch(found.start, found.end), text)


def _counted_for(found: Break, total: StatedTotal) -> str:
    if correction := found.correction:
        user = f" by {correction.user}" if correction.user else ""
        return f"For this time, {total.written(correction.energy)} {total.unit} were booked{user}: {correction.note}"
    if found.estimate is None:
        return "What was used in this time is not known, and is left out."
    amount = f"{total.written(found.estimate)} {total.unit}"
    if found.waits_for_user and found.reason is Reason.FROZEN:
        return f"For this time, {amount} are counted. More may have been used while the bridge did not read the meter."
    if math.isclose(found.estimate, found.after - found.before):
        return f"For this time, the meter's {amount} are counted."
    return f"For this time, {amount} are estimated from the power."


def _on_roll_overs(total: StatedTotal) -> Iterator[_Note]:
    for before, after in pairwise(total.meters):
        stretch = Stretch(before.end, after.start)
        breaks = [found for found in total.breaks if found.device == before.device]
        if before.device == after.device and after.opening < before.closing and not _touch(breaks, stretch):
            yield _Note(stretch, f"the total of {before.device} rolled over, and began again at 0.")


def _on_quarters(total: StatedTotal, timetable: Timetable, now: int) -> Iterator[_Note]:
    """One for each row of quarter hours with the same reason, unless a break's note tells it."""
    rows: list[tuple[Stretch, Reason]] = []
    for index, reason in sorted(total.quarters.reasons.items()):
        start = timetable.boundaries[index]
        end = start + QUARTER
        if start >= quarter_start(now) and reason in (Reason.PARTIAL, Reason.NO_DATA, Reason.MEMBER_MISSING):
            continue
        if rows and rows[-1][1] is reason and rows[-1][0].end == start:
            start = rows.pop()[0].start
        rows.append((Stretch(start, end), reason))
    for stretch, reason in rows:
        breaks = [found for found in total.breaks if reason is (Reason.CORRECTED if found.correction else found.reason)]
        if reason is Reason.FROZEN or not _touch(breaks, stretch):
            effect = _EFFECTS.get(reason, "The amount is estimated.")
            if reason is Reason.FROZEN and not any(_parts_in(stretch, total, timetable)):  # the power is not believed
                effect = _EFFECTS[Reason.NO_DATA]
            yield _Note(stretch, f"{_CAUSES[reason]}. {effect}", is_gap=reason is Reason.GAP)


def _parts_in(stretch: Stretch, total: StatedTotal, timetable: Timetable) -> list[int | None]:
    return total.quarters.parts[timetable.boundaries.index(stretch.start) : timetable.boundaries.index(stretch.end)]


def _touch(breaks: Sequence[Break], stretch: Stretch) -> bool:
    return any(found.start <= stretch.end and stretch.start <= found.end for found in breaks)


def _on_peak(peak: Peak | None, timetable: Timetable) -> Iterator[str]:
    if peak is None or peak.quality is EnergyQuality.MEASURED:
        return
    if higher := peak.higher_estimate:
        estimate = f"The one from {timetable.written(higher.start)} is estimated at {higher.power / 1000:.15g} kW."
        yield f"The peak is the highest quarter hour that was measured. {estimate}"
    else:
        yield "Not every quarter hour was measured, so the peak may have been higher."


def _on_holidays(timetable: Timetable) -> Iterator[str]:
    """A list of holidays runs out, and nothing else would show it."""
    if not timetable.holidays or not timetable.tariffs_go_by_day:
        return
    stretch = timetable.stretch
    for year in range(timetable.local(stretch.start).year, timetable.local(stretch.end - 1).year + 1):
        if all(holiday.year != year for holiday in timetable.holidays):
            yield f"No holidays are set for {year}, so each day has the tariffs of its weekday."
