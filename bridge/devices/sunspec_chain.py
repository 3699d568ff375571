"""Walks along a SunSpec device's chain of models, and finds the meters in it."""

import struct
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import NamedTuple

from bridge.mapping import LAST_ADDRESS
from bridge.model import Refused, WrongModel

Reader = Callable[[int, int], Awaitable[bytes]]
"""Takes an address and a count of holding registers."""

_BASES = (40_000, 0, 50_000)
_MARK = b"SunS"
_COMMON = 1
_END = 0xFFFF
_SHORTEST = {**dict.fromkeys(range(201, 205), 105), **dict.fromkeys(range(211, 215), 124)}
_LONGEST_CHAIN = 100
_OPTION = 34
_SERIAL_NUMBER = 50


class ChainedMeter(NamedTuple):
    """One meter of a chain."""

    position: int
    """Among the meters, from 1."""
    common: int
    """The address of the common model before it: an inverter lists its meters after itself."""
    address: int
    serial_number: str

    def is_chosen_by(self, choice: int | str) -> bool:
        """A small number is a position, and anything else a serial number."""
        text = str(choice).strip()
        if text in map(str, range(1, _LONGEST_CHAIN + 1)):
            return text == str(self.position)
        return text.lstrip("0") == self.serial_number.lstrip("0")

    async def describe(self, read: Reader) -> str:
        option = await _text(read, self.common + _OPTION, 8)
        return f"{self.position} is {self.serial_number or 'without a serial number'}" + f" ({option})" * bool(option)


async def meters_of_chain(read: Reader) -> AsyncGenerator[ChainedMeter, None]:
    """Reads only as far as the caller takes meters. Raises WrongModel if there is none."""
    address = await _base(read) + 2
    common = None
    models = list[str]()
    position = 0
    while len(models) < _LONGEST_CHAIN and address < LAST_ADDRESS and (header := await _served(read, address, 2)):
        model, length = struct.unpack(">HH", header)
        if model in (0, _END):
            break
        common = address if model == _COMMON else common
        if common is not None and length >= _SHORTEST.get(model, _END):
            position += 1
            yield ChainedMeter(position, common, address, await _text(read, common + _SERIAL_NUMBER, 16))
        models.append(str(model))
        address += 2 + length
    if not position:
        raise WrongModel(f"its SunSpec models ({', '.join(models) or 'none'}) hold no meter")


async def _base(read: Reader) -> int:
    for base in _BASES:
        if await _served(read, base, 2) == _MARK:
            return base
    raise WrongModel("it has no SunSpec mark at 40000, 0 or 50000")


async def _text(read: Reader, address: int, count: int) -> str:
    data = (await _served(read, address, count)).partition(b"\0")[0]
    return "".join(chr(byte) if 0x20 <= byte < 0x7F else "?" for byte in data).strip()


async def _served(read: Reader, address: int, count: int) -> bytes:
    """Empty if the device refuses."""
    try:
        return await read(address, count) if address + count <= LAST_ADDRESS + 1 else b""
    except Refused:
        return b""
