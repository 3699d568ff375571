"""The MQTT output as the runtime sees it: the JSON publisher and, if configured, the Sparkplug node beside it."""

import asyncio
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bridge.config import SiteConfig
from bridge.config.mqtt import MqttConfig
from bridge.faults import Fault, FaultReporter
from bridge.model import Sample, StoredRecord
from bridge.outputs.delivery import Pace
from bridge.outputs.mqtt.commands import Commands
from bridge.outputs.mqtt.publisher import JsonPublisher
from bridge.outputs.mqtt.topics import Topics
from bridge.runtime import Device, Output, Site
from bridge.runtime.alarms.alarm import AlarmState
from bridge.storage.mqtt_state import MqttState
from bridge.storage.outbox import Outbox
from bridge.timing import first_to_end

if TYPE_CHECKING:
    from bridge.outputs.mqtt.sparkplug.node import EdgeNode

Publishers = dict[str, "JsonPublisher | EdgeNode"]


class MqttOutput(Output):
    """The output for the `mqtt` section of the site file."""

    def __init__(self, site: Site, faults: FaultReporter) -> None:
        super().__init__(site, faults)
        self._mqtt_state = MqttState(site.folder)
        self._commands = Commands(site, self._mqtt_state, faults)
        self._sparkplug_faults = site.faults.reporter("sparkplug")
        self._publishers: Publishers = {}
        self._retired: list[JsonPublisher | EdgeNode] = []
        self._replaced = asyncio.Event()
        self._rules = site.config.alarms
        self.reconfigure()

    @property
    def problem(self) -> str | None:
        """Why it does not work; None while it is connected and can store readings, even if some were lost."""
        for publisher in self._publishers.values():
            if not publisher.reconnector.connected:
                fault = publisher.reconnector.fault
                return fault.message if fault else "connecting"
            if problem := publisher.backlog.problem:
                return problem
        return None

    def reconfigure(self) -> bool:
        """Makes new publishers. They take the readings at once, and connect when the old ones have left."""
        if config := self.site.config.mqtt:
            self._retired += self._publishers.values()
            self._publishers = self._build(config)
            self._replaced.set()
        return True

    async def run(self) -> None:
        self.serving.set()
        try:
            await self._commands.open()
            while True:
                await self._close_retired()
                self._replaced.clear()
                running = (publisher.run() for publisher in self._publishers.values())
                await first_to_end(*running, self._replaced.wait())
        finally:
            await self._commands.close()
            self._retired += self._publishers.values()
            await self._close_retired()
            await self._mqtt_state.database.close()
            self._sparkplug_faults.close()

    async def on_reload(self, config: SiteConfig) -> None:
        publisher = self._publishers.get("mqtt")
        if config.alarms != self._rules and isinstance(publisher, JsonPublisher):
            publisher.on_rules()
        self._rules = config.alarms

    def metrics(self) -> dict[str, float]:
        figures: dict[str, float] = {}
        for name, publisher in self._publishers.items():
            figures[f"{name}_connected"] = publisher.reconnector.connected
            figures[f"{name}_readings_replayed_total"] = publisher.backlog.replayed
            figures[f"{name}_readings_lost_total"] = publisher.backlog.lost
        return figures

    def on_sample(self, device: Device, sample: Sample) -> None:
        for publisher in self._publishers.values():
            publisher.on_sample(device, sample)

    def on_availability(self, device: Device) -> None:
        for publisher in self._publishers.values():
            publisher.on_availability(device)

    def on_context(self, device: Device) -> None:
        for publisher in self._publishers.values():
            publisher.on_context(device)

    def on_label(self, device: Device) -> None:
        for publisher in self._publishers.values():
            publisher.on_label(device)

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        for publisher in self._publishers.values():
            publisher.on_devices(added, removed)

    def on_records(self, device: Device, records: Sequence[StoredRecord]) -> None:
        for publisher in self._publishers.values():
            publisher.on_records(device, records)

    def on_fault(self, fault: Fault, is_open: bool) -> None:
        for publisher in self._publishers.values():
            publisher.on_fault(fault, is_open)

    def on_alarm(self, state: AlarmState) -> None:
        if not state.alarm.is_fault:
            for publisher in self._publishers.values():
                publisher.on_alarm(state)

    def _build(self, config: MqttConfig) -> Publishers:
        site = self.site
        topics = Topics.of(site.name, config, site.shard.index if site.shard else None)
        outbox_size = config.backlog.max_size
        if config.sparkplug and config.json_topics:
            outbox_size //= 2
        pace = Pace(config.backlog.rate)
        publishers: Publishers = {}
        if config.json_topics:
            outbox = Outbox(site.folder, "outbox.db", outbox_size)
            publishers["mqtt"] = JsonPublisher(
                site, config, topics, self._mqtt_state, outbox, pace, self._commands, self.faults
            )
        if config.sparkplug:
            from bridge.outputs.mqtt.sparkplug.node import EdgeNode

            outbox = Outbox(site.folder, "outbox-sparkplug.db", outbox_size)
            publishers["sparkplug"] = EdgeNode(
                site, config, config.sparkplug, topics, self._mqtt_state, outbox, pace, self._sparkplug_faults
            )
        return publishers

    async def _close_retired(self) -> None:
        while self._retired:
            await self._retired.pop(0).close()
