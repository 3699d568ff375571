"""What a meter would say if its current transformers faced the other way."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from bridge.mapping.fields import Field, Mapping
from bridge.model import Group, Kind, LogKind, LogRecord, PointType, Value

Turn = Callable[[float], float]

_DIRECTED_UNITS = ("W", "var", "VA", "kWh", "kvarh", "kVAh")
_POWER_FACTOR = re.compile(r"(?:^|_)(?:power_factor|pf|dpf|cos_?phi)(?!_lag|_lead)(?:_|$)")
_CURRENT_ANGLE = re.compile(r"current_l\d_angle")
_PAIRS = (
    ("import", "export"),
    ("imported", "exported"),
    ("forward", "reverse"),
    ("delivered", "received"),
    ("del", "rec"),
)
_WAYS = dict(_PAIRS) | {second: first for first, second in _PAIRS}
_QUADRANTS = {"q1": "q3", "q2": "q4", "q3": "q1", "q4": "q2"}
_EXTREMES = {"minimum": "maximum", "maximum": "minimum", "min": "max", "max": "min"}
_STAMP = "_time"


class Counterpart(NamedTuple):
    """Where a point of a reversed meter takes its value from, and how that value is turned round."""

    key: str
    """The point that holds its value."""
    turn: Turn | None


def _negated(value: float) -> float:
    return -value if value else value


def _opposite_angle(degrees: float) -> float:
    return round(degrees - 180 if degrees > 0 else degrees + 180, 6)


class Reversal:
    """The rules of one mapping for turning its values round."""

    def __init__(self, original: Mapping) -> None:
        self._original = original
        self._points = original.model.points
        self._units = {point.name: point.unit for point in self._points.values()}
        self._counterparts = {key: other for key in self._points if (other := self._counterpart(key))}
        self.mapping = self._rewired()
        """Each point is read from its counterpart's registers. `turning` does the rest."""

    def changes(self, key: str) -> bool:
        return key in self._counterparts

    def turning(self, group: Group) -> Callable[[tuple[Value, ...]], tuple[Value, ...]]:
        others = [self._counterparts.get(f"{group.name}.{name}") for name in group.names]
        turns = [other and other.turn for other in others]
        return lambda values: tuple(map(_turned, turns, values))

    def of_record(self, record: LogRecord) -> LogRecord:
        if record.kind is LogKind.WAVEFORM:
            return _with_opposite_currents(record)
        others = {key: self._counterpart(key) or Counterpart(key, None) for key in record.values}
        values = {other.key: _turned(other.turn, record.values[key]) for key, other in others.items()}
        details = dict(record.details)
        if "quality" in details:
            details["quality"] = {
                others[key].key if key in others else key: why for key, why in details["quality"].items()
            }
        return replace(record, values=values, details=details)

    def _counterpart(self, key: str) -> Counterpart | None:
        """It is mutual. A log may hold a key that the model has in another group only."""
        group, _, name = key.partition(".")
        point = self._points.get(key)
        if name.endswith(_STAMP) and (point is None or point.type is PointType.TIME):
            base = self._counterpart(key.removesuffix(_STAMP))
            return Counterpart(base.key + _STAMP, None) if base and base.key + _STAMP != key else None
        if point and (point.kind not in (Kind.MEASUREMENT, Kind.COUNTER) or point.type is PointType.ARRAY):
            return None
        unit = point.unit if point else self._units.get(name)
        words = name.split("_")
        if _CURRENT_ANGLE.fullmatch(name):
            return Counterpart(key, _opposite_angle)
        ways = _WAYS | (_QUADRANTS if unit == "kvarh" else {})
        if unit in _DIRECTED_UNITS and not ways.keys().isdisjoint(words):
            return Counterpart(f"{group}.{'_'.join(ways.get(word, word) for word in words)}", None)
        is_signed = unit in ("W", "var") or (unit in ("kWh", "kvarh") and "net" in words)
        if not (is_signed or (unit in (None, "%") and _POWER_FACTOR.search(name))) or self._is_unsigned(key):
            return None
        if "_at_max" not in name:
            key = f"{_EXTREMES.get(group, group)}.{'_'.join(_EXTREMES.get(word, word) for word in words)}"
        return Counterpart(key, _negated)

    def _is_unsigned(self, key: str) -> bool:
        fields = self._original.fields.get(key, ())
        return bool(fields) and all(field.is_unsigned for field in fields)

    def _rewired(self) -> Mapping:
        original = self._original.fields
        moved = {key: other.key for key, other in self._counterparts.items() if other.key != key}
        groups = {key.partition(".")[0] for key in moved}
        fields = dict(original)

        def copy_input(group: str, source: str, name: str) -> str:
            """Other points must still get the raw values that they were mapped with."""
            hidden = f"{source}__{name}"
            fields[f"{group}.{hidden}"] = tuple(
                replace(field, point=replace(field.point, group=group, name=hidden))
                for field in original[f"{source}.{name}"]
            )
            return hidden

        def placed(key: str, field: Field) -> Field:
            point = original[key][0].point
            source = field.point.group
            names = {name: copy_input(point.group, source, name) for name in field.inputs}
            return replace(
                field,
                point=point,
                needs=tuple(names[name] for name in field.needs),
                plus=tuple(names[name] for name in field.plus),
                exponent=names.get(field.exponent or ""),
                sign_of=names.get(field.sign_of or ""),
            )

        for key in original:
            if key.partition(".")[0] in groups:
                fields[key] = tuple(placed(key, field) for field in original.get(moved.get(key, key), ()))
        return replace(self._original, fields=fields)


@lru_cache(maxsize=256)
def reversal_of(mapping: Mapping) -> Reversal:
    return Reversal(mapping)


def _turned(turn: Turn | None, value: Value) -> Value:
    return turn(value) if turn and isinstance(value, float | int) else value


def _with_opposite_currents(record: LogRecord) -> LogRecord:
    channels = [
        channel | {key: _negated(channel[key]) for key in ("scale", "offset") if channel["unit"] == "A"}
        for channel in record.details["channels"]
    ]
    return replace(record, details={**record.details, "channels": channels})
