"""Modbus requests, and finding the one reply that fits each. pymodbus builds the frames and checks their sums."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

READ_COILS = 1
READ_DISCRETE = 2
READ_HOLDING = 3
READ_INPUT = 4
WRITE_COIL = 5
WRITE_REGISTER = 6
WRITE_REGISTERS = 16
EXCEPTION_FLAG = 0x80
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "still working",
    6: "busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "no answer behind the gateway",
}
_HEAD = struct.Struct(">BHH")
_MBAP_SIZE = 7
_COMMON_FUNCTIONS = frozenset({1, 2, 3, 4, 5, 6, 15, 16})


@dataclass(frozen=True, slots=True)
class Request:
    """A Modbus request, and the shape of its reply."""

    pdu: bytes
    reply_head: bytes
    """How the reply's PDU starts. Replies to two requests with the same head cannot be told apart."""
    reply_size: int

    @property
    def function(self) -> int:
        return self.pdu[0]

    @property
    def start(self) -> int:
        return int.from_bytes(self.pdu[1:3])

    @property
    def count(self) -> int:
        return int.from_bytes(self.pdu[3:5])

    def accepts(self, pdu: bytes) -> bool:
        if len(pdu) == self.reply_size and pdu.startswith(self.reply_head):
            return True
        return len(pdu) == 2 and pdu[0] == self.pdu[0] | EXCEPTION_FLAG


def read_request(function: int, start: int, count: int) -> Request:
    size = 2 * count if function >= READ_HOLDING else (count + 7) // 8
    return Request(_HEAD.pack(function, start, count), bytes([function, size]), 2 + size)


def write_registers_request(start: int, data: bytes) -> Request:
    head = _HEAD.pack(WRITE_REGISTERS, start, len(data) // 2)
    return Request(head + bytes([len(data)]) + data, head, len(head))


def write_register_request(address: int, data: bytes) -> Request:
    pdu = _HEAD.pack(WRITE_REGISTER, address, int.from_bytes(data))
    return Request(pdu, pdu, len(pdu))


def write_coil_request(address: int, on: bool) -> Request:
    pdu = _HEAD.pack(WRITE_COIL, address, 0xFF00 if on else 0)
    return Request(pdu, pdu, len(pdu))


class Framing(ABC):
    """Frames a request, and then finds its reply among whatever arrives."""

    __slots__ = ("_request", "_unit")

    numbered = False
    """Replies name their request."""
    _unit: int
    _request: Request

    def frame(self, unit: int, request: Request) -> bytes:
        self._unit = unit
        self._request = request
        return self._encode(unit, request.pdu)

    @abstractmethod
    def _encode(self, unit: int, pdu: bytes) -> bytes: ...

    @abstractmethod
    def find_reply(self, buffer: bytearray) -> bytes | None:
        """The PDU that answers the last framed request, or None while there is none."""

    @abstractmethod
    def size(self, pdu_size: int) -> int:
        """The length of a frame around a PDU."""

    @abstractmethod
    def unwrap(self, frame: bytes) -> tuple[int, bytes]:
        """The unit and PDU of one whole frame; an empty PDU if it is damaged."""

    @abstractmethod
    def frames_in(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """The unit and PDU of each whole frame among any bytes, requests included."""

    def misfit(self, heard: bytes) -> str | None:
        """Why the first frame among these bytes does not answer the last framed request."""
        for unit, pdu in self.frames_in(heard):
            if unit != self._unit:
                return f"a reply came with unit ID {unit}"
            if pdu[0] & ~EXCEPTION_FLAG != self._request.function:
                return f"a reply came with function {pdu[0] & ~EXCEPTION_FLAG}, not {self._request.function}"
            if len(pdu) != self._request.reply_size:
                return f"a reply came with a length of {len(pdu)} bytes, not {self._request.reply_size}"
            return "a reply came with another byte count or register than the request's"
        return None


class TcpFraming(Framing):
    """Modbus TCP and UDP: a header with a transaction ID, and no checksum."""

    __slots__ = ("_header", "_transaction")

    numbered = True
    _framer = FramerSocket(DecodePDU(False))

    def __init__(self) -> None:
        self._transaction = 0
        self._header = b""

    def _encode(self, unit: int, pdu: bytes) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        frame = self._framer.encode(pdu, unit, self._transaction)
        self._header = frame[:5]
        return frame

    def next_transaction(self, unit: int, request: Request) -> bytes:
        """Starts a transaction and returns its two ID bytes. It replaces `frame` if the rest of the frame is ready."""
        self._unit = unit
        self._request = request
        self._transaction = self._transaction % 0xFFFF + 1
        number = self._transaction.to_bytes(2)
        self._header = number + b"\0\0\0"
        return number

    def find_reply(self, buffer: bytearray) -> bytes | None:
        start = buffer.find(self._header)
        while 0 <= start < len(buffer) - _MBAP_SIZE:
            end = start + _MBAP_SIZE - 1 + buffer[start + 5]
            pdu = bytes(buffer[start + _MBAP_SIZE : end])
            # What follows a whole frame is another frame. Anything else means that this one was cut and filled up.
            whole = end == len(buffer) or (end < len(buffer) and not any(buffer[end + 2 : end + 5]))
            if whole and buffer[start + 6] == self._unit and self._request.accepts(pdu):
                return pdu
            start = buffer.find(self._header, start + 1)
        return None

    def size(self, pdu_size: int) -> int:
        return _MBAP_SIZE + pdu_size

    def unwrap(self, frame: bytes) -> tuple[int, bytes]:
        whole = len(frame) > _MBAP_SIZE and len(frame) == _MBAP_SIZE - 1 + int.from_bytes(frame[2:6])
        return (frame[6], frame[_MBAP_SIZE:]) if whole else (0, b"")

    def frames_in(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        while (frame := self.unwrap(data[: _MBAP_SIZE - 1 + int.from_bytes(data[4:6])]))[1]:
            yield frame
            data = data[self.size(len(frame[1])) :]

    def misfit(self, heard: bytes) -> str | None:
        if len(heard) <= _MBAP_SIZE:
            return None
        start = max(heard.find(self._header[:4]), 0)  # a late reply may have come first
        transaction, protocol, length = struct.unpack(">HHH", heard[start : start + 6].ljust(6, b"\0"))
        if protocol:
            return "the reply is not Modbus TCP: its protocol ID is not 0. A serial server takes protocol modbus-rtu"
        if transaction != self._transaction:
            return f"a reply came with transaction ID {transaction}, not {self._transaction}"
        if length != (following := len(heard) - start - 6):
            return f"a reply came whose length field says {length} bytes, but {following} followed"
        return super().misfit(heard[start:])


class RtuFraming(Framing):
    """Modbus RTU: binary frames that end in a CRC."""

    _framer = FramerRTU(DecodePDU(False))

    def _encode(self, unit: int, pdu: bytes) -> bytes:
        return self._framer.encode(pdu, unit, 0)

    def find_reply(self, buffer: bytearray) -> bytes | None:
        request = self._request
        refusal = bytes([request.function | EXCEPTION_FLAG])
        for head, size in ((request.reply_head, request.reply_size), (refusal, 2)):
            opening = bytes([self._unit]) + head
            length = self.size(size)
            start = buffer.find(opening)
            while start >= 0:
                if start + length > len(buffer):
                    return None  # its data could look like a refusal, so wait for the rest
                if pdu := self.unwrap(bytes(buffer[start : start + length]))[1]:
                    return pdu
                start = buffer.find(opening, start + 1)
        return None

    def size(self, pdu_size: int) -> int:
        return pdu_size + 3

    def unwrap(self, frame: bytes) -> tuple[int, bytes]:
        whole = len(frame) > 3 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))
        return (frame[0], frame[1:-2]) if whole else (0, b"")

    def frames_in(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        start = 0
        while start + self.size(2) <= len(data):
            sizes = (self.size(size) for size in _pdu_sizes(data[start + 1 : start + 7]))
            frames = (self.unwrap(data[start : start + size]) for size in sizes if start + size <= len(data))
            frame = next((frame for frame in frames if frame[1]), None)
            start += self.size(len(frame[1])) if frame else 1
            if frame:
                yield frame


def _pdu_sizes(head: bytes) -> tuple[int, ...]:
    """How long a reply or a request can be that starts with these bytes."""
    function = head[0] & ~EXCEPTION_FLAG
    if function not in _COMMON_FUNCTIONS:
        return ()
    if head[0] & EXCEPTION_FLAG:
        return (2,)
    if function <= READ_INPUT:
        return (2 + head[1], _HEAD.size)
    return (_HEAD.size,) if function <= WRITE_REGISTER else (_HEAD.size, _HEAD.size + 1 + head[-1])


class AsciiFraming(Framing):
    """Modbus ASCII: one line of hex digits for each frame."""

    _framer = FramerAscii(DecodePDU(False))

    def _encode(self, unit: int, pdu: bytes) -> bytes:
        return self._framer.encode(pdu, unit, 0)

    def find_reply(self, buffer: bytearray) -> bytes | None:
        while end := buffer.find(b"\n") + 1:
            unit, pdu = self.unwrap(bytes(buffer[:end]))
            del buffer[:end]
            if unit == self._unit and self._request.accepts(pdu):
                return pdu
        return None

    def size(self, pdu_size: int) -> int:
        return 2 * pdu_size + 7

    def unwrap(self, frame: bytes) -> tuple[int, bytes]:
        _, unit, _, pdu = self._framer.decode(frame)
        return unit, pdu

    def frames_in(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        frames = (self.unwrap(line) for line in data.splitlines(keepends=True))
        return (frame for frame in frames if len(frame[1]) > 1)


FRAMINGS: dict[str, type[Framing]] = {
    "modbus-tcp": TcpFraming,
    "modbus-udp": TcpFraming,
    "modbus-rtu": RtuFraming,
    "modbus-ascii": AsciiFraming,
    "profibus-gateway": TcpFraming,
}


def describe(pdu: bytes, *, is_request: bool) -> str:
    """A PDU in words."""
    if len(pdu) < 2:
        return "damaged frame"
    function = pdu[0]
    if function & EXCEPTION_FLAG:
        return f"exception {pdu[1]} ({EXCEPTIONS.get(pdu[1], 'unknown')})"
    start = int.from_bytes(pdu[1:3])
    count = int.from_bytes(pdu[3:5])
    if function <= READ_INPUT:
        tables = ("", "coils", "discrete inputs", "holding registers", "input registers")
        return f"read {count} {tables[function]} from {start}" if is_request else f"{pdu[1]} bytes of data"
    verb = "write" if is_request else "wrote"
    if function in (WRITE_COIL, WRITE_REGISTER):
        return f"{verb} {'coil' if function == WRITE_COIL else 'register'} {start}"
    return f"{verb} {count} registers from {start}" if function == WRITE_REGISTERS else f"function {function}"
