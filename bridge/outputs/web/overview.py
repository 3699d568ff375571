"""The lists of meters and lines. A page holds a fixed number of rows, however large the site."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from bridge.model import wiring
from bridge.model.roles import roles_of
from bridge.outputs.web.fault_list import fault_list
from bridge.outputs.web.meters import is_on_demand, is_stale, point_view
from bridge.outputs.web.search import searched_text
from bridge.runtime import Device, Site
from bridge.runtime.health import STATES, device_state, health, line_state
from bridge.runtime.scheduling.line import Line

Item = TypeVar("Item")
Row = dict[str, Any]

ROWS_PER_PAGE = 50
_HEADLINE = ("active_power", "power_factor", "frequency")


def bridge(site: Site) -> Row:
    return health(site) | {
        "name": site.name,
        "shard": site.shard and f"{site.shard.index}/{site.shard.count}",
        "lines": Counter(map(line_state, site.lines.values())),
        "outputs": [_output_row(site, name) for name in site.outputs if name != "web"],
        "faults": fault_list(site),
        "alarms": _alarm_counts(site),
    }


def _alarm_counts(site: Site) -> Row:
    states = site.alarms.states.for_operators()
    return {
        "listed": len(states),
        "active": sum(state.active for state in states),
        "unacknowledged": sum(not state.acknowledged for state in states),
        "by_device": Counter(state.alarm.device for state in states if state.active),
    }


def _output_row(site: Site, name: str) -> Row:
    return {"title": site.outputs[name].title, "problem": site.outputs[name].problem}


def meter_list(site: Site, query: str, page: int) -> Row:
    words = query.split()

    def fits(device: Device) -> bool:
        text = f"{searched_text(device)} {device.model.name} {device.line}".lower()
        return all(word in text for word in words)

    found = filter(fits, site.devices.values()) if words else site.devices.values()
    return _page(found, device_state, meter_row, page)


def line_list(site: Site, query: str, page: int) -> Row:
    found = (line for line in site.lines.values() if query in f"{line.name} {line.config.protocol}".lower())
    return _page(found, line_state, line_row, page)


def _page(items: Iterable[Item], state: Callable[[Item], str], row: Callable[[Item], Row], page: int) -> Row:
    """One page of the list. Those in trouble come first."""
    return page_of(sorted(items, key=lambda item: STATES.index(state(item))), row, page)


def page_of(ordered: Sequence[Item], row: Callable[[Item], Row], page: int) -> Row:
    place = page_place(len(ordered), page)
    start = place["start"]
    return place | {"rows": [row(item) for item in ordered[start : start + ROWS_PER_PAGE]]}


def page_place(total: int, page: int, size: int = ROWS_PER_PAGE) -> Row:
    """Where a page lies in a list of so many rows. One beyond the end is the last."""
    last = max(0, total - 1) // size
    return {"total": total, "start": min(page, last) * size, "page": min(page, last), "last": last}


def meter_row(device: Device) -> Row:
    states = {group: device.samples[group].state() for group in wiring.GROUPS if group in device.samples}
    is_old = "live" in states and is_stale(device, device.samples["live"])
    on_demand = "live" in device.periods and is_on_demand(device, "live")
    return {
        "name": device.name,
        "label": device.label,
        "location": device.location,
        "model": "virtual" if device.is_virtual else device.model.name,
        "line": device.line,
        "address": device.config.address,
        "state": device_state(device),
        "problem": next((fault.message for fault in device.faults.open()), None),
        "hints": wiring.wiring_hints(states),
        "stale": is_old and not on_demand,
        "on_demand": on_demand,
        "headline": {} if is_old and on_demand else _headline(device),
    }


def _headline(device: Device) -> Row:
    """The main values that have been read, also where a register list has its own name for the power."""
    roles = roles_of(device.model)
    headline = {}
    for name in _HEADLINE:
        point = device.points.get(roles.get(f"live.{name}", f"live.{name}"))
        if point and point.group == "live" and "live" in device.samples:
            headline[name] = point_view(point, device.samples["live"])
    return headline


def line_row(line: Line) -> Row:
    return {
        "name": line.name,
        "protocol": line.config.protocol,
        "place": line.wire.place,
        "state": line_state(line),
        "overloaded": line.load.overloaded,
        "listens_only": line.wire.is_muted,
        "load": round(100 * line.load.share()),
        "answering": len(line.answering),
        "devices": len(line.config.devices),
    }
