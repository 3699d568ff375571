"""Doubts on where a value lies: its table, its meter, or its address is also named where the bridge does not look."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from bridge.mapping.doubts import Alternative
from bridge.mapping.options import UNIT_ID, Options
from bridge.mapping.register_list.addresses import BIT_TABLES, decimal_number, is_register_reference, modicon_address
from bridge.mapping.register_list.header import Header
from bridge.mapping.register_list.headings import HEX_ADDRESS, IGNORE, plain
from bridge.mapping.register_list.registers import Register
from bridge.mapping.register_list.row_doubts import RowDoubt
from bridge.mapping.register_list.rows import NOTHING, Row, RowError
from bridge.mapping.register_list.tables import table_named, tables_named
from bridge.mapping.register_list.words import is_table_word, table_of_function

_UNIT_ID_TITLE = re.compile(
    r"(?:modbus)?(?:slave(?:id|no|nr|number|add?r\w*)?|(?:unit|device|dev|server|station|node|meter|gerate?)"
    r"(?:id|identifier|no|nr|number|add?r\w*)|station|uid)"
)
_ADDRESS_TITLE = re.compile(r"add?r(?!i)|regist|^reg(?:no|nr|num)?$|^hex|^dec$|^pdu|modicon|^ref(?:erence)?$")
_NO_START_TITLE = re.compile(r"end|last|stop|count|size|len|of|registers|name|type|value|default|scale|sf|^to|bis")
_FUNCTION_TITLE = re.compile(r"fun[ck]|^fc|fc$|^read(?:code|cmd|command)")
_HOLDING = Alternative("they are holding registers", {"table": "holding"})
_TABLE_MEANINGS = {"input": "input registers", "coil": "coils", "discrete": "discrete inputs"}


def place_doubts(registers: Sequence[Register], rows: Sequence[Row], options: Options, stem: str) -> Iterator[RowDoubt]:
    """`rows` are all of the list's, also those that cannot be read. `stem` is the file's name without its ending."""
    header = rows[0].header
    takes_default = options.table is None and options.addressing != "modicon"
    if takes_default and (doubt := _table_in_titles(registers, header, stem)):
        yield doubt
    for position in header.unknown:
        title = plain(header.titles[position])
        if _UNIT_ID_TITLE.fullmatch(title):
            yield from _unit_ids(rows, position)
            continue
        if takes_default:
            yield from _table_in_column(_without_table(registers), position)
        if _ADDRESS_TITLE.search(title) and not _NO_START_TITLE.search(title.replace("offset", "")):
            yield from _other_address(registers, position, takes_default)


def _without_table(registers: Sequence[Register]) -> list[Register]:
    return [one for one in registers if one.row["table"] in NOTHING and one.row["function"] in NOTHING]


def _can_lie_in(register: Register, table: str) -> bool:
    is_bit = register.format == "bool" and register.address.bit is None
    return (is_bit or table not in BIT_TABLES) and (table in ("holding", "coil") or not register.writable)


def _all_in(table: str, registers: Sequence[Register]) -> list[Alternative]:
    """The alternative that they all lie in the table, unless one of them cannot."""
    if not all(_can_lie_in(register, table) for register in registers):
        return []
    return [Alternative(f"they are {_TABLE_MEANINGS[table]}", {"table": table})]


def _table_in_titles(registers: Sequence[Register], header: Header, stem: str) -> RowDoubt | None:
    outer = {"the sheet's name": header.sheet.title, "the file's name": stem, "its heading": _address_title(header)}
    named = [(where, table) for where, text in outer.items() for table in tables_named(text) if table != "holding"]
    if header.is_iobroker and "cw" in header.titles and "poll" not in header.titles:
        named.append(("ioBroker's header without the column poll", "input"))
    if not named and all(register.row.titled_table in (None, "holding") for register in registers):
        return None
    open_ones = _without_table(registers)
    titled = [one for one in open_ones if one.row.titled_table not in (None, "holding")]
    titled = [one for one in titled if _can_lie_in(one, one.row.titled_table or "")]
    if titled:
        table = titled[0].row.titled_table or ""
        is_uniform = all(one.row.titled_table == table for one in open_ones)
        by_title = Alternative("each title names the table of its rows", {"table": "by_title"})
        alternatives = _all_in(table, open_ones) if is_uniform else [by_title]
        problem = f"a title above row {titled[0].row.number} names {_TABLE_MEANINGS[table]}, but the rows do not"
        return RowDoubt(problem, [one.row for one in titled], [*alternatives, _HOLDING])
    for where, table in named:
        if touched := [one.row for one in open_ones if one.row.titled_table is None and _can_lie_in(one, table)]:
            problem = f"{where} speaks of {_TABLE_MEANINGS[table]}, but the rows name no table"
            return RowDoubt(problem, touched, [*_all_in(table, open_ones), _HOLDING], _remedy(table, open_ones))
    return None


def _address_title(header: Header) -> str:
    return header.titles[header.columns["address"]]


def _remedy(table: str, registers: Sequence[Register]) -> str:
    return "" if _all_in(table, registers) else "If only some rows lie in another table, add a column table"


def _table_in_column(registers: Sequence[Register], position: int) -> Iterator[RowDoubt]:
    if not registers:
        return
    header = registers[0].row.header
    cells = {register.row.at(position) for register in registers} - set(NOTHING)
    by_function = bool(_FUNCTION_TITLE.search(plain(header.titles[position])))
    tables = {cell: _table_in(cell, by_function) for cell in cells}
    if 2 * sum(table is not None for table in tables.values()) <= len(cells):  # a remark, or a word such as input
        return
    touched = [one for one in registers if tables.get(one.row.at(position)) not in (None, "holding")]
    if not touched:
        return
    alternatives = [header.holds(position, IGNORE, "all are holding registers")]
    fits = all(_can_lie_in(one, tables[one.row.at(position)] or "") for one in touched)
    if fits and None not in tables.values():
        alternatives.insert(0, header.holds(position, "function" if by_function else "table", "it does"))
    problem = f"the column {header.titles[position]} is ignored, but may name the table"
    remedy = "" if len(alternatives) > 1 else "If not, add a column table"
    yield RowDoubt(problem, [one.row for one in touched], alternatives, remedy)


def _table_in(cell: str, by_function: bool) -> str | None:
    return table_of_function(cell) if by_function or is_table_word(cell) else table_named(cell)


def _unit_ids(rows: Sequence[Row], position: int) -> Iterator[RowDoubt]:
    header = rows[0].header
    cells = {row.at(position) for row in rows}
    if len({int(cell) for cell in cells if re.fullmatch("[0-9]{1,3}", cell)}) > 1:
        alternatives = [
            header.holds(position, UNIT_ID, "only the rows with the device's `address` are its own"),
            header.holds(position, IGNORE, "all rows are"),
        ]
        yield RowDoubt(f"the column {header.titles[position]} names several meters", rows, alternatives)


def _other_address(registers: Sequence[Register], position: int, takes_default: bool) -> Iterator[RowDoubt]:
    header = registers[0].row.header
    title = header.titles[position]
    filled = [one for one in registers if _numbers_in(one.row.at(position))]
    if 2 * len(filled) <= len(registers):
        return
    differing = [one for one in filled if not _agrees(one, one.row.at(position), title)]
    if differing and not header.is_stated("address"):
        first = differing[0].row
        problem = (
            f"the column {title} is ignored, but gives other addresses than the column {first.title('address')}, "
            f"such as {first.at(position)} for {first['address']} in row {first.number}"
        )
        alternatives = [header.holds(position, IGNORE, f"{first.title('address')} is right")]
        if len(filled) == len(registers):
            alternatives.append(_as_address(filled, position))
        yield RowDoubt(problem, [one.row for one in differing], alternatives)
    elif takes_default:
        open_ones = _without_table(filled)
        if inputs := [one.row for one in open_ones if _referred_table(one, one.row.at(position)) == "input"]:
            problem = f"the column {title} is ignored, but has Modicon's references to input registers"
            is_uniform = len(inputs) == len(_without_table(registers))
            alternatives = _all_in("input", open_ones) if is_uniform else [_as_address(filled, position)]
            yield RowDoubt(problem, inputs, [*alternatives, _HOLDING])


def _as_address(registers: Sequence[Register], position: int) -> Alternative:
    header = registers[0].row.header
    title = header.titles[position]
    cells = [register.row.at(position) for register in registers]
    has_letters = any(re.fullmatch(r"[0-9]*[a-f][0-9a-f]*", cell, re.IGNORECASE) for cell in cells)
    settings: dict[str, object] = {"columns": {title: HEX_ADDRESS if has_letters else "address"}}
    if all(cell.isdecimal() and is_register_reference(int(cell)) for cell in cells):
        settings["addressing"] = "modicon"
    return Alternative(f"{title} is right", settings)


def _numbers_in(cell: str) -> set[int]:
    """What the cell is as an address, in decimal and in hex."""
    digits = re.fullmatch(r"(?:0x|\$|16#)?([0-9a-f]{1,6})h?", cell, re.IGNORECASE)
    if not digits or not re.search("[0-9]", cell):
        return set()
    return {int(digits[1], 16), int(cell)} if cell.isdecimal() else {int(digits[1], 16)}


def _agrees(register: Register, cell: str, title: str) -> bool:
    same = {register.address.number, decimal_number(register.row)}
    if not re.search("add?r|hex|pdu|offset", plain(title)) or re.search("1|one|plc", plain(title)):
        same.add(register.address.number + 1)  # a register's number is its address plus 1
    return not same.isdisjoint(_numbers_in(cell)) or _referred_table(register, cell) is not None


def _referred_table(register: Register, cell: str) -> str | None:
    """The table, if the cell is Modicon's reference to the register's address."""
    if not cell.isdecimal() or len(cell) not in (5, 6):
        return None
    with suppress(RowError):
        referred = modicon_address(register.row, cell, None)
        if referred.number == register.address.number:
            return referred.table
    return None
