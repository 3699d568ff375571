"""One total on a statement, rounded to its meters' resolution so that its parts still add up. No I/O and no clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bridge.energy.ledger.amounts import Amounts, EnergyQuality
from bridge.energy.ledger.curve import PARTS
from bridge.energy.ledger.reader import Break, MeterSpan

IMPORT = "active_import"
EXPORT = "active_export"
_TITLES = {IMPORT: "Import", EXPORT: "Export"}
_MOST_DECIMALS = 6
_USUAL_DECIMALS = 3


@dataclass(frozen=True, slots=True)
class StatedTotal:
    """The import, the export, or a total for water, gas or heat."""

    name: str
    unit: str
    decimals: int
    quality: EnergyQuality
    """Of the whole amount."""
    quarters: Amounts
    meters: list[MeterSpan]
    breaks: list[Break]

    @property
    def title(self) -> str:
        return _TITLES.get(self.name) or self.name.replace("_", " ").capitalize()

    @property
    def amount(self) -> float | None:
        return sum_of_known(self.quarters.parts)

    @property
    def outside_readings(self) -> float:
        """What is counted for breaks and roll-overs. With the meters' differences, it makes up the amount."""
        return (_parts(self.amount or 0) - _between_readings(self.meters)) / PARTS

    def written(self, amount: float) -> str:
        return f"{amount:.{self.decimals}f}"


def counted_by(meter: MeterSpan) -> float:
    """What its readings add to the amount. It is negative for a member that is subtracted."""
    return _between_readings([meter]) / PARTS


def sum_of_known(parts: Sequence[int | None]) -> float | None:
    """In the total's unit. None if no part is known."""
    known = [each for each in parts if each is not None]
    return sum(known) / PARTS if known else None


def stated_total(
    name: str, unit: str, quality: EnergyQuality, quarters: Amounts, meters: list[MeterSpan], breaks: list[Break]
) -> StatedTotal:
    """The readings are rounded first and the rest follows them, so a closing reading is the next opening one."""
    booked = [found.correction.energy for found in breaks if found.correction and found.correction.energy]
    decimals = max(map(_decimals_of, [*(meter.step for meter in meters), *booked]), default=_USUAL_DECIMALS)
    step = PARTS // 10**decimals
    shown = [
        meter._replace(
            opening=_rounded(_parts(meter.opening), step) / PARTS, closing=_rounded(_parts(meter.closing), step) / PARTS
        )
        for meter in meters
    ]
    outside_readings = sum(filter(None, quarters.parts)) - _between_readings(meters)
    whole = _between_readings(shown) + _rounded(outside_readings, step)
    first_level = _parts(meters[0].opening) if meters else 0
    parts = _in_steps(quarters, step, first_level, whole)
    return StatedTotal(name, unit, decimals, quality, Amounts(parts, quarters.reasons), shown, breaks)


def _in_steps(quarters: Amounts, step: int, level: int, whole: int) -> list[int | None]:
    """The quarter hours as a meter with that step would have counted them. They add up to `whole`."""
    exact = quarters.parts
    parts = list(exact)
    for index in [index for index, each in enumerate(exact) if each and each % step]:
        before = level
        level += exact[index] or 0
        parts[index] = _rounded(level, step) - _rounded(before, step)

    def fitness(index: int) -> tuple[bool, bool, int]:
        return parts[index] != exact[index], index in quarters.reasons, parts[index] or 0

    # Each further meter's readings are rounded by themselves, which can leave a step over.
    if rest := whole - sum(filter(None, parts)):
        taker = max((index for index, each in enumerate(parts) if each is not None), key=fitness, default=None)
        if taker is not None:
            parts[taker] = (parts[taker] or 0) + rest
    return parts


def _decimals_of(step: float) -> int:
    """As many as show the step exactly. A float has no step."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = abs(step) * 10**decimals
        if round(scaled) and math.isclose(scaled, round(scaled)):
            return decimals
    return _USUAL_DECIMALS


def _between_readings(meters: Sequence[MeterSpan]) -> int:
    return sum(meter.factor * (_parts(meter.closing) - _parts(meter.opening)) for meter in meters)


def _parts(amount: float) -> int:
    return round(amount * PARTS)


def _rounded(parts: int, step: int) -> int:
    return (parts + step // 2) // step * step
