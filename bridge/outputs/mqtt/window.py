"""The messages of one connection, from being published until the broker has them."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterable

from bridge.outputs.mqtt.limits import BrokerLimits
from bridge.outputs.mqtt.packets import PUBREC, publish_packet, variable_length

MAX_WAITING = 8 * 1024 * 1024
"""Bytes of unsent messages beyond which the connection counts as congested."""
_LONGEST_QUEUE = 2
"""Seconds of messages beyond which a connection with a limited rate does."""
_STOCK_QOS_2_WINDOW = 20  # mosquitto acknowledges and drops what goes beyond, unless MQTT 5 lets it say so
_ROOMY = 128 * 1024
_BATCH = 128 * 1024
_OVERHEAD = 200  # what a waiting message costs in memory beyond its payload
_LONGEST_HEAD = 2048  # of a packet, before the payload
_FIRST_ID = 256  # lower packet ids are paho's, for subscribing
_ID_COUNT = 0x10000 - _FIRST_ID
_REFUSED = 0x80
_TOO_LARGE = 0x95  # mosquitto's answer to a message beyond its `message_size_limit`
_QUOTA_EXCEEDED = 0x97
_REFUSALS_KEPT = 50_000
_NO_PROPERTIES = b"\0"

_Message = tuple[str, bytes, bool, bytes | None]
_HELD_BACK: _Message = ("", b"", False, None)


class Window:
    """Messages are numbered from 1. The broker has all up to `confirmed`, except those that it has `refused`."""

    def __init__(self, qos: int, size: int, limits: BrokerLimits, *, version_5: bool) -> None:
        self.qos = qos
        self.limits = limits
        self.retains = limits.retain
        self.added = self.sent = self.confirmed = 0
        self.congested = self.closed = False
        self.has_refusals = False
        self.is_broken = False
        """The connection ended without the bridge's doing."""
        self.trial: tuple[int, str, int] | None = None
        """The number, topic and size of an unconfirmed message that is larger than any which the broker has taken."""
        self.is_paced = False
        """Messages wait because of the rate."""
        self.awaits_confirmation = False
        """Messages wait for those before them to be confirmed."""
        self.held_back: set[str] = set()
        self.on_refusal: Callable[[str, int], None] = lambda topic, reason: None
        self.on_size: Callable[[str, int | None], None] = lambda topic, size: None
        """Hears of a topic that is held back, with its size, and with None when it fits again."""
        self._size = size if qos < 2 or version_5 else min(size, _STOCK_QOS_2_WINDOW)
        self._version_5 = version_5
        self._surely_fits = limits.largest - _LONGEST_HEAD
        self._longest_queue = _LONGEST_QUEUE * limits.rate
        self._waiting: deque[_Message] = deque()
        self._waiting_bytes = 0
        self._unanswered: dict[int, tuple[int, _Message]] = {}
        self._again: deque[int] = deque()
        self._latest: dict[str, int] = {}
        self._refused: list[int] = []
        self._forgotten_through = 0

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting or self._again)

    @property
    def unanswered(self) -> int:
        return len(self._unanswered)

    @property
    def roomy(self) -> bool:
        if self.limits.rate != math.inf and self.has_waiting:  # live values must find the queue empty
            return False
        return self._waiting_bytes < _ROOMY and self.sent - self.confirmed <= self._size // 2

    def obey(self, announced: object) -> None:
        """Takes on the limits that an MQTT 5 broker states when it accepts a connection."""
        if self.qos:
            self._size = min(self._size, getattr(announced, "ReceiveMaximum", self._size))
        self.qos = min(self.qos, getattr(announced, "MaximumQoS", self.qos))
        self.retains &= bool(getattr(announced, "RetainAvailable", True))
        self.limits.begin_connection(getattr(announced, "MaximumPacketSize", None))
        self._surely_fits = self.limits.largest - _LONGEST_HEAD

    def close(self) -> None:
        self.closed = self.congested = True
        self._waiting.clear()

    def fits(self, topic: str, payload: bytes) -> bool:
        return len(payload) <= self._surely_fits or self._packet_size(topic, payload, None) <= self.limits.largest

    def refused(self, first: int, last: int) -> bool:
        """Whether any of these messages was refused or held back."""
        if not self._refused or first > last:
            return False
        index = bisect_left(self._refused, first)
        return first <= self._forgotten_through or (index < len(self._refused) and self._refused[index] <= last)

    def add(self, topic: str, payload: bytes, retain: bool, properties: bytes | None) -> int:
        self.added += 1
        if not self.closed:
            message = topic, payload, retain, properties
            if len(payload) > self._surely_fits or self.held_back:
                message = self._checked(message)
            self._waiting.append(message)
            self._waiting_bytes += len(message[1]) + _OVERHEAD
            self.congested = self._waiting_bytes > MAX_WAITING or len(self._waiting) > self._longest_queue
        return self.added

    def take(self) -> bytes:
        """The next messages that may be sent, as packets."""
        packets: list[bytes] = []
        waiting, flags, credit = self._waiting, self.qos << 1, self.limits.credit()
        last, floor = self.confirmed + self._size, self._waiting_bytes - _BATCH
        proven, retains, version_5 = self.limits.proven_size, self.retains, self._version_5
        while self._again and credit >= 1:
            credit -= 1
            packets += self._repeated(self._again.popleft())
        self.awaits_confirmation = self.trial is not None
        while waiting and self.sent < last and self._waiting_bytes > floor and credit >= 1 and not self.trial:
            topic, payload, retain, properties = message = waiting[0]
            if len(payload) > proven and not self._begin_trial(message):
                break
            waiting.popleft()
            self._waiting_bytes -= len(payload) + _OVERHEAD
            self.sent += 1
            if message is _HELD_BACK:
                continue
            packet_id = _FIRST_ID + self.sent % _ID_COUNT
            header = packet_id.to_bytes(2) if flags else b""
            if version_5:
                header += properties or _NO_PROPERTIES
                if retain:
                    self._latest[topic] = self.sent
            packets.append(publish_packet(flags | (retain and retains), topic, header, payload))
            credit -= 1
            if flags:
                self._unanswered[packet_id] = (self.sent, message)
        self.limits.spend(len(packets))
        self.is_paced = credit < 1 and self.has_waiting
        self._longest_queue = _LONGEST_QUEUE * self.limits.rate
        self.congested = self.closed or self._waiting_bytes > MAX_WAITING or len(waiting) > self._longest_queue
        self._advance()
        return b"".join(packets)

    def settle(self, answers: Iterable[tuple[int, int, int]]) -> list[int]:
        """Takes the broker's answers, in any order. Returns the ids of QoS 2 messages that are to be released."""
        to_release = []
        for kind, packet_id, reason in answers:
            if reason < _REFUSED:
                if kind == PUBREC:
                    to_release.append(packet_id)
                else:
                    self._unanswered.pop(packet_id, None)
            elif packet_id in self._unanswered and packet_id not in self._again:
                number, message = self._unanswered[packet_id]
                if reason == _QUOTA_EXCEEDED:
                    self.limits.slow_down()
                    self._again.append(packet_id)
                else:
                    del self._unanswered[packet_id]
                    self._note_refused(number)
                    if self.trial and self.trial[0] == number:
                        self.trial = None
                    if reason == _TOO_LARGE:
                        self._take_for_too_large(message)
                self.on_refusal(message[0], reason)
        self._advance()
        return to_release

    def confirm_through(self, number: int) -> None:
        self.confirmed = max(self.confirmed, number)
        if self.trial and self.trial[0] <= number:
            self.limits.took(self.trial[2])
            self.trial = None

    def _advance(self) -> None:
        if self.qos:
            oldest = next(iter(self._unanswered.values()), None)
            self.confirm_through(oldest[0] - 1 if oldest else self.sent)

    def _packet_size(self, topic: str, payload: bytes, properties: bytes | None) -> int:
        body = 2 + len(topic.encode()) + 2 * bool(self.qos) + len(payload)
        body += len(properties or _NO_PROPERTIES) if self._version_5 else 0
        return 1 + len(variable_length(body)) + body

    def _checked(self, message: _Message) -> _Message:
        topic, payload, _, properties = message
        if (size := self._packet_size(topic, payload, properties)) > self.limits.largest:
            self.held_back.add(topic)
            self._note_refused(self.added)
            self.on_size(topic, size)
            return _HELD_BACK
        if topic in self.held_back:
            self.held_back.remove(topic)
            self.on_size(topic, None)
        return message

    def _take_for_too_large(self, message: _Message) -> None:
        self.limits.refused_for_size(self._packet_size(message[0], message[1], message[3]))
        self._surely_fits = self.limits.largest - _LONGEST_HEAD

    def _begin_trial(self, message: _Message) -> bool:
        self.awaits_confirmation = True
        if self.confirmed < self.sent:
            return False
        self.trial = self.sent + 1, message[0], self._packet_size(message[0], message[1], message[3])
        return True

    def _repeated(self, packet_id: int) -> list[bytes]:
        """A state must not overtake a newer one, so it counts as refused and goes to the backlog."""
        if packet_id not in self._unanswered:
            return []
        number, (topic, payload, retain, properties) = self._unanswered[packet_id]
        if retain and self._latest.get(topic, number) != number:
            del self._unanswered[packet_id]
            self._note_refused(number)
            return []
        header = packet_id.to_bytes(2) + (properties or _NO_PROPERTIES)
        return [publish_packet(self.qos << 1 | (retain and self.retains), topic, header, payload)]

    def _note_refused(self, number: int) -> None:
        self.has_refusals = True
        insort(self._refused, number)
        if len(self._refused) > 2 * _REFUSALS_KEPT:
            self._forgotten_through = self._refused[_REFUSALS_KEPT - 1]
            del self._refused[:_REFUSALS_KEPT]
