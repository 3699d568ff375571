"""Which points of a model are its whole powers and its billing totals, also where a register list names them freely."""

import re
from functools import lru_cache

from bridge.model.points import Kind, Model

BILLING_TOTALS = ("active_import", "active_export", "reactive_import", "reactive_export")

_PART = re.compile(r"(?:^|_)(?:l?[1-3abc]|t\d|phase|tariff|rate|partial|demand|max|min|maximum|minimum|peak|dc)(?:_|$)")
_NOT_ACTIVE = re.compile(r"reactive|apparent")
_WAYS = {"import": re.compile(r"import|forward"), "export": re.compile(r"export|reverse")}
_NO_IMPORT = re.compile(r"export|reverse|received|generat|produc|lieferung|einspeis|(?:^|_)(?:rec|net|q[1-4])(?:_|$)")


@lru_cache(maxsize=256)
def roles_of(model: Model) -> dict[str, str]:
    """By the vocabulary's key, the key of the point that plays that part. Where names leave a doubt, none does."""
    roles, units = {}, dict[str, str]()
    for kind, power_unit, energy_unit in (("active", "W", "kWh"), ("reactive", "var", "kvarh")):
        powers, totals = _wholes(model, power_unit, Kind.MEASUREMENT), _wholes(model, energy_unit, Kind.COUNTER)
        roles[f"live.{kind}_power"] = powers
        units |= {f"live.{kind}_power": power_unit} | {f"energy.{kind}_{way}": energy_unit for way in _WAYS}
        for way in _WAYS:
            roles[f"energy.{kind}_{way}"] = [key for key in totals if _ways_in(key) == [way]]
        if len(totals) == 1 and _counts_one_way(model, energy_unit):
            roles[f"energy.{kind}_import"] = totals
    found = {role: keys[0] for role, keys in roles.items() if len(keys) == 1}
    energy = model.groups.get("energy")
    totals = [point.key for point in energy.points.values() if point.is_energy_total] if energy else []
    named = (model.points[key] for key in (*roles, *totals) if key in model.points)
    return found | {point.key: point.key for point in named if point.unit == units.get(point.key, point.unit)}


def _wholes(model: Model, unit: str, kind: Kind) -> list[str]:
    points = (point for point in model.points.values() if point.unit == unit and point.kind is kind)
    wholes = [point.key for point in points if not _PART.search(point.name)]
    return [key for key in wholes if not _NOT_ACTIVE.search(key)] if unit in ("W", "kWh") else wholes


def _ways_in(key: str) -> list[str]:
    return [way for way, words in _WAYS.items() if words.search(key)]


def _counts_one_way(model: Model, unit: str) -> bool:
    """Where a meter also counts export, a total without a direction may be the sum of both, or their difference."""
    return not any(_NO_IMPORT.search(point.key) for point in model.points.values() if unit in (point.unit or ""))
