"""Takes a client's read to the meter, in the time that the line's polls leave."""

import asyncio
from collections import Counter
from functools import lru_cache
from weakref import WeakKeyDictionary

from bridge.links.modbus import ModbusLink
from bridge.mapping import Mapping
from bridge.model import MeterError
from bridge.outputs.modbus import requests
from bridge.outputs.modbus.requests import Read, Refusal
from bridge.protocols import modbus
from bridge.runtime import Site
from bridge.runtime.polling.poller import Poller
from bridge.runtime.scheduling.line import Line

PATIENCE = 10.0
"""Seconds that a read may wait for the line."""
_TABLES = {
    modbus.READ_COILS: "coil",
    modbus.READ_DISCRETE: "discrete",
    modbus.READ_HOLDING: "holding",
    modbus.READ_INPUT: "input",
}


class Forwarder:
    """Passes the reads of Modbus clients through a line's scheduler."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._units: dict[int, Poller] = {}
        self._under_way: dict[tuple[Poller, Read], asyncio.Task[bytes]] = {}
        self._askers: Counter[asyncio.Task[bytes]] = Counter()
        self._turns: WeakKeyDictionary[Line, asyncio.Lock] = WeakKeyDictionary()
        self.find_units()

    def find_units(self) -> None:
        units = ((poller.device.config.server_unit, poller) for poller in self._site.equipment.pollers.values())
        self._units = {unit: poller for unit, poller in units if unit is not None}

    async def answer(self, unit: int, pdu: bytes) -> bytes:
        try:
            read = requests.parse_read(pdu)
            poller = self._poller_for(unit, read)
        except Refusal as refusal:
            return requests.exception(pdu[0], refusal.code)
        key = poller, read
        task = self._under_way.get(key)
        if task is None or task.done():
            task = self._under_way[key] = asyncio.create_task(self._ask(poller, read))
        self._askers[task] += 1
        try:
            return await asyncio.shield(task)
        finally:
            self._askers[task] -= 1
            if not self._askers[task]:  # so no more reads wait than there are connections
                del self._askers[task]
                task.cancel()
                if self._under_way.get(key) is task:
                    del self._under_way[key]

    def cancel(self) -> None:
        for task in self._under_way.values():
            task.cancel()

    def _poller_for(self, unit: int, read: Read) -> Poller:
        if (poller := self._units.get(unit)) is None:
            raise Refusal(requests.NO_PATH)
        private = _private(poller.device.profile.mapping, _TABLES[read.function])
        if any(read.start < cells.stop and cells.start < read.start + read.quantity for cells in private):
            raise Refusal(requests.ILLEGAL_ADDRESS)
        if poller.device.online is False:
            raise Refusal(requests.NO_ANSWER)
        return poller

    async def _ask(self, poller: Poller, read: Read) -> bytes:
        """The line's queue gets one read at a time, so that log transfers keep their turns."""
        link, asker = poller.line.link, asyncio.current_task()
        assert asker is not None
        assert isinstance(link, ModbusLink), "the site file has been checked"

        async def once() -> bytes:
            if not asker.done():
                patience.reschedule(None)
            return await link.read(poller.device.config.address, read.start, read.quantity, read.function)

        try:
            async with asyncio.timeout(PATIENCE) as patience, self._turns.setdefault(poller.line, asyncio.Lock()):
                data = await poller.call(once, urgent=False)
        except TimeoutError:
            return requests.exception(read.function, requests.BUSY)
        except MeterError as error:
            return requests.exception(read.function, error.code or requests.NO_ANSWER)
        return bytes([read.function, len(data)]) + data


@lru_cache(maxsize=256)
def _private(mapping: Mapping, table: str) -> list[range]:
    """Many meters answer both functions for registers alike, unless they have input registers of their own."""
    fields = mapping.all_fields()
    has_inputs = any(field.slot.space.name == "input" for field in fields)
    tables = {table, "holding"} if table == "input" and not has_inputs else {table}
    secrets = (slot for field in fields if field.point.secret for slot in field.slots if slot.space.name in tables)
    stated = (range(first, last + 1) for name in tables for first, last in mapping.private.get(name, ()))
    return [*stated, *(range(slot.address, slot.end) for slot in secrets)]
