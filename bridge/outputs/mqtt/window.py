"""The messages of one connection, from being published until the broker has them."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from bridge.outputs.delivery import Receipt, Tally
from bridge.outputs.mqtt.limits import BrokerLimits
from bridge.outputs.mqtt.packets import QUOTA_EXCEEDED, TOO_LARGE, IncomingPackets, publish_packet, variable_length

MAX_WAITING = 8 * 1024 * 1024
"""Bytes of unsent messages beyond which the connection counts as congested."""
_LONGEST_QUEUE = 2
"""Seconds of unsent messages beyond which a connection with a limited rate counts as congested."""
_STOCK_QOS_2_WINDOW = 20  # mosquitto acknowledges and drops what goes beyond, unless MQTT 5 lets it say so
_BURST = 100  # messages; 50 lines poll together, and mostly two groups each
_ROOM_BELOW = 128 * 1024
_BYTES_AT_ONCE = 128 * 1024
_OVERHEAD = 200  # what a waiting message costs in memory beyond its payload
_LONGEST_HEAD = 2048  # of a packet, before the payload
_FIRST_ID = 256  # lower packet ids are paho's, for subscribing
_ID_COUNT = 0x10000 - _FIRST_ID
_NO_PROPERTIES = b"\0"


@dataclass(slots=True)
class _Publication(Receipt):
    """A message, which is also its own receipt: an object less for each is worth it on this path."""

    topic: str
    payload: bytes
    retain: bool
    properties: bytes | None

    @property
    def number(self) -> int:
        return self.first


_HELD_BACK = _Publication(Tally(), 0, 0, "", b"", False, None)
"""Keeps the place in the queue of a message that is too large to be sent."""


@dataclass(frozen=True, slots=True)
class SizeTrial:
    """A message that is larger than any which the broker has taken. It goes alone, so a hang-up is put down to it."""

    number: int
    topic: str
    packet_size: int


class Window(Tally):
    """The queue of a connection's messages, of which only `size` may await the broker's answer at a time.

    It makes the packets, and keeps to the broker's limits on size and rate. It has no socket.
    """

    def __init__(self, qos: int, size: int, limits: BrokerLimits, *, version_5: bool) -> None:
        super().__init__(confirms_early=True)
        self.qos = qos
        self.limits = limits
        self.retains = limits.retain
        self.sent = 0
        self.congested = False
        self.trial: SizeTrial | None = None
        self.is_paced = False
        """Messages wait because of the rate."""
        self.awaits_confirmation = False
        """Messages wait for those before them to be confirmed."""
        self.on_refusal: Callable[[str, int], None] = lambda topic, reason_code: None
        self.on_size: Callable[[str, int | None], None] = lambda topic, size: None
        """Hears of a topic that is held back, with its size, and with None when it fits again."""
        self._size = size if qos < 2 or version_5 else min(size, _STOCK_QOS_2_WINDOW)
        self._version_5 = version_5
        self._surely_fits = limits.largest - _LONGEST_HEAD
        self._longest_queue = _LONGEST_QUEUE * limits.rate
        self._waiting: deque[_Publication] = deque()
        self._waiting_bytes = 0
        self._held_back_topics: set[str] = set()
        self._unanswered: dict[int, _Publication] = {}  # by packet id, the oldest first
        self._ids_to_repeat: deque[int] = deque()
        self._topics_sent: deque[str] = deque(maxlen=size)  # so of all that follow the oldest unanswered message

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting or self._ids_to_repeat)

    @property
    def falls_behind(self) -> bool:
        """Whether the last message has made one more full window wait, and more wait than one burst of polls brings."""
        return len(self._waiting) > _BURST and len(self._waiting) % self._size == 0

    @property
    def is_full(self) -> bool:
        return self.sent - self.confirmed >= self._size

    @property
    def unanswered(self) -> int:
        return len(self._unanswered)

    @property
    def has_room(self) -> bool:
        """Whether bulk work may add messages without holding up live values."""
        if self.limits.rate != math.inf and self.has_waiting:  # live values must find the queue empty
            return False
        return self._waiting_bytes < _ROOM_BELOW and self.sent - self.confirmed <= self._size // 2

    def obey(self, announced: object) -> None:
        """Takes on the limits that an MQTT 5 broker states when it accepts a connection."""
        if self.qos:
            self._size = min(self._size, getattr(announced, "ReceiveMaximum", self._size))
        self.qos = min(self.qos, getattr(announced, "MaximumQoS", self.qos))
        self.retains &= bool(getattr(announced, "RetainAvailable", True))
        self.limits.begin_connection(getattr(announced, "MaximumPacketSize", None))
        self._surely_fits = self.limits.largest - _LONGEST_HEAD

    def close(self) -> None:
        super().close()
        self.congested = True
        self._waiting.clear()

    def fits(self, topic: str, payload: bytes) -> bool:
        return self._packet_size(_Publication(self, 0, 0, topic, payload, False, None)) <= self.limits.largest

    def add(self, topic: str, payload: bytes, retain: bool, properties: bytes | None) -> Receipt:
        self.added += 1
        message = _Publication(self, self.added, self.added, topic, payload, retain, properties)
        if self.closed:
            return message
        size = len(payload)
        if (size > self._surely_fits or self._held_back_topics) and self._hold_back_if_too_large(message):
            self._waiting.append(_HELD_BACK)
            self._waiting_bytes += _OVERHEAD
        else:
            self._waiting.append(message)
            self._waiting_bytes += size + _OVERHEAD
        if self._waiting_bytes > MAX_WAITING or len(self._waiting) > self._longest_queue:
            self.congested = True
        return message

    def take(self) -> bytes:
        """The next messages that may be sent, as packets."""
        packets: list[bytes] = []
        allowed = self.limits.messages_allowed()
        while self._ids_to_repeat and allowed >= 1:
            allowed -= 1
            packets += self._repeat(self._ids_to_repeat.popleft())
        self.awaits_confirmation = self.trial is not None
        if self._waiting:
            new_packets = self._take_waiting(allowed)
            allowed -= len(new_packets)
            packets += new_packets
        self.limits.count_sent(len(packets))
        self.is_paced = allowed < 1 and self.has_waiting
        self._longest_queue = _LONGEST_QUEUE * self.limits.rate
        self.congested = self.closed or self._waiting_bytes > MAX_WAITING or len(self._waiting) > self._longest_queue
        self._confirm_answered()
        return b"".join(packets)

    def settle(self, answers: IncomingPackets) -> None:
        """Takes the broker's answers, which may come in any order."""
        for packet_id in answers.acknowledged:
            self._unanswered.pop(packet_id, None)
        for packet_id, reason_code in answers.refused:
            if packet_id in self._unanswered and packet_id not in self._ids_to_repeat:
                self._settle_refusal(packet_id, reason_code)
        self._confirm_answered()

    def confirm_through(self, number: int) -> None:
        if number > self.confirmed:
            self.confirmed = number
        if self.trial and self.trial.number <= number:
            self.limits.took(self.trial.packet_size)
            self.trial = None

    def _take_waiting(self, allowed: float) -> list[bytes]:
        packets: list[bytes] = []
        waiting = self._waiting
        last_number = self.confirmed + self._size
        bytes_to_leave = self._waiting_bytes - _BYTES_AT_ONCE
        proven_size = self.limits.proven_size
        while waiting and allowed >= 1 and not self.trial:
            if self.sent >= last_number or self._waiting_bytes <= bytes_to_leave:
                break
            message = waiting[0]
            size = len(message.payload)
            if size > proven_size and not self._begin_trial(message):
                break
            waiting.popleft()
            self._waiting_bytes -= size + _OVERHEAD
            self.sent += 1
            self._topics_sent.append(message.topic)
            if message is _HELD_BACK:
                continue
            packet_id = _FIRST_ID + self.sent % _ID_COUNT
            packets.append(self._packet(message, packet_id))
            allowed -= 1
            if self.qos:
                self._unanswered[packet_id] = message
        return packets

    def _packet(self, message: _Publication, packet_id: int) -> bytes:
        header = packet_id.to_bytes(2) if self.qos else b""
        if self._version_5:
            header += message.properties or _NO_PROPERTIES
        flags = self.qos << 1 | (message.retain and self.retains)
        return publish_packet(flags, message.topic, header, message.payload)

    def _packet_size(self, message: _Publication) -> int:
        body = 2 + len(message.topic.encode()) + len(message.payload)
        if self.qos:
            body += 2  # the packet id
        if self._version_5:
            body += len(message.properties or _NO_PROPERTIES)
        return 1 + len(variable_length(body)) + body

    def _confirm_answered(self) -> None:
        """At QoS 0 nothing is answered, and the connection confirms with a ping."""
        if self.qos:
            oldest = next(iter(self._unanswered.values()), None)
            self.confirm_through(oldest.number - 1 if oldest else self.sent)

    def _settle_refusal(self, packet_id: int, reason_code: int) -> None:
        message = self._unanswered[packet_id]
        if reason_code == QUOTA_EXCEEDED:
            self.limits.slow_down()
            self._ids_to_repeat.append(packet_id)
        else:
            del self._unanswered[packet_id]
            self.note_refused(message.number)
            if self.trial and self.trial.number == message.number:
                self.trial = None
            if reason_code == TOO_LARGE:
                self.limits.refused_for_size(self._packet_size(message))
                self._surely_fits = self.limits.largest - _LONGEST_HEAD
        self.on_refusal(message.topic, reason_code)

    def _hold_back_if_too_large(self, message: _Publication) -> bool:
        """Returns whether it is held back. It then counts as refused."""
        size = self._packet_size(message)
        if size > self.limits.largest:
            self._held_back_topics.add(message.topic)
            self.note_refused(message.number)
            self.on_size(message.topic, size)
            return True
        if message.topic in self._held_back_topics:
            self._held_back_topics.remove(message.topic)
            self.on_size(message.topic, None)
        return False

    def _begin_trial(self, message: _Publication) -> bool:
        """Returns whether it has begun, for which all earlier messages must be confirmed."""
        self.awaits_confirmation = True
        if self.confirmed < self.sent:
            return False
        self.trial = SizeTrial(message.number, message.topic, self._packet_size(message))
        return True

    def _repeat(self, packet_id: int) -> list[bytes]:
        """The packet once more, or none: a state must not overtake a newer one, so it counts as refused instead."""
        message = self._unanswered.get(packet_id)
        if message is None:
            return []
        later_topics = islice(reversed(self._topics_sent), self.sent - message.number)
        if message.retain and message.topic in later_topics:
            del self._unanswered[packet_id]
            self.note_refused(message.number)
            return []
        return [self._packet(message, packet_id)]
