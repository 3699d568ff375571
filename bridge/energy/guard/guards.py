"""The guards of a site, and how they outlast a restart."""

import asyncio
import contextlib
import time

from bridge.energy.guard.file import TotalsFile
from bridge.energy.guard.screening import EnergyGuard
from bridge.energy.save_loop import SaveLoop
from bridge.storage.database import RECHECK_PERIOD, StorageError
from bridge.storage.folder import DataFolder

_GATHERING = 300.0


class EnergyGuards:
    """All guards of a site, and their file."""

    def __init__(self, folder: DataFolder) -> None:
        self.file = TotalsFile(folder)
        self._guards: dict[str, EnergyGuard] = {}
        self._saving = SaveLoop(_GATHERING)
        self._is_loaded = False

    def of(self, device: str) -> EnergyGuard:
        if device not in self._guards:
            self._guards[device] = EnergyGuard(self._saving)
        return self._guards[device]

    async def load(self) -> None:
        """A guard that has had readings meanwhile knows better than the file."""
        with contextlib.suppress(StorageError):  # the database has reported it
            for device, meter in (await self.file.load()).items():
                if not self.of(device).totals:
                    self.of(device).restore(meter, asyncio.get_running_loop().time(), time.time())
            self._is_loaded = True

    async def keep_saved(self) -> None:
        while not self._is_loaded:
            await asyncio.sleep(RECHECK_PERIOD)
            await self.load()
        await self._saving.run(self.save)

    def rename(self, former: str, present: str) -> None:
        """Passes the totals on. Any that the present name has already are the newer ones."""
        guard = self._guards.get(former)
        if guard is None or not guard.totals:
            return
        if not self.of(present).totals:
            now = asyncio.get_running_loop().time()
            self.of(present).restore(guard.stored(now, time.time()), now, time.time())
            if not guard.is_saved:
                self.of(present).save_later()
        guard.forget()

    async def save(self) -> None:
        unsaved = {device: guard for device, guard in self._guards.items() if not guard.is_saved}
        if not unsaved:
            return
        now = asyncio.get_running_loop().time()
        for guard in unsaved.values():
            guard.is_saved = True
        meters = {device: guard.stored(now, time.time()) for device, guard in unsaved.items()}
        with contextlib.suppress(StorageError):  # the database has reported it
            try:
                await self.file.save(meters)
            except BaseException:  # also a cancellation, so that the stop saves them
                for guard in unsaved.values():
                    guard.save_later()
                raise
