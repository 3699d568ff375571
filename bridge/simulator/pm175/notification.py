"""The PM175's TCP notification client: it dials a server, says what happened, and can then be polled."""

import asyncio
import struct
from ipaddress import IPv4Address

from bridge.simulator.modbus import WRITE_MANY, ModbusTcpResponder
from bridge.simulator.pm175.addresses import (
    MAC_ADDRESS,
    NETWORK,
    NOTIFICATION_CLIENT,
)
from bridge.simulator.pm175.state import Pm175State
from bridge.simulator.satec.tables import long_value, long_words

_ATTEMPTS = 3
_ACKNOWLEDGEMENT_BYTES = 12
_ANSWER_TIMEOUT = 5.0


async def dial_in(meter: Pm175State, event_type: int = 1, *, port: int | None = None, stay: float = 10.0) -> bool:
    """Tells whether the server acknowledged. The connection stays open until `stay` seconds pass without a request.

    It dials `port` on this machine, or else the server in the meter's setup if that is on this machine too:
    what a client writes to a simulator must not send it anywhere else.
    """
    setup = meter.read(NOTIFICATION_CLIENT, 8)
    host = IPv4Address("127.0.0.1" if port else struct.pack("<2H", *setup[2:4]))
    message = _message(meter, event_type, long_value(setup[6:]))
    for _ in range(_ATTEMPTS if host.is_loopback else 0):
        if await _call(meter, str(host), port or long_value(setup[4:]), message, stay):
            return True
    meter.notifications[False] += 1
    return False


def _message(meter: Pm175State, event_type: int, register: int) -> bytes:
    sequence = meter.notifications.total() % 0xFFFF + 1
    sender = [*long_words(meter.serial_number), *meter.read(MAC_ADDRESS, 3), meter.address, *meter.read(NETWORK, 2)]
    words = [*sender, event_type, sequence, *meter.time_words(), 0, 0]
    return struct.pack(">HHHBBHHB16H", sequence, 0, 39, meter.address & 0xFF, WRITE_MANY, register, 16, 32, *words)


async def _call(meter: Pm175State, host: str, port: int, message: bytes, stay: float) -> bool:
    acknowledged = False
    writer = None
    try:
        async with asyncio.timeout(_ANSWER_TIMEOUT):
            reader, writer = await asyncio.open_connection(host, port)
            writer.write(message)
            acknowledged = (await reader.readexactly(_ACKNOWLEDGEMENT_BYTES))[7] == WRITE_MANY
        meter.notifications[True] += acknowledged
        responder = ModbusTcpResponder([meter])
        while acknowledged:
            async with asyncio.timeout(stay):
                data = await reader.read(4096)
            if not data:
                break
            writer.write(b"".join(responder.feed(data)))
    except (OSError, asyncio.IncompleteReadError):
        pass  # a refusal, a time-out and a hang-up all end the call
    finally:
        if writer:
            writer.close()
    return acknowledged
