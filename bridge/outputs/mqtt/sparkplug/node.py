"""The edge node: its connection, its rebirths and the commands that reach it."""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any

from bridge.config.mqtt import MqttConfig, SparkplugConfig
from bridge.faults import FaultKind, FaultReporter
from bridge.model import Caller, Flaw, Point, Sample, StoredRecord
from bridge.outputs.mqtt.backlog import Backlog
from bridge.outputs.mqtt.connection import Connection, Message, Will
from bridge.outputs.mqtt.gate import Gate
from bridge.outputs.mqtt.reconnector import NextBroker, Reconnector, first_to_end
from bridge.outputs.mqtt.records import RecordFeed
from bridge.outputs.mqtt.requests import refusal_of
from bridge.outputs.mqtt.sparkplug.codec import commanded_value, data_type, metrics_of
from bridge.outputs.mqtt.sparkplug.node_session import NEXT_SERVER, REBIRTH, WRAP, Address, NodeSession, PrimaryHost
from bridge.outputs.mqtt.sparkplug.reporter import Reporter
from bridge.outputs.mqtt.topics import Topics
from bridge.runtime import Device, Listener, Site
from bridge.storage.mqtt_state import MqttState
from bridge.storage.outbox import Outbox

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
        faults: FaultReporter,
    ) -> None:
        node = (options.node or topics.bridge) + ("" if topics.shard is None else f"_{topics.shard}")
        self.backlog = Backlog(faults, outbox, config.backlog.rate)
        self.reconnector = Reconnector(faults, config, f"{topics.client_id}-sp", 0, self._will, self._serve)
        self._site = site
        self._faults = faults
        self._options = options
        self._mqtt_state = mqtt_state
        self._address = Address(options.group, node)
        self._reporter = Reporter(site, config, options, self.backlog, faults)
        self._gate = Gate(site, Caller("sparkplug", "sparkplug", config.allow, "mqtt.allow"), faults)
        self._records = RecordFeed(site, "sparkplug")
        self._host: PrimaryHost | None = None
        self._rebirth = asyncio.Event()
        self._next_server = asyncio.Event()
        self._has_fallback = bool(config.fallback)
        self._own_births: deque[bytes] = deque(maxlen=16)
        self._bd_seq = -1

    async def run(self) -> None:
        identity = self._address.topic("NDEATH")
        self._bd_seq = (await self._mqtt_state.read(_BD_SEQ, [identity])).get(identity, -1)
        await first_to_end(self.reconnector.run(), self.backlog.run())

    async def close(self) -> None:
        self._faults.clear(FaultKind.BROKER_UNREACHABLE, "", part=_PRIMARY_HOST)
        await self._gate.close()
        await self.backlog.close()

    def on_sample(self, device: Device, sample: Sample) -> None:
        self._reporter.on_sample(device, sample)

    def on_availability(self, device: Device) -> None:
        self._reporter.on_availability(device)

    def on_context(self, device: Device) -> None:
        self._reporter.on_context(device)

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        for device in removed:
            self._reporter.forget(device)

    def on_records(self, device: Device, records: Sequence[StoredRecord]) -> None:
        self._records.wake()

    async def _will(self) -> Will:
        self._bd_seq = (self._bd_seq + 1) % WRAP
        await self._mqtt_state.write(_BD_SEQ, {self._address.topic("NDEATH"): self._bd_seq})
        return self._address.death(self._bd_seq)

    async def _serve(self, connection: Connection) -> None:
        host = self._host = PrimaryHost(self._options.primary_host) if self._options.primary_host else None
        connection.on_message = self._on_message
        commands = self._address.topic("NCMD"), self._address.topic("DCMD", "+")
        own_life = self._address.topic("NBIRTH"), self._address.topic("NDEATH")
        await connection.subscribe([*commands, *([host.topic] if host else [])], overheard=own_life)
        if host:
            await self._wait_for(host)
        self._next_server.clear()
        try:
            while True:
                self._rebirth.clear()
                endings = [self._rebirth.wait(), self._move_on(), *([host.departure()] if host else [])]
                await first_to_end(self._live(connection), *endings)
        finally:
            self._faults.clear(FaultKind.NAME_CONFLICT, "", part=_IDENTITY)

    async def _move_on(self) -> None:
        await self._next_server.wait()
        raise NextBroker("the host has asked for the next server")

    async def _wait_for(self, host: PrimaryHost) -> None:
        name = self._options.primary_host
        if not host.online.is_set() and not self._faults.find(FaultKind.BROKER_UNREACHABLE, _PRIMARY_HOST):
            log.info("sparkplug: waiting for the primary host %s", name)
        try:
            async with asyncio.timeout(HOST_WAIT):
                await host.online.wait()
        except TimeoutError:
            message = (
                f"the primary host {name} is not online. Readings are kept until it is back. "
                "Check the host application and mqtt.sparkplug.primary_host"
            )
            self._faults.report(FaultKind.BROKER_UNREACHABLE, message, part=_PRIMARY_HOST)
            if self._has_fallback:
                raise NextBroker(f"the primary host {name} is not online there") from None
            await host.online.wait()
        self._faults.clear(FaultKind.BROKER_UNREACHABLE, f"the primary host {name} is online", part=_PRIMARY_HOST)

    async def _live(self, connection: Connection) -> None:
        await connection.room()
        controls = [REBIRTH, NEXT_SERVER] if self._has_fallback else [REBIRTH]
        session = NodeSession(connection, self._address, self._bd_seq, controls)
        self._own_births.append(session.node_birth)
        try:
            await self._reporter.open(session)
            await first_to_end(
                self._reporter.tend(session),
                self.backlog.replay(connection, partial(self._reporter.send_stored, session)),
                self._records.serve(connection, partial(self._reporter.send_record, session)),
            )
        finally:
            self._reporter.session = None

    def _on_message(self, message: Message) -> None:
        if self._host and message.topic == self._host.topic:
            if self._host.on_state(message.payload):
                self._reporter.session = None
        elif message.topic == self._address.topic("NCMD"):
            self._on_node_command(message)
        elif message.topic in (self._address.topic("NBIRTH"), self._address.topic("NDEATH")):
            self._on_own_topic(message)
        elif message.payload and message.topic.rpartition("/")[0] == self._address.topic("DCMD"):
            self._on_device_command(message.topic.rpartition("/")[2][:200], message)

    def _on_own_topic(self, message: Message) -> None:
        """A new birth lets the other node notice too, and after its death tells the host that this one lives."""
        is_birth = message.topic == self._address.topic("NBIRTH")
        if message.retained or message.payload in self._own_births or is_birth == self._has_namesake:
            return
        if is_birth:
            text = (
                f"another edge node publishes on {message.topic}, so hosts mix up their meters, and commands are"
                " refused. Set another `name` in the site file, or another mqtt.sparkplug.node"
            )
            self._faults.report(FaultKind.NAME_CONFLICT, text, part=_IDENTITY)
        else:
            self._faults.clear(FaultKind.NAME_CONFLICT, "the other edge node has left", part=_IDENTITY)
        self._reporter.session = None
        self._rebirth.set()

    @property
    def _has_namesake(self) -> bool:
        return self._faults.find(FaultKind.NAME_CONFLICT, _IDENTITY) is not None

    def _on_node_command(self, message: Message) -> None:
        try:
            metrics = [] if refusal_of(message) else metrics_of(message.payload)
        except ValueError:
            return
        asked = {metric.name for metric in metrics if metric.boolean_value}
        if NEXT_SERVER in asked:
            self._next_server.set()
        elif REBIRTH in asked:
            self._reporter.session = None
            self._rebirth.set()

    def _on_device_command(self, name: str, message: Message) -> None:
        refusal = refusal_of(message)
        if self._has_namesake:
            refusal = Flaw.UNKNOWN_POINT, "another edge node has this name, so the command may be meant for its meter"
        try:
            metrics = metrics_of(message.payload)
        except ValueError as error:
            metrics, refusal = [], refusal or (Flaw.WRONG_TYPE, str(error))
        if refusal and not metrics:
            self._submit(name, "", None, refusal)
        for metric in metrics[:1] if refusal else metrics:
            key, point, doubt = self._target(name, metric)
            self._submit(name, key, commanded_value(metric, data_type(point) if point else None), refusal or doubt)

    def _target(self, name: str, metric: Any) -> tuple[str, Point | None, tuple[Flaw, str] | None]:
        """The point that a command's metric names, and a refusal if that is in doubt."""
        device, session = self._site.devices.get(name), self._reporter.session
        key = str(metric.name)[:200].replace("/", ".")
        named = device.model.points.get(key) if device else None
        if not metric.HasField("alias"):
            return key, named, None
        # Before this session's birth, a host can only know the aliases of an earlier run, which may differ.
        aliased = self._reporter.metrics(device).point_of(metric.alias) if device and session else None
        if aliased and key in ("", aliased.key):
            return aliased.key, aliased, None
        return key, None, (Flaw.UNKNOWN_POINT, f"alias {metric.alias} does not match the device's birth")

    def _submit(self, name: str, key: str, value: object, refusal: tuple[Flaw, str] | None) -> None:
        if self._gate.admit():
            self._gate.start(self._command(name, key, value, refusal))
        else:
            self._gate.turn_away(name, key)

    async def _command(self, name: str, key: str, value: object, refusal: tuple[Flaw, str] | None) -> None:
        result = await (self._gate.refuse(name, key, value, refusal) if refusal else self._gate.write(name, key, value))
        if not result.ok:
            log.warning("sparkplug: %s: the command for %r is %s: %s", name, key, result.status, result.message)
        if device := self._site.devices.get(name):
            self._reporter.echo(device, key)
