"""One connection to the broker, driven by the event loop."""

import asyncio
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from bridge.config.mqtt import MqttConfig
from bridge.faults import FaultKind, FaultReporter
from bridge.model import BridgeError
from bridge.outputs.mqtt.client import Client, explain
from bridge.outputs.mqtt.complaints import Complaints
from bridge.outputs.mqtt.limits import BrokerLimits
from bridge.outputs.mqtt.packets import PINGRESP, Splitter
from bridge.outputs.mqtt.window import Window

GATHER = 0.003
"""Seconds that a message waits for others to share its system call; acknowledgements are gathered likewise."""
REPLAY_DELAY = 2.0
"""Seconds for subscribers to come back to a broker that has restarted, before it is sent what it does not retain."""
_BARRIER_DELAY = 0.15
_ANSWER_TIME = 10
_FAREWELL_TIME = 1.5
RETRY_PERIOD = 30.0
"""Seconds after which what the broker has refused is offered again."""
_LONGEST_YIELD = 1.0
_DISCONNECT_WITH_WILL = 4
_TOO_FAST = ("Quota exceeded", "Message rate too high")
_NO_RETAIN = "If the broker allows no retained messages, set `mqtt.retain: false`"
_SILENT = "it has stopped answering. Check the network"


class BrokerError(BridgeError):
    """The connection failed or ended."""

    def __init__(self, reason: str | None, kind: FaultKind = FaultKind.BROKER_UNREACHABLE) -> None:
        super().__init__(reason)
        self.kind = kind


@dataclass(frozen=True, slots=True)
class Will:
    topic: str
    payload: bytes
    retain: bool


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool = False
    cut_short: bool = False
    response_topic: str | None = None
    correlation: bytes | None = None


class Connection:
    """Publishing never blocks. It returns a rising ticket, which `window.confirmed` reaches when the broker has it."""

    def __init__(
        self, client: Client, config: MqttConfig, qos: int, faults: FaultReporter, limits: BrokerLimits
    ) -> None:
        self.window = Window(qos, config.max_in_flight, limits, version_5=config.protocol == 5)
        self.complaints = Complaints(faults, limits)
        self.window.on_refusal = self.complaints.refusal
        self.window.on_size = self.complaints.size
        self.was_thrown_out = False
        """The broker ended the connection, and no limit of its explains that."""
        self.on_message: Callable[[Message], None] = lambda message: None
        self.failure: str | None = None
        self._failure_kind = FaultKind.BROKER_UNREACHABLE
        self._faults = faults
        self._limits = limits
        self._next_subscription = math.inf
        self._client = client
        self._config = config
        self._loop = asyncio.get_running_loop()
        self._splitter = Splitter()
        self._changed = asyncio.Event()
        self._ended = asyncio.Event()
        self._accepted = self._flush_due = self._barrier_due = self._writing = self._cut_short = False
        self._is_leaving = False
        self._descriptor = -1
        self._tick_period = min(2, config.keepalive / 4)
        self._subscribing: dict[int, list[str]] = {}  # by packet id, the topics whose refusal is a fault
        self._barrier: tuple[int, int] | None = None  # a ping's number, and the last ticket before it
        self._pings_answered = self._awaited = 0
        self._progress = (0, self._loop.time())
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.before_close = self._unwatch

    @property
    def was_silent(self) -> bool:
        return self.failure == _SILENT

    async def start(self, will: Will) -> None:
        self._will, self._started = will, self._loop.time()
        self._client.will_set(will.topic, will.payload, self._limits.will_qos, will.retain and self._limits.retain)
        self._client.reconnect()
        if connection := self._client.socket():
            self._descriptor = connection.fileno()
            self._watch()
            self._write()
            self._loop.call_later(self._tick_period, self._tick)
        await self._answer(lambda: self._accepted)

    async def subscribe(self, patterns: Iterable[str], *, overheard: Iterable[str] = ()) -> None:
        """The bridge does without the `overheard` ones if the broker refuses them."""
        self._subscribe(list(patterns), list(overheard))
        await self._answer(lambda: not self._subscribing)

    def _subscribe(self, needed: list[str], overheard: list[str]) -> None:
        _, packet_id = self._client.subscribe([(topic, 1) for topic in needed] + [(topic, 0) for topic in overheard])
        self._subscribing[packet_id or 0] = needed
        self._write()

    async def round_trip(self) -> None:
        """Waits until the broker has sent all that it had for us, such as retained messages."""
        self._client.ping()
        number = self._client.pings_sent
        self._write()
        await self._until(lambda: self._pings_answered >= number)

    def publish(self, topic: str, payload: bytes, retain: bool = False, properties: bytes | None = None) -> int:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_later(GATHER, self._timed_flush)
        return self.window.add(topic, payload, retain, properties)

    async def room(self) -> None:
        """Bulk work calls this between its steps, which leaves the link and the event loop to live data."""
        await asyncio.sleep(0)
        deadline = self._loop.time() + _LONGEST_YIELD  # or live values at the full rate would shut it out for ever
        await self._until(lambda: self.window.roomy or (self.window.is_paced and self._loop.time() > deadline))

    async def confirmation(self) -> None:
        """Waits until the broker has everything that was published so far."""
        self._awaited = ticket = self.window.added
        self._flush()
        await self._until(lambda: self.window.confirmed >= ticket)

    async def audience(self, delay: float | None = None) -> None:
        """What was stored for the broker's return waits for this."""
        await asyncio.sleep(self._started + (REPLAY_DELAY if delay is None else delay) - self._loop.time())

    async def ended(self) -> None:
        """Raises BrokerError when the connection ends."""
        await self._ended.wait()
        raise BrokerError(self.failure, self._failure_kind)

    async def close(self) -> None:
        """Publishes the will, which a broker drops on an orderly disconnection."""
        self._is_leaving = True
        try:
            if self._accepted and self.failure is None:
                self.on_message = lambda message: None
                with suppress(BrokerError, TimeoutError):
                    async with asyncio.timeout(_FAREWELL_TIME):
                        await self._say_farewell()
        finally:
            self._fail("closed")

    async def _say_farewell(self) -> None:
        await self.confirmation()
        self.window.qos = self._limits.will_qos
        self.publish(self._will.topic, self._will.payload, self._will.retain)
        await self.confirmation()
        with_will = ReasonCode(PacketTypes.DISCONNECT, identifier=_DISCONNECT_WITH_WILL)
        self._client.disconnect(with_will if self._config.protocol == 5 else None)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while self.failure is None:
            if condition():
                return
            self._changed.clear()
            await self._changed.wait()
        raise BrokerError(self.failure, self._failure_kind)

    async def _answer(self, condition: Callable[[], bool]) -> None:
        try:
            async with asyncio.timeout(min(_ANSWER_TIME, 2 * self._config.keepalive)):
                await self._until(condition)
        except TimeoutError:
            raise BrokerError("it does not answer. Check that mqtt.port is the broker's") from None

    def _fail(self, reason: str, kind: FaultKind = FaultKind.BROKER_UNREACHABLE) -> None:
        if self.failure is None:
            self.failure = reason
            self._failure_kind = kind
            self.complaints.end()
            self.window.is_broken = self._accepted and not self._is_leaving
            self.window.close()
            self._client.hang_up()
            self._changed.set()
            self._ended.set()

    def _dropped(self) -> None:
        if self.failure is not None or self._blame_size():
            return
        if self._accepted and self._limits.may_be_smaller:
            self._fail("it hangs up even on small messages. Set mqtt.max_message_size to its limit")
        else:
            self.was_thrown_out = self._accepted
            hint = "the network, and that no other client has this id" if self._accepted else "mqtt.port and mqtt.tls"
            retain = f". {_NO_RETAIN}" if self._will.retain and self._limits.retain else ""
            self._fail(f"the connection was closed. If this repeats, check {hint}{retain}")

    def _blame_size(self) -> bool:
        if self.window.trial is None or self.failure is not None:
            return False
        _, topic, size = self.window.trial
        self._limits.hung_up_on(size)
        self._fail(f"it hung up on a message of {size} bytes on {topic}, which may be more than it takes")
        return True

    def _timed_flush(self) -> None:
        self._flush_due = False
        self._flush()

    def _flush_after_pause(self) -> None:
        if self.window.congested and self.failure is None:
            self.complaints.too_many()
        if not self._flush_due and self.failure is None:
            self._flush_due = True
            self._loop.call_later(max(1 / self._limits.rate, GATHER), self._timed_flush)

    def _flush(self) -> None:
        while self.failure is None and not self._client.want_write() and (packets := self.window.take()):
            self._client.send_publications(packets)
        if self.window.is_paced:
            self._flush_after_pause()
        if self.window.confirmed < self._awaited or self.window.awaits_confirmation or not self.window.roomy:
            self._set_barrier()
        elif self.window.qos == 0 and not self._barrier_due and self.window.sent > self.window.confirmed:
            self._barrier_due = True
            self._loop.call_later(_BARRIER_DELAY, self._late_barrier)
        self._write()
        self._changed.set()

    def _set_barrier(self) -> None:
        """QoS 0 has no acknowledgements, but a broker that answers a ping has read all that came before it."""
        if self.window.qos == 0 and not self._barrier and self.window.sent > self.window.confirmed:
            self._client.ping()
            self._barrier = (self._client.pings_sent, self.window.sent)

    def _late_barrier(self) -> None:
        self._barrier_due = False
        if self.failure is None:
            self._set_barrier()
            self._flush()

    def _write(self) -> None:
        if self._client.want_write():
            self._client.loop_write()
        if self.failure is None and self._writing != self._client.want_write():
            self._writing = not self._writing
            if self._writing:
                self._loop.add_writer(self._descriptor, self._writable)
            else:
                self._loop.remove_writer(self._descriptor)

    def _writable(self) -> None:
        self._write()
        self._flush()

    def _watch(self) -> None:
        if self._descriptor >= 0:
            self._loop.add_reader(self._descriptor, self._readable)

    def _unwatch(self) -> None:
        if self._descriptor >= 0:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = -1

    def _readable(self) -> None:
        try:
            self._read()
            while self._client.has_buffered_input():
                self._read()
        except BlockingIOError:
            pass
        except ConnectionError:
            self._dropped()
        except (OSError, ValueError) as error:
            self._fail(explain(error))
        except Exception as error:
            self._faults.report_defect("a message from the broker", error)
            self._fail("an internal error")
        if self.window.has_waiting or self.window.confirmed < self._awaited:
            self._flush()
        elif self.failure is None and self.window.unanswered > 2:
            self._loop.remove_reader(self._descriptor)
            self._loop.call_later(GATHER, self._watch)
        self._write()
        self._changed.set()

    def _read(self) -> None:
        if not (data := self._client.receive()):
            raise ConnectionError
        incoming = self._splitter.feed(data)
        for packet_id in self.window.settle(incoming.answers):
            self._client.release(packet_id)
        for packet, self._cut_short in incoming.packets:
            if packet[0] == PINGRESP:
                self._pass_barrier()
            self._client.handle(packet)

    def _pass_barrier(self) -> None:
        self._pings_answered += 1
        if self._barrier and self._barrier[0] <= self._pings_answered:
            self.window.confirm_through(self._barrier[1])
            self._barrier = None

    def _tick(self) -> None:
        if self.failure is not None:
            return
        confirmed, now = self.window.confirmed, self._loop.time()
        if confirmed == self.window.sent or confirmed != self._progress[0]:
            self._progress = (confirmed, now)
        elif now - self._progress[1] > 1.5 * self._config.keepalive:
            self._fail(_SILENT)
        if now >= self._next_subscription and self.failure is None:
            self._next_subscription = math.inf
            self._subscribe(list(self.complaints.refused_subscriptions), [])
        self._client.loop_misc()
        self._flush()
        self._loop.call_later(self._tick_period, self._tick)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, limits: Any) -> None:
        if reason.is_failure:
            advice = "Check mqtt.username, mqtt.password and mqtt.protocol"
            if reason == "Retain not supported":
                self._limits.retain, advice = False, f"The bridge goes on without. {_NO_RETAIN}"
            elif reason == "QoS not supported":
                self._limits.will_qos, advice = 0, "The bridge goes on with QoS 0"
            elif self._will.retain and self._limits.retain and self._config.protocol != 5:
                advice += f". {_NO_RETAIN}"
            self._fail(f"it refuses the connection ({reason}). {advice}", FaultKind.BROKER_REFUSES)
            return
        self.window.obey(limits)
        if keepalive := getattr(limits, "ServerKeepAlive", 0):
            self._client.follow_keepalive(keepalive)
            self._tick_period = min(self._tick_period, keepalive / 4)
        self._accepted = True

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            if str(reason) in _TOO_FAST:
                self._limits.slow_down()
            elif reason in ("Packet too large", "Unspecified error") and self._blame_size():
                return
            else:
                self.was_thrown_out = self.failure is None
            self._fail(f"it ended the connection ({reason})")
        elif reason == "Keep alive timeout":
            self._fail(_SILENT)
        else:
            self._dropped()

    def _on_subscribe(self, _client: Any, _data: Any, packet_id: int, reasons: list[ReasonCode], _: Any) -> None:
        for topic, reason in zip(self._subscribing.pop(packet_id, ()), reasons, strict=False):
            self.complaints.subscription(topic, refused=reason.is_failure)
        if self.complaints.refused_subscriptions:
            self._next_subscription = self._loop.time() + RETRY_PERIOD

    def _on_message(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        reply = (getattr(message.properties, name, None) for name in ("ResponseTopic", "CorrelationData"))
        self.on_message(Message(message.topic, bytes(message.payload), bool(message.retain), self._cut_short, *reply))
