"""Turns the address in a row into a table and a zero-based address."""

import re
from dataclasses import dataclass

from bridge.mapping.fields import LAST_ADDRESS
from bridge.mapping.options import Options
from bridge.mapping.register_list.headings import HEX_ADDRESS
from bridge.mapping.register_list.rows import NOTHING, Row
from bridge.mapping.register_list.sheets import Number
from bridge.mapping.register_list.words import table_of, table_of_function

BIT_TABLES = ("coil", "discrete")

_DECIMAL = re.compile(r"([0-9]{1,10})(?:[.,]([0-9]{1,2}))?")
_HEX = re.compile(r"(?:0x|\$|16#)([0-9a-f]{1,8})(?:\.([0-9]{1,2}))?|([0-9a-f]{1,8})h", re.IGNORECASE)
_REGISTER_REFERENCES = (range(30_001, 50_000), range(300_001, 465_537))
_MODICON_TABLES = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}


@dataclass(slots=True)
class RowAddress:
    """Where a row's value lies in the meter."""

    table: str
    number: int
    bit: int | None = None
    """The number after a point, as in `100.3`."""


def is_register_reference(number: int) -> bool:
    """Whether the number can be Modicon's reference to an input or holding register."""
    return any(number in references for references in _REGISTER_REFERENCES)


def decimal_number(row: Row) -> int | None:
    """The row's address as it is listed, if that is decimal."""
    parts = _decimal(row)
    return int(parts[1]) if parts else None


def address_of(row: Row, options: Options) -> RowAddress:
    if parts := _decimal(row):
        bit = int(parts[2]) if parts[2] else None
        if bit == 1 and isinstance(row["address"], Number):
            raise row.error("address", "is stored as a number, so it may be bit 1 or bit 10. Format the cell as text")
        if options.addressing == "modicon":
            return modicon_address(row, parts[1], bit)
        return _plain_address(row, int(parts[1]), bit, options)
    text = row["address"]
    parts = _HEX.fullmatch(text) or (_HEX.fullmatch(f"0x{text}") if is_hex_column(row) else None)
    if not parts:
        raise row.error("address", "is not an address such as 13952, 0x3680 or 3680h")
    return _plain_address(row, int(parts[1] or parts[3], 16), int(parts[2]) if parts[2] else None, options)


def modicon_address(row: Row, digits: str, bit: int | None) -> RowAddress:
    reference = digits.zfill(5)  # a spreadsheet drops the zeros that a coil's reference starts with
    table = _MODICON_TABLES.get(reference[0]) if len(reference) <= 6 else None
    if table is None or not 1 <= int(reference[1:]) <= LAST_ADDRESS + 1:
        raise row.error("address", "is not a Modicon reference such as 40001, 400001, 30001, 10001 or 00001")
    if table_of(row) not in (None, table):
        raise row.error("table", "contradicts the address, which lies in the {detail} table", table)
    return RowAddress(table, int(reference[1:]) - 1, bit)


def _plain_address(row: Row, number: int, bit: int | None, options: Options) -> RowAddress:
    if options.addressing == "one_based":
        number -= 1
    if number < 0:
        raise row.error("address", "cannot be in a list that counts from 1")
    if number > LAST_ADDRESS:
        hint = ". It looks like one of Modicon's references, but the list is not read so. Check it, and `addressing`"
        raise row.error("address", f"is above {LAST_ADDRESS}{hint if is_register_reference(number) else ''}")
    default = row.titled_table if options.table == "by_title" else options.table
    return RowAddress(table_of(row) or _table_of_function(row) or default or "holding", number, bit)


def _table_of_function(row: Row) -> str | None:
    if row["function"] in NOTHING:
        return None
    if table := table_of_function(row["function"]):
        return table
    raise row.error("function", "is no function that reads, such as 3, 4 or read_input_registers")


def _decimal(row: Row) -> re.Match[str] | None:
    return None if is_hex_column(row) else _DECIMAL.fullmatch(row["address"])


def is_hex_column(row: Row) -> bool:
    header = row.header
    position = header.columns["address"]
    title = header.titles[position].lower()
    return header.stated.get(position) == HEX_ADDRESS or ("hex" in title and "dec" not in title.replace("hexadec", ""))
