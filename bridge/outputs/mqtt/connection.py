"""One connection to the broker, driven by the event loop."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from bridge.config.mqtt import MqttConfig
from bridge.faults import FaultReporter
from bridge.outputs.delivery import Receipt
from bridge.outputs.mqtt.client import PahoClient, explain
from bridge.outputs.mqtt.complaints import Complaints
from bridge.outputs.mqtt.debug_log import TrafficLog
from bridge.outputs.mqtt.diagnosis import SILENCE, Diagnosis, Ending
from bridge.outputs.mqtt.limits import BrokerLimits
from bridge.outputs.mqtt.messages import BrokerError, IncomingMessage, MaybeNoVersion5, Will
from bridge.outputs.mqtt.packets import CONNACK, PINGRESP, OtherPacket, Splitter
from bridge.outputs.mqtt.socket_watch import SocketWatch
from bridge.outputs.mqtt.window import Window
from bridge.timing import wait_at_most

GATHER = 0.003
"""Seconds that a message waits for others to share its system call; acknowledgements are gathered likewise."""
REPLAY_DELAY = 2.0
"""Seconds for subscribers to come back to a broker that has restarted, before it is sent what it does not retain."""
RETRY_PERIOD = 30.0
"""Seconds after which what the broker has refused is offered again."""
_CONFIRMING_PING_DELAY = 0.15
_ANSWER_TIME = 10
_FAREWELL_TIME = 1.5
_LONGEST_WAIT_FOR_ROOM = 1.0
_DISCONNECT_WITH_WILL = 4
_OLD_CONNACK_SIZE = 4


@dataclass(frozen=True, slots=True)
class _ConfirmingPing:
    """A ping that stands in for acknowledgements at QoS 0: a broker that answers it has read all that came before."""

    ping_number: int
    last_message: int


class BrokerConnection:
    """One connection to a broker, from CONNECT to its end. It is a Destination for the backlog and the log records.

    Publishing never blocks. The methods that wait for the broker raise BrokerError when the connection ends.
    """

    def __init__(
        self, client: PahoClient, config: MqttConfig, qos: int, faults: FaultReporter, limits: BrokerLimits
    ) -> None:
        self.version = client.version
        self.window = Window(qos, config.max_in_flight, limits, version_5=self.version == 5)
        self.complaints = Complaints(faults, limits)
        self.window.on_refusal = self.complaints.on_refusal
        self.window.on_size = self.complaints.on_size
        self.on_message: Callable[[IncomingMessage], None] = lambda message: None
        self.ending: Ending | None = None
        """None while the connection lasts."""
        self._diagnosis = Diagnosis(self.window, self.version)
        self._faults = faults
        self._limits = limits
        self._client = client
        self._config = config
        self._loop = asyncio.get_running_loop()
        self._watch = SocketWatch(self._on_readable, self._on_writable)
        self._splitter = Splitter()
        self._unhandled: deque[OtherPacket] = deque()
        self._is_reading = False
        self._traffic_log = TrafficLog.if_wanted(faults.subject, self.window)
        self._changed = asyncio.Event()
        self._ended = asyncio.Event()
        self._is_accepted = False
        self._is_leaving = False
        self._flush_is_scheduled = False
        self._packet_was_cut_short = False  # the one that paho is handling
        self._tick_period = min(2, config.keepalive / 4)
        self._subscribing: dict[int, list[str]] = {}  # by packet id, the topics whose refusal is a fault
        self._subscribe_again_at = math.inf
        self._confirming_ping: _ConfirmingPing | None = None
        self._ping_is_scheduled = False
        self._pings_answered = 0
        self._awaited = 0  # the number of the last message whose confirmation somebody waits for
        self._confirmed_at_last_tick = 0
        self._last_progress_at = self._loop.time()
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.before_close = self._watch.stop

    @property
    def tally(self) -> Window:
        return self.window

    @property
    def has_room(self) -> bool:
        return self.window.has_room

    @property
    def retry_period(self) -> float:
        return RETRY_PERIOD

    @property
    def was_silent(self) -> bool:
        return self.ending is SILENCE

    @property
    def was_thrown_out(self) -> bool:
        return self.ending is not None and self.ending.was_thrown_out

    async def start(self, will: Will | None) -> None:
        """Sends CONNECT on the socket that the client has dialled, and waits until the broker accepts."""
        self._will = will
        self._started_at = self._loop.time()
        if will:
            is_retained = will.retain and self._limits.retain
            self._diagnosis.will_is_retained = is_retained
            self._client.will_set(will.topic, will.payload, self._limits.will_qos, is_retained)
        self._client.reconnect()
        if dialled := self._client.socket():
            self._watch.start(dialled.fileno())
            self._write()
            self._loop.call_later(self._tick_period, self._tick)
        try:
            await self._await_answer(lambda: self._is_accepted)
        except BrokerError as error:
            lacks_version = self.ending.lacks_version if self.ending else None
            if self.version == 5 and lacks_version is not False:
                raise MaybeNoVersion5(str(error), error.kind, is_certain=bool(lacks_version)) from None
            raise

    async def subscribe(self, patterns: Iterable[str], *, optional: Iterable[str] = ()) -> None:
        """Subscribes to both. It is a fault if the broker refuses one of the `patterns`."""
        self._subscribe(list(patterns), list(optional))
        await self._await_answer(lambda: not self._subscribing)

    def publish(self, topic: str, payload: bytes, retain: bool = False, properties: bytes | None = None) -> Receipt:
        if not self._flush_is_scheduled:
            self._schedule_flush(GATHER)
        if self._traffic_log:
            self._traffic_log.published(topic, len(payload), retain)
        receipt = self.window.add(topic, payload, retain, properties)
        if self.window.falls_behind:
            self._keep_up()
        return receipt

    async def round_trip(self) -> None:
        """Waits until the broker has sent all that it had for us, such as retained messages."""
        self._client.ping()
        ping_number = self._client.pings_sent
        self._write()
        await self._until(lambda: self._pings_answered >= ping_number)

    async def room(self) -> None:
        """Leaves the link and the event loop to live data. Bulk work calls it between its steps."""
        await asyncio.sleep(0)
        window = self.window
        confirmed = window.confirmed
        deadline = self._loop.time() + _LONGEST_WAIT_FOR_ROOM

        def is_owed_a_turn() -> bool:
            """Live values that take all the rate or all the window would otherwise shut bulk work out for ever."""
            return self._loop.time() > deadline and (window.is_paced or window.confirmed > confirmed)

        await self._until(lambda: window.has_room or is_owed_a_turn())

    async def confirmation(self) -> None:
        """Waits until the broker has answered everything that was published so far."""
        last = self.window.added
        self._awaited = last
        self._flush()
        await self._until(lambda: self.window.confirmed >= last)

    async def ready_for_replay(self) -> None:
        await self.has_lasted(REPLAY_DELAY)

    async def has_lasted(self, seconds: float) -> None:
        """Waits until the connection is so many seconds old."""
        await asyncio.sleep(self._started_at + seconds - self._loop.time())

    async def ended(self) -> None:
        """Raises BrokerError when the connection ends."""
        await self._ended.wait()
        assert self.ending is not None
        raise BrokerError(self.ending.reason, self.ending.kind)

    async def close(self) -> None:
        """Ends the connection. It publishes the will first, which a broker drops on an orderly disconnection."""
        self._is_leaving = True
        try:
            if self._is_accepted and self.ending is None:
                self.on_message = lambda message: None
                with suppress(BrokerError):
                    await wait_at_most(_FAREWELL_TIME, self._say_farewell())
        finally:
            self._end(Ending("closed"))

    def _subscribe(self, needed: list[str], optional: list[str]) -> None:
        if self._traffic_log:
            self._traffic_log.subscribing(needed + optional)
        _, packet_id = self._client.subscribe([(topic, 1) for topic in needed] + [(topic, 0) for topic in optional])
        self._subscribing[packet_id or 0] = needed
        self._write()

    async def _say_farewell(self) -> None:
        if self._will is None:
            self._client.disconnect()
            return
        await self.confirmation()
        self.window.qos = self._limits.will_qos
        self.publish(self._will.topic, self._will.payload, self._will.retain)
        await self.confirmation()
        with_will = ReasonCode(PacketTypes.DISCONNECT, identifier=_DISCONNECT_WITH_WILL)
        self._client.disconnect(with_will if self.version == 5 else None)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while self.ending is None:
            if condition():
                return
            self._changed.clear()
            await self._changed.wait()
        raise BrokerError(self.ending.reason, self.ending.kind)

    async def _await_answer(self, has_come: Callable[[], bool]) -> None:
        if not await wait_at_most(min(_ANSWER_TIME, 2 * self._config.keepalive), self._until(has_come)):
            raise BrokerError("it does not answer. Check that mqtt.port is the broker's")

    # Sending

    def _schedule_flush(self, delay: float) -> None:
        self._flush_is_scheduled = True
        self._loop.call_later(delay, self._scheduled_flush)

    def _scheduled_flush(self) -> None:
        self._flush_is_scheduled = False
        self._flush()

    def _flush(self) -> None:
        window = self.window
        while self.ending is None and not self._client.want_write() and (packets := window.take()):
            self._client.send_publications(packets)
            if window.is_full or not window.has_waiting:
                break
        if window.is_paced and self.ending is None:
            self._flush_when_the_rate_allows()
        if window.qos == 0 and window.sent > window.confirmed:
            self._ask_for_confirmation()
        self._write()
        self._changed.set()

    def _keep_up(self) -> None:
        """Takes the broker's answers and sends more, without waiting for the event loop.

        A broker may allow only 20 unanswered messages. A busy loop makes more than that in one turn, and would fall
        ever further behind. Other packets, such as commands, still wait for the loop.
        """
        if self._is_reading or self._unhandled or self.ending is not None:
            return
        if self.window.unanswered:
            self._read_or_fail(self._take_answers)
            if self._unhandled or self._client.has_buffered_input():
                self._loop.call_soon(self._on_readable)
        self._flush()

    def _flush_when_the_rate_allows(self) -> None:
        if self.window.congested:
            self.complaints.on_too_many()
        if not self._flush_is_scheduled:
            self._schedule_flush(max(1 / self._limits.rate, GATHER))

    def _ask_for_confirmation(self) -> None:
        """Pings at once if something waits for the confirmation, and otherwise a little later."""
        window = self.window
        if window.confirmed < self._awaited or window.awaits_confirmation or not window.has_room:
            self._send_confirming_ping()
        elif not self._ping_is_scheduled:
            self._ping_is_scheduled = True
            self._loop.call_later(_CONFIRMING_PING_DELAY, self._scheduled_ping)

    def _send_confirming_ping(self) -> None:
        if self.window.qos == 0 and not self._confirming_ping and self.window.sent > self.window.confirmed:
            self._client.ping()
            self._confirming_ping = _ConfirmingPing(self._client.pings_sent, self.window.sent)

    def _scheduled_ping(self) -> None:
        self._ping_is_scheduled = False
        if self.ending is None:
            self._send_confirming_ping()
            self._flush()

    def _write(self) -> None:
        if self._client.want_write():
            self._client.loop_write()
        self._watch.watch_writing(self._client.want_write())

    def _on_writable(self) -> None:
        self._write()
        self._flush()

    # Receiving

    def _on_readable(self) -> None:
        self._read_or_fail(self._read_all)
        window = self.window
        is_awaited = window.confirmed < self._awaited
        if window.has_waiting or is_awaited:
            self._flush()
        if window.unanswered > 2 and not (window.has_waiting or is_awaited):
            self._watch.pause_reading(GATHER)
        self._write()
        self._changed.set()

    def _read_or_fail(self, read: Callable[[], None]) -> None:
        self._is_reading = True
        try:
            read()
        except BlockingIOError:
            pass
        except ConnectionError:
            self._end_for_hang_up()
        except (OSError, ValueError) as error:
            self._end(Ending(explain(error)))
        except Exception as error:
            self._faults.report_defect("a message from the broker", error)
            self._end(Ending("an internal error"))
        finally:
            self._is_reading = False

    def _read_all(self) -> None:
        self._handle_other_packets()
        while True:
            self._take_answers()
            self._handle_other_packets()
            if not self._client.has_buffered_input():
                return

    def _take_answers(self) -> None:
        """Reads once from the socket, and puts aside what is no answer to a publication."""
        if not (data := self._client.receive()):
            raise ConnectionError
        incoming = self._splitter.feed(data)
        self.window.settle(incoming)
        for packet_id in incoming.to_release:
            self._client.release(packet_id)
        self._unhandled += incoming.others

    def _handle_other_packets(self) -> None:
        while self._unhandled:
            packet = self._unhandled.popleft()
            if packet.data[0] == PINGRESP:
                self._on_ping_answer()
            elif packet.data[0] == CONNACK and self.version == 5 and len(packet.data) == _OLD_CONNACK_SIZE:
                self._end(self._diagnosis.of_old_answer(packet.data[-1]))
                return
            self._packet_was_cut_short = packet.cut_short
            self._client.handle(packet.data)

    def _on_ping_answer(self) -> None:
        self._pings_answered += 1
        if self._confirming_ping and self._confirming_ping.ping_number <= self._pings_answered:
            self.window.confirm_through(self._confirming_ping.last_message)
            self._confirming_ping = None

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, announced: Any) -> None:
        if reason.is_failure:
            self._end(self._diagnosis.of_refusal(reason))
            return
        if self._traffic_log:
            self._traffic_log.accepted(announced)
        self.window.obey(announced)
        if keepalive := getattr(announced, "ServerKeepAlive", 0):
            self._client.follow_keepalive(keepalive)
            self._tick_period = min(self._tick_period, keepalive / 4)
        self._is_accepted = True

    def _on_subscribe(self, _client: Any, _data: Any, packet_id: int, reasons: list[ReasonCode], _: Any) -> None:
        if self._traffic_log:
            self._traffic_log.subscribed([str(reason) for reason in reasons])
        for topic, reason in zip(self._subscribing.pop(packet_id, ()), reasons, strict=False):
            self.complaints.on_subscription(topic, refused=reason.is_failure)
        if self.complaints.refused_subscriptions:
            self._subscribe_again_at = self._loop.time() + RETRY_PERIOD

    def _on_message(self, _client: Any, _data: Any, received: MQTTMessage) -> None:
        message = IncomingMessage(
            received.topic,
            bytes(received.payload),
            retained=bool(received.retain),
            cut_short=self._packet_was_cut_short,
            response_topic=getattr(received.properties, "ResponseTopic", None),
            correlation=getattr(received.properties, "CorrelationData", None),
        )
        if self._traffic_log:
            self._traffic_log.received(message)
        self.on_message(message)

    # Staying alive, and ending

    def _tick(self) -> None:
        if self.ending is not None:
            return
        now = self._loop.time()
        self._check_progress(now)
        if now >= self._subscribe_again_at and self.ending is None:
            self._subscribe_again_at = math.inf
            self._subscribe(list(self.complaints.refused_subscriptions), [])
        self._client.loop_misc()
        self._flush()
        if self._traffic_log:
            self._traffic_log.tick()
        self._loop.call_later(self._tick_period, self._tick)

    def _check_progress(self, now: float) -> None:
        confirmed = self.window.confirmed
        if confirmed == self.window.sent or confirmed != self._confirmed_at_last_tick:
            self._confirmed_at_last_tick = confirmed
            self._last_progress_at = now
        elif now - self._last_progress_at > 1.5 * self._config.keepalive:
            self._end(SILENCE)

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if self.ending is not None:
            return
        if flags.is_disconnect_packet_from_server:
            self._end(self._diagnosis.of_disconnect_packet(str(reason)))
        elif reason == "Keep alive timeout":
            self._end(SILENCE)
        else:
            self._end_for_hang_up()

    def _end_for_hang_up(self) -> None:
        if self.ending is None:
            self._end(self._diagnosis.of_hang_up(was_accepted=self._is_accepted))

    def _end(self, ending: Ending) -> None:
        if self.ending is not None:
            return
        self.ending = ending
        if self._traffic_log and self._is_accepted:
            self._traffic_log.ended("the bridge has closed it" if self._is_leaving else ending.reason)
        self.complaints.end()
        self.window.is_broken = self._is_accepted and not self._is_leaving
        self.window.close()
        self._unhandled.clear()
        self._client.hang_up()
        self._changed.set()
        self._ended.set()
