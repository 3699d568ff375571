"""The doubt that a meter's totals raise when they contradict its power."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from bridge.devices.device_mapping import options_of
from bridge.devices.findings import Findings
from bridge.faults import FaultKind, FaultReporter
from bridge.mapping.doubts import Alternative, Doubt
from bridge.mapping.loader import is_register_list
from bridge.model import Group, Point, Value
from bridge.model.roles import roles_of
from bridge.model.samples import EMPTY_SET
from bridge.runtime.doubts.balance import Balance, PowerIntegral
from bridge.runtime.profile import Profile

_NEAR_A_POWER_OF_TEN = 0.07  # of a decade


@dataclass(frozen=True, slots=True)
class _Total:
    point: Point
    balance: Balance


class TotalsCheck:
    """Follows the power and the active totals of one device.

    A register list is followed until they have agreed. Any other model is followed while the energy guard finds a total
    implausible, since the guard allows for the meter's resolution and for phases that flow both ways.
    """

    __slots__ = (
        "_as_listed", "_faults", "_findings", "_integral", "_is_list", "_power", "_profile", "_totals", "doubt",
        "groups", "keys",
    )  # fmt: skip

    def __init__(
        self, profile: Profile, as_listed: Callable[[str], str], faults: FaultReporter, findings: Findings
    ) -> None:
        """`as_listed` gives, for a point of a `reversed` meter, the key that its row has in the list."""
        self.doubt: Doubt | None = None
        self.groups: frozenset[str] = EMPTY_SET
        """Those whose readings it still needs."""
        self.keys: frozenset[str] = EMPTY_SET
        """Of the points that it compares, as in the list."""
        self._profile = profile
        self._as_listed = as_listed
        self._faults = faults
        self._findings = findings
        self._is_list = is_register_list(profile.config.model)
        self._totals: list[_Total] = []
        self._power = self._polled("live.active_power")
        if self._power is None or profile.config.unrelated_totals:
            return
        self._integral = PowerIntegral(self._period(self._power))
        for role in ("energy.active_import", "energy.active_export"):
            if point := self._polled(role):
                self._totals.append(_Total(point, Balance(self._integral, self._period(point))))
                self.groups |= {self._power.group, point.group}
                self.keys |= {as_listed(self._power.key), as_listed(point.key)}

    def recall(self) -> None:
        """Takes up the contradictions of an earlier run whose points are still read in the same way."""
        for total in self._totals:
            total.balance.factor = self._findings.get(self._digest(total))
        self._update()

    def note_period(self, group: str, period: float) -> None:
        if self._totals and self._power and self._power.group == group:
            self._integral.period = period
        for total in self._totals:
            if total.point.group == group:
                total.balance.period = period

    def _digest(self, total: _Total) -> str:
        assert self._power is not None
        ways = []
        for point in (self._power, total.point):
            field = self._profile.mapping.fields[self._as_listed(point.key)][0]
            slot = field.slot
            ways.append(f"{slot.space.name} {slot.address} {slot.format.name} {slot.order}")
            ways.append(f"{field.scale} {field.add} {field.codec} {field.exponent}")
        return hashlib.sha256(" ".join(ways).encode()).hexdigest()

    def _polled(self, role: str) -> Point | None:
        point = self._profile.offered.points.get(roles_of(self._profile.mapping.model).get(role, ""))
        return point if point and point.readable and self._period(point) else None

    def _period(self, point: Point) -> float:
        return self._profile.periods.get(point.group) or 0

    def take(self, group: Group, values: tuple[Value, ...], clock: Callable[[], float]) -> bool:
        """Notes a reading of one of `groups`. True if `doubt` has changed."""
        if not (self._is_list or self.doubt or (self._faults and any(map(self._is_implausible, self._totals)))):
            return False
        assert self._power is not None
        now = clock()
        if group.name == self._power.group and isinstance(watts := values[self._power.index or 0], float):
            self._integral.add(watts, now)
        has_changed = False
        for total in self._totals:
            if group.name == total.point.group and isinstance(value := values[total.point.index or 0], float):
                has_changed |= self._take_total(total, value, now)
        return has_changed

    def _is_implausible(self, total: _Total) -> bool:
        return self._faults.find(FaultKind.TOTAL_IMPLAUSIBLE, total.point.key) is not None

    def _take_total(self, total: _Total, value: float, now: float) -> bool:
        balance = total.balance
        before = balance.factor
        others = [other.balance.rose_at for other in self._totals if other is not total]
        balance.add(value, now, max(others, default=-math.inf))
        if self._is_list and balance.has_agreed and all(other.balance.factor is None for other in self._totals):
            self.groups = EMPTY_SET
        if balance.factor == before:
            return False
        self._findings.keep(self._digest(total), balance.factor)
        self._update()
        return True

    def _update(self) -> None:
        wrong = [other for other in self._totals if other.balance.factor]
        self.doubt = self._described(wrong[0]) if wrong else None

    def _described(self, wrong: _Total) -> Doubt:
        assert self._power is not None
        assert wrong.balance.factor is not None
        factor = wrong.balance.factor
        power = self._as_listed(self._power.key)
        # The total of the other direction may stand still for months, and mostly has the same scale.
        doubted = [one for one in self._totals if one is wrong or not one.balance.has_agreed]
        totals = [self._as_listed(one.point.key) for one in doubted]
        options = options_of(self._profile.config)
        alternatives = [Alternative("they do not measure the same load", {"unrelated_totals": True})]
        decades = round(math.log10(factor))
        if self._is_list and abs(math.log10(factor) - decades) < _NEAR_A_POWER_OF_TEN:
            for meaning, keys, shift in (("the power", [power], decades), ("the total", totals, -decades)):
                factors = {key: float(f"{options.factor_of(key) * 10.0**shift:.12g}") for key in keys}
                alternatives.insert(-1, Alternative(f"{meaning} is wrong", {"multiply": factors}))
        remedy = "You can also correct the list, or one point with `multiply`"
        if not self._is_list:
            remedy = "Check `model` and the meter's setup, or leave the wrong point out with `points`"
        return Doubt(
            f"{self._as_listed(wrong.point.key)} steadily counts about {float(f'{factor:.2g}'):g} times the energy "
            f"that {power} gives, so one of them has a wrong scale or unit",
            (power, *totals),
            tuple(alternative.on_top_of(options) for alternative in alternatives),
            remedy=f"Compare both with the meter's display. {remedy}",
        )
