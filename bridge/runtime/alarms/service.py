"""The alarms as a service of the site."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bridge.config import SiteConfig
from bridge.faults import Fault, FaultRegister
from bridge.model import Caller, Sample
from bridge.runtime.alarms.alarm import Alarm, AlarmState
from bridge.runtime.alarms.alarm_list import AlarmList
from bridge.runtime.alarms.blind import BlindRules
from bridge.runtime.alarms.faults import BRIDGE, FaultAlarms
from bridge.runtime.alarms.flags import FlagAlarms, is_alarm_flag
from bridge.runtime.alarms.rules import RuleAlarms
from bridge.runtime.alarms.setpoints import SetpointTexts
from bridge.runtime.alarms.stored import from_stored
from bridge.runtime.device import Device
from bridge.runtime.listeners import Listeners
from bridge.runtime.polling.poller import Poller
from bridge.runtime.service import Service
from bridge.storage.carry_over import Division, carry_over
from bridge.storage.database import RECHECK_PERIOD, StorageError
from bridge.storage.folder import DataFolder
from bridge.storage.opcua_memory import AlarmFile
from bridge.storage.renaming import Rename

_SWEEP_PERIOD = 1.0


class AlarmService(Service):
    """The site's alarms. It feeds `states` from the causes of alarms, and keeps them in `file`.

    Listeners hear each change through `on_alarm`. One that comes later finds the present ones in `states`.
    """

    stops_with_neighbours = True
    """A stop closes the meters' faults. Their alarms must not end while a slow output is still stopping."""

    def __init__(
        self,
        config: SiteConfig,
        devices: Mapping[str, Device],
        pollers: Mapping[str, Poller],
        faults: FaultRegister,
        folder: DataFolder,
        listeners: Listeners,
        division: Division,
        fresh_renames: Callable[[], Sequence[Rename]],
    ) -> None:
        self._config = config
        self._devices = devices
        self._listeners = listeners
        self._register = faults
        self._folder = folder
        self._division = division
        self._fresh_renames = fresh_renames
        self.file = AlarmFile(folder)
        self.states = AlarmList(self.file, listeners.on_alarm)
        self.rules = RuleAlarms(self.states)
        self.blind_rules = BlindRules(self.rules, devices)
        self._unsubscribe_rules: Callable[[], None] | None = None
        self._setpoints = SetpointTexts(pollers, self.states)
        self._flags = FlagAlarms(self.states, self._setpoints.on_raised)
        self._includes_faults = asyncio.Event()
        self._faults: FaultAlarms | None = None
        self._saved_faults: list[AlarmState] = []
        """Their states from before the start, until faults are included."""
        self._is_loaded = False
        self.changed_at_start: list[AlarmState] = []
        """What a changed site file did to listed alarms before any output could hear it, as a reload would tell it."""
        self._renamed: list[AlarmState] = []
        """They wait for the reload to make their devices."""

    async def start(self) -> None:
        await self._load(is_late=False)
        listed = self.states.listed()
        self._follow_rules()
        former_names = {rename.present: rename.former for rename in reversed(self._fresh_renames())}
        for state in listed:
            former = former_names.get(state.alarm.device)
            exists = self._exists(state.alarm)
            if former or not exists:
                ended = replace(state, enabled=False, time=time.time())
                self.changed_at_start.append(_of_device(ended, former or state.alarm.device))
            if former and exists:
                self.changed_at_start.append(replace(state, time=time.time()))

    async def on_renames(self, renames: Sequence[Rename]) -> None:
        for former, present in renames:
            if former in self._devices:  # until `on_reload`, or a new holder of a name would meet the old one's rules
                self.rules.pause(former)
                self.rules.pause(present)
        await self.file.save()
        for former, present in renames:
            self.file.tags.rename(former, present)
            states = [*self.states.hand_over(former), *self._saved_faults]
            self._saved_faults = [state for state in self._saved_faults if state.alarm.device != former]
            for state in states:
                if state.alarm.device == former:
                    self._renamed.append(_of_device(state, present))

    async def on_reload(self, config: SiteConfig) -> None:
        self._config = config
        self._take_up(self._renamed)
        self._renamed = []
        self._follow_rules()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._load_when_possible())
            tasks.create_task(self.file.keep_saved())
            tasks.create_task(self._setpoints.run())
            tasks.create_task(self.blind_rules.run())
            await self._includes_faults.wait()
            while self._faults:
                await asyncio.sleep(_SWEEP_PERIOD)
                self._faults.sweep()

    async def stop(self) -> None:
        await self.file.save()

    def as_json(self) -> list[dict[str, Any]]:
        """The one list that every output shows."""
        return [state.as_json() for state in self.states.for_operators()]

    async def acknowledge(self, name: str, caller: Caller, device: str | None = None) -> list[AlarmState]:
        """Does as `AlarmList.acknowledge_named`, and returns when that is on the disk."""
        acknowledged = self.states.acknowledge_named(name, caller, device)
        await self.file.save()
        return acknowledged

    def can_alarm(self, device: Device) -> bool:
        """Whether a rule watches the device, or it has alarm flags of its own."""
        return bool(self.rules.of_device(device.name)) or any(map(is_alarm_flag, device.points.values()))

    def include_faults(self) -> None:
        """Gives each fault an alarm too, from now until the site stops.

        An output asks for this if its operators acknowledge faults. At other sites such alarms would only pile up.
        """
        if self._faults:
            return
        self._faults = FaultAlarms(self._devices, self.states)
        self._includes_faults.set()
        for state in self._saved_faults:
            self._faults.restore(state)
        self._saved_faults.clear()
        self.states.keep_only(self._exists)
        for fault in self._register.open():
            self._faults.on_fault(fault, True)

    def on_sample(self, device: Device, sample: Sample) -> None:
        if sample.group not in self._flags.groups_without_flags:
            self._flags.on_sample(device.name, sample)

    def on_fault(self, fault: Fault, is_open: bool) -> None:
        if self._faults:
            self._faults.on_fault(fault, is_open)

    def on_devices(self, added: Sequence[Device], removed: Sequence[Device]) -> None:
        self._flags.forget_groups()
        self._take_up([state for state in self._renamed if not state.alarm.limits])  # before the first poll
        self._renamed = [state for state in self._renamed if state.alarm.limits]
        self.states.keep_only(self._exists)

    async def _load(self, *, is_late: bool) -> None:
        await carry_over(self._folder, self._division)
        with suppress(StorageError):  # the database has reported it
            stored = await self.file.load(from_stored)
            renames = self._config.renames()  # after a failure of the disk, the file may still have former names
            states = [_of_device(state, renames.get(state.alarm.device, state.alarm.device)) for state in stored]
            for former, present in renames.items():
                self.file.tags.rename(former, present)
            # Another shard's alarms stay in the file until it fetches them.
            theirs = self._division.theirs
            ours = [state for state in states if not theirs.owns(state.alarm.device, state.alarm.name)]
            self._take_up(ours, is_news=is_late)
            self._is_loaded = True

    async def _load_when_possible(self) -> None:
        while not self._is_loaded:
            await asyncio.sleep(RECHECK_PERIOD)
            await self._load(is_late=True)
            self._follow_rules()

    def _take_up(self, states: list[AlarmState], *, is_news: bool = True) -> None:
        """An alarm that has been raised meanwhile keeps its newer state."""
        for state in states:
            if self.states.find(state.alarm.device, state.alarm.id):
                continue
            if state.alarm.point and is_news and state.alarm.device in self._devices:
                self.states.take_up(state)
            elif state.alarm.point:
                self.states.restore(state)
            elif self._faults:
                self._faults.restore(state)
            else:
                self._saved_faults.append(state)

    def _follow_rules(self) -> None:
        """The rules hear samples only at a site that has some."""
        self.rules.follow(self._config, self._devices)
        self.states.keep_only(self._exists)
        if self._unsubscribe_rules:
            self._unsubscribe_rules()
        self._unsubscribe_rules = self._listeners.add(self.rules) if self.rules else None

    def _exists(self, alarm: Alarm) -> bool:
        if alarm.device == BRIDGE:
            return True
        if alarm.limits:
            return self.rules.watch_of(alarm) is not None
        device = self._devices.get(alarm.device)
        return device is not None and (alarm.point is None or alarm.point in device.points)


def _of_device(state: AlarmState, device: str) -> AlarmState:
    return replace(state, alarm=replace(state.alarm, device=device))
