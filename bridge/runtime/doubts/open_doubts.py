"""The open doubts of one device: those of its list, and those that its meter's values raise.

A built-in model has only one kind: that its totals and its power contradict each other.
"""

import asyncio
import math
from collections.abc import Callable, Mapping, Set
from pathlib import Path

from bridge.devices.findings import Findings, Known
from bridge.devices.trial import Read, is_usual
from bridge.faults import FaultKind, FaultReporter
from bridge.mapping import Context
from bridge.mapping.doubts import Doubt
from bridge.mapping.plans import Decoded
from bridge.model import Group, Quality, Sample, Value
from bridge.model.samples import EMPTY_SET, NOTHING
from bridge.runtime.doubts.halves import EmptyHalves
from bridge.runtime.doubts.impossible import ImpossibleValues
from bridge.runtime.doubts.totals import TotalsCheck
from bridge.runtime.profile import Profile

_BETWEEN_TRIALS = 30.0


def _is_users_own(profile: Profile) -> bool:
    """Whether the model is a user's own file, which nothing has proved to fit the meter."""
    return profile.adapter.IS_PLAIN and bool(Path(profile.config.model).suffix) and not profile.mapping.identity


def _spared_points(profile: Profile) -> Set[str]:
    """The keys of the points whose values prove nothing."""
    in_doubt = {key for doubt in profile.mapping.doubts for key in doubt.points}
    return in_doubt.union(profile.config.odd_points) or EMPTY_SET


class OpenDoubts:
    """Keeps a fault open for each doubt of one device, and takes the values of its points away."""

    __slots__ = (
        "_by_key", "_by_part", "_faults", "_follows_halves", "_halves", "_impossible", "_is_users_own", "_listed_keys",
        "_may_compare", "_profile", "_samples", "_time", "_totals", "_tried_at", "_withheld", "ask_for_trial", "doubts",
        "findings", "suspects",
    )  # fmt: skip

    def __init__(self, profile: Profile, faults: FaultReporter, samples: Mapping[str, Sample]) -> None:
        """`samples` are the device's latest."""
        self.doubts: tuple[Doubt, ...] = ()
        self.ask_for_trial: Callable[[], None] | None = None
        """Set by whoever can ask the meter. It must then call `try_readings` before the next value."""
        self.suspects: frozenset[str] = EMPTY_SET
        """The points whose impossible values wait for a trial."""
        self.findings = Findings()
        self._is_users_own = _is_users_own(profile)
        self._profile = profile
        self._faults = faults
        self._samples = samples
        self._time = asyncio.get_running_loop().time
        self._tried_at = -math.inf
        self._listed_keys: Mapping[str, str] | None = None
        spared = _spared_points(profile)
        self._impossible = ImpossibleValues(profile, spared)
        self._halves = EmptyHalves(profile, spared, self._as_listed)
        self._follows_halves = False
        self._totals = TotalsCheck(profile, self._as_listed, faults, self.findings)
        self._by_key: dict[str, Doubt] = {}
        self._may_compare = True
        """No other doubt would explain a contradiction between the power and a total."""
        self._by_part: dict[str, Doubt] = {}
        self._withheld: Mapping[str, Mapping[int, str]] = NOTHING
        """By group, the place and name of each point that has no value."""
        self._update()

    def about(self, key: str) -> Doubt | None:
        """A doubt that touches the point."""
        return self._by_key.get(key)

    def recall(self, known: Known, save: Callable[[Known], None]) -> None:
        """Takes up the findings of an earlier run. `save` is called with each change of them."""
        self.findings.recall(known, save)
        if known:
            self._totals.recall()
            self._update()

    def note_period(self, group: str, period: float | None) -> None:
        """Takes the seconds between the group's readings, which another master may set."""
        if period:
            self._totals.note_period(group, period)

    @property
    def needs_trial(self) -> bool:
        if not self._is_users_own:
            return False
        if self.suspects or self._tried_at == -math.inf:
            return True
        return bool(self._impossible.doubt or self._halves.doubt) and self._time() > self._tried_at + _BETWEEN_TRIALS

    @property
    def _needs_halves(self) -> bool:
        has_better_evidence = self._impossible.is_confirmed or self._impossible.doubts_all
        return self._halves.doubt is not None or (self._halves.is_open and not has_better_evidence)

    async def try_readings(self, context: Context, read: Read) -> None:
        suspects = self.suspects
        is_first = self._tried_at == -math.inf
        await self._impossible.try_readings(suspects, context, read, is_first=is_first)
        if self._needs_halves:
            await self._halves.look(context, read)
        self._follows_halves = self._needs_halves
        self.suspects = (self.suspects - suspects) or EMPTY_SET
        self._tried_at = self._time()
        self._update()

    def screen(self, group: Group, values: tuple[Value, ...], quality: Mapping[str, Quality]) -> Decoded:
        """A reading without the values that are in doubt."""
        if quality and self._is_users_own and Quality.OUT_OF_RANGE in quality.values():
            self._suspect(group, quality)
        if self._follows_halves:
            if self._halves.take(group, values):
                self._update()
            self._follows_halves = self._halves.is_open
        totals = self._totals
        if group.name in totals.groups and self._may_compare and totals.take(group, values, self._time):
            self._update()
        if self._withheld and group.name in self._withheld:
            values, quality = _without(self._withheld[group.name], values, quality, Quality.IN_DOUBT)
        if self.suspects and not self._impossible.is_confirmed:
            return _without(dict(enumerate(group.names)), values, quality, Quality.WAITING)
        return values, quality

    def _suspect(self, group: Group, quality: Mapping[str, Quality]) -> None:
        previous = self._samples.get(group.name)
        judged = self._impossible.judged
        found = set()
        for name, why in quality.items():
            key = self._as_listed(f"{group.name}.{name}")
            if why is not Quality.OUT_OF_RANGE or key in judged:
                continue
            if previous and is_usual(group.points[name], previous.held.get(name, previous.value(name))):
                judged.add(key)  # it has been possible, so this is the sensor's own trouble
            else:
                found.add(key)
        if found and self.ask_for_trial:
            self.suspects |= found
            self.ask_for_trial()

    def _as_listed(self, key: str) -> str:
        if self._listed_keys is None:
            self._listed_keys = self._find_listed_keys()
        return self._listed_keys.get(key, key)

    def _find_listed_keys(self) -> Mapping[str, str]:
        """For the points of a `reversed` meter, the key of the point from whose registers each is read."""
        profile = self._profile
        if profile.polled is profile.mapping or not self._is_users_own:
            return NOTHING
        by_slots = {(one.slots, one.bits, one.place): one.point.key for one in profile.mapping.all_fields()}
        return {one.point.key: by_slots[one.slots, one.bits, one.place] for one in profile.polled.all_fields()}

    def _update(self) -> None:
        by_part = {f"doubt {number}": doubt for number, doubt in enumerate(self._profile.mapping.doubts, 1)}
        if self._impossible.doubt:
            by_part["values"] = self._impossible.doubt
        if self._halves.doubt and not self._impossible.doubts_all:
            by_part["order"] = self._halves.doubt
        self._may_compare = all(self._totals.keys.isdisjoint(doubt.points) for doubt in by_part.values())
        if self._totals.doubt:
            by_part["totals"] = self._totals.doubt
        kind = FaultKind.DOUBTFUL_LIST if self._is_users_own else FaultKind.TOTAL_IMPLAUSIBLE
        for part in self._by_part.keys() - by_part.keys():
            self._faults.clear(kind, "the meter's values fit now", part=part)
        for part, doubt in by_part.items():
            self._faults.report(kind, doubt.message, part=part)
        self._by_part = by_part
        self.doubts = tuple(by_part.values())
        self._by_key = {key: doubt for doubt in self.doubts for key in doubt.points}
        self._withheld = self._find_withheld() if self._by_key else NOTHING

    def _find_withheld(self) -> dict[str, dict[int, str]]:
        withheld: dict[str, dict[int, str]] = {}
        for key, point in self._profile.offered.points.items():
            if point.index is not None and self._as_listed(key) in self._by_key:
                withheld.setdefault(point.group, {})[point.index] = point.name
        return withheld


def _without(
    names: Mapping[int, str], values: tuple[Value, ...], quality: Mapping[str, Quality], why: Quality
) -> Decoded:
    """Takes the values at these places away. A point that has none already keeps its reason."""
    left = list(values)
    for index in names:
        left[index] = None
    return tuple(left), dict.fromkeys(names.values(), why) | dict(quality)
