"""Keeps each device's findings over a restart or a reload, such as a contradiction between its total and its power.

One takes minutes or hours to show, and until then the wrong value would be published again.
"""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from bridge.devices.findings import Known
from bridge.runtime.device import Device
from bridge.runtime.service import Service
from bridge.storage.contradictions import ContradictionFile
from bridge.storage.database import RECHECK_PERIOD, StorageError
from bridge.storage.folder import DataFolder


class DoubtMemory(Service):
    """Gives each device what was known of it before its first read, and saves each change."""

    def __init__(self, devices: Mapping[str, Device], folder: DataFolder) -> None:
        self._devices = devices
        self._file = ContradictionFile(folder)
        self._known: dict[str, Known] = {}
        self._unsaved: dict[str, Known] = {}
        self._has_changed = asyncio.Event()

    async def start(self) -> None:
        with suppress(StorageError):  # the database has reported it
            self._known = await self._file.load()
        self._follow(self._devices.values())

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        self._follow(added)

    async def run(self) -> None:
        while True:
            await self._has_changed.wait()
            self._has_changed.clear()
            await self._save()
            if self._unsaved:
                await asyncio.sleep(RECHECK_PERIOD)
                self._has_changed.set()

    async def stop(self) -> None:
        await self._save()

    def _follow(self, devices: Iterable[Device]) -> None:
        for device in devices:
            if device.doubts:
                self._take_from_former_names(device)
                device.doubts.recall(self._known.get(device.name, {}), partial(self._note, device.name))

    def _take_from_former_names(self, device: Device) -> None:
        """So `formerly` can be removed later, and the next meter with such a name inherits nothing."""
        for former in device.config.formerly:
            if factors := self._known.get(former):
                self._note(device.name, {**self._known.get(device.name, {}), **factors})
                self._note(former, {})

    def _note(self, name: str, factors: Known) -> None:
        self._known[name] = factors
        self._unsaved[name] = factors
        self._has_changed.set()

    async def _save(self) -> None:
        saving = dict(self._unsaved)
        if not saving:
            return
        with suppress(StorageError):  # the database has reported it
            await self._file.save(saving)
            self._unsaved = {name: one for name, one in self._unsaved.items() if one is not saving.get(name)}
