"""Converts a list's units to the bridge's."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bridge.mapping.register_list.numbers import factor
from bridge.mapping.register_list.rows import NOTHING, Row

MAX_UNIT_LENGTH = 32

_MILLI = Fraction(1, 1000)
_PREFIXES: dict[str, Fraction | int] = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "m": _MILLI}
_PREFIXED: dict[str, tuple[str, Fraction | int]] = {
    "v": ("V", 1),
    "a": ("A", 1),
    "w": ("W", 1),
    "var": ("var", 1),
    "va": ("VA", 1),
    "hz": ("Hz", 1),
    "wh": ("kWh", _MILLI),
    "varh": ("kvarh", _MILLI),
    "vah": ("kVAh", _MILLI),
}
_WORDS: dict[str, tuple[str, int | Fraction]] = {
    **dict.fromkeys(("volt", "volts", "vac", "vdc", "vrms"), ("V", 1)),
    **dict.fromkeys(("amp", "amps", "ampere", "amperes", "aac", "adc", "arms"), ("A", 1)),
    **dict.fromkeys(("watt", "watts"), ("W", 1)),
    **dict.fromkeys(("°", "deg", "degree", "degrees"), ("°", 1)),
    **dict.fromkeys(("°c", "ºc", "℃", "degc"), ("°C", 1)),
    **dict.fromkeys(("s", "sec", "second", "seconds"), ("s", 1)),
    **dict.fromkeys(("min", "minute", "minutes"), ("s", 60)),
    **dict.fromkeys(("h", "hour", "hours"), ("s", 3600)),
    **dict.fromkeys(("kilowatt", "kilowatts"), ("W", 1000)),
    "ms": ("s", _MILLI),
    "hertz": ("Hz", 1),
    "percent": ("%", 1),
}
_NO_UNIT = re.compile(
    r"none|n[/.]a\.?|(?-i:NA|na)|null|nil|no unit|unitless|keine"
    r"|number|digits?|ascii|bcd|hex|chars?|text|string|code|[0-9 /~.–-]*",
    re.IGNORECASE,
)
_NEVER_MEGA = ("V", "A", "Hz")
_IN_BRACKETS = re.compile(r"[(\[]([^()]*)[)\]]")
_FACTOR_FIRST = re.compile(r"(1/[1-9][0-9]*|[0-9]+(?:[.,][0-9]+)?) ?((?:[^\W\d_]|[%°℃]).*)?")
_DIVISOR_LAST = re.compile(r"(.+?) ?/ ?(10+)")
_OTHER_FACTOR = re.compile(r"^(?!1/)[x×*]? ?[0-9.,]|[/x×*] ?10+$")


class Unit(NamedTuple):
    """What a unit cell says, in the bridge's terms."""

    name: str | None
    """The bridge's. One that it does not know is kept."""
    multiple: Fraction
    """Leads from the list's unit to the bridge's."""
    scale: Fraction | None
    """The 0.1 of `0.1 V`."""


@lru_cache(maxsize=256)
def is_a_unit(text: str) -> bool:
    """False for what makers write where a value has no unit, such as `None`, `N/A` or `0-9999`."""
    return text not in NOTHING and not _NO_UNIT.fullmatch(text)


def unit_of(row: Row) -> Unit:
    text = row["unit"]
    scale = None
    if bracketed := _IN_BRACKETS.fullmatch(text):
        text = bracketed[1]
    if len(text) > MAX_UNIT_LENGTH:
        raise row.error("unit", f"is longer than {MAX_UNIT_LENGTH} characters")
    if not text.isalpha():
        text, scale = _split_off_factor(row, text)
    if text in NOTHING:
        return Unit(None, Fraction(1), scale)
    try:
        return Unit(*_named(text), scale)
    except _MilliOrMega as doubt:
        raise row.error("unit", "may mean milli or mega. Write {detail}", str(doubt)) from None


def _split_off_factor(row: Row, text: str) -> tuple[str, Fraction | None]:
    scale = None
    if (parts := _FACTOR_FIRST.fullmatch(text)) and (parts[2] or factor(row, "unit", parts[1]) <= 1):
        scale = factor(row, "unit", parts[1])
        text = parts[2] or ""
    elif (parts := _DIVISOR_LAST.fullmatch(text)) and parts[1] != "1":
        scale = Fraction(1, int(parts[2]))
        text = parts[1]
    if _OTHER_FACTOR.search(text):
        raise row.error("unit", "holds a factor that may multiply or divide. Put that in the column scale")
    return text, scale


class _MilliOrMega(Exception):
    """Its text is what to write instead."""


@lru_cache(maxsize=256)
def _named(text: str) -> tuple[str, Fraction]:
    compact = re.sub(r"[ ·*.-]", "", text)
    unit, multiple = _word(compact) or _prefixed(compact) or (text, 1)
    return unit, Fraction(multiple)


def _word(text: str) -> tuple[str, Fraction | int] | None:
    return None if text == "mS" else _WORDS.get(text.lower())  # millisiemens is no time


def _prefixed(text: str) -> tuple[str, Fraction | int] | None:
    prefix, base = ("", text) if text.lower() in _PREFIXED else (text[:1], text[1:])
    if prefix not in _PREFIXES or base.lower() not in _PREFIXED:
        return None
    unit, multiple = _PREFIXED[base.lower()]
    if prefix == ("M" if unit in _NEVER_MEGA else "m") and (unit in _NEVER_MEGA or base.islower()):
        spelled = unit.removeprefix("k")
        hint = f"m{spelled}" if unit in _NEVER_MEGA else f"M{spelled} for mega, or {spelled} with a scale of 0.001"
        raise _MilliOrMega(hint)
    return unit, multiple * _PREFIXES[prefix]
