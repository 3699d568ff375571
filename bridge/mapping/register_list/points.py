"""Makes the registers of a list the points of a mapping."""

import re
from collections import abc
from functools import cache
from typing import Any

from bridge.mapping.assembly import Assembly
from bridge.mapping.building import spaces_of
from bridge.mapping.decoding import LARGEST_POWER_FACTOR
from bridge.mapping.expansion import PointEntry, WrittenNode, point_node
from bridge.mapping.fields import Field, Mapping, Slot, Space
from bridge.mapping.formats import parse_format
from bridge.mapping.register_list.naming import Key, snake_case
from bridge.mapping.register_list.registers import Register
from bridge.mapping.register_list.units import is_a_unit
from bridge.mapping.spec import Definition, ModelFile, SpaceSpec, WriteSpec
from bridge.model import DIAGNOSTICS, Kind, Model, PointType, Quality
from bridge.model.diagnostics import DIAGNOSTICS_GROUP
from bridge.model.points import ENERGY_UNITS, UTILITY_UNITS
from bridge.model.roles import starts_anew

MAX_TEXT_LENGTH = 200

# Nothing is known of the registers that a list leaves out, and reading one may be refused or may change the device.
_REGISTERS = SpaceSpec(gaps=False)
_BITS = SpaceSpec(gaps=False, max_read=2000)
_SPACES = {"holding": _REGISTERS, "input": _REGISTERS, "coil": _BITS, "discrete": _BITS}
_CONTROL = WriteSpec.model_validate({"class": "control"})

_HIGHEST_FREQUENCY = 1000
_OTHER_FREQUENCY = re.compile(r"switch|pwm|carrier|pulse|sampl|clock|cpu|count|motor|spindle|sensor|flow")
_OF_A_PHASE = r"(?:l?[1-3abcrst]|ph[abc1-3]?|phase|total|tot|sum|avg|average|mean|system|sys|3p|3ph|gesamt|ac|grid)"
_POWER_FACTOR = re.compile(
    rf"(?:{_OF_A_PHASE}_)*(?:power_?factor|pf|cos_?phi|leistungsfaktor)_?(?:{_OF_A_PHASE}_?){{0,4}}"
)
_FREQUENCY = re.compile(rf"(?:(?:{_OF_A_PHASE}|line|mains|supply)_)*freq(?:uency|uenz)?(?:_freq|_hz|_{_OF_A_PHASE})?")
_NO_READING = re.compile(r"time|date|delay|rate|ramp|angle|curve|point|limit|threshold|voltage|scale|sf$|percent")
_IS_NET = re.compile(r"(?:^|_)(?:net|balance)(?:_|$)")
_DIFFERENCE = re.compile(
    r"(?:del(?:ivered)?|imp(?:ort)?|forward)(?: ?[-−–] ?|[ _](?:m|minus)[ _])(?:rec|exp|rev)", re.IGNORECASE
)
_NO_TOTAL = re.compile(
    r"level|tank|content|remain|stock|capacity|batch|limit|setpoint|pulse|flow_rate|(?:^|_)m(?:ax|in)"
)


def mapping_of(
    model: str, registers: abc.Mapping[Key, Register], exponents: abc.Mapping[Key, Key], max_read: int | None
) -> Mapping:
    """Makes the mapping of a list's registers. `exponents` gives, for a point that has one, the point that holds its
    power of ten."""
    spaces = spaces_of(_SPACES, max_read)
    blocks: dict[tuple[str, str], list[PointEntry]] = {}
    hidden: dict[Key, Register] = {}
    for (group, name), register in registers.items():
        exponent = None
        if source := exponents.get((group, name)):
            exponent = source[1] if source[0] == group else "__".join(source)  # no name of a list has two in a row
            hidden |= {} if source[0] == group else {(group, exponent): registers[source]}
        node = _node(name, register, exponent) | {"group": group, "name": name}
        blocks.setdefault((group, register.address.table), []).append(_entry(node, register, spaces))
    entries = [entry for block in blocks.values() for entry in block]
    entries += [_entry({"group": key[0], "name": key[1], "hidden": True}, one, spaces) for key, one in hidden.items()]
    assembly = Assembly(spaces, {})
    assembly.add_all(entries)
    _set_limits(registers, assembly.fields)
    plain = ModelFile()
    points = Model(model, plain.maker, model, assembly.groups() | {DIAGNOSTICS: DIAGNOSTICS_GROUP})
    return Mapping(
        points, plain.adapter, plain.protocols, plain.guide, spaces, assembly.fields, frozenset(assembly.unread)
    )


def _set_limits(registers: abc.Mapping[Key, Register], fields: abc.Mapping[str, tuple[Field, ...]]) -> None:
    for (group, name), register in registers.items():
        if limit := _limit(name, register):
            fields[f"{group}.{name}"][0].limit = limit


def _limit(name: str, register: Register) -> float | None:
    """The most that a frequency of the mains, or a power factor, can be. Other values have the limit of their unit."""
    unit = register.unit
    if unit is None or register.writable:
        return None
    if unit.name == "Hz":
        return _HIGHEST_FREQUENCY if unit.multiple <= 1 and not _OTHER_FREQUENCY.search(name) else None
    has_unit = is_a_unit(unit.name or "")
    if has_unit and unit.name != "%":
        return None
    if not has_unit and _FREQUENCY.fullmatch(name):
        return _HIGHEST_FREQUENCY
    is_fraction = register.scale < 1 or register.format.startswith("float")
    is_named_freely = is_fraction and "power_factor" in name and not _NO_READING.search(name)
    if is_named_freely or _POWER_FACTOR.fullmatch(name):
        return 100 * LARGEST_POWER_FACTOR if has_unit else LARGEST_POWER_FACTOR
    return None


def _entry(node: dict[str, Any], register: Register, spaces: abc.Mapping[str, Space]) -> PointEntry:
    row = register.row
    address = register.address
    value_format: Any = parse_format("uint16" if register.format == "bool" else register.format)
    order: Any = "ABCD" if address.table in ("coil", "discrete") else register.order
    slot = Slot(spaces[address.table], address.number, value_format, order, 1, False)
    place = f"{row.header.sheet.source}: row {row.number}"
    return PointEntry(point_node(node), (slot,), None, WrittenNode({}, lambda _keys: place, ()))


def _node(name: str, register: Register, exponent: str | None) -> dict[str, Any]:
    row = register.row
    text = ": ".join([*_periods_above(register), row["text"] or row["name"]])[:MAX_TEXT_LENGTH]
    if register.is_number:
        node = _number(name, text, register, exponent)
    elif register.is_string:
        node = {"define": Definition(type=PointType.STRING, text=text)}
    else:
        node = {"define": Definition(type=PointType.BOOL, text=text), "bit": register.address.bit}
    if register.writable and not (register.codec or exponent):
        node["write"] = _CONTROL
    if register.is_secret:
        node["secret"] = True
    return node


def _periods_above(register: Register) -> list[str]:
    """The titles which say that a counter starts anew, such as "Daily values"."""
    if register.unit is None or register.unit.name not in ENERGY_UNITS:
        return []
    return [title for title in register.row.categories if starts_anew(snake_case(title))]


def _number(name: str, text: str, register: Register, exponent: str | None) -> dict[str, Any]:
    unit, multiple, _ = register.unit or (None, 1, None)
    numerator = register.scale.numerator * multiple.numerator  # multiplying fractions is slow
    denominator = register.scale.denominator * multiple.denominator
    is_raw = numerator == denominator and not (register.offset or register.codec or exponent)
    is_whole = is_raw and unit is None and "int" in register.format and not _limit(name, register)
    point_type = PointType.INT if is_whole else PointType.FLOAT
    looks_like_a_total = _is_total(name, register.row["name"], unit) and not _periods_above(register)
    is_total = register.kind == "total" if register.kind else looks_like_a_total
    node: dict[str, Any] = {
        "define": Definition(type=point_type, unit=unit, kind=Kind.COUNTER if is_total else None, text=text),
        "scale": f"{numerator}/{denominator}",
        "codec": register.codec,
        "exponent": exponent,
    }
    if register.offset:
        node["add"] = float(register.offset * multiple)
    is_guarded = is_total and unit in ENERGY_UNITS  # the guard of totals knows the markers
    if register.invalid:
        node["special"] = dict.fromkeys(register.invalid, Quality.NOT_APPLICABLE)
    elif not (is_whole or is_guarded or register.writable) and "int" in register.format:
        node["special"] = _usual_markers(register.format)
    return node


@cache
def _usual_markers(value_format: str) -> dict[int, Quality]:
    """The ends of a whole number's range. Devices send them for "no value", or when the true value lies beyond."""
    found = parse_format(value_format)
    assert found is not None
    return {int(end): Quality.OUT_OF_RANGE for end in found.limits if end}


def _is_total(name: str, as_listed: str, unit: str | None) -> bool:
    is_utility = (unit or "").lower() in UTILITY_UNITS and not _NO_TOTAL.search(name)
    is_counted = unit in ENERGY_UNITS or is_utility
    return is_counted and not (_IS_NET.search(name) or starts_anew(name) or _DIFFERENCE.search(as_listed))
