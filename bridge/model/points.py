"""What a meter model offers: groups of named, typed points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias

Value: TypeAlias = float | int | bool | str | datetime | list[float] | None

ACTIONS = "actions"
DIAGNOSTICS = "diagnostics"
HEAT_UNITS = ("GJ", "MJ", "kJ", "Gcal", "Mcal", "kcal")
UTILITY_UNITS = {unit.lower(): unit for unit in (*HEAT_UNITS, "m³", "ft³", "L", "gal", "CCF")} | {
    **dict.fromkeys(("m3", "m^3", "cbm"), "m³"),
    **dict.fromkeys(("ft3", "ft^3"), "ft³"),
    **dict.fromkeys(("liter", "liters", "litre", "litres"), "L"),
    **dict.fromkeys(("gallon", "gallons"), "gal"),
}
"""The units of water, gas and heat meters: by their spellings in lower case, the usual one."""
ENERGY_UNITS = frozenset({"kWh", "kvarh", "kVAh"})


class PointType(StrEnum):
    """The type of a point's value."""

    FLOAT = "float"
    INT = "int"
    BOOL = "bool"
    STRING = "string"
    CHOICE = "choice"
    TIME = "time"
    ARRAY = "array"


class Kind(StrEnum):
    """How a value behaves, which decides how outputs present it."""

    MEASUREMENT = "measurement"
    COUNTER = "counter"  # only rises, but for a reset or rollover
    STATE = "state"
    ALARM = "alarm"  # a flag that is true while something needs attention
    SETTING = "setting"
    ACTION = "action"


class WriteClass(StrEnum):
    """The kind of a write, by what it can do to the meter. Permissions are given by these."""

    CONTROL = "control"
    RESET = "reset"
    SETUP = "setup"
    COMMS = "comms"


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """One named value of a meter, such as `live.frequency`: its type, its unit, and whether it can be written."""

    group: str
    name: str
    type: PointType
    kind: Kind
    unit: str | None = None
    description: str = ""
    index: int | None = None
    """Where the value lies in its group's samples; None for a point that is written but never read."""
    choices: tuple[str, ...] = ()
    """The choices that this model has."""
    states: tuple[str, ...] = ()
    """The choices of all models in an order that only ever grows, for outputs that number them."""
    length: int | None = None
    wide: bool = False
    """A whole number that may not fit 32 signed bits."""
    write: WriteClass | None = None
    secret: bool = False
    erases: bool = False
    """Writing it destroys records in the meter."""
    bundle: str | None = None
    """Points of one bundle reach the meter in one request."""
    is_net: bool = False
    """An energy that adds up for ever, but may fall."""

    @property
    def key(self) -> str:
        return f"{self.group}.{self.name}"

    @property
    def readable(self) -> bool:
        return self.index is not None

    @property
    def is_energy_total(self) -> bool:
        """Whether it counts energy. A tariff register does, though it has no unit: its setup decides that."""
        return self.kind is Kind.COUNTER and (self.unit in ENERGY_UNITS or self.group == "tariffs")


@dataclass(frozen=True, slots=True, eq=False)
class Group:
    """Points that are read and published together, such as `live`."""

    name: str
    points: Mapping[str, Point]
    """By name, write-only points included."""
    period: float | None = None
    """The default polling period in seconds; None for on demand or on connect."""
    on_connect: bool = False
    description: str = ""
    names: tuple[str, ...] = field(init=False)
    """The readable points, in the order of a sample's values."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(name for name, point in self.points.items() if point.readable))

    @property
    def readable(self) -> bool:
        return bool(self.names)


@dataclass(frozen=True, slots=True, eq=False)
class Model:
    """A type of meter as outputs see it: its groups of points, without registers."""

    name: str
    maker: str
    title: str
    groups: Mapping[str, Group]
    points: Mapping[str, Point] = field(init=False)
    """By `group.name`."""

    def __post_init__(self) -> None:
        points = {point.key: point for group in self.groups.values() for point in group.points.values()}
        object.__setattr__(self, "points", points)

    def describe(self) -> dict[str, dict[str, str | None]]:
        """The JSON of `meterbridge points` and of the `models/<model>` topic."""
        return {
            key: {"type": point.type, "unit": point.unit, "write": point.write} for key, point in self.points.items()
        }
