"""Byte streams to meters."""

import asyncio
import contextlib
import socket
from collections import Counter
from typing import Protocol

import serial
from serial.rs485 import RS485Settings

from bridge.config.lines import LineConfig
from bridge.model import LinkDown
from bridge.system.errors import reason_of
from bridge.system.serial_ports import SETUP_ERRORS, OpenPort, advice_for, is_pseudo_terminal
from bridge.transports import network

_SHORTEST_CONNECT_TIMEOUT = 2.0
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_unanswered_udp_sockets: Counter[tuple[str, int]] = Counter()
"""By address and port, how many in a row were closed without having had a datagram."""


class Stream(Protocol):
    """An open serial port, TCP connection or UDP socket."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Receiver(Protocol):
    """The owner of a stream, which takes the bytes that it receives and the news of its end."""

    def received(self, data: bytes) -> None: ...

    def lost(self, stream: Stream, reason: str) -> None: ...


class TcpStream(asyncio.Protocol):
    """A TCP connection to a meter, a gateway or a serial server."""

    __slots__ = ("_receiver", "_transport")

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._transport: asyncio.Transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]  # uvloop's transports are not subclasses

    def data_received(self, data: bytes) -> None:
        self._receiver.received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._receiver.lost(self, "the connection was closed by the other end")

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        self._transport.abort()


class UdpStream(asyncio.DatagramProtocol):
    """A UDP socket that talks to one meter or gateway."""

    def __init__(self, receiver: Receiver, peer: tuple[str, int]) -> None:
        self._receiver = receiver
        self._peer = peer
        self._was_answered = False
        self._transport: asyncio.DatagramTransport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]  # uvloop's transports are not subclasses

    def datagram_received(self, data: bytes, addr: object) -> None:
        self._was_answered = True
        self._receiver.received(data)

    def error_received(self, exc: Exception) -> None:
        self._receiver.lost(self, "nothing takes datagrams at that port")

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.sendto(data)

    def close(self) -> None:
        if self._was_answered:
            del _unanswered_udp_sockets[self._peer]
        else:
            _unanswered_udp_sockets[self._peer] += 1
        self._transport.abort()


class SerialStream:
    """An open serial port."""

    def __init__(self, port: serial.Serial, receiver: Receiver, *, check_parity: bool) -> None:
        self._receiver = receiver
        self._port = OpenPort(port, self._received, check_parity=check_parity)

    def _received(self, data: bytes) -> None:
        if data:
            self._receiver.received(data)
        else:
            self._receiver.lost(self, "the port went away. Check that the adapter is plugged in")

    def write(self, data: bytes) -> None:
        if not self._port.write(data):
            self._receiver.lost(self, "the port takes no data. Check that the adapter is plugged in")

    def close(self) -> None:
        self._port.close()


async def open_stream(config: LineConfig, receiver: Receiver) -> Stream:
    """Opens the line's serial port, or connects to its host. Raises LinkDown with what to check."""
    if config.serial:
        return _open_port(config, config.serial, receiver)
    return await _connect(config, receiver)


async def _connect(config: LineConfig, receiver: Receiver) -> Stream:
    loop = asyncio.get_running_loop()
    host = config.host or ""
    try:
        if config.protocol == "modbus-udp":
            return await _open_udp(host, config.port, receiver)
        connection = await network.connect(host, config.port, max(config.timeout, _SHORTEST_CONNECT_TIMEOUT))
        _, tcp = await loop.create_connection(lambda: TcpStream(receiver), sock=connection)
        return tcp
    except TimeoutError:
        cause = "no reply"
    except (OSError, UnicodeError) as error:
        cause = reason_of(error)
    raise LinkDown(f"cannot connect to {config.endpoint} ({cause}). Check the host, the port and the network")


async def _open_udp(host: str, port: int, receiver: Receiver) -> UdpStream:
    """Only silence shows that an address is dead, so each new socket takes the one that was silent least often.

    IPv4 comes first, since few meters have anything else.
    """

    def rank(address: network.Address) -> tuple[int, bool]:
        return _unanswered_udp_sockets[address.ip, port], address.family != socket.AF_INET

    address = min(await network.RESOLVER.addresses(host), key=rank)
    peer = (address.ip, port)
    family, kind, _, _, socket_address = address.at(port, socket.SOCK_DGRAM)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(_unanswered_udp_sockets.update, [peer])
        udp = on_failure.enter_context(socket.socket(family, kind))
        udp.connect(socket_address)
        on_failure.pop_all()
    _, stream = await asyncio.get_running_loop().create_datagram_endpoint(lambda: UdpStream(receiver, peer), sock=udp)
    return stream


def _open_port(config: LineConfig, path: str, receiver: Receiver) -> SerialStream:
    # A pseudo-terminal, such as socat's end of a serial server, may refuse any format but 8N1.
    pseudo = is_pseudo_terminal(path)
    try:
        with contextlib.ExitStack() as on_failure:
            port = serial.Serial(
                path,
                baudrate=config.baud or 9600,
                bytesize=8 if pseudo else config.data_bits,
                parity=_PARITIES["none" if pseudo else config.parity],
                stopbits=config.stop_bits,
                timeout=0,
                exclusive=True,
            )
            on_failure.callback(port.close)
            if config.rs485:
                _key_by_rts(port, path)
            stream = SerialStream(port, receiver, check_parity=config.parity != "none")
            on_failure.pop_all()
            return stream
    except SETUP_ERRORS as error:
        raise LinkDown(f"{path} {advice_for(error)}") from None


def _key_by_rts(port: serial.Serial, path: str) -> None:
    try:
        port.rs485_mode = RS485Settings()
    except ValueError:
        raise LinkDown(f"the driver of {path} has no RS-485 mode. Remove `rs485`; USB adapters need none") from None
