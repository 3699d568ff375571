"""A group's requests and decoder, compiled once and shared by all devices with the same model and context."""

import math
from collections import abc
from collections.abc import Callable
from functools import cached_property, lru_cache
from operator import gt, itemgetter, mul, truediv
from typing import Any

from bridge.mapping.context import Context, Raw
from bridge.mapping.decoding import compile_decode, limit_of, scale_of
from bridge.mapping.fields import Field, Mapping
from bridge.mapping.planner import FEWEST_REQUESTS, Obstacles, Span, Tie, alternate_sizes, plan_requests
from bridge.mapping.unpacking import compile_unpack
from bridge.model import NotGood, PointType, Quality, Value

Raws = tuple[Raw, ...]
Decoded = tuple[tuple[Value, ...], abc.Mapping[str, Quality]]
_NO_OBSTACLES = Obstacles()


class ReadPlan:
    """The requests that read one group, and the decoder that turns their joined replies into values."""

    def __init__(
        self, mapping: Mapping, group: str, names: tuple[str, ...], context: Context, cost: int, obstacles: Obstacles
    ) -> None:
        self.names = names
        self._context = context
        self._fields: dict[str, Field | None] = {}
        self._fixed_quality: dict[str, Quality] = {}
        for name in names:
            self._choose(mapping, group, name, obstacles)
        read = [field for field in self._fields.values() if field is not None]
        requests = plan_requests(
            (slot for field in read for slot in field.slots),
            request_cost=cost,
            walls=mapping.unread | obstacles.missing | obstacles.failing,
            cuts=obstacles.cuts,
            ties=[tie for field in read if (tie := _tie(field, self._fields.get(field.exponent or "")))],
        )
        self.spans = tuple(Span.around(slots, read) for slots in requests)
        if cost != FEWEST_REQUESTS:
            self.spans = alternate_sizes(self.spans)
        self._position = {slot: index for index, slot in enumerate(slot for span in self.spans for slot in span.slots)}
        self._unpack = compile_unpack(self.spans)

    def _choose(self, mapping: Mapping, group: str, name: str, obstacles: Obstacles) -> None:
        field = mapping.field(f"{group}.{name}", self._context.conditions)
        if field is None:
            self._fixed_quality[name] = Quality.NOT_APPLICABLE
            return
        inputs = {other: mapping.field(f"{group}.{other}", self._context.conditions) for other in field.inputs}
        slots = [slot for part in (field, *inputs.values()) if part is not None for slot in part.slots]
        tie = _tie(field, inputs.get(field.exponent or ""))
        is_torn = tie and any((tie[0], cell) in obstacles.missing | mapping.unread for cell in range(*tie[1:]))
        if is_torn or any((slot.space.name, slot.address) in obstacles.missing for slot in slots):
            self._fixed_quality[name] = Quality.UNSUPPORTED
        elif obstacles.failing and any((slot.space.name, slot.address) in obstacles.failing for slot in slots):
            self._fixed_quality[name] = Quality.NO_RESPONSE
        else:
            self._fields |= inputs | {name: field}

    def raw_values(self, data: bytes) -> dict[str, Raw]:
        """The unconverted values by name, without the points that are not applicable or not supported."""
        raws = self._unpack(data)
        return {name: self._getter(name)(raws) for name in self.names if name not in self._fixed_quality}

    @cached_property
    def decode(self) -> Callable[[bytes], Decoded]:
        """Takes the replies to `spans`, joined, and gives values in the order of `names`."""
        fixed = self._fixed_quality
        unpack = self._unpack
        picks = []
        factors = []
        divisors = []
        limits = []
        converted = []
        marked = []
        for index, name in enumerate(self.names):
            field = None if name in fixed else self._fields[name]
            ratio = self._plain_ratio(field) if field else None
            picks.append(self._position[field.slot] if field and ratio else None)
            factors.append(ratio[0] if ratio else 1)
            divisors.append(ratio[1] if ratio else 1)
            limits.append(_needed_limit(field, ratio, self._context) if field and ratio else math.inf)
            if not ratio:
                converted.append((index, name, self._converter(field) if field else _nothing))
            elif field and field.special:
                marked.append((index, self._position[field.slot], field.special))
        markers = frozenset(raw for _, _, special in marked for raw in special)
        plain = _compile_plain(picks, factors, divisors, len(self._position))
        has_limits = min(limits, default=math.inf) != math.inf
        names = self.names

        if not (converted or has_limits or markers):
            return lambda data: (tuple(plain(unpack(data))), fixed)

        def decode(data: bytes) -> Decoded:
            raws = unpack(data)
            values = plain(raws)
            quality = fixed
            if has_limits and any(map(gt, map(abs, values), limits)):
                for index in [index for index, limit in enumerate(limits) if abs(values[index]) > limit]:
                    values[index] = None
                    quality = {**quality, names[index]: Quality.OUT_OF_RANGE}
            if markers and not markers.isdisjoint(raws):
                for index, position, special in marked:
                    if raws[position] in special:
                        values[index] = None
                        quality = {**quality, names[index]: special[raws[position]]}
            for index, name, convert in converted:
                try:
                    values[index] = convert(raws)
                except NotGood as error:
                    values[index] = None
                    quality = {**quality, name: error.quality}
            return tuple(values), quality

        return decode

    def _plain_ratio(self, field: Field) -> tuple[int, int] | None:
        """The factor and divisor of a number that needs nothing else, so that it can be scaled with its neighbours."""
        is_converted = field.codec or field.bits or field.sign_of or field.magnitude
        is_combined = field.plus or field.exponent or field.overflow is not None
        if is_converted or is_combined or field.point.type is not PointType.FLOAT or field.slot.format.is_float:
            return None
        scale = scale_of(field, self._context)
        return None if scale.offset or scale.digits is not None else scale.factor.as_integer_ratio()

    def _converter(self, field: Field) -> Callable[[Raws], Value]:
        own = self._getter(field.point.name)
        decode = compile_decode(field, self._context)
        inputs = [self._getter(name) for name in field.inputs]
        if not inputs:
            return lambda raws: decode(own(raws), ())
        if len(inputs) == 1:  # such as the power that gives a power factor its sign
            [other] = inputs
            return lambda raws: decode(own(raws), (other(raws),))
        return lambda raws: decode(own(raws), tuple([get(raws) for get in inputs]))

    def _getter(self, name: str) -> Callable[[Raws], Raw]:
        field = self._fields[name]
        if field is None:
            return _nothing
        positions = [self._position[slot] for slot in field.slots]
        first = positions[0]
        if field.bits:
            mask = field.bit_mask
            shift = field.bits[0]
            return lambda raws: (raws[first] & mask) >> shift
        if field.point.type is PointType.ARRAY and len(positions) == 1:
            return lambda raws: (raws[first],)
        return itemgetter(*positions)


def _tie(field: Field, exponent: Field | None) -> Tie | None:
    """Keeps a value in one request with its exponent. A factor changes while the meter runs, so reading it apart from
    its value would give spikes."""
    if exponent is None:
        return None
    slots = field.slot, exponent.slot
    return field.slot.space.name, min(slot.address for slot in slots), max(slot.end for slot in slots)


def _needed_limit(field: Field, ratio: tuple[int, int], context: Context) -> float:
    """The limit that a field's values must be checked against. None is needed where the format cannot hold a greater
    value."""
    limit = limit_of(field, context)
    return limit if max(map(abs, field.slot.format.limits)) * abs(ratio[0]) / ratio[1] > limit else math.inf


def _nothing(_raws: Raws) -> None:
    return None


def _compile_plain(
    picks: list[int | None], factors: list[int], divisors: list[int], raw_count: int
) -> Callable[[Raws], list[Any]]:
    """Scales all plain numbers without a Python-level loop. The other places get a value to be overwritten."""
    filler = next((pick for pick in picks if pick is not None), None)
    if filler is None:
        return lambda _: [None] * len(picks)
    if picks == list(range(raw_count)) and set(factors) == {1}:
        return lambda raws: list(map(truediv, raws, divisors))
    pick = itemgetter(*(filler if pick is None else pick for pick in picks), filler)  # one more, so always a tuple
    if set(factors) == {1}:
        return lambda raws: list(map(truediv, pick(raws), divisors))
    return lambda raws: list(map(truediv, map(mul, pick(raws), factors), divisors))


@lru_cache(maxsize=2048)
def read_plan(
    mapping: Mapping,
    group: str,
    names: tuple[str, ...],
    context: Context,
    request_cost: int = FEWEST_REQUESTS,
    obstacles: Obstacles = _NO_OBSTACLES,
) -> ReadPlan:
    return ReadPlan(mapping, group, names, context, request_cost, obstacles)
