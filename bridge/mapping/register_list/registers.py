"""One row of a list, understood and checked."""

import re
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from bridge.mapping.fields import LAST_ADDRESS
from bridge.mapping.formats import NOT_A_NUMBER
from bridge.mapping.options import Options
from bridge.mapping.register_list.addresses import BIT_TABLES, RowAddress, address_of
from bridge.mapping.register_list.headings import plain
from bridge.mapping.register_list.numbers import as_number, factor, number
from bridge.mapping.register_list.rows import NOTHING, Row
from bridge.mapping.register_list.units import Unit, unit_of
from bridge.mapping.register_list.words import KINDS, ListType, is_writable, order_of

BITS_PER_REGISTER = 16
POWERS = range(-9, 10)
"""The powers of ten that a column may hold."""
FIXED_POINT = {"FIX0": 0, "FIX1": 1, "FIX2": 2, "FIX3": 3, "FIX4": 4, "TEMP": 1}
"""The decimal places of SMA's formats."""
_WITHOUT_PLACES = ("RAW", "ENUM", "TAGLIST", "DT", "TM", "FW", "HW", "IP4", "REV", "Duration", "Dauer", "FUNKTION_SEC")
_ZERO = Fraction(0)
_ONE = Fraction(1)
_SCALE_CALL = re.compile(r"scale(?:_int)?\((.+)\)")
_MODULO_CALL = re.compile(r"mod10k\((true|false|)\)")
_WORDS_SWAPPED = {"ABCD": "CDAB", "CDAB": "ABCD", "BADC": "DCBA", "DCBA": "BADC"}


@dataclass(slots=True)
class Register:
    """One row of a list as it was understood: where its value lies, and how it is converted."""

    row: Row
    address: RowAddress
    format: str
    order: str
    scale: Fraction
    offset: Fraction
    """Added after scaling; both give the unit that the row states."""
    writable: bool
    unit: Unit | None = None
    codec: str | None = None
    invalid: tuple[float | str, ...] = ()
    kind: str | None = None
    is_secret: bool = False
    type_gives_order: bool = False
    """As `floatbe` does, in the list or in the device's `types`."""

    @property
    def is_string(self) -> bool:
        return self.format.startswith("string")

    @property
    def is_number(self) -> bool:
        return not self.format.startswith(("bool", "string"))

    @property
    def size(self) -> int:
        """In registers or bits of its table."""
        return registers_in(self.format)


@cache
def registers_in(value_format: str) -> int:
    if value_format == "bool":
        return 1
    is_string = value_format.startswith("string")
    return int(value_format[6:]) // 2 if is_string else int(value_format[-2:]) // BITS_PER_REGISTER


def read_register(row: Row, found: ListType, options: Options, no_value: str | None) -> Register:
    """Reads one row as a register. `no_value` is the maker's pattern for the row's type."""
    address = address_of(row, options)
    if found.format == "bool" and row["bit"] not in NOTHING:
        address = replace(address, bit=_listed_bit(row, address))
    order = order_of(row, found.order or options.order or "ABCD")
    if found.order not in (None, order):
        raise row.error("order", "contradicts the type, which gives an order too")
    scale = _listed_scale(row, found)
    offset = _ZERO if row["offset"] in NOTHING else number(row, "offset")
    register = Register(row, address, found.format, order, scale, offset, is_writable(row), codec=found.codec)
    register.type_gives_order = found.order is not None
    if register.is_number:
        _add_meaning(register, no_value)
    return checked(register)


def _listed_scale(row: Row, found: ListType) -> Fraction:
    header = row.header
    scale = _ONE if header.is_iobroker and as_number(row["scale"]) == 0 else factor(row, "scale")  # it takes 0 as 1
    if row["divisor"] not in NOTHING:
        scale /= factor(row, "divisor")
    if header.stated and found.format[0] in "iuf":
        scale *= _power_of_ten(row, "power_of_ten") / _power_of_ten(row, "decimal_places")
    return scale


def _power_of_ten(row: Row, column: str) -> Fraction:
    if row[column] in NOTHING:
        return _ONE
    if column == "decimal_places" and row[column] in (*FIXED_POINT, *_WITHOUT_PLACES):
        return Fraction(10) ** FIXED_POINT.get(row[column], 0)
    power = number(row, column)
    if power not in POWERS:
        raise row.error(column, f"is not a whole number from {POWERS[0]} to {POWERS[-1]}")
    return Fraction(10) ** int(power)


def _add_meaning(register: Register, no_value: str | None) -> None:
    row = register.row
    register.unit = unit_of(row)
    if register.unit.scale is not None:
        _scale_once(register, "unit", register.unit.scale)
    if row["decimal"] not in NOTHING and number(row, "decimal"):
        _scale_once(register, "decimal", number(row, "decimal"))
    if row["transform"] not in NOTHING:
        _transform(register)
    if row["invalid"] not in NOTHING:
        register.invalid = tuple(
            _raw_value(register, text) for text in re.split(r"[;| ]+|, ?(?=-|0x|\d{4})|, ", row["invalid"])
        )
    elif no_value and len(no_value) - 2 == 4 * register.size:
        register.invalid = (int(no_value, 16),)
    if row["kind"] not in NOTHING:
        register.kind = plain(row["kind"])
        if register.kind not in KINDS:
            raise row.error("kind", f"is not {' or '.join(KINDS)}")


def _scale_once(register: Register, column: str, scale: Fraction) -> None:
    """A list may give a row's scale in two places."""
    if 1 not in (scale, register.scale) and scale != register.scale:
        raise register.row.error(column, "gives another scale than the row has already. Keep one")
    register.scale = register.scale if scale == 1 else scale


def _transform(register: Register) -> None:
    row = register.row
    text = row["transform"].lower().replace(" ", "")
    if call := _SCALE_CALL.fullmatch(text):
        _scale_once(register, "transform", factor(row, "transform", call[1]))
    elif (call := _MODULO_CALL.fullmatch(text)) and register.format in ("int32", "uint32"):
        register.codec = "high_times_10000"
        register.order = _WORDS_SWAPPED[register.order] if call[1] == "true" else register.order
    else:
        raise row.error("transform", "is not scale(N), or mod10k(False) on 32 bits")


def _raw_value(register: Register, text: str) -> float | str:
    span = 1 << BITS_PER_REGISTER * register.size
    is_float = register.format.startswith("float")
    if is_float and text.lower() == NOT_A_NUMBER:
        return NOT_A_NUMBER
    is_pattern = re.fullmatch(r"0x[0-9a-f]{1,16}", text, re.IGNORECASE)
    value = Fraction(int(text, 16)) if is_pattern else as_number(text)
    if value is not None and is_float and not is_pattern and abs(value) < 3e38:
        return float(struct.unpack("f", struct.pack("f", value))[0] if register.size == 2 else value)
    if value is None or value.denominator != 1 or not -span // 2 <= value < span:
        raise register.row.error("invalid", "is not raw values of the row's type, such as 0x7FFF or -32768")
    return int(value)


def _listed_bit(row: Row, address: RowAddress) -> int:
    if row["bit"] not in map(str, range(BITS_PER_REGISTER)) or address.bit not in (None, int(row["bit"])):
        raise row.error("bit", f"must be a bit from 0 to {BITS_PER_REGISTER - 1}, and agree with the address")
    return int(row["bit"])


def checked(register: Register) -> Register:
    row = register.row
    address = register.address
    if address.table in BIT_TABLES and register.format != "bool":
        where = f"{row['address']}, which is a single bit in the {address.table} table"
        raise row.error("type", "does not fit address {detail}", where)
    if address.number + register.size > LAST_ADDRESS + 1:
        raise row.error("address", "leaves no room for {detail} registers", str(register.size))
    if register.writable and not is_writable_table(address):
        raise row.error("access", f"is not possible: Modbus cannot write to the {address.table} table")
    if not register.is_number and (register.scale != 1 or register.offset):
        raise row.error("type", "is not a number, so it takes no scale or offset")
    return register if address.bit is None else _with_checked_bit(register, address.bit)


def is_writable_table(address: RowAddress) -> bool:
    return address.table in ("holding", "coil")


def _with_checked_bit(register: Register, bit: int) -> Register:
    if register.format == "bool" and register.address.table not in BIT_TABLES:
        if bit >= BITS_PER_REGISTER:
            raise register.row.error("address", f"names a bit above {BITS_PER_REGISTER - 1}")
        return register
    if bit:
        raise register.row.error("address", "names a bit, which only a bool in a register can have")
    return replace(register, address=replace(register.address, bit=None))  # a whole number saved as `100.0`
