"""How a list counts its addresses: from 0, from 1 or as Modicon does, in decimal or in hex."""

import re
from collections.abc import Sequence
from dataclasses import replace

from bridge.mapping.doubts import Alternative
from bridge.mapping.fields import LAST_ADDRESS
from bridge.mapping.options import Options
from bridge.mapping.register_list.addresses import (
    decimal_number,
    is_hex_column,
    is_register_reference,
)
from bridge.mapping.register_list.headings import HEX_ADDRESS, plain, without_remark
from bridge.mapping.register_list.row_doubts import RowDoubt
from bridge.mapping.register_list.rows import Row
from bridge.mapping.register_list.words import data_type

_COUNTS_FROM_ONE = re.compile(r"\b(?:1|one)\W?based|\b(?:base|from)\W?1\b", re.IGNORECASE)
_COUNTS_FROM_ZERO = re.compile(r"\b(?:0|zero)\W?based|\b(?:base|from)\W?0\b", re.IGNORECASE)
_REMARK_ON_ONE = re.compile(
    r"\b(?:1|one)\W?based|\b(?:start|begin|count|number)\w* (?:at|from|with) (?:1|one)\b|\bsubtract (?:1|one)\b",
    re.IGNORECASE,
)
_REGISTER_NUMBER = re.compile(r"(?:modbus|start)?reg(?:ister)?(?:number|no)?")
_BIT_REFERENCES = (range(1, 20_000), range(100_001, 165_537))
# These three search all addresses at once, one a line.
_MAY_BE_REFERENCE = re.compile(r"^0*[34][0-9]{4}", re.MULTILINE)
_WITH_HEX_LETTER = re.compile(r"^(?=.{2,4}$)[0-9]+[a-f][0-9a-f]*$|^[a-f](?=.*[0-9])[0-9a-f]{3}$", re.I | re.MULTILINE)
_PADDED = re.compile(r"^0[0-9]{3}$", re.MULTILINE)

_MODICON = Alternative("40001 is holding register 0", {"addressing": "modicon"})
_FROM_ZERO = Alternative("it counts from 0", {"addressing": "plain"})
_FROM_ONE = Alternative("it counts from 1", {"addressing": "one_based"})


class Counting:
    """The way in which one list's addresses are read. Where that is in doubt, it is a way that lets the list load."""

    def __init__(self, rows: Sequence[Row], options: Options) -> None:
        self.options = options
        self.header = rows[0].header
        self.doubts: list[RowDoubt] = []
        self.odd_rows: list[Row] = []
        """The few rows that cannot be read in a list of Modicon's references."""
        self._rows = rows
        self._addresses = "\n".join([row["address"] for row in rows])
        self._title = rows[0].title("address")
        self._settle_base()
        if self.header is rows[0].header:
            self._settle_references()
        self._settle_first_number()

    def _settle_base(self) -> None:
        header = self.header
        if header.is_stated("address") or is_hex_column(self._rows[0]) or self.options.addressing == "modicon":
            return
        position = header.columns["address"]
        as_hex = header.holds(position, HEX_ADDRESS, "the addresses are hex")
        unmarked = [] if not self._may_be_hex() else [row for row in self._rows if _differs_in_hex(row["address"])]
        if not unmarked:
            return
        if letter := _WITH_HEX_LETTER.search(self._addresses):
            self.header = replace(header, stated={**header.stated, position: HEX_ADDRESS})
            problem = f"the column {self._title} has {letter[0]}, which is hex without a mark such as 0x"
            self.doubts.append(RowDoubt(problem, unmarked, [as_hex], "If only that address is wrong, correct it"))
        elif not _carries_in_decimal(self._rows):
            problem = f"the column {self._title} has four digits with zeros in front, as hex addresses often have"
            as_decimal = header.holds(position, "address", "they are decimal")
            self.doubts.append(RowDoubt(problem, unmarked, [as_hex, as_decimal]))

    def _may_be_hex(self) -> bool:
        has_letters = not self._addresses.replace("\n", "").isdigit()
        return bool(_PADDED.search(self._addresses) or (has_letters and _WITH_HEX_LETTER.search(self._addresses)))

    def _settle_references(self) -> None:
        if self.options.addressing not in (None, "modicon") or not _MAY_BE_REFERENCE.search(self._addresses):
            return
        numbers = {row: number for row in self._rows if (number := decimal_number(row)) is not None}
        references = [row for row, number in numbers.items() if is_register_reference(number)]
        others = [row for row, number in numbers.items() if not is_register_reference(number)]
        odd = [row for row in others if not _is_bit_reference(row, numbers[row])]
        if not references or len(odd) > len(references):
            return
        if self.options.addressing is None:
            fits_plain = max(numbers.values()) <= LAST_ADDRESS
            alternatives = [_MODICON]
            if fits_plain:
                alternatives += [_FROM_ZERO, _FROM_ONE] if 0 not in numbers.values() else [_FROM_ZERO]
            example = references[0]["address"]
            problem = f"addresses such as {example} in the column {self._title} may be Modicon's references"
            self.doubts.append(RowDoubt(problem, self._rows, alternatives))
            self.options = replace(self.options, addressing="plain" if fits_plain else "modicon")
        if self.options.addressing == "modicon":
            self.odd_rows = [row for row in odd if not _is_high_reference(numbers[row])]

    def _settle_first_number(self) -> None:
        addressing = self.options.addressing
        is_open = addressing is None
        if says_one_based(self._title):
            if addressing == "plain" and not self.doubts:
                raise self._rows[0].error("address", "counts from 1, says the heading", ways=[_FROM_ONE])
            if is_open:
                self.options = replace(self.options, addressing="one_based")
            self.doubts = [_without(doubt, _FROM_ZERO) for doubt in self.doubts]
        elif is_open and self._may_count_from_one():
            problem = f"the column {self._title} may count from 0, but many makers number registers from 1"
            self.doubts.append(RowDoubt(problem, self._rows, [_FROM_ONE, _FROM_ZERO]))

    def _may_count_from_one(self) -> bool:
        """Makers who speak of registers, and not of addresses, mostly do. Others say so above the header."""
        is_hinted = _REGISTER_NUMBER.fullmatch(plain(without_remark(self._title)))
        if not (is_hinted or _REMARK_ON_ONE.search(self.header.preface)) or _COUNTS_FROM_ZERO.search(self._title):
            return False
        numbers = {decimal_number(row) for row in self._rows} - {None}
        return bool(numbers) and 0 not in numbers


def says_one_based(title: str) -> bool:
    return bool(_COUNTS_FROM_ONE.search(title))


def _without(doubt: RowDoubt, alternative: Alternative) -> RowDoubt:
    return replace(doubt, alternatives=[other for other in doubt.alternatives if other is not alternative])


def _differs_in_hex(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{1,4}", cell, re.IGNORECASE)) and int(cell, 16) > 9


def _carries_in_decimal(rows: Sequence[Row]) -> bool:
    """Whether the addresses run on from 8 or 9 to 10 without a gap. In hex, A to F would lie between."""
    numbers = {decimal_number(row) for row in rows}
    return any(number and number % 10 == 0 and not numbers.isdisjoint((number - 1, number - 2)) for number in numbers)


def _is_bit_reference(row: Row, number: int) -> bool:
    found = data_type(row["type"])
    return found is not None and found.format == "bool" and any(number in numbers for numbers in _BIT_REFERENCES)


def _is_high_reference(number: int) -> bool:
    """Whether it starts like a register's reference. It is then a mistake to name, not a row to leave out."""
    return len(str(number)) in (5, 6) and str(number)[0] in "34"
