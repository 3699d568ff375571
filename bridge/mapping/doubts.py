"""What a register list may mean otherwise than it is read, and the device settings that settle it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bridge.mapping.options import Options
from bridge.mapping.spec import Order

Settings = Mapping[str, Any]
"""Settings of a device, as in the site file."""
ORDERS: tuple[Order, ...] = ("ABCD", "CDAB", "BADC", "DCBA")


def setting_lines(settings: Settings) -> list[str]:
    """The settings as lines to paste into a device's entry."""
    import yaml

    def flow(value: object) -> str:
        text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=2**30)
        return text.strip()[1:-1]

    return [f"{key}: {flow(value)}" for key, value in settings.items()]


def quoted(settings: Settings) -> str:
    """The settings for a message."""
    return " with ".join(f"`{line}`" for line in setting_lines(settings))


@dataclass(frozen=True, slots=True)
class Rereading:
    """Another place or order for the registers of a mapping. It can be tried without loading the file again."""

    shift: int = 0
    order: Order | None = None
    table: str | None = None
    spared: frozenset[str] = frozenset()
    """The keys of the points that stay as they are."""


@dataclass(frozen=True, slots=True)
class Alternative:
    """One of the things that a list may mean."""

    meaning: str
    """In a few words, such as "it divides"."""
    settings: Settings = field(default_factory=dict)
    """Each replaces the device's setting of that name. Empty if no setting can say it."""
    rereading: Rereading | None = None

    def on_top_of(self, options: Options) -> "Alternative":
        """With the entries that the device has already in settings such as `columns`, so that pasting loses none."""
        whole = {
            key: _followed_by(getattr(options, key), value) if isinstance(value, dict) else value
            for key, value in self.settings.items()
        }
        return replace(self, settings=whole)

    def as_json(self) -> dict[str, Any]:
        return {"meaning": self.meaning, "settings": dict(self.settings), "lines": setting_lines(self.settings)}


def _followed_by(entries: Iterable[tuple[str, Any]], newer: dict[str, Any]) -> dict[str, Any]:
    """The newer entries come last, since the last pattern that fits a point counts."""
    return {key: value for key, value in entries if key not in newer} | newer


def advice(alternatives: Iterable[Alternative]) -> str:
    """The sentence that names the settings of each. Empty if none has any."""
    ways = [f"{quoted(one.settings)} if {one.meaning}" for one in alternatives if one.settings]
    return f"Give the device {', or '.join(ways)}" if ways else ""


@dataclass(frozen=True, slots=True)
class Doubt:
    """A question that a list leaves open. Its points have no value, and cannot be written, until it is settled."""

    problem: str
    points: tuple[str, ...]
    """The keys of the points that it touches, the most telling first."""
    alternatives: tuple[Alternative, ...]
    rows: tuple[int, ...] = ()
    """The numbers of the rows that it touches."""
    remedy: str = ""
    """What else settles it, as a sentence."""

    @property
    def message(self) -> str:
        """The problem, and all that settles it."""
        edits = [one.meaning for one in self.alternatives if not one.settings]
        correction = f"Correct the file if {', or if '.join(edits)}" if edits else ""
        return ". ".join(filter(None, (self.problem, advice(self.alternatives), correction, self.remedy)))

    def refusal(self, key: str) -> str:
        """Why one of its points is not written."""
        return f"{key} cannot be written while it is in doubt: {self.message}"

    def as_json(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "message": self.message,
            "points": list(self.points),
            "rows": list(self.rows),
            "alternatives": [one.as_json() for one in self.alternatives],
            "remedy": self.remedy,
        }
