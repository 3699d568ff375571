"""Follows a meter's power for its energy guard: how large the load is, and whether the totals advance with it."""

import re
from dataclasses import dataclass, field

from bridge.energy.device import MeteredDevice
from bridge.energy.guard.rate import RateCheck, likely_factor
from bridge.energy.guard.register import count_of
from bridge.energy.guard.rules import FeederLoad
from bridge.faults import FaultKind
from bridge.mapping import Context
from bridge.model import Point, Sample
from bridge.model.roles import roles_of

_PEAK_HALF_LIFE = 3600.0
_LONGEST_SAMPLE = 120.0  # seconds for which one reading of the power may stand
_LEAP = 4.0  # times the highest load so far
_PHASE_POWER = re.compile(r"active_power_l\d")
_OTHER_POWERS = ("reactive_power", "apparent_power")
_COUNTS_IMPORT = {"energy.active_import": True, "energy.active_export": False}


@dataclass(slots=True, eq=False)
class PowerIntegral:
    """The energy that one total should have counted, by the power."""

    energy: float = 0.0
    gaps: int = 0
    """Rises whenever `energy` has missed something, or the power is not believed."""
    unchanged_for: float = 0.0
    """The seconds for which the power has shown the very same load in the total's direction."""


@dataclass(frozen=True, slots=True)
class CheckedTotal:
    """A total that is compared with the active power."""

    counts_import: bool
    check: RateCheck = field(default_factory=RateCheck)
    integral: PowerIntegral = field(default_factory=PowerIntegral)


class PowerWatch:
    """The watch on the power of one device under one setup.

    A meter without a polled active power gets the default load, and no check.
    """

    __slots__ = (
        "_confirmed", "_faults", "_latest", "_other_indexes", "_peak", "_phase_indexes", "_power_index", "_power_key",
        "_present", "_read_at", "_resolution", "_watts", "checks", "context", "group", "rating",
    )  # fmt: skip

    def __init__(self, device: MeteredDevice, context: Context) -> None:
        self.context = context
        full_scale = context.bounds.get("Pmax")
        self.rating = full_scale / 1000 if full_scale else FeederLoad().rating
        """In kW."""
        self.group: str | None = None
        """The group whose samples `on_power` needs."""
        self.checks: dict[str, CheckedTotal] = {}
        """By the total's key."""
        self._faults = device.faults
        self._peak: float | None = None
        self._present: float | None = None
        self._read_at: float | None = None
        self._latest: float | None = None
        """The load at the latest reading, in W, whether it was believed or not."""
        self._watts: float | None = None
        self._confirmed = FeederLoad().peak * 1000
        """The highest load that two readings in a row have had, in W."""
        if power := _polled_active_power(device):
            self._follow(device, power)

    def _follow(self, device: MeteredDevice, power: Point) -> None:
        self.group = power.group
        self._power_key = power.key
        register = device.profile.polled.field(power.key, self.context.conditions)
        self._resolution = count_of(register, self.context) / 1000 if register else 0.0
        names = device.groups[power.group].names
        self._power_index = names.index(power.name)
        self._phase_indexes = [index for index, name in enumerate(names) if _PHASE_POWER.fullmatch(name)]
        self._other_indexes = [index for index, name in enumerate(names) if name in _OTHER_POWERS]
        roles = roles_of(device.model)
        for role, counts_import in _COUNTS_IMPORT.items():
            if role in roles and not device.config.unrelated_totals:
                self.checks[roles[role]] = CheckedTotal(counts_import)
        if sample := device.samples.get(power.group):
            self.on_power(sample, None)

    def load(self) -> FeederLoad:
        return FeederLoad(self.rating) if self._peak is None else FeederLoad(self.rating, self._peak)

    def present_load(self) -> float:
        """In kW. It is above 0 once the power has been read."""
        return 0.0 if self._present is None else max(self._present, 1.0) / 1000

    def integral(self, key: str) -> PowerIntegral | None:
        return self.checks[key].integral if key in self.checks else None

    def on_power(self, sample: Sample, now: float | None) -> None:
        """Takes each sample of the power's group. `now` is None for one of unknown age."""
        values = sample.values
        watts = values[self._power_index]
        if not isinstance(watts, (float, int)):
            self._miss_reading()
            return
        seconds = None if now is None or self._read_at is None else now - self._read_at
        self._read_at = now

        importing = 0.0
        exporting = 0.0
        for index in self._phase_indexes:
            if isinstance(phase := values[index], float):
                if phase > 0:
                    importing += phase
                else:
                    exporting -= phase

        highest = max(abs(watts), importing, exporting)
        for index in self._other_indexes:
            if isinstance(other := values[index], float) and abs(other) > highest:
                highest = abs(other)
        if highest > self._confirmed and self._is_lone_leap(highest):
            self._latest = highest
            self._miss_reading()
            return
        self._latest = highest
        self._present = highest
        faded_peak = (self._peak or 0.0) * 0.5 ** ((seconds or 0.0) / _PEAK_HALF_LIFE)
        self._peak = max(highest / 1000, faded_peak)
        is_unchanged = watts == self._watts
        self._watts = watts

        for total in self.checks.values():
            check = total.check
            if seconds is None:
                check.interrupt()
                total.integral.gaps += 1
                continue
            hours = seconds / 3600
            power = watts / 1000 if total.counts_import else -watts / 1000
            check.add_power(power, (importing if total.counts_import else exporting) / 1000, self._resolution, hours)
            total.integral.unchanged_for = total.integral.unchanged_for + seconds if is_unchanged and power > 0 else 0.0
            if seconds > _LONGEST_SAMPLE or check.factor is not None:
                total.integral.gaps += 1
            elif power > 0:
                total.integral.energy += power * hours

    def _is_lone_leap(self, load: float) -> bool:
        """One false reading would be billed where a total stands, and would explain any later jump."""
        if self._latest is None:
            return False
        self._confirmed = max(self._confirmed, min(load, self._latest))
        return load > _LEAP * self._confirmed

    def _miss_reading(self) -> None:
        self._read_at = None
        for total in self.checks.values():
            total.integral.gaps += 1

    def on_move(self, key: str, energy: float, resolution: float, now: float) -> None:
        """A total has a new good value, and has moved by `energy`."""
        if key not in self.checks:
            return
        check = self.checks[key].check
        if self._read_at is None:
            check.interrupt()
            return
        check.add_move(energy, resolution, now)
        if check.factor is None:
            self._faults.clear(FaultKind.TOTAL_IMPLAUSIBLE, f"{key} agrees with the power again", part=key)
            return
        pace = "faster" if check.factor > 1 else "slower"
        message = (
            f"{key} advances about {likely_factor(check.factor):.10g} times {pace} than {self._power_key} explains. "
            "Check the scale and the unit of both, and the transformer ratios"
        )
        self._faults.report(FaultKind.TOTAL_IMPLAUSIBLE, message, part=key, cause=key)

    def on_discontinuity(self, key: str) -> None:
        """A total has made a step that is no measure of the load."""
        if key in self.checks:
            self.checks[key].check.interrupt()

    def close(self) -> None:
        """Ends its faults, which a new setup may have cured."""
        for key in self.checks:
            self._faults.clear(FaultKind.TOTAL_IMPLAUSIBLE, part=key)


def _polled_active_power(device: MeteredDevice) -> Point | None:
    """The active power of all phases together, if the device polls it."""
    key = roles_of(device.model).get("live.active_power")
    if key is None or key not in device.points:
        return None
    point = device.points[key]
    return point if point.readable and device.periods.get(point.group) else None
