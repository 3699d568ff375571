"""What one broker takes: as configured, as it announces under MQTT 5, and as its behaviour has shown."""

import math
import time

from bridge.config.mqtt import MqttConfig

LARGEST_PACKET = 0x0FFF_FFFF
_ALWAYS_TAKEN = 8 * 1024
_LONGEST_FRAMING = 10  # the fixed header, the topic's length, a packet id and no properties
_REMEMBERED = 600
"""Seconds after which a new connection tries large messages again."""
_FIRST_SLOW_RATE, _LEAST_RATE, _NO_LIMIT = 200, 2, 20_000
_RECOVERY_PERIOD = 20
_BURST = 0.1
"""The share of a second's messages that may go at once. The rest is spread, so that no second has too many."""


class BrokerLimits:
    """It outlives the connections to its broker."""

    def __init__(self, config: MqttConfig) -> None:
        self.retain = config.retain
        self.will_qos = 1
        self.proven_size = _ALWAYS_TAKEN
        """A larger message is sent alone, so that a hang-up can be put down to it."""
        self.is_slowed = False
        self._config = config
        self._announced_size = self._learnt_size = LARGEST_PACKET
        self._suspected_size: int | None = None
        self._learnt_at = -math.inf
        self._rate = self._allowed_rate = config.max_rate or math.inf
        self._rate_changed_at = self._credited_at = -math.inf
        self._credit = 0.0

    @property
    def largest(self) -> int:
        return min(self._config.max_message_size or LARGEST_PACKET, self._announced_size, self._learnt_size)

    @property
    def why_no_larger(self) -> str:
        if self.largest == self._config.max_message_size:
            return f"mqtt.max_message_size is {self.largest}"
        if self.largest == self._announced_size:
            return f"the broker takes no more than {self.largest}"
        return "the broker does not take messages of this size. If you know its limit, set mqtt.max_message_size"

    @property
    def may_be_smaller(self) -> bool:
        """The search for the broker's limit has reached the sizes that it does not try."""
        return self._learnt_size <= _ALWAYS_TAKEN

    @property
    def rate(self) -> float:
        """Messages a second."""
        return self._rate

    def room_on(self, topic: str) -> int:
        """The largest payload."""
        return self.largest - len(topic.encode()) - _LONGEST_FRAMING

    def begin_connection(self, announced_size: int | None) -> None:
        self._announced_size = announced_size or LARGEST_PACKET
        self.proven_size = max(self.proven_size, announced_size or 0)
        if time.monotonic() - self._learnt_at > _REMEMBERED:
            self._learnt_size = LARGEST_PACKET

    def took(self, size: int) -> None:
        self.proven_size = max(self.proven_size, size)
        if self._suspected_size is not None and size >= self._suspected_size:
            self._suspected_size = None

    def hung_up_on(self, size: int) -> None:
        """The first time may be chance. Limits are mostly powers of two, and each further try costs a connection."""
        if self._suspected_size is not None:
            self._learn(size, self.proven_size)
        self._suspected_size = size

    def refused_for_size(self, size: int) -> None:
        self._learn(size, _ALWAYS_TAKEN)

    def _learn(self, too_large: int, least: int) -> None:
        self._learnt_size = min(self._learnt_size, max(1 << (too_large - 1).bit_length() - 1, least))
        self._learnt_at = time.monotonic()

    def slow_down(self) -> None:
        now = time.monotonic()
        if not self.is_slowed or now - self._rate_changed_at >= 1:  # one burst earns many refusals
            self._rate = min(self._rate, max(min(self._rate / 2, _FIRST_SLOW_RATE), _LEAST_RATE))
            self._rate_changed_at = self._credited_at = now
            self._credit = 0.0
            self.is_slowed = True

    def credit(self) -> float:
        """How many messages may go now."""
        now = time.monotonic()
        if self.is_slowed and now - self._rate_changed_at > _RECOVERY_PERIOD:
            faster = 1.5 * self._rate
            self.is_slowed = faster < min(self._allowed_rate, _NO_LIMIT)
            self._rate, self._rate_changed_at = faster if self.is_slowed else self._allowed_rate, now
        if self._rate == math.inf:
            return math.inf
        earned = (now - self._credited_at) * self._rate * (1 - _BURST)
        self._credit, self._credited_at = min(self._credit + earned, max(self._rate * _BURST, 1)), now
        return self._credit

    def spend(self, messages: int) -> None:
        self._credit -= messages
