"""A meter as a Sparkplug device: its metrics, their aliases, and the payloads that carry them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from bridge.config.mqtt import MqttConfig
from bridge.model import Kind, Point, PointType, Quality, Value
from bridge.outputs.mqtt.declared_points import allowed_actions, event_logs, steady_groups
from bridge.outputs.mqtt.sparkplug.codec import add_property, data_type, quality_code, set_value
from bridge.outputs.mqtt.sparkplug.schema import DataType, Payload
from bridge.runtime import Device, Site


class Metrics:
    """The metrics of one device. Aliases come from a count that the whole node shares, and are never used again."""

    def __init__(self, site: Site, device: Device, config: MqttConfig, aliases: Iterator[int]) -> None:
        self.device = device
        self.groups = {group.name: group for group in steady_groups(device)}
        self._aliases = aliases
        self._typed = bool(config.sparkplug and config.sparkplug.data_types)
        self._by_alias = not config.sparkplug or config.sparkplug.aliases
        self._points: dict[str, tuple[Point, int, DataType]] = {}
        self._doubtful: set[int] = set()
        self._ranges_at_birth = 0  # a digest, since a large site has hundreds of thousands of ranges
        self._logs = {log: next(aliases) for log in event_logs(site, device)}
        self._last_events: dict[str, str] = {}
        self.include(group.points[name].key for group in self.groups.values() for name in group.names)
        self.include(action.key for action in allowed_actions(device, config))

    def include(self, keys: Iterable[str]) -> bool:
        """Makes metrics of the model's points. Returns whether any is new, which takes a new birth."""
        count, points = len(self._points), self.device.model.points
        for key in keys:
            if key not in self._points and (point := self.device.points.get(key) or _unread(points.get(key))):
                self._points[key] = point, next(self._aliases), data_type(point)
        return len(self._points) > count

    def point_of(self, alias: int) -> Point | None:
        return next((point for point, own, _ in self._points.values() if self._by_alias and own == alias), None)

    def ranges_have_changed(self) -> bool:
        return hash(repr(self._ranges())) != self._ranges_at_birth

    def birth(self, now: int) -> Any:
        """Every metric has the birth's time, since a host passes over values that are older than the last death."""
        payload = Payload()
        self._doubtful.clear()
        ranges = self._ranges()
        self._ranges_at_birth = hash(repr(ranges))
        for (point, alias, kind), bounds in zip(self._points.values(), ranges, strict=True):
            value, quality = self._present(point)
            metric = self._declare(payload, f"{point.group}/{point.name}", alias, kind, now)
            if not set_value(metric, kind, value) and point.kind is not Kind.ACTION:
                quality = quality or Quality.OUT_OF_RANGE
                self._doubtful.add(alias)
            add_property(metric, "Quality", quality_code(quality))
            self._describe(metric, point, bounds)
        for log, alias in self._logs.items():
            metric = self._declare(payload, f"log/{log}", alias, DataType.STRING, now)
            set_value(metric, DataType.STRING, self._last_events.get(log))
        return payload

    def data(self, moment: int, values: Mapping[str, Any], quality: Mapping[str, str], *, historical: bool) -> Any:
        """`values` and `quality` are by `group.name`. What is no metric is passed over."""
        payload = Payload()
        for key, value in values.items():
            if not (known := self._points.get(key)):
                continue
            point, alias, kind = known
            metric = self._add(payload, point.group, point.name, alias, kind, moment, historical)
            if not set_value(metric, kind, value):
                add_property(metric, "Quality", quality_code(quality.get(key, Quality.OUT_OF_RANGE)))
                if not historical:
                    self._doubtful.add(alias)
            elif alias in self._doubtful:
                add_property(metric, "Quality", quality_code(None))
                if not historical:
                    self._doubtful.remove(alias)
        return payload

    def present(self, key: str, now: int) -> Any:
        """What the meter last showed, for a host that may be showing what it asked for instead."""
        value, quality = self._present(self._points[key][0]) if key in self._points else (None, None)
        known = {key: value} if value is not None or quality else {}
        return self.data(now, known, {key: quality} if quality else {}, historical=False)

    def event(self, log: str, moment: int, text: str, *, historical: bool) -> Any:
        payload = Payload()
        if alias := self._logs.get(log):
            self._last_events[log] = text
            self._add(payload, "log", log, alias, DataType.STRING, moment, historical).string_value = text
        return payload

    def _ranges(self) -> list[tuple[float, float] | None]:
        return [self.device.limits(point) for point, _, _ in self._points.values()]

    def _declare(self, payload: Any, name: str, alias: int, kind: DataType, now: int) -> Any:
        return payload.metrics.add(name=name, alias=alias if self._by_alias else None, datatype=kind, timestamp=now)

    def _add(
        self, payload: Any, group: str, name: str, alias: int, kind: DataType, moment: int, historical: bool
    ) -> Any:
        datatype, is_historical = kind if self._typed else None, historical or None
        if self._by_alias:
            return payload.metrics.add(alias=alias, timestamp=moment, datatype=datatype, is_historical=is_historical)
        return payload.metrics.add(
            name=f"{group}/{name}", timestamp=moment, datatype=datatype, is_historical=is_historical
        )

    def _present(self, point: Point) -> tuple[Value, Quality | None]:
        if point.kind is Kind.ACTION:
            return False if point.type is PointType.BOOL else None, None
        if point.index is None or not (sample := self.device.samples.get(point.group)):
            return None, Quality.WAITING
        return sample.values[point.index], sample.quality.get(point.name)

    def _describe(self, metric: Any, point: Point, bounds: tuple[float, float] | None) -> None:
        if point.unit:
            add_property(metric, "engUnit", point.unit)
        if bounds:
            add_property(metric, "engLow", float(bounds[0]))
            add_property(metric, "engHigh", float(bounds[1]))
        if point.description:
            add_property(metric, "Documentation", point.description)


def _unread(point: Point | None) -> Point | None:
    """A data log may hold a point that the device's settings leave out of its samples."""
    return point and replace(point, index=None)
