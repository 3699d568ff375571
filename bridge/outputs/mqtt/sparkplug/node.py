"""The edge node: its connection, its rebirths and the messages that reach it."""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from functools import partial

from bridge.config.mqtt import MqttConfig, SparkplugConfig
from bridge.faults import FaultKind, FaultReporter
from bridge.model import Sample, StoredRecord
from bridge.outputs.delivery import Backlog, Pace, RecordFeed
from bridge.outputs.mqtt.connection import BrokerConnection
from bridge.outputs.mqtt.messages import IncomingMessage, NextBroker, Will
from bridge.outputs.mqtt.reconnector import Reconnector
from bridge.outputs.mqtt.requests import refusal_of
from bridge.outputs.mqtt.sparkplug.alarms import ACKNOWLEDGE, NodeAlarms
from bridge.outputs.mqtt.sparkplug.codec import metrics_of
from bridge.outputs.mqtt.sparkplug.commands import DeviceCommands
from bridge.outputs.mqtt.sparkplug.node_session import NEXT_SERVER, REBIRTH, WRAP, NodeSession, NodeTopics
from bridge.outputs.mqtt.sparkplug.primary_host import PrimaryHost
from bridge.outputs.mqtt.sparkplug.reporter import Reporter
from bridge.outputs.mqtt.topics import Topics
from bridge.runtime import Device, Listener, Site
from bridge.runtime.alarms.alarm import AlarmState
from bridge.storage.mqtt_state import MqttState
from bridge.storage.outbox import Outbox
from bridge.timing import first_to_end, wait_at_most

log = logging.getLogger(__name__)

HOST_WAIT = 3.0
"""Seconds after connecting in which the primary host's STATE may come before its absence is a fault."""
_BD_SEQ = "bd_seq"
_PRIMARY_HOST = "primary host"
_IDENTITY = "identity"


class EdgeNode(Listener):
    """The bridge as a Sparkplug B edge node, with the meters as its devices."""

    def __init__(
        self,
        site: Site,
        config: MqttConfig,
        options: SparkplugConfig,
        topics: Topics,
        mqtt_state: MqttState,
        outbox: Outbox,
        pace: Pace,
        faults: FaultReporter,
    ) -> None:
        node = options.node or topics.bridge
        if topics.shard is not None:
            node += f"_{topics.shard}"
        self.backlog = Backlog(faults, outbox, pace, "mqtt.backlog.max_size")
        self.reconnector = Reconnector(faults, config, f"{topics.client_id}-sp", 0, self._will, self._serve)
        self._faults = faults
        self._options = options
        self._mqtt_state = mqtt_state
        self._topics = NodeTopics(options.group, node)
        self._reporter = Reporter(site, config, options, self.backlog, faults)
        self._commands = DeviceCommands(site, config, self._reporter, faults)
        self._alarms = NodeAlarms(site, self._topics, names_types=options.data_types)
        self._records = RecordFeed(site, "sparkplug", pace)
        self._host: PrimaryHost | None = None
        self._rebirth = asyncio.Event()
        self._next_server = asyncio.Event()
        self._has_fallback = bool(config.fallback)
        self._own_births: deque[bytes] = deque(maxlen=16)
        self._bd_seq = -1

    async def run(self) -> None:
        note_name = self._topics.topic("NDEATH")
        notes = await self._mqtt_state.read(_BD_SEQ, [note_name])
        self._bd_seq = notes.get(note_name, -1)
        await first_to_end(self.reconnector.run(), self.backlog.run())

    async def close(self) -> None:
        self._faults.clear(FaultKind.BROKER_UNREACHABLE, "", part=_PRIMARY_HOST)
        await self._commands.close()
        await self.backlog.close()

    def on_sample(self, device: Device, sample: Sample) -> None:
        self._reporter.on_sample(device, sample)

    def on_availability(self, device: Device) -> None:
        self._reporter.on_availability(device)

    def on_context(self, device: Device) -> None:
        self._reporter.on_context(device)

    def on_label(self, device: Device) -> None:
        self._reporter.on_context(device)

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        for device in removed:
            self._reporter.forget(device)

    def on_records(self, device: Device, records: Sequence[StoredRecord]) -> None:
        self._records.wake()

    def on_alarm(self, state: AlarmState) -> None:
        self._alarms.changes.on_change()

    async def _will(self) -> Will:
        self._bd_seq = (self._bd_seq + 1) % WRAP
        await self._mqtt_state.write(_BD_SEQ, {self._topics.topic("NDEATH"): self._bd_seq})
        return self._topics.death(self._bd_seq)

    async def _serve(self, connection: BrokerConnection) -> None:
        host = PrimaryHost(self._options.primary_host) if self._options.primary_host else None
        self._host = host
        connection.on_message = self._on_message
        needed = [self._topics.topic("NCMD"), self._topics.topic("DCMD", "+")]
        if host:
            needed.append(host.topic)
        await connection.subscribe(needed, optional=self._own_topics)
        if host:
            await self._wait_for(host)
        self._next_server.clear()
        try:
            while True:
                self._rebirth.clear()
                jobs = [self._run_session(connection), self._rebirth.wait(), self._move_on()]
                if host:
                    jobs.append(host.departure())
                await first_to_end(*jobs)
        finally:
            self._faults.clear(FaultKind.NAME_CONFLICT, "", part=_IDENTITY)

    async def _move_on(self) -> None:
        await self._next_server.wait()
        raise NextBroker("the host has asked for the next server")

    async def _wait_for(self, host: PrimaryHost) -> None:
        name = self._options.primary_host
        if not host.online.is_set() and not self._faults.find(FaultKind.BROKER_UNREACHABLE, _PRIMARY_HOST):
            log.info("sparkplug: waiting for the primary host %s", name)
        if not await wait_at_most(HOST_WAIT, host.online.wait()):
            message = (
                f"the primary host {name} is not online. Readings are kept until it is back. "
                "Check the host application and mqtt.sparkplug.primary_host"
            )
            self._faults.report(FaultKind.BROKER_UNREACHABLE, message, part=_PRIMARY_HOST)
            if self._has_fallback:
                raise NextBroker(f"the primary host {name} is not online there")
            await host.online.wait()
        self._faults.clear(FaultKind.BROKER_UNREACHABLE, f"the primary host {name} is online", part=_PRIMARY_HOST)

    async def _run_session(self, connection: BrokerConnection) -> None:
        await connection.room()
        controls = [REBIRTH, NEXT_SERVER] if self._has_fallback else [REBIRTH]
        session = NodeSession(connection, self._topics, self._bd_seq, controls, self._alarms.birth(connection))
        log.debug("sparkplug: NBIRTH with bdSeq %d", self._bd_seq)
        self._own_births.append(session.node_birth)
        try:
            await self._reporter.open(session)
            await first_to_end(
                self._reporter.keep_up(session),
                self._alarms.follow(session),
                self.backlog.replay(connection, partial(self._reporter.send_stored, session)),
                self._records.serve(connection, partial(self._reporter.send_record, session)),
            )
        finally:
            self._reporter.session = None

    def _on_message(self, message: IncomingMessage) -> None:
        parent_topic, _, last_level = message.topic.rpartition("/")
        if self._host and message.topic == self._host.topic:
            if self._host.on_state(message.payload):
                self._reporter.session = None
        elif message.topic == self._topics.topic("NCMD"):
            self._on_node_command(message)
        elif message.topic in self._own_topics:
            self._on_own_topic(message)
        elif message.payload and parent_topic == self._topics.topic("DCMD"):
            self._commands.on_message(last_level, message, has_namesake=self._has_namesake)

    def _on_own_topic(self, message: IncomingMessage) -> None:
        """Follows the birth and death of another node with this one's name, and answers each with a rebirth.

        That lets the other node notice too, and after its death it tells the host that this one lives.
        """
        if message.retained or message.payload in self._own_births:
            return
        is_birth = message.topic == self._topics.topic("NBIRTH")
        if is_birth == self._has_namesake:  # it is no news
            return
        if is_birth:
            text = (
                f"another edge node publishes on {message.topic}, so hosts mix up their meters, and commands are"
                " refused. Set another `name` in the site file, or another mqtt.sparkplug.node"
            )
            self._faults.report(FaultKind.NAME_CONFLICT, text, part=_IDENTITY)
        else:
            self._faults.clear(FaultKind.NAME_CONFLICT, "the other edge node has left", part=_IDENTITY)
        self._begin_rebirth()

    def _begin_rebirth(self) -> None:
        self._reporter.session = None
        self._rebirth.set()

    @property
    def _own_topics(self) -> list[str]:
        return [self._topics.topic("NBIRTH"), self._topics.topic("NDEATH")]

    @property
    def _has_namesake(self) -> bool:
        return self._faults.find(FaultKind.NAME_CONFLICT, _IDENTITY) is not None

    def _on_node_command(self, message: IncomingMessage) -> None:
        if refusal_of(message):
            return
        try:
            metrics = metrics_of(message.payload)
        except ValueError:
            return
        for metric in metrics:
            if metric.name == ACKNOWLEDGE and metric.string_value and not self._has_namesake:
                self._commands.acknowledge(metric.string_value)
        asked = {metric.name for metric in metrics if metric.boolean_value}
        if NEXT_SERVER in asked:
            self._next_server.set()
        elif REBIRTH in asked:
            self._begin_rebirth()
