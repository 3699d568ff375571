"""One reading of one group."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Final

from bridge.model.points import Group, Value
from bridge.model.times import format_recent_time, format_time


class Quality(StrEnum):
    """Why a value is not good."""

    WAITING = "waiting"
    NO_RESPONSE = "no_response"
    UNSUPPORTED = "unsupported"
    NOT_APPLICABLE = "not_applicable"
    OUT_OF_RANGE = "out_of_range"
    UNCONFIRMED = "unconfirmed"
    IN_DOUBT = "in_doubt"


NOTHING: Final[Mapping[Any, Any]] = {}
EMPTY_SET: Final[frozenset[Any]] = frozenset()
"""For what each meter has and few fill. An empty set of its own takes over 200 bytes."""


@dataclass(frozen=True, slots=True)
class Hearing:
    """When the values of a sample were overheard. Another master may ask for each at another moment."""

    heard_at: Mapping[str, float]
    """By name, when each value's reply came. This is on the event loop's clock, like `published_at`."""
    published_at: float
    earlier_times: Mapping[str, float]
    """The Unix times of those values that are older than the sample's own time says."""


@dataclass(slots=True)
class Sample:
    """The values of one group at one time. All outputs share it, so nobody may change it."""

    group: Group
    time: float
    """Unix time, in whole milliseconds."""
    values: tuple[Value, ...]
    """In the order of `group.names`; None wherever the quality is not good."""
    quality: Mapping[str, Quality]
    """Only the points that are not good."""
    held: Mapping[str, Value]
    """The last good value of points that are `no_response`, `out_of_range` or `unconfirmed`, if there was one."""
    hearing: Hearing | None = None
    """None if the bridge has asked for the values itself."""

    @classmethod
    def blank(cls, group: Group, time: float, quality: Quality) -> "Sample":
        return cls(group, time, (None,) * len(group.names), dict.fromkeys(group.names, quality), NOTHING)

    def value(self, name: str) -> Value:
        index = self.group.points[name].index
        return None if index is None else self.values[index]

    def time_of(self, name: str) -> float:
        return self.time if self.hearing is None else self.hearing.earlier_times.get(name, self.time)

    def age_of(self, name: str) -> float:
        """The seconds from the reply with this good value to the making of the sample."""
        return 0.0 if self.hearing is None else self.hearing.published_at - self.hearing.heard_at[name]

    def as_json(self, values: dict[str, Value] | None = None) -> dict[str, Any]:
        """The state payload, for `bridge.model.encoding.to_json`.

        Whoever encodes each state at once can pass the same `values` for all samples of a group, to be filled anew.
        """
        if values is None:
            values = {}
        values.update(zip(self.group.names, self.values, strict=True))
        state = {"time": format_recent_time(self.time), "values": values, "quality": self.quality}
        if self.hearing is not None and self.hearing.earlier_times:
            state["times"] = {name: format_time(time) for name, time in self.hearing.earlier_times.items()}
        return state

    def state(self) -> "State":
        values = dict(zip(self.group.names, self.values, strict=True))
        return State(datetime.fromtimestamp(self.time, UTC), values, dict(self.quality))


@dataclass(frozen=True, slots=True)
class State:
    """A group's values at one time, by name. `quality` lists only those that are not good, whose value is None."""

    time: datetime
    values: dict[str, Value]
    quality: dict[str, Quality]

    def as_json(self) -> dict[str, Any]:
        return {"time": format_time(self.time), "values": self.values, "quality": self.quality}
