"""The two parts of the MQTT wire format that are handled in bulk: publishing, and the acknowledgements of it."""

import struct
from dataclasses import dataclass, field

PUBLISH = 0x30
PUBACK = 0x40
PUBREC = 0x50
PUBCOMP = 0x70
PINGRESP = 0xD0

MAX_INCOMING = 128 * 1024
"""Bytes kept of one packet from the broker; the rest is discarded as it arrives."""

_ANSWERS = frozenset({PUBACK, PUBREC, PUBCOMP})
_USUAL_HEAD = struct.Struct(">BBBH").pack
_PLAIN_ANSWER = struct.Struct(">BBH")


def variable_length(size: int) -> bytes:
    if size < 0x80:
        return bytes((size,))
    if size < 0x4000:
        return bytes((size & 0x7F | 0x80, size >> 7))
    return bytes((size & 0x7F | 0x80,)) + variable_length(size >> 7)


def publish_packet(flags: int, topic: str, header: bytes, payload: bytes) -> bytes:
    """`header` is what follows the topic: the packet id above QoS 0, then the properties in MQTT 5."""
    name = topic.encode()
    size = 2 + len(name) + len(header) + len(payload)
    if 0x80 <= size < 0x4000:  # most states
        return b"".join((_USUAL_HEAD(PUBLISH | flags, size & 0x7F | 0x80, size >> 7, len(name)), name, header, payload))
    return b"%c%b%b%b%b%b" % (PUBLISH | flags, variable_length(size), len(name).to_bytes(2), name, header, payload)


@dataclass(slots=True)
class Incoming:
    answers: list[tuple[int, int, int]] = field(default_factory=list)
    """To our publications: the packet's type, its id, and its reason code (0 before MQTT 5)."""
    packets: list[tuple[bytes, bool]] = field(default_factory=list)
    """Every other packet, and whether its end was cut off."""


class Splitter:
    """Cuts the broker's byte stream into packets."""

    def __init__(self) -> None:
        self._rest = b""
        self._to_discard = 0

    def feed(self, chunk: bytes) -> Incoming:
        """Raises ValueError if the bytes are not MQTT."""
        data, start, found = self._rest + chunk, self._to_discard, Incoming()
        count, rest = divmod(len(data), _PLAIN_ANSWER.size)
        if not (start or rest) and data[::4] == b"%c" % PUBACK * count and data[1::4] == b"\2" * count:
            self._rest = b""
            return Incoming([(PUBACK, number, 0) for _, _, number in _PLAIN_ANSWER.iter_unpack(data)])
        while bounds := _body_bounds(data, start):
            body, end = bounds
            kept = min(end, body + MAX_INCOMING)
            if kept > len(data):
                break
            kind = data[start]
            if kind in _ANSWERS and kept - body >= 2:
                found.answers.append((kind, data[body] << 8 | data[body + 1], data[body + 2] if kept - body > 2 else 0))
            else:
                found.packets.append((bytes((kind,)) + variable_length(kept - body) + data[body:kept], kept < end))
            start = end
        self._rest = data[start:]
        self._to_discard = max(0, start - len(data))
        return found


def _body_bounds(data: bytes, start: int) -> tuple[int, int] | None:
    size = shift = 0
    for position in range(start + 1, len(data)):
        size |= (data[position] & 0x7F) << shift
        if data[position] < 0x80:
            return position + 1, position + 1 + size
        shift += 7
        if shift > 21:
            raise ValueError("a packet length has more than four bytes")
    return None
