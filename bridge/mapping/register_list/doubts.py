"""Columns that makers use in more than one way. The list settles what it can, and the rest is a doubt."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

from bridge.mapping.formats import parse_format
from bridge.mapping.register_list.header import Header
from bridge.mapping.register_list.headings import IGNORE, plain, without_remark
from bridge.mapping.register_list.numbers import as_number
from bridge.mapping.register_list.registers import POWERS
from bridge.mapping.register_list.row_doubts import RowDoubt
from bridge.mapping.register_list.rows import NOTHING, Row
from bridge.mapping.register_list.words import KINDS, data_type, table_of_function

_MULTIPLIES = ("multiplier", "mult", "resolution")
_NEVER_IN_TENS = ("v", "hz", "%", "°c")
_FACTOR_TITLE = re.compile(
    r"fa[ck]t[eo]u?r|s[ck]al|mult|divi|gain|co?eff|koeff|ratio$|resolution|transform|formula|weight|decimal|conver|^sf$"
)
_HARMLESS_TITLE = re.compile(
    r"default|min|max|range|limit|interval|rate|period|poll|time|index|id$|^no?r?$|number|slave|addr|reg|size|len|count"
    r"|value|page|deadband"
)
_CHANGES_NOTHING = ("", "0", "00", "1", "x", "x1", "no", "none", "na", "false", "true", "yes")
_POWERS_OF_TEN = frozenset(Fraction(10) ** power for power in range(-9, 10))
_MAY_BE_NEGATED = ("w", "kw", "var", "kvar", "a")
_RANGE_END = re.compile(r"([0-9]+(?:[.,][0-9]+)?)\D*$")


def settled_header(rows: Sequence[Row]) -> Header:
    """Drops the meaning that a heading suggests where the cells do not bear it out."""
    header = rows[0].header
    functions = _filled(rows, "function")
    borne_out = {
        "function": 2 * sum(table_of_function(cell) is not None for cell in functions) > len(functions),
        "kind": any(plain(cell) in KINDS for cell in _filled(rows, "kind")),
        # Neuron's multiplies. Elsewhere it is the address in decimal, or a number of places.
        "decimal": any(0 < (as_number(cell) or 0) < 1 for cell in _filled(rows, "decimal")),
    }
    header = header.without([key for key, holds in borne_out.items() if not holds and not header.is_stated(key)])
    if "scale" in header.columns and "divisor" not in header.columns and not header.is_stated("scale"):
        verdicts = {_what_the_range_says(row) for row in rows if row["range"]} - {None}
        if len(verdicts) == 1:
            return header.taking(header.columns["scale"], str(verdicts.pop()))
    return header


def _filled(rows: Sequence[Row], column: str) -> list[str]:
    return [row[column] for row in rows if row[column] not in NOTHING] if column in rows[0].header.columns else []


def _what_the_range_says(row: Row) -> str | None:
    """What a row's range tells of its factor. A range of 0 to 6553.5 on 16 bits shows that a factor of 10 divides."""
    found = data_type(row["type"])
    factor = as_number(row["scale"])
    end = _RANGE_END.search(row["range"][-40:])
    value_format = parse_format(found.format) if found and "int" in found.format else None
    if not (value_format and factor and end) or abs(factor) == 1:
        return None
    share = float(as_number(end[1]) or 0) / value_format.limits[1]
    steps = {"divisor": 1 / abs(factor), "scale": abs(factor)}
    return next((meaning for meaning, step in steps.items() if abs(share / step - 1) < 0.001), None)


def powers_doubt(rows: Sequence[Row]) -> RowDoubt | None:
    """The doubt whether the column of scales holds powers of ten, such as -2 for 0.01."""
    header = rows[0].header
    if "scale" not in header.columns or header.is_stated("scale") or header.is_iobroker:
        return None
    numbers = {as_number(cell) for cell in {row["scale"] for row in rows} if cell not in NOTHING} - {None}
    if numbers == {0} or not all(number in POWERS for number in numbers):
        return None
    if all(number and number > 0 for number in numbers):
        return None
    filled = [row for row in rows if row["scale"] not in NOTHING]
    if numbers <= {1, -1}:  # -1 is the usual way to turn a power round
        negated = (row["unit"].lower() for row in filled if as_number(row["scale"]) == -1)
        multiplies = plain(without_remark(rows[0].title("scale"))) in _MULTIPLIES
        if multiplies or (1 in numbers and all(unit in _MAY_BE_NEGATED for unit in negated)):
            return None
    position = header.columns["scale"]
    alternatives = [header.holds(position, "power_of_ten", "-2 stands for 0.01, and 0 for 1")]
    if 0 not in numbers:
        alternatives.append(header.holds(position, "scale", "it multiplies"))
    problem = f"the column {header.titles[position]} has only small whole numbers, which may be powers of ten"
    remedy = "If it multiplies, and 0 means no scale, leave those cells empty" if 0 in numbers else ""
    return RowDoubt(problem, filled, alternatives, remedy)


def column_doubts(rows: Sequence[Row]) -> Iterator[RowDoubt]:
    header = rows[0].header
    if _scale_may_divide(rows):
        position = header.columns["scale"]
        problem = f"the column {header.titles[position]} may multiply, but with such numbers some makers divide"
        touched = [row for row in rows if as_number(row["scale"]) not in (None, 0, 1)]
        alternatives = [
            header.holds(position, "divisor", "it divides"),
            header.holds(position, "scale", "it multiplies"),
        ]
        yield RowDoubt(problem, touched, alternatives)
    overruled = [position for meaning in ("scale", "divisor") for position in header.candidates.get(meaning, ())]
    for position in header.unknown:
        if position not in overruled and _looks_like_a_factor(rows, position):
            yield _factor_doubt(rows, position)


def _factor_doubt(rows: Sequence[Row], position: int) -> RowDoubt:
    header = rows[0].header
    cells = {row.at(position) for row in rows} - set(NOTHING)
    numbers = {as_number(cell) for cell in cells}
    may_be_powers = all(number in POWERS for number in numbers)
    contents: dict[str, str] = {}
    if all(numbers):
        contents |= {"scale": "it multiplies", "divisor": "it divides"}
    if may_be_powers:
        contents |= {"power_of_ten": "-2 stands for 0.01", "decimal_places": "2 stands for 0.01"}
    if cells <= {row["name"] for row in rows}:
        contents["scale_register"] = "it names rows that hold a power of ten"
    remedy = "" if contents else "If it has one, put that into the columns scale and offset"
    contents[IGNORE] = "it has no effect on the values"
    alternatives = [header.holds(position, content, meaning) for content, meaning in contents.items()]
    telling = {cell for cell in cells if _is_telling(cell) or (may_be_powers and as_number(cell) == 1)}
    problem = f"the column {header.titles[position]} is ignored, but looks like a factor"
    return RowDoubt(problem, [row for row in rows if row.at(position) in telling], alternatives, remedy)


def _is_telling(cell: str) -> bool:
    """Whether the cell would change a value, if its column held factors."""
    number = as_number(cell)
    return plain(cell) not in _CHANGES_NOTHING if number is None else number not in (0, 1)


def _scale_may_divide(rows: Sequence[Row]) -> bool:
    header = rows[0].header
    if "scale" not in header.columns or header.is_stated("scale") or "divisor" in header.columns:
        return False
    if header.is_iobroker:  # its factor always multiplies
        return False
    title = plain(without_remark(rows[0].title("scale")))
    uses = Counter(row["scale"] for row in rows)
    factors = {cell: abs(factor) for cell in uses if (factor := as_number(cell)) and factor != 1}
    large = {cell for cell, factor in factors.items() if factor >= 10 and factor in _POWERS_OF_TEN}
    if title in _MULTIPLIES or 2 * sum(uses[cell] for cell in large) <= sum(uses[cell] for cell in factors):
        return False
    return title != "scale" or any(row["scale"] in large and row["unit"].lower() in _NEVER_IN_TENS for row in rows)


def _looks_like_a_factor(rows: Sequence[Row], position: int) -> bool:
    title = plain(rows[0].header.titles[position])
    cells = {row.at(position) for row in rows} - set(NOTHING)
    telling = list(filter(_is_telling, cells))
    if not telling:
        return False
    if _FACTOR_TITLE.search(title):
        is_the_address = title == "decimal" and len(cells) > 1 and len(cells) == len(rows)
        return not is_the_address and any(re.search(r"[0-9]|sf$", cell.lower()) for cell in telling)
    return not _HARMLESS_TITLE.search(title) and all(as_number(cell) in _POWERS_OF_TEN for cell in cells)
