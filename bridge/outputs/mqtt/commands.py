"""The `get` and `set` topics, and the `result` of a `set`."""

import asyncio
import time
from collections import deque
from dataclasses import replace

from bridge.config.mqtt import MqttConfig
from bridge.faults import FaultReporter
from bridge.model import Caller, Flaw, Point, WriteResult
from bridge.model.encoding import to_json
from bridge.outputs.mqtt.client import correlation_property
from bridge.outputs.mqtt.connection import Connection, Message
from bridge.outputs.mqtt.duplicates import Claim, Duplicates, Result, fingerprint
from bridge.outputs.mqtt.gate import BURST, Gate
from bridge.outputs.mqtt.requests import Request, read_request
from bridge.outputs.mqtt.states import States
from bridge.outputs.mqtt.topics import Topics
from bridge.runtime import Device, Site
from bridge.storage.mqtt_state import MqttState

_LONGEST_NAME = 200


class Commands:
    """It outlives a reload of the `mqtt` section, so that a command under way still gets its result."""

    def __init__(self, site: Site, mqtt_state: MqttState, faults: FaultReporter) -> None:
        self._site = site
        self._gate = Gate(site, Caller("mqtt", "mqtt", frozenset(), "mqtt.allow"), faults)
        self._duplicates = Duplicates(mqtt_state)
        self._in_order = asyncio.Lock()
        self._reading: set[tuple[str, str]] = set()
        self._replies: deque[tuple[str, bytes, bytes | None]] = deque(maxlen=2 * BURST)
        self._reply_due = asyncio.Event()

    def configure(self, config: MqttConfig, topics: Topics, states: States) -> None:
        self._topics = topics
        self._states = states
        self._gate.caller = replace(self._gate.caller, allow=config.allow)
        self._reserved = ("$", "spBv1.0/", *([f"{config.home_assistant.prefix}/"] if config.home_assistant else []))

    async def open(self) -> None:
        await self._duplicates.load()

    async def close(self) -> None:
        await self._gate.close()

    async def serve(self, connection: Connection) -> None:
        """Publishes results. One that the broker does not confirm goes out again on the next connection."""
        while True:
            self._reply_due.clear()
            replies = list(self._replies)
            for topic, payload, packed in replies:
                connection.publish(topic, payload, properties=packed)
            await (connection.confirmation() if replies else self._reply_due.wait())
            for reply in replies:
                if self._replies and self._replies[0] is reply:
                    self._replies.popleft()

    def on_message(self, message: Message) -> None:
        match self._topics.levels(message.topic):
            case [name, group, "get"] if (device := self._site.devices.get(name)) and group in device.periods:
                if (name, group) not in self._reading and self._gate.admit():
                    self._reading.add((name, group))
                    self._gate.start(self._read(device, group))
            # An empty payload is how a retained command is wiped from the broker.
            case [name, group, point, "set"] if message.payload and self._gate.serves(name):
                self._on_set(name[:_LONGEST_NAME], f"{group}.{point}"[:_LONGEST_NAME], message)

    async def _read(self, device: Device, group: str) -> None:
        try:
            sample = await self._site.read(device.name, group)
        finally:
            self._reading.discard((device.name, group))
        if self._site.devices.get(device.name) is device:
            self._states.answer(device, sample)

    def _on_set(self, name: str, key: str, message: Message) -> None:
        device = self._site.devices.get(name)
        point = device.model.points.get(key) if device else None
        request = read_request(message, point)
        if self._gate.admit():
            self._gate.start(self._set(name, key, point, request, message))
        else:
            self._reply(name, message, _result(self._gate.turn_away(name, key), request))

    async def _set(self, device: str, key: str, point: Point | None, request: Request, message: Message) -> None:
        claim, is_first = None, True
        # An id is put on disk first, and a command without one must not overtake meanwhile.
        async with self._in_order:
            if request.id is not None and not request.refusal:
                claim, is_first = await self._duplicates.claim(device, key, point, request)
        if claim and not is_first:
            self._reply(device, message, await self._repeat(claim, device, key, point, request))
            return
        result = _result(await self._run(device, key, request), request)
        self._reply(device, message, result)
        if claim:
            await self._duplicates.settle(claim, result)

    async def _run(self, device: str, key: str, request: Request) -> WriteResult:
        refusal = request.refusal
        if not refusal and request.expires is not None and request.expires <= time.time():
            refusal = Flaw.EXPIRED, "the command expired before it could run"
        if refusal:
            return await self._gate.refuse(device, key, request.value, refusal)
        return await self._gate.write(device, key, request.value, request.expires)

    async def _repeat(self, claim: Claim, device: str, key: str, point: Point | None, request: Request) -> Result:
        same = claim.fingerprint == fingerprint(point, request)
        reason = "this command came before and is not run again" if same else "this id was used for another value"
        refused = await self._gate.refuse(device, key, request.value, (Flaw.EXPIRED, reason))
        return await asyncio.shield(claim.result) if same else _result(refused, request)

    def _reply(self, device: str, message: Message, result: Result) -> None:
        own, payload = self._topics.device(device, "result"), to_json(result)
        packed = None if message.correlation is None else correlation_property(message.correlation)
        self._replies.append((own, payload, packed))
        if (topic := message.response_topic) and topic != own and self._may_reply_on(topic):
            self._replies.append((topic, payload, packed))
        self._reply_due.set()

    def _may_reply_on(self, topic: str) -> bool:
        """The sender must not have the bridge publish what looks like a reading or a command."""
        levels = self._topics.levels(topic)
        is_ours = bool(levels) and (
            levels[0] in ("availability", "faults", "models") or self._names_a_device(levels[0])
        )
        return not (
            is_ours or topic.startswith(self._reserved) or topic.endswith(("/set", "/get")) or {"+", "#"} & set(topic)
        )

    def _names_a_device(self, name: str) -> bool:
        return name in self._site.config.device_names


def _result(result: WriteResult, request: Request) -> Result:
    return result.as_json() | {"id": request.id}
