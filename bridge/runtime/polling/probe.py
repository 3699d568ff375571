"""The short request that tells whether a meter is there."""

import math
from functools import lru_cache

from bridge.devices.base import Adapter
from bridge.mapping import Mapping, Slot, Span
from bridge.model import DIAGNOSTICS, Busy, Group, LinkDown, NoResponse, Refused
from bridge.runtime.profile import Profile

_MOST_REFUSALS = 8
_GOLDEN_SECTION = 0.618


class Probe:
    """A meter with code has a register for this. For any other it reads one of the points that the device offers.

    Any of those may be the one register that never answers, so it moves on to another after each silence, and stays
    with one that has answered.
    """

    __slots__ = ("_adapter", "_position", "_slots")

    def __init__(self, adapter: Adapter, profile: Profile) -> None:
        self._adapter = adapter
        self._position = 0
        self._slots: tuple[Slot, ...] = ()
        if not adapter.HAS_PROBE:
            readable = [name for name in profile.periods if name != DIAGNOSTICS]
            names = [name for name in readable if profile.periods[name]] or readable
            groups = tuple(profile.offered.groups[name] for name in names)
            self._slots = _candidates(profile.polled, groups, adapter.context.conditions)

    async def answers(self, retries: int = 0, unanswered: Span | None = None) -> None:
        """Raises NoResponse. A refusal is a sign of life. `unanswered` is a request that has just met silence."""
        if len(self._slots) > 1 and unanswered is not None and self._slots[self._position] in unanswered.slots:
            retries += 1
        for retries_left in range(retries, -1, -1):
            try:
                return await self._ask(self._position)
            except (Refused, Busy):
                return None
            except NoResponse as error:
                if self._slots and not isinstance(error, LinkDown):
                    self._position = (self._position + 1) % len(self._slots)
                if not retries_left:
                    raise
        return None

    async def is_served(self) -> None:
        """Raises the refusal unless the meter gives data."""
        count = len(self._slots)
        positions = [(self._position + step) % count for step in range(min(count, _MOST_REFUSALS))] or [0]
        for self._position in positions:
            try:
                return await self._ask(self._position)
            except Refused:
                if self._position == positions[-1]:
                    raise
        return None

    async def _ask(self, position: int) -> None:
        if self._adapter.HAS_PROBE:
            await self._adapter.probe()
        elif self._slots:
            await self._adapter.fetch(Span.around([self._slots[position]]))


@lru_cache(maxsize=256)
def _candidates(mapping: Mapping, groups: tuple[Group, ...], conditions: frozenset[str]) -> tuple[Slot, ...]:
    """In an order that jumps about, so that a block of bad registers is soon left behind.

    The first is of the last group. A silence is mostly noticed on the fast first group, and one probe then settles it.
    """
    fields = (mapping.field(f"{group.name}.{name}", conditions) for group in groups for name in group.names)
    slots = list(dict.fromkeys(field.slot for field in fields if field is not None))
    count = len(slots)
    stride = next(
        step for step in range(max(1, round(_GOLDEN_SECTION * count)), count + 2) if math.gcd(step, count) == 1
    )
    return tuple(slots[-1 - turn * stride % count] for turn in range(count))
