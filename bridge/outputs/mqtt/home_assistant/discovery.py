"""What Home Assistant is told of each meter."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bridge.config.mqtt import HomeAssistantConfig, MqttConfig
from bridge.faults import FaultReporter
from bridge.model import Point, Sample, Value
from bridge.outputs.mqtt.declared_points import allowed_actions, event_logs, may_write, steady_groups
from bridge.outputs.mqtt.home_assistant import entities
from bridge.outputs.mqtt.home_assistant.entities import Entity
from bridge.outputs.mqtt.home_assistant.owners import DiscoveryOwners
from bridge.outputs.mqtt.home_assistant.served_points import ServedPoints
from bridge.outputs.mqtt.topics import Topics
from bridge.runtime import Device, Site

ENABLED = 30
"""A meter with fewer of the usual entities has others enabled, up to this many."""


@dataclass(frozen=True, slots=True)
class Announcement:
    root: dict[str, Any]
    components: dict[str, Entity]
    never_served: list[str]
    """The components that may still be removed, if the meter says that it lacks their points."""

    @property
    def platforms(self) -> dict[str, str]:
        return {name: entity["platform"] for name, entity in self.components.items()}


class Discovery:
    """Makes each device's discovery messages for Home Assistant."""

    def __init__(
        self, site: Site, config: MqttConfig, options: HomeAssistantConfig, topics: Topics, faults: FaultReporter
    ) -> None:
        self.owners = DiscoveryOwners(options.prefix, topics, faults)
        self._site = site
        self._config = config
        self._options = options
        self._topics = topics
        self._origin = {"name": "meterbridge", "sw_version": version("meterbridge")}
        self._served: defaultdict[Device, ServedPoints] = defaultdict(ServedPoints)

    def topic(self, device: Device) -> str:
        return f"{self._options.prefix}/device/{self._topics.bridge}-{device.name}/config"

    def forget(self, device: Device) -> None:
        self._served.pop(device, None)
        self.owners.forget(device.name)

    def learn(self, device: Device, sample: Sample) -> bool:
        """Whether the sample may change what is to be announced."""
        return self._served[device].learn(sample)

    def announcement(self, device: Device, kept: Collection[str]) -> Announcement | None:
        """None until the meter has shown what it can give.

        `kept` names the components that have had a value, maybe before a restart. No quality removes those.
        """
        served = self._served[device]
        for sample in device.samples.values():
            served.learn(sample)
        settled = (_is_settled(device, group.name, served) for group in steady_groups(device))
        if served.first_answer == math.inf or not all(settled):
            return None
        points, never_served = [], []
        for point in _polled_points(device):
            name = _component_name(point.key)
            if served.was_served(point) or name in kept:
                points.append(point)
            elif not served.is_lacking(point):
                points.append(point)
                never_served.append(name)
        return Announcement(self._root(device, served.identity), self._components(device, points), never_served)

    def _identifier(self, device: Device) -> str:
        """Made of names alone, so that a meter that replaces another carries on its history."""
        return f"meterbridge:{self._topics.bridge}:{device.name}"

    def _root(self, device: Device, told: Mapping[str, Value]) -> dict[str, Any]:
        facts = {
            "name": device.name,
            "manufacturer": device.model.maker,
            "model": told.get("model") or device.model.title or device.model.name,
            "serial_number": told.get("serial_number"),
            "sw_version": told.get("firmware"),
        }
        availability = (self._topics.bridge_availability, self._topics.device(device.name, "availability"))
        return {
            "device": {"identifiers": [self._identifier(device)]}
            | {key: str(text) for key, text in facts.items() if text},
            "origin": self._origin,
            "availability": [{"topic": topic} for topic in availability],
            "availability_mode": "all",
        }

    def _components(self, device: Device, points: list[Point]) -> dict[str, Entity]:
        offered = [*self._readings(device, points), *self._actions(device), *self._events(device)]
        spare = max(ENABLED - sum(useful for _, _, useful in offered), 0)
        others = [(key, entity) for key, entity, useful in offered if not useful and "entity_category" not in entity]
        if Path(device.config.model).suffix:
            others.sort(key=lambda other: entities.rank(*other))
        enabled = {key for key, _ in others[:spare]}
        components: dict[str, Entity] = {}
        for key, entity, useful in offered:
            if not useful and key not in enabled:
                entity["enabled_by_default"] = False
            name = _component_name(key)
            while name in components:
                name += "_"
            components[name] = entity | {"unique_id": f"{self._identifier(device)}:{key}"}
        return components

    def _readings(self, device: Device, points: list[Point]) -> Iterator[tuple[str, Entity, bool]]:
        for point in points:
            if entity := self._entity(device, point):
                yield point.key, entity, entities.is_useful(point, writable="command_topic" in entity)

    def _entity(self, device: Device, point: Point) -> Entity | None:
        state, command = self._topics.device(device.name, point.group), self._topics.command(device.name, point)
        if may_write(device, point, self._config) and (
            control := entities.control(point, state, command, device.limits(point))
        ):
            return control
        return entities.reading(point, state, self._options)

    def _actions(self, device: Device) -> Iterator[tuple[str, Entity, bool]]:
        for action in allowed_actions(device, self._config):
            for suffix, button in entities.buttons(action, self._topics.command(device.name, action)).items():
                yield action.key + suffix, button, entities.is_useful(action, writable=True)

    def _events(self, device: Device) -> Iterator[tuple[str, Entity, bool]]:
        for log in event_logs(self._site, device):
            yield f"log.{log}", entities.event(log, self._topics.device(device.name, "log", log)), True


def _is_settled(device: Device, group: str, served: ServedPoints) -> bool:
    """One group that fails while the meter answers must not hold back all the others."""
    latest = device.samples.get(group)
    return served.has_answered(group) or bool(device.online and latest and latest.time > served.first_answer)


def _polled_points(device: Device) -> Iterator[Point]:
    """Those that the meter's wiring and setup give a meaning."""
    for group in steady_groups(device):
        if device.periods[group.name] is not None:
            yield from filter(device.applies, (group.points[name] for name in group.names))


def _component_name(key: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", key)
