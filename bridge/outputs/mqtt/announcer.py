"""The retained topics that describe the site: availability, faults, models, meta and discovery, and their removal."""

import asyncio
import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

from bridge.faults import FaultKind
from bridge.model.encoding import to_json
from bridge.outputs.mqtt import connection as connections
from bridge.outputs.mqtt.connection import Connection
from bridge.outputs.mqtt.home_assistant.discovery import Announcement, Discovery
from bridge.outputs.mqtt.home_assistant.parts import FIRST, Parts, part_topic
from bridge.outputs.mqtt.states import States
from bridge.outputs.mqtt.topics import OFFLINE, ONLINE, Topics, model_name
from bridge.runtime import Device, Site
from bridge.storage.mqtt_state import MqttState

_RETAINED = "retained"
_SITE = ""
"""In the stored state, the owner of the topics that belong to no device."""
_BATCH = 20
_RETAINED_ARRIVE = 0.3
"""Seconds after connecting by which a broker has shown the discovery of another bridge."""
DISCOVERY_LEAD = 1.0
"""Seconds for Home Assistant to drop entities before their topics are emptied, which it would log as errors."""
_FAULTS_GATHER = 0.25
"""Seconds that a change of the faults waits for others with the same cause."""
_FAULTS_RATE = 50_000
"""Bytes a second that the list of faults may take. After each list there is a pause of at least a second."""

Footprint = dict[str, Any]
"""What one owner may have left on the broker: `topics`, and maybe a `discovery` topic with its `components`.

`never_served` names those components for which the meter has not given a value yet. `parts` has the number of the
part for those that are not on the discovery topic itself.
"""


class Announcer:
    """Keeps the retained topics on the broker equal to what the site is now."""

    def __init__(
        self, site: Site, topics: Topics, mqtt_state: MqttState, states: States, discovery: Discovery | None
    ) -> None:
        self._site = site
        self._topics = topics
        self._mqtt_state = mqtt_state
        self._states = states
        self._discovery = discovery
        self._connection: Connection | None = None
        self._sent: dict[str, int] = {}
        self._due: dict[str, None] = {}
        self._site_is_due = False
        self._work = asyncio.Event()
        self._faults_changed = asyncio.Event()

    def on_fault(self) -> None:
        self._faults_changed.set()

    def on_availability(self, device: Device) -> None:
        if self._connection:
            self._retain(self._topics.device(device.name, "availability"), ONLINE if device.online else OFFLINE)

    def review(self, device: Device) -> None:
        self._due[device.name] = None
        self._work.set()

    def review_all(self, *, resend: bool = False) -> None:
        if resend:
            self._sent.clear()
        self._due = dict.fromkeys(self._site.devices)
        self._site_is_due = True
        self._work.set()

    async def earlier_base(self) -> str | None:
        """The base topic that the last connection had."""
        footprint = (await self._mqtt_state.read(_RETAINED, [_SITE])).get(_SITE)
        return re.sub(r"/availability(/\d+)?$", "", footprint["topics"][0]) if footprint else None

    async def repeat_refused(self, connection: Connection) -> None:
        while True:
            await asyncio.sleep(connections.RETRY_PERIOD)
            refused = connection.complaints.refused_topics
            if [topic for topic in refused if self._sent.pop(topic, None) is not None]:
                self.review_all()
            refused.clear()

    async def serve(self, connection: Connection) -> None:
        self._connection = connection
        self.review_all(resend=True)
        try:
            while True:
                self._work.clear()
                if self._site_is_due:
                    self._site_is_due = False
                    await self._announce_site(connection)
                elif self._due:
                    await self._announce_devices(connection, list(islice(self._due, _BATCH)))
                else:
                    await self._work.wait()
        finally:
            self._connection = None

    async def follow_faults(self, connection: Connection) -> None:
        while True:
            await self._faults_changed.wait()
            await asyncio.sleep(_FAULTS_GATHER)
            await connection.room()
            self._faults_changed.clear()
            await asyncio.sleep(max(1, self._announce_faults() / _FAULTS_RATE))

    def _announce_faults(self) -> int:
        """Returns the size of the list in bytes."""
        faults = self._site.faults.as_json()
        payload, shown = to_json(faults), len(faults)
        while shown > 1 and self._connection and not self._connection.window.fits(self._topics.faults, payload):
            shown //= 2
            rest = {"kind": FaultKind.BROKER_LIMIT, "subject": "mqtt", "since": faults[shown]["since"]}
            rest["message"] = f"{len(faults) - shown} more faults do not fit. `meterbridge status` shows all"
            payload = to_json([*faults[:shown], rest])
        self._retain(self._topics.faults, payload)
        return len(payload)

    def _retain(self, topic: str, payload: bytes) -> None:
        if self._connection and self._sent.get(topic) != (digest := hash(payload)):
            self._sent[topic] = digest
            self._connection.publish(topic, payload, retain=True)

    async def _announce_site(self, connection: Connection) -> None:
        # Devices come first: after a crash their topics still say `online`, and only the will says otherwise.
        for device in list(self._site.devices.values()):
            if not connection.window.roomy:
                await connection.room()
            if not device.is_retired:
                self.on_availability(device)
        self._announce_faults()
        self._retain(self._topics.bridge_availability, ONLINE)
        models = {
            self._topics.model(model): model for model in {device.model for device in self._site.devices.values()}
        }
        for topic, model in models.items():
            await connection.room()
            self._retain(topic, to_json(model.describe()))
        await self._clear_leftovers(connection, list(models))

    async def _clear_leftovers(self, connection: Connection, models: list[str]) -> None:
        # A model that one shard no longer needs may still be another's.
        own = [self._topics.bridge_availability, self._topics.faults]
        own += sorted(models) if self._topics.shard is None else ()
        owners = await self._mqtt_state.names(_RETAINED)
        changes: dict[str, Footprint | None] = {name: None for name in owners if name not in self._site.devices}
        # A meter that moved to another shard keeps its topics.
        moved = changes.keys() & self._site.config.device_names
        await self._mqtt_state.write(_RETAINED, dict.fromkeys(moved))
        changes = dict.fromkeys(changes.keys() - moved) | {_SITE: {"topics": own}}
        await self._replace(connection, await self._mqtt_state.read(_RETAINED, list(changes)), changes)

    async def _announce_devices(self, connection: Connection, names: list[str]) -> None:
        for name in names:
            del self._due[name]
        before = await self._mqtt_state.read(_RETAINED, names)
        if self._discovery:
            await connection.audience(_RETAINED_ARRIVE)
            await connection.round_trip()
        after: dict[str, Footprint] = {}
        messages: list[tuple[str, bytes]] = []
        for name in names:
            await connection.room()
            if device := self._site.devices.get(name):
                after[name] = self._prepare(connection, device, before.get(name, {}), messages)
        await self._replace(connection, before, after)
        for topic, payload in messages:
            await connection.room()
            self._retain(topic, payload)
        if self._discovery and not connection.window.retains:
            await self._greet_new_entities(connection, names)

    async def _greet_new_entities(self, connection: Connection, names: list[str]) -> None:
        """Home Assistant subscribes after the discovery, and this broker has kept nothing for it."""
        await connection.confirmation()
        await asyncio.sleep(DISCOVERY_LEAD)
        self._sent.pop(self._topics.bridge_availability, None)
        self._retain(self._topics.bridge_availability, ONLINE)
        for name in names:
            await connection.room()
            if device := self._site.devices.get(name):
                self._sent.pop(self._topics.device(name, "availability"), None)
                self.on_availability(device)
        self._states.show_again()

    def _prepare(
        self, connection: Connection, device: Device, before: Footprint, messages: list[tuple[str, bytes]]
    ) -> Footprint:
        """Adds what is to be published once the footprint is on record, and returns that footprint."""
        meta, availability = (self._topics.device(device.name, leaf) for leaf in ("meta", "availability"))
        messages.append((meta, self._meta(device)))
        footprint: Footprint = {"topics": [meta, availability, *self._states.retained_topics(device)]}
        if self._discovery and self._discovery.owners.may_announce(topic := self._discovery.topic(device), device.name):
            announced = before if before.get("discovery") == topic else {}
            footprint |= {"discovery": topic, "components": {}, "never_served": []}
            footprint |= {key: announced[key] for key in ("components", "never_served", "parts") if key in announced}
            kept = footprint["components"].keys() - footprint["never_served"]
            if announcement := self._discovery.announcement(device, kept):
                messages += self._discover(connection, announcement, footprint)
        return footprint

    def _discover(
        self, connection: Connection, announcement: Announcement, footprint: Footprint
    ) -> list[tuple[str, bytes]]:
        """Removes the components that are gone, brings the footprint up to date, and returns the discovery."""
        topic, announced, platforms = footprint["discovery"], footprint["components"], announcement.platforms
        room = connection.window.limits.room_on(part_topic(topic, len(platforms) + FIRST))
        earlier = dict.fromkeys(announced, FIRST) | footprint.pop("parts", {})
        parts = Parts(announcement.root, announcement.components, room, earlier)
        gone = {name: platform for name, platform in announced.items() if platforms.get(name) != platform}
        for number, removal in parts.removals(gone):
            self._retain(part_topic(topic, number), removal)
        footprint |= {"components": platforms, "never_served": announcement.never_served}
        if later := parts.later:
            footprint["parts"] = later
        return [(part_topic(topic, number), payload) for number, payload in parts.payloads.items()]

    def _meta(self, device: Device) -> bytes:
        availability = self._topics.bridge_availability
        return to_json(
            {"model": model_name(device.model), "bridge_availability": availability, "groups": dict(device.periods)}
        )

    async def _replace(
        self, connection: Connection, before: Mapping[str, Footprint], after: Mapping[str, Footprint | None]
    ) -> None:
        """Empties the topics that are no longer wanted. The stored state forgets them only when the broker has."""
        changed = {owner: footprint for owner, footprint in after.items() if footprint != before.get(owner)}
        pairs = [(before[owner], footprint or {}) for owner, footprint in changed.items() if owner in before]
        discovered = [(old, new) for old, new in pairs if "discovery" in old]
        is_foreign = self._discovery.owners.is_foreign if self._discovery else lambda topic: False
        withdrawn: list[str] = []
        for old, new in discovered:
            if is_foreign(old["discovery"]):
                for topic in _discovery_topics(old):
                    self._sent.pop(topic, None)
            else:
                withdrawn += sorted(_discovery_topics(old) - _discovery_topics(new))
        await self._empty(connection, withdrawn)
        unwanted = [topic for old, new in pairs for topic in set(old["topics"]) - set(new.get("topics", ()))]
        if unwanted and discovered:
            await asyncio.sleep(DISCOVERY_LEAD)
        await self._empty(connection, unwanted)
        await self._mqtt_state.write(_RETAINED, changed)

    async def _empty(self, connection: Connection, topics: list[str]) -> None:
        for topic in topics:
            await connection.room()
            self._sent.pop(topic, None)
            connection.publish(topic, b"", retain=True)
        if topics:
            await connection.confirmation()


def _discovery_topics(footprint: Footprint) -> set[str]:
    numbers = {FIRST, *footprint.get("parts", {}).values()} if "discovery" in footprint else set()
    return {part_topic(footprint["discovery"], number) for number in numbers}
