"""A loaded mapping: where each point lies in a meter, and how it is converted."""

import math
import struct
from collections import abc
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from bridge.mapping.context import Raw
from bridge.mapping.doubts import Alternative, Doubt
from bridge.mapping.formats import Format, byte_positions
from bridge.mapping.spec import Order, Test, Variant
from bridge.model import Model, Point, Quality

LAST_ADDRESS = 0xFFFF
"""Of a Modbus table."""


@dataclass(frozen=True, slots=True, eq=False)
class Space:
    """An address space of a meter, such as its holding registers, and the limits of a request in it."""

    name: str
    cell: int
    order: Order
    max_read: int
    max_values: int | None
    gaps: bool
    join: bool


@dataclass(frozen=True, slots=True)
class Slot:
    """One raw value in a meter. Several flags may share one, and an array has many."""

    space: Space
    address: int
    format: Format
    order: Order
    table: int = field(compare=False)
    alone: bool = field(compare=False)

    @property
    def cells(self) -> int:
        return -(-self.format.size // self.space.cell)

    @property
    def end(self) -> int:
        return self.address + self.cells

    @property
    def positions(self) -> tuple[int, ...]:
        return byte_positions(self.format, self.order, self.space.cell)

    def unpack(self, cells: bytes) -> Any:
        """The raw value in bytes that start at this slot's address."""
        return struct.unpack(">" + self.format.code, bytes(cells[position] for position in self.positions))[0]

    def pack(self, raw: Raw, onto: bytes | None = None) -> bytes:
        """The slot's cells holding the raw value. Bytes that it does not cover come from `onto`, or extend its sign."""
        filler = b"\xff" if isinstance(raw, int) and raw < 0 else b"\0"
        cells = bytearray(filler * (self.cells * self.space.cell) if onto is None else onto)
        for position, byte in zip(self.positions, struct.pack(">" + self.format.code, raw), strict=True):
            cells[position] = byte
        return bytes(cells)


@dataclass(frozen=True, slots=True)
class WriteRule:
    """Where and how a field is written, and what the meter does then."""

    space: Space
    at: int
    raw: int | None
    via: str | None
    confirm: bool
    restarts: float
    answered: bool
    clears: tuple[str, ...]


@dataclass(slots=True, eq=False)
class Bundle:
    """Cells that are written in one request."""

    name: str
    space: Space
    start: int
    count: int


@dataclass(slots=True, eq=False)  # not frozen, which would make a large list a tenth slower to load
class Field:
    """One way of getting a point. docs/adding-a-meter.md explains the keys that these come from."""

    point: Point
    slots: tuple[Slot, ...]
    only: frozenset[str]
    unless: frozenset[str]
    scale: Fraction | str
    add: Fraction
    range: tuple[float | str, float | str] | None
    values: tuple[float, ...] | None
    special: abc.Mapping[Any, Quality]
    choices: abc.Mapping[int, str]
    bits: tuple[int, int] | None
    invert: bool
    magnitude: bool
    sign_of: str | None
    codec: str | None
    needs: tuple[str, ...]
    write: WriteRule | None
    bundle: Bundle | None
    hints: abc.Mapping[str, Any]
    title: str
    place: str
    """The file and line that map it."""
    overflow: int | None = None
    times: tuple[str, ...] = ()
    plus: tuple[str, ...] = ()
    exponent: str | None = None
    assumed: bool = False
    limit: float | None = None
    """The greatest size that its value can have, where its unit does not tell."""

    @property
    def slot(self) -> Slot:
        return self.slots[0]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The other fields of the group whose raw values its conversion takes."""
        return (*self.needs, *self.plus, *filter(None, (self.exponent, self.sign_of)))

    @property
    def bit_mask(self) -> int:
        """The bits of its slot that it takes; all of them unless it has `bits`."""
        low, high = self.bits or (0, 8 * self.slot.format.size - 1)
        return (1 << high + 1) - (1 << low)

    @property
    def is_unsigned(self) -> bool:
        """Whether its value cannot be negative."""
        if self.sign_of:
            return False
        if self.magnitude or (self.range and self.range[0] == 0):
            return True
        is_plain = not (self.codec or self.add) and not isinstance(self.scale, str) and self.scale > 0
        return is_plain and self.slot.format.limits[0] == 0

    @property
    def lowest(self) -> float:
        """The bound of its value that holds under every setup. It may be infinite, and so may `highest`."""
        if self.range and not isinstance(self.range[0], str) and not self.sign_of:
            return self.range[0]
        return 0 if self.is_unsigned else -math.inf

    @property
    def highest(self) -> float:
        return self.range[1] if self.range and not isinstance(self.range[1], str) else math.inf

    def applies(self, conditions: frozenset[str]) -> bool:
        return self.only <= conditions and not self.unless & conditions


@dataclass(frozen=True, slots=True, eq=False)
class Mapping:
    """A loaded model file: the model's points, and the registers behind each."""

    model: Model
    adapter: str
    protocols: tuple[str, ...]
    guide: str
    spaces: abc.Mapping[str, Space]
    fields: abc.Mapping[str, tuple[Field, ...]]
    """By `group.name`, hidden ones included, in the order of preference."""
    unread: frozenset[tuple[str, int]]
    """The space and address of secret and write-only cells, which no request may run over."""
    identity: tuple[Variant, ...] = ()
    conditions: abc.Mapping[str, tuple[Test, ...]] = field(default_factory=dict)
    """Each holds if the meter passes one of its tests."""
    on_other_protocols: str | None = None
    private: abc.Mapping[str, tuple[tuple[int, int], ...]] = field(default_factory=dict)
    """By space, the first and last address of what no other program may read."""
    rows: abc.Mapping[str, int] = field(default_factory=dict)
    """For a register list, the number of each point's row."""
    doubts: tuple[Doubt, ...] = ()
    """What a register list may mean otherwise than it was read."""
    rereadings: tuple[Alternative, ...] = ()
    """The other orders, tables and addressings that a register list could have as a whole."""
    notes: tuple[str, ...] = ()
    """What of a register list was passed over."""

    def field(self, key: str, conditions: frozenset[str]) -> Field | None:
        """The field that gives a point. None if the point is not applicable under these conditions."""
        return next((field for field in self.fields.get(key, ()) if field.applies(conditions)), None)

    def all_fields(self) -> list[Field]:
        return [field for fields in self.fields.values() for field in fields]
