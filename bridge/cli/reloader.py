"""Applies the site file to a running bridge, for SIGHUP and for `meterbridge reload`."""

import asyncio
from contextlib import suppress
from pathlib import Path

from bridge.config import load_config
from bridge.config.outputs import ANY_PUBLISHING_SECTION
from bridge.faults import FaultKind
from bridge.model import BridgeError, ConfigError
from bridge.runtime import Site
from bridge.system.systemd import notify_reloading, notify_systemd

_OUTPUT_PATIENCE = 30
_NOT_APPLIED = (FaultKind.OUTPUT_FAILED, FaultKind.RELOAD_FAILED)


class Reloader:
    """Runs one reload at a time, in the bridge's own task, so that none overlaps its start or its stop."""

    def __init__(self, site: Site, path: Path, wanted: asyncio.Event) -> None:
        self._site = site
        self._path = path
        self._wanted = wanted
        self._faults = site.faults.reporter(path.name)
        self._askers: list[asyncio.Future[BridgeError | None]] = []

    async def run(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            askers = self._askers
            self._askers = []
            notify_reloading()
            failure = await self._apply()
            notify_ready(self._site)
            for asker in askers:
                if not asker.done():
                    asker.set_result(failure)

    async def ask(self) -> str:
        """Has the file reloaded, and returns the outcome. Raises BridgeError if it did not take, or only in part."""
        asker: asyncio.Future[BridgeError | None] = asyncio.get_running_loop().create_future()
        self._askers.append(asker)
        self._wanted.set()
        if failure := await asker:
            raise failure
        if troubles := await self._failed_outputs():
            raise BridgeError("\n".join([f"reloaded {self._path}, but not every output works:", *troubles]))
        return f"reloaded {self._path}: {summary(self._site)}"

    async def _apply(self) -> BridgeError | None:
        failure: BridgeError
        trace = None
        try:
            await self._site.reload(await asyncio.to_thread(load_config, self._path))
        except BridgeError as error:
            kind = ConfigError if isinstance(error, ConfigError) else BridgeError
            failure = kind(f"not reloaded, the bridge goes on as before: {error}")
        except Exception as error:
            failure = BridgeError("reloading failed with an internal error; restart the bridge to apply the site file")
            trace = error
        else:
            self._faults.clear(FaultKind.RELOAD_FAILED, "it has been applied")
            return None
        self._faults.clear(FaultKind.RELOAD_FAILED, "")  # so that each attempt leaves a line in the log
        self._faults.report(FaultKind.RELOAD_FAILED, "; ".join(str(failure).splitlines()), trace=trace)
        return failure

    async def _failed_outputs(self) -> list[str]:
        """A broker that is away does not count: the output has taken its settings, and keeps trying."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_OUTPUT_PATIENCE):
                await asyncio.gather(*(output.settled() for output in self._site.outputs.values()))
        down = {name for name, output in self._site.outputs.items() if output.problem}
        faults = (fault for fault in self._site.faults.open() if fault.subject in down and fault.kind in _NOT_APPLIED)
        return [f"{fault.subject}: {fault.message}" for fault in faults]


def notify_ready(site: Site) -> None:
    notify_systemd("READY=1", f"STATUS={summary(site)}")


def summary(site: Site) -> str:
    share = f" (shard {site.shard.index}/{site.shard.count})" if site.shard else ""
    outputs = ", ".join(site.outputs) or f"none; add {ANY_PUBLISHING_SECTION} to the site file"
    return f"{site.name}{share} is running. Devices: {len(site.devices)}, lines: {len(site.lines)}, outputs: {outputs}"
