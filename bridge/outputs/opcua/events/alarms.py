"""The state of every condition that has been raised: active or not, acknowledged or not."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

from asyncua import ua
from asyncua.ua import uaerrors

from bridge.model import Caller, Group, Kind, Point, PointType, Sample
from bridge.outputs.opcua.events.event import CONDITION_ID, ID_SIZE, Event
from bridge.outputs.opcua.space.node import NAMESPACE, Ids
from bridge.outputs.opcua.space.values import GOOD, moment, value_and_status
from bridge.storage.opcua_memory import OpcUaMemory

log = logging.getLogger(__name__)

_LONGEST_COMMENT = 1000
_KEPT_IDS = 16
_STAMPED = ("Quality", "LastSeverity", "Comment")


@dataclass(frozen=True, slots=True)
class Alarm:
    """What a condition is about: a meter's flag, or a kind of fault."""

    device: str
    point: str | None
    name: str
    """Of its node, below the point or the device."""
    text: str
    severity: int = 700
    """To its very end, so that a client which filters by severity hears that too."""

    @property
    def key(self) -> str:
        return ".".join(filter(None, (self.device, self.point, self.name)))


def is_alarm(point: Point) -> bool:
    return point.kind is Kind.ALARM and point.type is PointType.BOOL and point.readable


def flag_alarm(device: str, point: Point) -> Alarm:
    return Alarm(device, point.key, "Condition", point.description or point.name)


@lru_cache(maxsize=4096)
def _alarm_points(group: Group) -> tuple[Point, ...]:
    return tuple(filter(is_alarm, group.points.values()))


@dataclass(frozen=True, slots=True)
class Condition:
    """An alarm's state as of one event."""

    alarm: Alarm
    time: float = 0.0
    ids: tuple[str, ...] = ()
    """Of the latest events since it was last raised. An older one must not acknowledge what came after it."""
    active: bool = False
    acknowledged: bool = True
    enabled: bool = True
    status: int = GOOD
    comment: str = ""
    user: str = ""

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Condition":
        return replace(cls(**saved), alarm=Alarm(**saved["alarm"]), ids=tuple(saved["ids"]))

    @property
    def needs_attention(self) -> bool:
        return self.active or not self.acknowledged

    def event(self) -> Event:
        alarm = self.alarm
        source = ua.NodeId(f"{alarm.device}.{alarm.point}", NAMESPACE) if alarm.point else ua.NodeId()
        kind = "Process" if alarm.point else "System"
        more = {
            CONDITION_ID: ua.NodeId(alarm.key, NAMESPACE),
            "ConditionName": alarm.point.partition(".")[2] if alarm.point else alarm.name,
            "ConditionClassId": ua.NodeId(getattr(Ids, f"{kind}ConditionClassType")),
            "ConditionClassName": ua.LocalizedText(kind),
            "BranchId": ua.NodeId(),
            "InputNode": source,
            "Retain": self.enabled and self.needs_attention,
            "Quality": ua.StatusCode(self.status),
            "LastSeverity": ua.Variant(alarm.severity, ua.VariantType.UInt16),
            "Comment": ua.LocalizedText(self.comment),
            "ClientUserId": self.user,
            "SuppressedOrShelved": False,
            **{f"{name}/SourceTimestamp": moment(self.time) for name in _STAMPED},
            **_two_states("EnabledState", self.enabled, "Enabled", "Disabled"),
            **_two_states("ActiveState", self.active, "Active", "Inactive"),
            **_two_states("AckedState", self.acknowledged, "Acknowledged", "Unacknowledged"),
        }
        text = alarm.text if self.active or not self.ids else f"No longer: {alarm.text}"
        event_id = bytes.fromhex(self.ids[-1]) if self.ids else b""
        event_type = Ids.AlarmConditionType
        return Event(alarm.device, text, self.time, alarm.severity, event_type, alarm.point, event_id, self.time, more)


class Alarms:
    """Acknowledging is the bridge's own bookkeeping; it never writes to a meter."""

    def __init__(self, emit: Callable[[Event], None], memory: OpcUaMemory) -> None:
        self._emit = emit
        self.memory = memory
        self._conditions: dict[str, dict[str, Condition]] = {}
        """By device, and by the point's key or else the alarm's name."""

    def adopt(self, condition: Condition) -> None:
        """Without an event, as it was before a restart."""
        alarm = condition.alarm
        self._conditions.setdefault(alarm.device, {})[alarm.point or alarm.name] = condition

    def on_sample(self, device: str, sample: Sample) -> None:
        points = _alarm_points(sample.group)
        if not points or not ((known := self._conditions.get(device)) or any(sample.values)):
            return
        for point in points:
            before = known.get(point.key) if known else None
            if (before and before.needs_attention) or sample.value(point.name):
                value, status = value_and_status(sample, point)
                active = bool(value) if status == GOOD else bool(before and before.active)
                if before is None or (active, status) != (before.active, before.status):
                    self.set_active(flag_alarm(device, point), active, sample.time, status)

    def set_active(self, alarm: Alarm, active: bool, when: float, status: int = GOOD) -> None:
        before = self.condition(alarm)
        if active and not before.active:
            before = Condition(alarm, acknowledged=False, enabled=before.enabled)
        self._change(replace(before, alarm=alarm, active=active, status=status), when, is_silent=not before.enabled)

    def respond(self, alarm: Alarm, event_id: bytes, comment: str, caller: Caller, ack: bool) -> None:
        """Acknowledges, or only comments. Raises a status if it cannot."""
        before = self.condition(alarm)
        if not before.enabled:
            raise uaerrors.BadConditionDisabled
        if event_id.hex() not in before.ids:
            raise uaerrors.BadEventIdUnknown
        if ack and before.acknowledged:
            raise uaerrors.BadConditionBranchAlreadyAcked
        comment = comment[:_LONGEST_COMMENT] or before.comment
        after = replace(before, acknowledged=ack or before.acknowledged, comment=comment, user=caller.user)
        self._change(after, time.time())
        if ack:
            log.info("%s: %s acknowledged %s", alarm.device, caller.user, alarm.point or alarm.name)

    def enable(self, alarm: Alarm, enabled: bool, caller: Caller) -> None:
        before = self.condition(alarm)
        if before.enabled == enabled:
            raise uaerrors.BadConditionAlreadyEnabled if enabled else uaerrors.BadConditionAlreadyDisabled
        self._change(replace(before, enabled=enabled, user=caller.user), time.time())
        verb = "enabled" if enabled else "disabled"
        log.warning("%s: %s %s the OPC UA alarm %s", alarm.device, caller.user, verb, alarm.point or alarm.name)

    def condition(self, alarm: Alarm) -> Condition:
        return self._conditions.get(alarm.device, {}).get(alarm.point or alarm.name) or Condition(alarm)

    def state(self, alarm: Alarm) -> Event:
        return self.condition(alarm).event()

    def known(self, device: str) -> list[Alarm]:
        return [condition.alarm for condition in self._conditions.get(device, {}).values()]

    def retained(self) -> Iterator[Event]:
        conditions = [condition for known in self._conditions.values() for condition in known.values()]
        return (condition.event() for condition in conditions if condition.enabled and condition.needs_attention)

    def keep_only(self, exists: Callable[[Alarm], bool]) -> None:
        """Withdraws the conditions whose device or point is gone, so that clients take them off their lists."""
        for known in list(self._conditions.values()):
            for key, condition in list(known.items()):
                if not exists(condition.alarm):
                    if condition.needs_attention:
                        self._change(replace(condition, enabled=False), time.time())
                    self.memory.set_condition(known.pop(key).alarm.key, None)
        self._conditions = {device: known for device, known in self._conditions.items() if known}

    def _change(self, condition: Condition, when: float, *, is_silent: bool = False) -> None:
        condition = replace(condition, time=when, ids=(*condition.ids, os.urandom(ID_SIZE).hex())[-_KEPT_IDS:])
        self.adopt(condition)
        saved = asdict(condition)
        at_rest = condition.enabled and not condition.needs_attention
        self.memory.set_condition(condition.alarm.key, None if at_rest else saved)
        if not is_silent:
            self.memory.add_event(condition.alarm.device, moment(when), saved | {"ids": condition.ids[-1:]})
            self._emit(condition.event())


def _two_states(name: str, state: bool, true: str, false: str) -> dict[str, object]:
    return {name: ua.LocalizedText(true if state else false), f"{name}/Id": state}
