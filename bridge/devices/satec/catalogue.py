"""The points behind the IDs that a meter's data logs are set up with."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial

from bridge.mapping import Context, Field, Mapping
from bridge.mapping.decoding import compile_decode
from bridge.model import NotGood, Value

Locate = Callable[[int], tuple[str, int]]
"""From a point ID to the space and address of its 32-bit value."""

_FIRST_SETUP_ID = 0x7000


class Catalogue:
    """Names and converts the values in data log records, for one model and setup."""

    def __init__(self, mapping: Mapping, context: Context, locate: Locate) -> None:
        self._decoder_of = cache(partial(compile_decode, context=context))
        self._locate = locate
        self._conditions = context.conditions | {"in_data_logs"}
        self._places: dict[tuple[str, int], tuple[str, Field]] = {}
        self._names: defaultdict[tuple[str, int], set[str]] = defaultdict(set)
        numbers = [field for field in mapping.all_fields() if field.slot.format.size == 4 and not field.bits]
        for field in sorted(numbers, key=lambda field: field.applies(self._conditions)):
            for order, slot in enumerate(field.slots, 1):
                key = f"{field.point.key}_h{order}" if field.point.length else field.point.key
                self._places[slot.space.name, slot.address] = key, field
                self._names[slot.space.name, slot.address].add(key)

    def key(self, point_id: int) -> str | None:
        """`group.name` in the present wiring; one harmonic is `harmonics.voltage_l1_h5`."""
        entry = self._entry(point_id)
        return entry[0] if entry else None

    def point_id(self, key: str, among: Iterable[int]) -> int | None:
        """The highest ID that has the name: the V12 register, where the V1 register has that name too.

        A name that it has in another wiring counts as well, since a setup file is checked before its wiring is set.
        """
        known = (point_id for point_id in among if point_id < _FIRST_SETUP_ID)
        return max((point_id for point_id in known if key in self._names.get(self._locate(point_id), ())), default=None)

    def values(self, logged: Iterable[tuple[int, int]]) -> dict[str, Value]:
        """Converts a record's point IDs and signed raw values. An ID without a point keeps its raw value."""
        raws = {point_id: raw for point_id, raw in logged if point_id}
        by_key = {self.key(point_id) or unknown_key(point_id): raw for point_id, raw in raws.items()}
        entries = filter(None, map(self._entry, raws))
        return {**by_key, **{key: self._value(field, by_key[key], by_key) for key, field in entries}}

    def _entry(self, point_id: int) -> tuple[str, Field] | None:
        return self._places.get(self._locate(point_id)) if point_id < _FIRST_SETUP_ID else None

    def _value(self, field: Field, raw: int, record: dict[str, int]) -> Value:
        if not field.applies(self._conditions):
            return None
        if field.slot.format.limits[0] == 0:
            raw &= 0xFFFF_FFFF
        # A power factor that was logged without its active power has no sign to take.
        inputs = tuple(record.get(f"{field.point.group}.{name}", 0) for name in field.inputs)
        try:
            value = self._decoder_of(field)((raw,) if field.point.length else raw, inputs)
        except NotGood:
            return None
        return value[0] if isinstance(value, list) else value


def unknown_key(point_id: int) -> str:
    return f"raw.id_{point_id:04x}"


@lru_cache(maxsize=64)
def catalogue(mapping: Mapping, context: Context, locate: Locate) -> Catalogue:
    """The catalogue for a mapping and a setup.

    Shared by all devices with the same setup, provided that `locate` is a module's function.
    """
    return Catalogue(mapping, context, locate)
