"""When a user's list or mapping gives numbers that no meter can give: which other reading of it gives usual ones."""

import math
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

from bridge.mapping import LAST_ADDRESS, Context, Field, Mapping, Span
from bridge.mapping.decoding import compile_decode, limit_of, scale_of
from bridge.mapping.doubts import ORDERS, Alternative, Rereading
from bridge.mapping.planner import FEWEST_REQUESTS, plan_requests
from bridge.model import Model, NotGood, Point, PointType, Quality

Read = Callable[[Span], Awaitable[bytes | None]]
"""Makes one request. None if the meter gives no data for it."""

REGISTER_VALUES = 1 << 16
_FIRST_WITNESSES = 12
_UNWANTED_WITNESSES = 3
_POINTS_TRIED = 6
_TABLES = ("holding", "input")
_USUAL = {"V": (0.5, 8e5), "A": (1e-4, 1e5), "Hz": (15, 450), "%": (1e-3, 1e3), "°C": (1e-2, 2e3), None: (1e-3, 1e10)}
_LARGEST_FLOAT32 = 3.4e38
_TELLING_UNITS = ("V", "Hz")
_OF_A_MAPPING = (
    Alternative("each address is 1 too high", rereading=Rereading(shift=-1)),
    Alternative("each address is 1 too low", rereading=Rereading(shift=1)),
    *(Alternative(f"the order is {order}", rereading=Rereading(order=order)) for order in ORDERS),
    *(Alternative(f"they are {table} registers", rereading=Rereading(table=table)) for table in _TABLES),
)


@dataclass(frozen=True, slots=True)
class Seen:
    """What one point's registers held."""

    value: float | None
    is_impossible: bool = False
    """It is no value, and also none of the patterns that stand for "no value"."""
    is_usual: bool = False
    whole: int | None = None
    """The raw value, if it is a whole number and no marker."""

    @property
    def looks_swapped(self) -> bool:
        return self.whole is not None and has_empty_low_register(self.whole)

    @property
    def is_plausible(self) -> bool:
        return self.is_usual or self.value == 0


def has_empty_low_register(whole: int) -> bool:
    """Whether it is a small number with its registers swapped. A negative one has all bits set there."""
    return abs(whole) >= REGISTER_VALUES and (whole + 1) % REGISTER_VALUES <= 1


def is_usual(point: Point, value: object) -> bool:
    """Whether meters often give such a value. 0 is not, since it looks the same however it is read."""
    low, high = _USUAL.get(point.unit, _USUAL[None])
    return isinstance(value, float) and low <= abs(value) <= high


def is_telling(point: Point) -> bool:
    """Whether a usual value of the point is hardly ever chance."""
    return point.unit in _TELLING_UNITS


def simple_fields(mapping: Mapping, keys: Iterable[str], context: Context) -> list[Field]:
    """The fields of those points that are one number in registers of its own. Voltages and frequencies come first."""
    fields = [field for key in keys if (field := mapping.field(key, context.conditions)) and _is_simple(field)]
    return sorted(fields, key=lambda field: not is_telling(field.point))


def _is_simple(field: Field) -> bool:
    is_one_number = field.point.type is PointType.FLOAT and not field.inputs and not field.bits
    return is_one_number and field.point.readable and field.slot.space.name in _TABLES


@lru_cache(maxsize=64)
def first_witnesses(mapping: Mapping, offered: Model, context: Context) -> tuple[Field, ...]:
    """A few fields whose registers can hold a number that cannot be true."""
    fields = simple_fields(mapping, offered.points, context)
    return tuple(islice((field for field in fields if _can_be_impossible(field, context)), _FIRST_WITNESSES))


@lru_cache(maxsize=64)
def unwanted_witnesses(mapping: Mapping, offered: Model, context: Context) -> tuple[Field, ...]:
    """Voltages and frequencies that the device leaves out, if it wants none. Reading those changes no meter."""
    if any(is_telling(field.point) for field in first_witnesses(mapping, offered, context)):
        return ()
    keys = (key for key, point in mapping.model.points.items() if is_telling(point) and key not in offered.points)
    fields = simple_fields(mapping, keys, context)
    return tuple(islice((field for field in fields if _can_be_impossible(field, context)), _UNWANTED_WITNESSES))


def _can_be_impossible(field: Field, context: Context) -> bool:
    largest = max(map(abs, field.slot.format.limits)) * abs(scale_of(field, context).factor)
    return largest > limit_of(field, context)


def reread(mapping: Mapping, field: Field, rereading: Rereading) -> Field | None:
    """The field in its other place or order. None if that lies outside the table, or on a secret."""
    if field.point.key in rereading.spared or field.slot.space.name not in _TABLES:
        return field
    space = mapping.spaces[rereading.table or field.slot.space.name]
    slots = tuple(
        replace(slot, space=space, address=slot.address + rereading.shift, order=rereading.order or slot.order)
        for slot in field.slots
    )
    cells = {cell for slot in slots for cell in range(slot.address, slot.end)}
    if min(cells) < 0 or max(cells) > LAST_ADDRESS or any(address in cells for _, address in mapping.unread):
        return None
    if any(first <= cell <= last for first, last in mapping.private.get(space.name, ()) for cell in cells):
        return None
    return replace(field, slots=slots)


async def look(mapping: Mapping, fields: Sequence[Field], context: Context, read: Read) -> dict[str, Seen]:
    """Reads simple fields, by key. It ends at the first request that gives nothing, which may have cost a time-out."""
    seen: dict[str, Seen] = {}
    slots = (field.slot for field in fields)
    for together in plan_requests(slots, request_cost=FEWEST_REQUESTS, walls=mapping.unread):
        span = Span.around(together)
        data = await read(span)
        if data is None:
            break
        for field in fields:
            if field.slot in together:
                start = (field.slot.address - span.start) * span.space.cell
                seen[field.point.key] = _judged(field, field.slot.unpack(data[start:]), context)
    return seen


def _judged(field: Field, raw: float, context: Context) -> Seen:
    try:
        value = compile_decode(field, context)(raw, ())
    except NotGood as error:
        return Seen(None, is_impossible=error.quality is Quality.OUT_OF_RANGE and not is_marker(field, raw))
    whole = None if field.slot.format.is_float or is_marker(field, raw) else int(raw)
    return Seen(value if isinstance(value, float) else None, is_usual=is_usual(field.point, value), whole=whole)


def is_marker(field: Field, raw: float) -> bool:
    """Whether it is what devices send for a missing sensor: not a number, or an end of the signed or unsigned range."""
    if field.slot.format.is_float:
        return not math.isfinite(raw) or abs(raw) >= _LARGEST_FLOAT32
    half = 1 << 8 * field.slot.format.size - 1
    return int(raw) % half in (0, half - 1, half - 2)


async def better_readings(
    mapping: Mapping,
    impossible: Sequence[Field],
    others: Sequence[Field],
    context: Context,
    read: Read,
    among: Sequence[Alternative] = (),
) -> list[Alternative]:
    """The readings under which most impossible values become usual, while the other points lose nothing.

    It tries all that the mapping could have, or those `among` some.
    """
    wrong = impossible[:_POINTS_TRIED]
    neighbours = others[:_POINTS_TRIED]
    present = await look(mapping, neighbours, context, read)
    tried = [*wrong, *(field for field in neighbours if field.point.key in present)]
    better = []
    for alternative in among or mapping.rereadings or _OF_A_MAPPING:
        assert alternative.rereading is not None
        moved = [other for field in tried if (other := reread(mapping, field, alternative.rereading))]
        if all(_is_unmoved(field, moved) for field in wrong):
            continue
        seen = await look(mapping, moved, context, read)
        if len(seen) == len(moved) and _is_better(seen, present, [field.point.key for field in wrong]):
            better.append(alternative)
    return better


def _is_unmoved(field: Field, moved: Sequence[Field]) -> bool:
    return any(other.point is field.point and other.slot == field.slot for other in moved)


def _is_better(seen: dict[str, Seen], present: dict[str, Seen], wrong: list[str]) -> bool:
    mended = [seen[key] for key in wrong if key in seen and seen[key].is_plausible]
    if not any(one.is_usual for one in mended) or 2 * len(mended) <= len(wrong):
        return False
    compared = [key for key in present if key in seen]
    if any(seen[key].is_impossible and not present[key].is_impossible for key in compared):
        return False
    if any(seen[key].looks_swapped and not present[key].looks_swapped for key in compared):
        return False
    return sum(seen[key].is_plausible for key in compared) >= sum(present[key].is_plausible for key in compared)
