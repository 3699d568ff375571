"""Carries out a client's requests on a site, in this process."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from bridge.control.messages import Elsewhere, Message, meter_location, sum_location
from bridge.exports.records import all_records
from bridge.model import (
    DIAGNOSTICS,
    BridgeError,
    Caller,
    ConfigError,
    MeterError,
    Quality,
    Sample,
    StoredRecord,
    UnknownName,
    WriteResult,
)
from bridge.model.values import from_text
from bridge.runtime import Device, Site
from bridge.runtime.alarms.alarm_list import AlarmRefusal, RefusalReason
from bridge.runtime.health import health, labelled_alarm
from bridge.transports.statistics import TranscribedRead

Items = AsyncGenerator[Message, None]

_PROGRESS_PERIOD = 0.2


class Operations:
    """The requests that a client can make, each answered by a stream of items."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._site_operations: dict[str, Callable[..., Items]] = {
            "status": self._status,
            "alarms": self._alarms,
            "acknowledge": self._acknowledge,
            "reload": self._reload,
            "energy": self._energy,
        }
        self._operations: dict[str, Callable[..., Items]] = {
            "read": self._read,
            "doubts": self._doubts,
            "remarks": self._remarks,
            "capture": self._capture,
            "write": self._write,
            "check_write": self._check_write,
            "fetch_log": self._fetch_log,
            "records": self._records,
            "capture_waveform": self._capture_waveform,
        }

    def __call__(self, request: Message) -> Items:
        operation = request["operation"]
        if operation in self._site_operations:
            return self._site_operations[operation](**request.get("arguments", {}))
        if operation == "scan":
            from bridge.control.scanning import scan_for_client  # few bridges are ever asked for a scan

            return scan_for_client(self._site, request)
        if operation not in self._operations:
            raise BridgeError("the running bridge is an earlier release than this command. Restart it")
        device = self._site.devices.get(request["device"])
        if device is None:
            raise Elsewhere
        if device.is_virtual:
            here = sum_location(self._site.virtual.meters[device.name].described.members)
        else:
            here = meter_location(self._site.lines[device.line].config, device.config)
        if here != request["where"]:
            raise ConfigError(
                f"{device.name}: the site file has a {request['where']}, but the running bridge has a {here}. "
                "Run `meterbridge reload`, or give each site its own `data_dir`"
            )
        return self._operations[operation](device, **request["arguments"])

    async def _status(self) -> Items:
        shard = self._site.shard
        yield {
            "health": health(self._site),
            "shard": shard and [shard.index, shard.count],
            "has_alarms": bool(self._site.alarms.states.for_operators()),
        }

    async def _alarms(self) -> Items:
        for state in self._site.alarms.states.for_operators():
            yield labelled_alarm(self._site, state)

    async def _acknowledge(self, alarm_id: str, caller: dict[str, str]) -> Items:
        """Gives nothing if the alarm is not listed here, since another shard may have it."""
        try:
            states = await self._site.alarms.acknowledge(alarm_id, _caller(caller))
        except AlarmRefusal as refusal:
            if refusal.reason is RefusalReason.NOT_LISTED:
                return
            raise
        for state in states:
            yield labelled_alarm(self._site, state)

    async def _energy(self) -> Items:
        await self._site.energy.save()
        yield {}

    async def _reload(self) -> Items:
        yield {"outcome": await self._site.reloader.ask()}

    async def _read(self, device: Device, groups: list[str], everything: bool) -> Items:
        is_silent = False
        wanted = [device.group(name) for name in groups or _default_groups(device, everything)]
        for group in wanted:
            if is_silent and group.name != DIAGNOSTICS:  # asking for every group would cost a time-out each
                sample = Sample.blank(group, time.time(), Quality.NO_RESPONSE)
            else:
                sample = await self._site.read(device.name, group.name)
                is_silent = is_silent or (device.online is False and group.name != DIAGNOSTICS)
            state = sample.state()
            problem = device.problem or device.last_error
            yield {"group": group.name, **state.as_json(), "time": state.time, "problem": problem}

    async def _doubts(self, device: Device) -> Items:
        with _naming(device):
            doubts = await self._site.equipment.pollers[device.name].compare_readings()
        for doubt in doubts:
            yield doubt

    async def _remarks(self, device: Device) -> Items:
        for remark in self._site.equipment.pollers[device.name].adapter.remarks:
            yield {"remark": remark}

    async def _capture(self, device: Device) -> Items:
        """Every group as `_read` gives it, and then the exchanges."""
        if device.counters.transcript is not None:
            raise BridgeError(f"{device.name}: another capture is under way")
        if device.config.assignable_registers and not self._site.passive:
            raise BridgeError(f"{device.name}: it is read through `assignable_registers`. Stop the bridge first")
        transcript: dict[str, TranscribedRead] = {}
        device.counters.transcript = transcript
        try:
            self._site.equipment.pollers[device.name].changed(setup=True)
            async for item in self._read(device, [], everything=True):
                yield item
        finally:
            device.counters.transcript = None
        yield {"exchanges": transcript}

    async def _write(self, device: Device, values: dict[str, Any], as_text: bool, caller: dict[str, str]) -> Items:
        if as_text:
            values = {key: from_text(device.model.points.get(key), text) for key, text in values.items()}
        for result in await self._site.write_together(device.name, values, _caller(caller)):
            yield _result(result)

    async def _check_write(self, device: Device, values: dict[str, Any], caller: dict[str, str]) -> Items:
        with _naming(device):
            refusal = await self._site.rehearse_write(device.name, values, _caller(caller))
        if refusal:
            yield _result(refusal)

    async def _fetch_log(self, device: Device, log: str) -> Items:
        progress: Message = {"fetched": 0, "remaining": None}

        def advance(fetched: int, remaining: int | None) -> None:
            progress.update(fetched=fetched, remaining=remaining)

        transfer = asyncio.create_task(self._site.fetch_log(device.name, log, advance))
        try:
            while not transfer.done():
                await asyncio.wait([transfer], timeout=_PROGRESS_PERIOD)
                yield dict(progress)
            with _naming(device):
                transfer.result()
        finally:
            transfer.cancel()

    async def _records(self, device: Device, log: str, since: datetime | None, until: datetime | None) -> Items:
        if log not in device.log_kinds:
            raise UnknownName("log", log, device.log_kinds)
        async for record in all_records(self._site.history, device.name, log, since, until):
            yield record

    async def _capture_waveform(self, device: Device) -> Items:
        with _naming(device):
            records = await self._site.capture_waveform(device.name)
        for record in records:
            yield StoredRecord(0, "", device.name, "live", record).as_json()


@contextmanager
def _naming(device: Device) -> Iterator[None]:
    """Puts the device's name in front of a MeterError's message."""
    try:
        yield
    except MeterError as error:
        raise BridgeError(f"{device.name}: {error}") from None


def _default_groups(device: Device, everything: bool) -> list[str]:
    """The groups to read if none is named: the polled ones, or all. `live` comes first, and then the fastest."""
    periods = device.profile.meter_periods
    names = [name for name, period in periods.items() if period or everything]
    return sorted(names, key=lambda name: (name != "live", periods[name] or math.inf))


def _caller(described: dict[str, str]) -> Caller:
    return Caller(described["user"], described["via"])


def _result(result: WriteResult) -> Message:
    return result.as_json() | {"flaw": result.flaw}
