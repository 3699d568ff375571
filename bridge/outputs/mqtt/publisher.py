"""Ties the JSON topics to the site and to their connection."""

import asyncio
import random
from collections.abc import Sequence

from bridge.config.mqtt import MqttConfig
from bridge.energy.report import EnergyRow
from bridge.faults import Fault, FaultReporter
from bridge.model import Sample, StoredRecord
from bridge.model.encoding import to_json
from bridge.outputs.delivery import Backlog, Pace, PeriodFeed, RecordFeed
from bridge.outputs.mqtt.announcer import Announcer
from bridge.outputs.mqtt.commands import Commands
from bridge.outputs.mqtt.connection import BrokerConnection
from bridge.outputs.mqtt.messages import IncomingMessage, Will
from bridge.outputs.mqtt.reconnector import Reconnector
from bridge.outputs.mqtt.states import States
from bridge.outputs.mqtt.topics import OFFLINE, ONLINE, Topics
from bridge.runtime import Device, Listener, Site
from bridge.runtime.alarms.alarm import AlarmState
from bridge.storage.mqtt_state import MqttState
from bridge.storage.outbox import Outbox
from bridge.timing import first_to_end

REDISCOVERY_DELAY = (0.2, 1.5)
"""Seconds, at random, so that Home Assistant is not met by all its devices at once when it starts."""


class JsonPublisher(Listener):
    """The publisher of everything under `base_topic`, and of Home Assistant's discovery of it."""

    def __init__(
        self,
        site: Site,
        config: MqttConfig,
        topics: Topics,
        mqtt_state: MqttState,
        outbox: Outbox,
        pace: Pace,
        commands: Commands,
        faults: FaultReporter,
    ) -> None:
        self.backlog = Backlog(faults, outbox, pace, "mqtt.backlog.max_size")
        self.reconnector = Reconnector(faults, config, topics.client_id, config.qos, self._will, self._serve)
        self._site = site
        self._topics = topics
        self._home_assistant = config.home_assistant
        self._mqtt_state = mqtt_state
        self._discovery = None
        if config.home_assistant:
            from bridge.outputs.mqtt.home_assistant.discovery import Discovery  # other sites save its memory

            self._discovery = Discovery(site, config, config.home_assistant, topics, faults)
            self._discovery.owners.on_change = self._on_new_owner
        self._states = States(site, config, topics, self.backlog)
        self._announcer = Announcer(site, topics, mqtt_state, self._states, self._discovery)
        self._commands = commands
        commands.configure(config, topics, self._states)
        self._records = RecordFeed(site, "mqtt", pace)
        self._periods = PeriodFeed(site, "mqtt", pace)
        self._home_assistant_started = asyncio.Event()

    async def run(self) -> None:
        await first_to_end(self.reconnector.run(), self.backlog.run())

    async def close(self) -> None:
        if self._discovery:
            self._discovery.owners.close()
        await self.backlog.close()

    def on_sample(self, device: Device, sample: Sample) -> None:
        self._states.on_sample(device, sample)
        if self._discovery and self._discovery.learn(device, sample):
            self._announcer.review(device)

    def on_availability(self, device: Device) -> None:
        self._announcer.on_availability(device)
        self.on_context(device)

    def on_context(self, device: Device) -> None:
        if self._discovery:
            self._announcer.review(device)

    def on_label(self, device: Device) -> None:
        self._announcer.review(device)

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        for device in removed:
            self._states.forget(device)
            if self._discovery:
                self._discovery.forget(device)
        self._announcer.review_all()

    def on_records(self, device: Device, records: Sequence[StoredRecord]) -> None:
        self._records.wake()

    def on_fault(self, fault: Fault, is_open: bool) -> None:
        self._announcer.on_fault()

    def on_alarm(self, state: AlarmState) -> None:
        self._announcer.on_alarm()

    def on_rules(self) -> None:
        """A reload has changed the rules, of which Home Assistant has entities."""
        if self._discovery:
            self._announcer.review_all()

    async def _will(self) -> Will:
        return Will(self._topics.bridge_availability, OFFLINE, retain=True)

    async def _serve(self, connection: BrokerConnection) -> None:
        def publish_record(record: StoredRecord) -> None:
            connection.publish(self._topics.device(record.device, "log", record.log), to_json(record.as_json()))

        def publish_period(row: EnergyRow) -> None:
            connection.publish(self._topics.device(row["device"], "periods"), to_json(row))

        connection.on_message = self._on_message
        await self._subscribe(connection)
        jobs = [
            self._announcer.serve(connection),
            self._states.serve(connection),
            self._commands.serve(connection),
            self._records.serve(connection, publish_record),
            self._periods.serve(connection, publish_period),
            self._rediscover(),
        ]
        if self._discovery:
            jobs.append(self._discovery.owners.remember(self._mqtt_state))
        await first_to_end(*jobs)

    async def _subscribe(self, connection: BrokerConnection) -> None:
        needed = list(self._topics.requests)
        optional = []
        if self._home_assistant:
            needed.append(self._home_assistant.status_topic)
        if self._discovery:
            await self._discovery.owners.load(self._mqtt_state, await self._announcer.earlier_base())
            optional.append(self._discovery.owners.pattern)
        await connection.subscribe(needed, optional=optional)

    def _on_new_owner(self, name: str) -> None:
        if device := self._site.devices.get(name):
            self._announcer.review(device)

    def _on_message(self, message: IncomingMessage) -> None:
        if self._discovery and self._discovery.owners.is_discovery(message.topic):
            self._discovery.owners.on_discovery(message)
        elif self._home_assistant and message.topic == self._home_assistant.status_topic:
            if message.payload == ONLINE and not message.retained:
                self._home_assistant_started.set()
        else:
            self._commands.on_message(message)

    async def _rediscover(self) -> None:
        while True:
            await self._home_assistant_started.wait()
            await asyncio.sleep(random.uniform(*REDISCOVERY_DELAY))
            self._home_assistant_started.clear()
            self._announcer.review_all(resend=True)
            self._states.show_again()
