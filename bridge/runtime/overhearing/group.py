"""Makes the samples of one group out of the replies to another master."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from bridge.devices.overheard.points import PointSource
from bridge.devices.overheard.setup import SetupFinder
from bridge.energy.guard.screening import totals_of
from bridge.faults import FaultKind
from bridge.model import Group, Quality, Value
from bridge.runtime.device import Device
from bridge.runtime.freshness import STALE_AFTER_PERIODS, WATCHED_PERIOD
from bridge.runtime.intake import Intake
from bridge.runtime.overhearing.question import Question, Standing
from bridge.runtime.polling.markers import MarkerWatch

_ROUND_WAIT = 1.0  # for the other replies of the master's round
_SAME_ROUND = 0.5  # a reply that is expected so soon belongs to the present round
_EARLY = 0.9  # of the period: a master with the same period is sometimes a little early
_NAMED_POINTS = 5
_QUALITIES = {
    Standing.WAITING: Quality.WAITING,
    Standing.OVERDUE: Quality.NO_RESPONSE,
    Standing.LACKING: Quality.UNSUPPORTED,
}


class _Way(NamedTuple):
    """A question whose reply holds a point."""

    question: Question
    source: PointSource


class _HeardValue(NamedTuple):
    """A point's value, and the time of its reply on the event loop's clock."""

    value: Value
    heard_at: float


class HeardGroup:
    """One group of a meter that is overheard.

    It is published at the end of each round of the master, but no more often than its period. A part that
    is asked for more rarely keeps its last value and its own time meanwhile. Totals wait for every part, since
    the guard takes each as a new reading.
    """

    def __init__(self, device: Device, group: Group, intake: Intake, finder: SetupFinder, period: float) -> None:
        self.group = group
        self.is_lasting = group.on_connect or group.name == "setup"
        """Its values are settings, which hold until they are heard again."""
        self.waits_for: frozenset[str] = frozenset()
        """The settings without which points that the master asks for have no value."""
        self._device = device
        self._intake = intake
        self._finder = finder
        self._period = period
        self._has_totals = bool(totals_of(group))
        self._markers = MarkerWatch.of(group, device.faults)
        self.sources: list[PointSource] = []
        self._ways: dict[str, list[_Way]] = {}
        self._taken_at: dict[Question, float] = {}
        """Its questions, and the time of the reply to each that was last published."""
        self._published_state: object = None
        self._published_at = -math.inf
        self._has_news_since = math.inf

    @property
    def questions(self) -> Iterable[Question]:
        return self._taken_at

    def use(self, sources: list[PointSource], questions: Iterable[Question]) -> None:
        """Starts anew, under another setup."""
        self.sources = sources
        self._ways = {}
        self._taken_at = {}
        self._published_state = None
        for question in questions:
            self.add(question)

    def add(self, question: Question) -> None:
        for source in self.sources:
            if source.is_in(question.excerpt):
                self._ways.setdefault(source.name, []).append(_Way(question, source))
                self._taken_at.setdefault(question, -math.inf)

    def suspend(self) -> None:
        """Ends its faults, since the meter's own says more."""
        self.waits_for = frozenset()
        self._published_state = None
        self._device.faults.clear(FaultKind.STALE, "", part=self.group.name)
        if self._markers is not None:
            self._markers.clear("")
        if self._device.doubts:
            self._device.doubts.note_period(self.group.name, self._device.periods[self.group.name])

    async def look(self, now: float, unasked: Quality, *, is_wanted: bool = False) -> None:
        """Publishes the group if that is due. `unasked` is the quality of the points that the master leaves out."""
        standings = {question: self._standing(question, now) for question in self._taken_at}
        fresh = [question for question, standing in standings.items() if standing is Standing.FRESH]
        renewed = [question for question in fresh if question.answered_at > self._taken_at[question]]
        if renewed:
            self._has_news_since = min(self._has_news_since, now)
        awaited = [question for question in fresh if self._has_totals or question.is_expected_by(now + _SAME_ROUND)]
        is_whole = all(question in renewed for question in awaited)
        has_waited = not self._has_totals and now - self._has_news_since >= min(self._period, _ROUND_WAIT)
        is_due = bool(renewed) and now - self._published_at >= _EARLY * self._period and (is_whole or has_waited)
        state = (standings, unasked)
        is_in_use = bool(standings or self._device.periods[self.group.name]) or self.group.name in self._device.samples
        has_changed = state != self._published_state and (is_in_use or is_wanted)
        has_more_to_show = bool(renewed) and (is_whole or not self._has_totals)
        if is_due or has_changed or (is_wanted and has_more_to_show):
            self._published_state = state
            self._has_news_since = math.inf
            if is_due:
                self._published_at = now
            for question in fresh:
                self._taken_at[question] = question.answered_at
            newest = max((question.answered_at for question in fresh), default=now)
            if self._has_totals and renewed:  # an old total must not come again among new ones
                old = [one for one in fresh if one not in renewed and newest - one.answered_at > _ROUND_WAIT]
                standings = standings | dict.fromkeys(old, Standing.WAITING)
            await self._publish(standings, unasked, now - newest, may_confirm=is_due and is_whole)
        self._tell_period(fresh)

    def _standing(self, question: Question, now: float) -> Standing:
        if self.is_lasting:
            return Standing.DROPPED if question.data is None else Standing.FRESH
        return question.standing(now)

    def _tell_period(self, fresh: list[Question]) -> None:
        """Tells the watchdog, the page and the check of totals how soon the next sample is to be expected."""
        periods = self._device.heard_periods
        assert periods is not None
        if fresh and not self.is_lasting:
            slowest = max(question.rhythm or WATCHED_PERIOD for question in fresh)
            periods[self.group.name] = max(slowest, self._period) + _ROUND_WAIT
        else:
            periods.pop(self.group.name, None)
        if self._device.doubts:
            self._device.doubts.note_period(self.group.name, self._device.period_now(self.group.name))

    async def _publish(
        self, standings: dict[Question, Standing], unasked: Quality, age: float, *, may_confirm: bool
    ) -> None:
        group = self.group
        self.waits_for = frozenset()
        values: list[Value] = []
        quality = {}
        heard_at = {}
        asked = []
        for name in group.names:
            ways = [way for way in self._ways.get(name, ()) if standings[way.question] is not Standing.DROPPED]
            result = await self._value(ways, standings) if ways else unasked
            if ways:
                asked.append(name)
            if isinstance(result, Quality):
                quality[name] = result
                values.append(None)
            else:
                heard_at[name] = result.heard_at
                values.append(result.value)
        self._report_overdue([name for name, reason in quality.items() if reason is Quality.NO_RESPONSE])
        if self._device.context is None:
            self._device.publish(group, tuple(values), quality)
            return
        if self._markers is not None:
            self._markers.note({name: quality[name] for name in asked if name in quality}, len(asked))
        screen = self._finder.adapter.screen
        decoded = (tuple(values), quality) if screen is None else screen(group, (tuple(values), quality))
        self._intake.take(group, *decoded, may_confirm, age, heard_at)

    async def _value(self, ways: list[_Way], standings: dict[Question, Standing]) -> _HeardValue | Quality:
        answered = [way for way in ways if standings[way.question] is Standing.FRESH]
        if not answered:
            return _QUALITIES[min((standings[way.question] for way in ways), key=list(_QUALITIES).index)]
        usable = [way for way in answered if not way.source.waits_for]
        if not usable:
            self.waits_for |= min((way.source.waits_for for way in answered), key=len)
            return Quality.WAITING
        question, source = max(usable, key=lambda way: way.question.answered_at)
        if any(way.source is not source for way in usable):
            self.waits_for |= source.choosing
            return Quality.WAITING
        assert question.data is not None
        value = await source.decode(self._finder, question.excerpt, question.data)
        return value if isinstance(value, Quality) else _HeardValue(value, question.answered_at)

    def _report_overdue(self, names: list[str]) -> None:
        faults = self._device.faults
        group = self.group.name
        if not names:
            faults.clear(FaultKind.STALE, f"{group} is overheard in time again", part=group)
            return
        more = f" and {len(names) - _NAMED_POINTS} more" if len(names) > _NAMED_POINTS else ""
        message = (
            f"no certain reply for {STALE_AFTER_PERIODS} of the other master's rounds: {group}"
            f" ({', '.join(names[:_NAMED_POINTS])}{more}). It has stopped asking, or the replies are missing, late or"
            " damaged."
        )
        faults.report(FaultKind.STALE, message, part=group, cause="")
