"""The values of one point over time, as ordered pages from several tables."""

import asyncio
import bisect
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from bridge.storage.times import FOREVER

LOST = "lost"
"""In place of a quality: a hole begins here."""
NO_VALUE = "no_value"
HOLE_DELAY = 1000
"""A hole begins this many microseconds after the last value before it."""

Entry = tuple[int, Any, str | None]
"""A time in microseconds, a value, and why there is none."""
Page = tuple[int, list[Entry]]
"""The time that the pages have reached, and their entries since the last. Later pages have none before that time."""
time_of = itemgetter(0)


@dataclass(frozen=True, slots=True)
class Stretch:
    """From one time to another, both included."""

    origin: int
    goal: int
    backwards: bool = False

    @classmethod
    def onward(cls, origin: int, backwards: bool = False) -> "Stretch":
        return cls(origin, -FOREVER if backwards else FOREVER, backwards)

    @property
    def early(self) -> int:
        return self.goal if self.backwards else self.origin

    @property
    def late(self) -> int:
        return self.origin if self.backwards else self.goal

    def take(self, entries: list[Entry], reach: int) -> list[Entry]:
        """Removes from ordered entries those up to and with a time, and returns them."""
        sign = -1 if self.backwards else 1
        count = bisect.bisect_right(entries, sign * reach, key=lambda entry: sign * entry[0])
        taken = entries[:count]
        del entries[:count]
        return taken

    def ordered(self, entries: list[Entry]) -> list[Entry]:
        """Those that lie in it."""
        early, late = self.early, self.late
        return sorted((entry for entry in entries if early <= entry[0] <= late), key=time_of, reverse=self.backwards)


def page_sizes(first: int, largest: int) -> Iterator[int]:
    """Many reads want only the nearest value."""
    while True:
        yield first
        first = min(first * 4, largest)


async def merged(stretch: Stretch, *sources: AsyncIterator[Page]) -> AsyncIterator[list[Entry]]:
    """The entries of all sources in order, some at a time and never none."""
    waiting: dict[AsyncIterator[Page], list[Entry]] = {source: [] for source in sources}
    reached = dict.fromkeys(sources, stretch.origin)
    slowest = max if stretch.backwards else min
    while reached:
        source = slowest(reached, key=reached.__getitem__)
        if page := await anext(source, None):
            reached[source] = page[0]
            waiting[source] += page[1]
        else:
            del reached[source]
        reach = slowest(reached.values(), default=stretch.goal)
        if entries := [entry for held in waiting.values() for entry in stretch.take(held, reach)]:
            yield sorted(entries, key=time_of, reverse=stretch.backwards)
            await asyncio.sleep(0)
