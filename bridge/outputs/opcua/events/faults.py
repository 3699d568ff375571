"""Faults as conditions: one for each subject and kind."""

import time
from dataclasses import replace
from urllib.parse import quote, unquote

from bridge.faults import Fault, FaultKind
from bridge.faults.kinds import ERRORS
from bridge.outputs.opcua.events.alarms import Alarm, Alarms, Condition
from bridge.runtime import Site

BRIDGE = "Bridge"
"""Stands for a device in the conditions of lines, outputs and files."""
RETURN_TIME = 120.0
"""After a restart, an acknowledged fault that is back within this is still the same one."""
_END_TIME = 1.0
"""A reload and a stop close faults that have not ended."""
_TEXT_PERIOD = 60.0
_PREFIX = "Fault"


def fault_alarm(device: str, kind: FaultKind, subject: str | None = None) -> Alarm:
    name = f"{_PREFIX}:{kind}" + (f":{quote(subject, safe='').replace('.', '%2E')}" if subject else "")
    severity = 800 if kind in ERRORS else 700 if kind is FaultKind.METER_OFFLINE else 600
    return Alarm(device, None, name, f"{subject or device}: {kind}", severity)


def named_fault_alarm(device: str, name: str) -> Alarm | None:
    kind, _, subject = name.partition(":")[2].partition(":")
    if kind not in list(FaultKind) or bool(subject) != (device == BRIDGE):
        return None
    alarm = fault_alarm(device, FaultKind(kind), unquote(subject))
    return alarm if alarm.name == name else None


class FaultAlarms:
    def __init__(self, site: Site, alarms: Alarms) -> None:
        self._site = site
        self._alarms = alarms
        self._open: dict[Alarm, dict[str, str]] = {}
        """The messages of each part."""
        self._ending: dict[Alarm, float] = {}
        self._dormant: dict[Alarm, Condition] = {}

    def restore(self, condition: Condition) -> None:
        alarm = named_fault_alarm(condition.alarm.device, condition.alarm.name)
        if alarm and condition.active and condition.acknowledged:
            self._dormant[alarm] = condition
        else:
            self._alarms.adopt(condition)
        if alarm and condition.active:
            self._ending[alarm] = time.monotonic() + (RETURN_TIME if condition.acknowledged else _END_TIME)

    def on_fault(self, fault: Fault, is_open: bool) -> None:
        if fault.subject in self._site.devices:
            alarm = fault_alarm(fault.subject, fault.kind)
        else:
            alarm = fault_alarm(BRIDGE, fault.kind, fault.subject)
        if is_open:
            self._begin(alarm, fault)
            return
        # A reload may have removed the meter since the fault began.
        for candidate in (alarm, fault_alarm(fault.subject, fault.kind)):
            parts = self._open.get(candidate, {})
            if parts.pop(fault.part, None) is not None and not parts:
                del self._open[candidate]
                self._ending[candidate] = time.monotonic() + _END_TIME

    def sweep(self) -> None:
        for alarm in [alarm for alarm, due in self._ending.items() if due <= time.monotonic()]:
            del self._ending[alarm]
            self._wake(alarm)
            if (condition := self._alarms.condition(alarm)).active:
                self._alarms.set_active(condition.alarm, False, time.time())
        for alarm in self._open:
            condition, worded = self._alarms.condition(alarm), self._worded(alarm)
            if condition.active and condition.alarm != worded and abs(time.time() - condition.time) > _TEXT_PERIOD:
                self._alarms.set_active(worded, True, time.time())

    def _begin(self, alarm: Alarm, fault: Fault) -> None:
        self._open.setdefault(alarm, {})[fault.part] = f"{fault.subject}: {fault.message}"
        self._ending.pop(alarm, None)
        if self._wake(alarm) or not self._alarms.condition(alarm).active:
            self._alarms.set_active(self._worded(alarm), True, time.time())

    def _wake(self, alarm: Alarm) -> bool:
        if condition := self._dormant.pop(alarm, None):
            self._alarms.adopt(condition)
        return condition is not None

    def _worded(self, alarm: Alarm) -> Alarm:
        first, *others = self._open[alarm].values()
        return replace(alarm, text=f"{first} (and {len(others)} more)" if others else first)
