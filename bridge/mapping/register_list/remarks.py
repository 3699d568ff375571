"""Doubts that a list raises in words: a name, a note or a title says how to read a value, and no column does."""

import re
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction

from bridge.mapping.doubts import ORDERS, Alternative
from bridge.mapping.options import Options
from bridge.mapping.register_list.header import Header
from bridge.mapping.register_list.headings import IGNORE, plain
from bridge.mapping.register_list.naming import Key
from bridge.mapping.register_list.numbers import as_number
from bridge.mapping.register_list.registers import FIXED_POINT, POWERS, Register
from bridge.mapping.register_list.row_doubts import RowDoubt
from bridge.mapping.register_list.rows import NOTHING

Registers = Mapping[Key, Register]

_FRACTION = r"0[.,]0{0,5}1(?![0-9])"
_TENS = r"10{1,6}(?![0-9]|[.,][0-9])"
_UNIT = r"[kmM]?(?:Wh?|VAh?|varh?|V|A|Hz|%|°C|℃)"
_FACTOR = re.compile(
    "|".join(
        (
            rf"(?<![0-9])(?<![0-9] )(?:[×*]|(?<![a-z])x|(?<=wh)x) ?({_FRACTION}|{_TENS})",  # Volt*10, but not 3x100
            rf"\b(?:1|{_UNIT}|value|raw) ?/ ?({_TENS})",
            rf"\b(?:divi[a-z]+|multipl[a-z]+|scaled|geteilt) (?:by|with|durch|mit) ({_FRACTION}|{_TENS})",
            rf"\b(?:scal(?:e|ing)|(?<!power )(?<!power_)fa[ck]tor|gain)[:= ]+({_FRACTION}|{_TENS})",
            rf"(?:^|[(\[]|\b(?:units?|einheit|in|lsb|resolution|units of|steps of)[:= ]+)"
            rf"({_FRACTION}(?= ?{_UNIT}(?![a-z]| ?(?:[-–~…]|\.\.|to\b)))|{_TENS}(?= ?k?Wh\b))",
        )
    ),
    re.IGNORECASE,
)
_PLACES_TITLE = re.compile(r"nachkomma\w*|kommastellen|dezimal(?:stell)?en|exp|expo|dp|precision|poweroften|pow10")
_SIGN_TITLE = re.compile(r"(?:is)?sign(?:ed)?|vorzeichen")
_SAYS_YES = ("yes", "y", "true", "x", "1", "s", "ja")
_SIGNED = re.compile(r"(?<!not )\bsigned\b|two.?s.complement|zweierkomplement", re.IGNORECASE)
_FROM_BELOW_ZERO = re.compile(r"\[?[-−] ?[0-9.,]*[1-9]|±")
_BCD = re.compile(r"\bBCD\b")
_LOW_WORD_FIRST = re.compile(
    r"\b(?:low(?:er)?|least.significant).(?:order.)?(?:word|register)\b.{0,12}\bfirst|\blsw.first|\bword.?swap"
    r"|\bswapped.word|\blittle.?endian|\bCDAB\b|\bDCBA\b",
    re.IGNORECASE,
)
_SCALES = ("scale", "divisor", "power_of_ten", "decimal_places", "scale_register", "transform", "decimal", "gain")
_WORDS_FOR = {"name": "name", "text": "description"}
_QUOTED = 60


def remark_doubts(wanted: Registers, scaled: Collection[Key], header: Header, options: Options) -> Iterator[RowDoubt]:
    """`scaled` are the points that get their scale from elsewhere: from `multiply`, or from another row."""
    numbers = {key: one for key, one in wanted.items() if one.is_number}
    unscaled = {key: one for key, one in numbers.items() if key not in scaled and _is_unscaled(one)}
    for position in _columns_of_words(header):
        yield from _factors(unscaled, header, position, options)
        yield from _bcd(numbers, header, position)
    for position in header.unknown:
        yield from _places(unscaled, header, position)
    yield from _signs(numbers, header, options)
    yield from _order(numbers, header, options)


def _is_unscaled(register: Register) -> bool:
    row = register.row
    return register.scale == 1 and not register.codec and all(row[column] in NOTHING for column in _SCALES)


def _columns_of_words(header: Header) -> list[int]:
    """The columns that the bridge does not act on, and of which the device has not said what they hold."""
    known = [header.columns[meaning] for meaning in _WORDS_FOR if meaning in header.columns]
    return [position for position in dict.fromkeys([*known, *header.unknown]) if position not in header.stated]


def _only_words(header: Header, position: int, meaning: str) -> Alternative:
    content = next((word for key, word in _WORDS_FOR.items() if header.columns.get(key) == position), IGNORE)
    return header.holds(position, content, meaning)


def _says(register: Register, position: int) -> str:
    row = register.row
    return f"row {row.number} says {row.at(position)[:_QUOTED]!r} in the column {row.header.titles[position]}"


def _factors(unscaled: Registers, header: Header, position: int, options: Options) -> Iterator[RowDoubt]:
    factors = {key: factor for key, one in unscaled.items() if (factor := _factor_in(one.row.at(position)))}
    if not factors:
        return

    def multiplying(meaning: str, by_key: Mapping[Key, Fraction]) -> Alternative:
        by_point = {".".join(key): float(factor) for key, factor in by_key.items()}
        with_sign = {point: factor * options.factor_of(point) for point, factor in by_point.items()}
        return Alternative(meaning, {"multiply": with_sign})

    smaller = {key: min(factor, 1 / factor) for key, factor in factors.items()}
    alternatives = [multiplying("the values are smaller than the meter's numbers", smaller)]
    if smaller != factors:
        alternatives.append(multiplying("each factor multiplies", factors))
    alternatives.append(_only_words(header, position, "the values need no scale"))
    problem = f"{_says(unscaled[next(iter(factors))], position)}, but has no scale"
    yield RowDoubt(problem, [unscaled[key].row for key in factors], alternatives)


def _factor_in(text: str) -> Fraction | None:
    found = _FACTOR.search(text) if "1" in text and "0" in text else None
    return as_number(found[found.lastindex or 0]) if found else None


def _places(unscaled: Registers, header: Header, position: int) -> Iterator[RowDoubt]:
    whole = [one for one in unscaled.values() if "int" in one.format]
    touched = [one for one in whole if FIXED_POINT.get(one.row.at(position))]
    alternatives = [header.holds(position, "decimal_places", "FIX2 stands for 0.01")]
    if not touched and _PLACES_TITLE.fullmatch(plain(header.titles[position])):
        touched = [one for one in whole if (places := as_number(one.row.at(position))) and places in POWERS]
        alternatives = header.may_hold(position, "decimal_places", "power_of_ten")
    if touched:
        problem = f"{_says(touched[0], position)}, which may be a number of decimal places"
        yield RowDoubt(problem, [one.row for one in touched], [*alternatives, *header.may_hold(position, IGNORE)])


def _bcd(numbers: Registers, header: Header, position: int) -> Iterator[RowDoubt]:
    touched = [one for one in numbers.values() if _BCD.search(one.row.at(position)) and one.row["unit"] not in NOTHING]
    if touched:
        problem = f"{_says(touched[0], position)}, but a list cannot read BCD"
        binary = _only_words(header, position, "the numbers are binary")
        yield RowDoubt(problem, [one.row for one in touched], [binary], "If they are BCD, leave them out with `points`")


def _signs(numbers: Registers, header: Header, options: Options) -> Iterator[RowDoubt]:
    stated = {plain(word) for word, _ in options.types}
    positions = [*_columns_of_words(header), *header.candidates.get("range", ())[:1]]
    by_word: dict[str, list[Register]] = {}
    for register in numbers.values():
        if register.format.startswith("uint") and plain(register.row["type"]) not in stated:
            by_word.setdefault(register.row["type"], []).append(register)
    for word, alike in by_word.items():
        places = ((one, position) for one in alike for position in positions)
        signed = {one.row: _says(one, position) for one, position in places if _is_said_to_be_signed(one, position)}
        if signed:
            as_listed = word if alike[0].type_gives_order else alike[0].format
            alternatives = [Alternative("they are never negative", {"types": {word: as_listed}})]
            problem = f"{next(iter(signed.values()))}, but the type {word} has no sign"
            remedy = "If they have a sign, correct the type of these rows"
            yield RowDoubt(problem, list(signed), alternatives, remedy)


def _is_said_to_be_signed(register: Register, position: int) -> bool:
    row = register.row
    cell = row.at(position)
    if not cell or register.offset or register.scale < 0 or register.codec:
        return False
    if position == row.header.columns.get("range"):
        return bool(_FROM_BELOW_ZERO.match(cell))
    is_column_of_signs = _SIGN_TITLE.fullmatch(plain(row.header.titles[position]))
    return bool(_SIGNED.search(cell)) or bool(is_column_of_signs and plain(cell) in _SAYS_YES)


def _order(numbers: Registers, header: Header, options: Options) -> Iterator[RowDoubt]:
    if options.order is not None:
        return
    wide = [one for one in numbers.values() if one.size > 1 and one.order == "ABCD" and one.row["order"] in NOTHING]
    rows = [one.row for one in wide if not one.type_gives_order]
    positions = _columns_of_words(header)
    remarks = {title for row in rows for title in row.categories} | {row.at(at) for row in rows for at in positions}
    said = _LOW_WORD_FIRST.search("\n".join([header.preface, *sorted(remarks)]))
    if rows and said:
        alternatives = [Alternative(f"the order is {order}", {"order": order}) for order in ORDERS]
        yield RowDoubt(f"the list says {said[0]!r}, but its rows give no order", rows, alternatives)
