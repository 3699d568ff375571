"""What has been found out about a meter, and takes too long to find out again after each start."""

from collections.abc import Callable, Mapping

Known = Mapping[str, float]
"""By what is compared: the factor by which the meter's totals and its power differ."""


class Findings:
    """Those of one device. The runtime keeps them on disk."""

    __slots__ = ("_known", "_save")

    def __init__(self) -> None:
        self._known: Known = {}
        self._save: Callable[[Known], None] | None = None

    def recall(self, known: Known, save: Callable[[Known], None]) -> None:
        """Takes up those of an earlier run. `save` is called with each change."""
        self._known = known
        self._save = save

    def get(self, comparison: str) -> float | None:
        return self._known.get(comparison)

    def keep(self, comparison: str, factor: float | None) -> None:
        """None forgets it."""
        if factor == self._known.get(comparison):
            return
        known = {other: one for other, one in self._known.items() if other != comparison}
        if factor is not None:
            known[comparison] = factor
        self._known = known
        if self._save is not None:
            self._save(known)
