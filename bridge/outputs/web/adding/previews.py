"""A meter that is being tried, as the page shows it."""

from itertools import islice
from typing import Any

from bridge.commissioning.preview import MeterPreview
from bridge.exports.point_list import energy_notes, register_of
from bridge.mapping import Mapping
from bridge.mapping.loader import is_register_list
from bridge.model import Point
from bridge.outputs.web.meters import group_view
from bridge.outputs.web.overview import page_place
from bridge.runtime import Device
from bridge.runtime.profile import Profile

ROWS_OF_A_PAGE = 25
_MOST_NOTES = 20
_SHOWN_GROUPS = ("live", "energy")


def reading_view(preview: MeterPreview) -> dict[str, Any]:
    """The groups are left out for a register list, whose rows have the values."""
    device = preview.device
    identity = device.samples["identity"].state().values if "identity" in device.samples else {}
    has_groups = preview.problem is None and not is_register_list(device.config.model)
    shown = [name for name in _SHOWN_GROUPS if has_groups and name in device.samples]
    return {
        "has_tried": preview.has_tried.is_set(),
        "problem": preview.problem,
        "serial_number": identity.get("serial_number"),
        "hints": preview.hints,
        "groups": {name: group_view(device, device.groups[name]) | {"stale": False} for name in shown},
    }


def list_view(profile: Profile, device: Device | None, words: str, page: int) -> dict[str, Any] | None:
    """One page of a register list's rows, as they were understood. None for any other model."""
    if not is_register_list(profile.config.model):
        return None
    mapping = profile.mapping
    wanted = words.lower().split()
    points = [point for key, point in profile.offered.points.items() if key in mapping.rows and _fits(point, wanted)]
    points.sort(key=lambda point: mapping.rows[point.key])
    place = page_place(len(points), page, ROWS_OF_A_PAGE)
    start = place["start"]
    return place | {
        "rows": [_row(point, mapping, device) for point in points[start : start + ROWS_OF_A_PAGE]],
        "notes": [*energy_notes(mapping.model), *islice(mapping.notes, _MOST_NOTES)],
    }


def _fits(point: Point, words: list[str]) -> bool:
    text = f"{point.key} {point.description} {point.unit or ''}".lower()
    return all(word in text for word in words)


def _row(point: Point, mapping: Mapping, device: Device | None) -> dict[str, Any]:
    sample = device.samples.get(point.group) if device and point.readable else None
    reading = {"value": sample.value(point.name), "quality": sample.quality.get(point.name)} if sample else None
    described = {"key": point.key, "description": point.description, "unit": point.unit, "reading": reading}
    return register_of(point, mapping) | described
