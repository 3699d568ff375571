"""The doubt that a value raises which has never been possible."""

from collections.abc import Collection
from pathlib import Path

from bridge.devices.trial import (
    Read,
    Seen,
    better_readings,
    first_witnesses,
    is_telling,
    look,
    simple_fields,
    unwanted_witnesses,
)
from bridge.mapping import Context, Field
from bridge.mapping.doubts import Alternative, Doubt, Rereading
from bridge.mapping.loader import is_register_list
from bridge.runtime.profile import Profile

_NAMES_SHOWN = 3
_LOOKED_AT_AGAIN = 12


class ImpossibleValues:
    """Tries other readings of one device's list when its meter gives such a value, and keeps what came of it."""

    def __init__(self, profile: Profile, spared: Collection[str]) -> None:
        """`spared` are the points that prove nothing."""
        self.doubt: Doubt | None = None
        self.is_confirmed = False
        """A voltage or frequency of several registers was usual, so the list as a whole is hardly misread."""
        self.judged = set(spared)
        """The keys of the points that need no trial."""
        self._profile = profile
        self._spared = spared
        self._impossible: dict[str, Field] = {}
        self._better: list[Alternative] = []

    @property
    def doubts_all(self) -> bool:
        """Whether another reading of the whole list is better."""
        return bool(self._better)

    async def try_readings(self, suspects: Collection[str], context: Context, read: Read, *, is_first: bool) -> None:
        """Looks at the suspects and at what was impossible before. The first time, it picks some points itself."""
        profile = self._profile
        mapping = profile.mapping
        fields = simple_fields(mapping, [*suspects, *list(self._impossible)[:_LOOKED_AT_AGAIN]], context)
        if is_first:
            fields += first_witnesses(mapping, profile.offered, context)
        fields = [field for field in dict.fromkeys(fields) if field.point.key not in self._spared]
        seen = await look(mapping, fields, context, read)
        if is_first:  # by themselves, since the meter may refuse them
            unwanted = unwanted_witnesses(mapping, profile.offered, context)
            unwanted = tuple(field for field in unwanted if field.point.key not in self._spared)
            seen |= await look(mapping, unwanted, context, read)
            fields += unwanted
        found = {
            field.point.key: field
            for field in fields
            if seen.get(field.point.key, Seen(None, field.point.key in suspects)).is_impossible
        }
        if found.keys() - self._impossible.keys():
            self._better = await self._better_readings(self._impossible | found, context, read) or self._better
            self._impossible |= found
        elif not self._better:
            self._drop_mended(seen)
        elif not found and await self._is_disproved(seen, context, read):
            self._impossible = {}
            self._better = []
        # Only now, so that a trial which the meter has cut short is made again.
        self._note(fields, seen)
        self.judged |= {*suspects, *found}
        if not self._better:
            self._impossible = {key: one for key, one in self._impossible.items() if key in profile.offered.points}
        self.doubt = self._described() if self._impossible else None

    def _note(self, fields: list[Field], seen: dict[str, Seen]) -> None:
        for field in fields:
            if one := seen.get(field.point.key):
                if one.is_usual or one.value is None:
                    self.judged.add(field.point.key)
                self.is_confirmed |= one.is_usual and is_telling(field.point) and field.slot.cells > 1

    async def _better_readings(self, impossible: dict[str, Field], context: Context, read: Read) -> list[Alternative]:
        mapping = self._profile.mapping
        keys = [key for key in self._profile.offered.points if key not in impossible and key not in self._spared]
        others = simple_fields(mapping, keys, context)
        others.sort(key=lambda field: field.slot.cells == 1)
        return await better_readings(mapping, list(impossible.values()), others, context, read)

    def _drop_mended(self, seen: dict[str, Seen]) -> None:
        for key, one in seen.items():
            if one.is_plausible:
                self._impossible.pop(key, None)

    async def _is_disproved(self, seen: dict[str, Seen], context: Context, read: Read) -> bool:
        """Whether the meter's own setting has been changed to fit the list. A wrong reading can be usual by chance, but
        then the other reading is still usual too."""
        usual = [field for key, field in self._impossible.items() if key in seen and seen[key].is_usual]
        return bool(usual) and not await better_readings(self._profile.mapping, usual, [], context, read, self._better)

    def _without_their_scales(self) -> list[str]:
        """The whole numbers with a unit, if a frequency such as 5001 Hz hints that the list has no scales at all."""
        profile = self._profile
        whole = [field for field in profile.mapping.all_fields() if field.point.unit and not field.slot.format.is_float]
        basic = [field for field in whole if field.point.unit in ("V", "A", "Hz")]
        has_frequency = any(field.point.unit == "Hz" and field.point.key in self._impossible for field in basic)
        if not has_frequency or len(basic) == 1 or any(field.scale not in (1, -1) or field.exponent for field in basic):
            return []
        return [field.point.key for field in whole if field.point.key in profile.offered.points]

    def _described(self) -> Doubt:
        profile = self._profile
        keys = list(self._impossible)
        more = f" and {len(keys) - _NAMES_SHOWN} more" if len(keys) > _NAMES_SHOWN else ""
        names = ", ".join(keys[:_NAMES_SHOWN]) + more
        problem = f"{Path(profile.config.model).name}: no meter can give the number that was read for {names}"
        odd_points = [*profile.config.odd_points, *keys]
        as_it_is = Alternative("the other points are right", {"odd_points": odd_points}, Rereading())
        if not self._better and (unscaled := self._without_their_scales()):
            problem += ". It has no scale, and neither have the voltages and currents, so the list may lack its scales"
            remedy = "If not, add a column scale, or give each point its factor with `multiply`"
            return Doubt(problem, tuple(dict.fromkeys([*keys, *unscaled])), (as_it_is,), remedy=remedy)
        if not self._better:
            marker = ", or name the number under `invalid`" if is_register_list(profile.config.model) else ""
            remedy = f"No other order, table or addressing helps. Check its type, scale and unit{marker}"
            return Doubt(problem, tuple(keys), (), remedy=remedy)
        listed = (key for key in profile.offered.points if key in profile.mapping.fields)
        points = tuple(dict.fromkeys([*keys, *listed]))
        problem += ". Another reading of the file gives usual values, so all its points are in doubt"
        return Doubt(problem, points, (*self._better, as_it_is))
