"""Births, data and deaths of the node's devices."""

import asyncio
import itertools
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import orjson

from bridge.config.mqtt import MqttConfig, SparkplugConfig
from bridge.faults import LOSS_SHOWN_FOR, FaultKind, FaultReporter
from bridge.model import DIAGNOSTICS, LogKind, Sample, StoredRecord
from bridge.model.encoding import to_json
from bridge.outputs.mqtt.backlog import Backlog
from bridge.outputs.mqtt.changes import Changes, bands
from bridge.outputs.mqtt.declared_points import was_read
from bridge.outputs.mqtt.sparkplug.codec import milliseconds
from bridge.outputs.mqtt.sparkplug.metrics import Metrics
from bridge.outputs.mqtt.sparkplug.node_session import NodeSession, now
from bridge.runtime import Device, Site
from bridge.runtime.polling.state import MeterState
from bridge.storage.outbox import WaitingReading

BIRTH_WAIT = 3.0
"""Seconds that a birth waits for the first readings of a meter that has come online."""
REFUSAL_WAIT = 15.0
"""Seconds that a meter which refuses every request stays alive, with stale metrics. Such a refusal often passes."""


class Reporter:
    """Turns samples and changes of availability into Sparkplug messages."""

    def __init__(
        self, site: Site, config: MqttConfig, options: SparkplugConfig, backlog: Backlog, faults: FaultReporter
    ) -> None:
        self.session: NodeSession | None = None
        """Set while data may flow: from the last birth of a session to its end."""
        self._site = site
        self._config = config
        self._backlog = backlog
        self._bands = lru_cache(1024)(partial(bands, options))
        self._aliases = itertools.count(1)
        self._metrics: dict[str, Metrics] = {}
        self._changes: dict[str, dict[str, Changes]] = {}
        self._missed: dict[str, dict[str, WaitingReading]] = {}  # by device and group, the latest in the backlog
        self._shown: set[WaitingReading] = set()
        self._awaited: dict[str, float] = {}  # devices that are to be born or to die, and when at the latest
        self._refusing: set[str] = set()  # offline, but not dead yet
        self._work = asyncio.Event()
        self._faults = faults

    def metrics(self, device: Device) -> Metrics:
        if device.name not in self._metrics or self._metrics[device.name].device is not device:
            self._metrics[device.name] = Metrics(self._site, device, self._config, self._aliases)
        return self._metrics[device.name]

    def on_sample(self, device: Device, sample: Sample) -> None:
        name, group, session = device.name, sample.group.name, self.session
        if group not in self.metrics(device).groups or not (
            device.online or name in self._refusing or (group != DIAGNOSTICS and was_read(sample))
        ):
            return
        if name in self._awaited:
            self._work.set()
        if not (moved := self._moved(name, sample)):
            return
        reading = _reading(sample, moved)
        stored = f"{name}/{group}", to_json(reading)
        if session and name in session.born and not session.connection.window.congested:
            ticket = self._send_present(session, name, *reading)
            self._backlog.hold(session.connection.window, ticket, *stored)
        else:
            self._backlog.hold(None, 0, *stored)
            self._missed.setdefault(name, {})[group] = stored
            self._work.set()

    def on_availability(self, device: Device) -> None:
        name = device.name
        is_born = self.session is not None and name in self.session.born
        was_refusing = name in self._refusing
        self._refusing.discard(name)
        if device.online:
            if is_born and was_refusing and not self.metrics(device).ranges_have_changed():
                self._awaited.pop(name, None)
            else:
                self._await(name)
        elif is_born and device.state is MeterState.REFUSING:
            self._refusing.add(name)
            self._await(name, REFUSAL_WAIT)
        elif self.session:
            self.session.death(name)

    def on_context(self, device: Device) -> None:
        """A new setup changes ranges, which only a birth can carry."""
        if self.session and device.name in self.session.born and self.metrics(device).ranges_have_changed():
            self._await(device.name)

    def forget(self, device: Device) -> None:
        for known in (self._metrics, self._changes, self._missed):
            known.pop(device.name, None)
        self._refusing.discard(device.name)
        if self.session:
            self.session.death(device.name)

    async def open(self, session: NodeSession) -> None:
        """Sends the births that follow NBIRTH. Until they are out, readings go to the backlog."""
        living = [name for name, device in self._site.devices.items() if device.online]
        self._awaited = {name: due for name, due in self._awaited.items() if name in living}
        self._refusing.clear()
        born: dict[str, Device] = {}
        for name in living:
            await session.connection.room()
            if (device := self._site.devices.get(name)) and device.online and self._is_ready(device):
                self._birth(session, device)
                born[name] = device
        for name, device in born.items():
            if not device.online or self._site.devices.get(name) is not device:
                session.death(name)
        self.session = session
        self._withdraw_shown()

    async def tend(self, session: NodeSession) -> None:
        """Gives birth to meters as they come online, and brings up to date those whose data could not be sent."""
        while True:
            self._work.clear()
            for name in list(self._awaited):
                if name in self._awaited and self._settle(session, name):
                    await session.connection.room()
            for name in [name for name in self._missed if name in session.born]:
                await session.connection.room()
                self._catch_up(session, name)
            self._withdraw_shown()
            with suppress(TimeoutError):
                async with asyncio.timeout(BIRTH_WAIT / 4 if self._awaited else None):
                    await self._work.wait()

    def echo(self, device: Device, key: str) -> None:
        if self.session and device.name in self.session.born and self._site.devices.get(device.name) is device:
            self.session.data(
                device.name, self.metrics(device).present(key, max(now(), self.session.born[device.name]))
            )

    def send_stored(self, session: NodeSession, key: str, stored: bytes) -> None:
        moment, values, quality = orjson.loads(stored)
        name, _, group = key.partition("/")
        if group == DIAGNOSTICS and (device := self._site.devices.get(name)) and device.online is False:
            return  # the bridge's own counts are no reason to call a dead meter alive
        if metrics := self._metrics_for(session, name, values):
            self._send_past(session, metrics, metrics.data(moment, values, quality, historical=True))

    def send_record(self, session: NodeSession, stored: StoredRecord) -> None:
        record, moment = stored.record, milliseconds(stored.record.time)
        if record.kind is LogKind.WAVEFORM or not (metrics := self._metrics_for(session, stored.device, record.values)):
            return
        if record.kind is LogKind.DATA:
            payload = metrics.data(moment, record.values, {}, historical=True)
        else:
            is_past = moment < session.born.get(stored.device, now()) // 1000 * 1000
            payload = metrics.event(stored.log, moment, record.text, historical=is_past)
        self._send_past(session, metrics, payload)

    def _metrics_for(self, session: NodeSession, name: str, keys: Iterable[str]) -> Metrics | None:
        if not (device := self._site.devices.get(name)):
            message = f"stored data of {name} is dropped, since the site has no such device any more"
            self._faults.report(FaultKind.DATA_LOST, message, part=name, lasts=LOSS_SHOWN_FOR)
            return None
        metrics = self.metrics(device)
        if metrics.include(keys) or (device.online and name not in session.born):
            self._birth(session, device)
        return metrics

    def _send_past(self, session: NodeSession, metrics: Metrics, payload: Any) -> None:
        """Data needs a living device, so a silent meter is born for as long as its data lasts, with stale metrics."""
        name = metrics.device.name
        if not payload.metrics:
            return
        if name not in session.born:
            self._birth(session, metrics.device)
        elif not metrics.device.online and name not in self._refusing:
            self._await(name)
        session.data(name, payload)

    def _settle(self, session: NodeSession, name: str) -> bool:
        """Sends the birth or death that a device awaits, if its time has come."""
        device = self._site.devices.get(name)
        if device and device.online:
            if is_ready := self._is_ready(device):
                self._birth(session, device)
            return is_ready
        if name in session.born and time.monotonic() < self._awaited.get(name, 0):
            return False
        self._awaited.pop(name, None)
        self._refusing.discard(name)
        session.death(name)
        return True

    def _await(self, name: str, seconds: float | None = None) -> None:
        self._awaited[name] = time.monotonic() + (BIRTH_WAIT if seconds is None else seconds)
        self._work.set()

    def _is_ready(self, device: Device) -> bool:
        overdue = time.monotonic() >= self._awaited.get(device.name, 0)
        return overdue or all(was_read(device.samples.get(group)) for group in self.metrics(device).groups)

    def _birth(self, session: NodeSession, device: Device) -> None:
        session.birth(device.name, self.metrics(device).birth)
        self._awaited.pop(device.name, None)
        missed = self._missed.pop(device.name, {})
        if device.name in session.born:
            self._shown.update(reading for group, reading in missed.items() if was_read(device.samples.get(group)))
        if not device.online:
            self._await(device.name)
        self._changes[device.name] = {
            group: Changes(self._bands(sample.group), sample) for group, sample in device.samples.items()
        }

    def _moved(self, name: str, sample: Sample) -> list[int]:
        known = self._changes.setdefault(name, {})
        if changes := known.get(sample.group.name):
            return changes.take(sample)
        known[sample.group.name] = Changes(self._bands(sample.group), sample)
        return list(range(len(sample.values)))

    def _catch_up(self, session: NodeSession, name: str) -> None:
        metrics = self._metrics.get(name)
        for group in self._missed.pop(name, ()):
            if metrics and name in session.born and (sample := metrics.device.samples.get(group)):
                self._send_present(session, name, *_reading(sample, range(len(sample.values))))

    def _send_present(
        self, session: NodeSession, name: str, moment: int, values: dict[str, Any], quality: dict[str, str]
    ) -> int:
        moment = max(moment, session.born[name])  # a host passes over a value that is older than the birth
        return session.data(name, self._metrics[name].data(moment, values, quality, historical=False))

    def _withdraw_shown(self) -> None:
        """A reading that was a moment ahead of its device's birth went out with that, and is no history."""
        if shown := self._shown:
            self._shown = set()
            self._backlog.withdraw(lambda *reading: reading in shown)


def _reading(sample: Sample, indexes: Iterable[int]) -> tuple[int, dict[str, Any], dict[str, str]]:
    """Its time, and values and qualities by `group.name`. This is also the form in the backlog."""
    prefix, names = f"{sample.group.name}.", sample.group.names
    values = {prefix + names[index]: sample.values[index] for index in indexes}
    quality = {prefix + name: str(why) for name, why in sample.quality.items() if prefix + name in values}
    return milliseconds(sample.time), values, quality
