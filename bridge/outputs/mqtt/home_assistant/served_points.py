"""Which points a meter has given, as far as its samples have shown."""

import math
from collections.abc import Mapping

from bridge.model import Point, Quality, Sample, Value
from bridge.outputs.mqtt.declared_points import UNREAD, was_read

_CANNOT_GIVE = frozenset({Quality.UNSUPPORTED, Quality.NOT_APPLICABLE})
_NOT_SERVED = _CANNOT_GIVE | UNREAD
_IDENTITY = "identity"


class ServedPoints:
    """Of one device. A point that was served once stays so, and silence says nothing of what a meter can give."""

    def __init__(self) -> None:
        self.identity: dict[str, Value] = {}
        """The last good value of each point of that group."""
        self.first_answer = math.inf
        self._never_served: dict[str, dict[str, Quality]] = {}  # by group and name, why
        self._last_quality: dict[str, Mapping[str, Quality]] = {}

    def has_answered(self, group: str) -> bool:
        return group in self._never_served

    def was_served(self, point: Point) -> bool:
        return self.has_answered(point.group) and point.name not in self._never_served[point.group]

    def is_lacking(self, point: Point) -> bool:
        """The meter has said that it cannot give the point, and never gave it."""
        return self._never_served.get(point.group, {}).get(point.name) in _CANNOT_GIVE

    def learn(self, sample: Sample) -> bool:
        """Whether the sample may change what is to be announced."""
        group, quality = sample.group.name, sample.quality
        if group != _IDENTITY and self._last_quality.get(group) == quality:
            return False
        before = self._never_served.get(group)
        if not was_read(sample):
            return before is None
        self.first_answer = min(self.first_answer, sample.time)
        self._last_quality[group] = quality
        self._never_served[group] = {
            name: quality[name] if quality[name] in _CANNOT_GIVE else reason
            for name, reason in (quality if before is None else before).items()
            if quality.get(name) in _NOT_SERVED
        }
        identity_is_new = group == _IDENTITY and self._learn_identity(sample)
        return identity_is_new or self._never_served[group] != before

    def _learn_identity(self, sample: Sample) -> bool:
        before = self.identity
        self.identity = before | {name: value for name, value in sample.state().values.items() if value is not None}
        return self.identity != before
