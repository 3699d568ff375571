"""The settings of a device that change how its model file is read."""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from bridge.textfiles import UTF_8


@dataclass(frozen=True, slots=True)
class Options:
    """The settings of a device that change how its model file is read. All but `max_read` are for register lists."""

    addressing: str | None = None
    table: str | None = None
    order: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    types: tuple[tuple[str, str], ...] = ()
    points: tuple[str, ...] | None = None
    max_read: int | None = None
    sheet: str | None = None
    rename: tuple[tuple[str, str], ...] = ()
    units: tuple[tuple[str, str], ...] = ()
    encoding: str = UTF_8
    multiply: tuple[tuple[str, float], ...] = ()
    unit_id: int | None = None
    """The device's address, if `columns` names a column of unit IDs. Otherwise all devices share one mapping."""

    def factor_of(self, key: str) -> float:
        """What `multiply` gives to the point. Of several patterns that fit, the last counts."""
        return next((factor for pattern, factor in reversed(self.multiply) if fnmatchcase(key, pattern)), 1)


NO_OPTIONS = Options()
UNIT_ID = "unit_id"


def names_unit_ids(meanings: Iterable[str]) -> bool:
    """Whether the meanings in a device's `columns` make its points depend on its address."""
    return UNIT_ID in map(str.lower, meanings)
