"""All that the bridge does with one meter on its line."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from bridge.devices.modbus import PlainAdapter
from bridge.devices.side_by_side import side_by_side
from bridge.energy.guard.rules import CONFIRMING_READS
from bridge.energy.guard.screening import EnergyGuard
from bridge.mapping import Context, Span
from bridge.model import DIAGNOSTICS, Group, Quality, Sample
from bridge.model.quarter import QUARTER_GROUP
from bridge.runtime.device import Device
from bridge.runtime.intake import Intake
from bridge.runtime.polling.assigned_plans import AssignedPlans
from bridge.runtime.polling.connection import MeterConnection
from bridge.runtime.polling.diagnostics_poll import DiagnosticsPoll
from bridge.runtime.polling.group_poll import GroupPoll
from bridge.runtime.polling.group_read import GroupReader
from bridge.runtime.polling.poll import Poll
from bridge.runtime.polling.state import POLLED_STATES, MeterState
from bridge.runtime.scheduling.line import Line

if TYPE_CHECKING:
    from bridge.runtime.overhearing.meter import HeardMeter

Result = TypeVar("Result")

_CONFIRMATION_WAIT = 1.0


class Poller:
    """One meter's connection and a poll for each of its groups. Writes and tasks reach the meter through it."""

    def __init__(self, device: Device, line: Line, guard: EnergyGuard, *, passive: bool) -> None:
        self.device = device
        self.line = line
        self.guard = guard
        self.passive = passive
        self.connection = MeterConnection(device, line, self, passive=passive)
        self.adapter = self.connection.adapter
        self.assigned = AssignedPlans(device.faults)
        self.outdated: dict[str, Sample] = {}
        """By group: the samples from before the last write."""
        self._polls: dict[str, Poll] = {}
        self._intake = Intake(device, guard)
        self._heard: HeardMeter | None = None
        if device.doubts:
            self.adapter.findings = device.doubts.findings
        if device.doubts and device.doubts.needs_trial and isinstance(self.adapter, PlainAdapter):
            self.adapter.before_values = self._try_readings
            device.doubts.ask_for_trial = self.connection.require_setup_read

    def start(self) -> None:
        if self.line.overhearing is not None:
            self.line.overhearing.members[self] = self.device.config.address
        if self.line.wire.is_muted:
            self.overhear()
        else:
            self.connection.start()

    def overhear(self) -> "HeardMeter":
        """Ends the polls, unless that has been done. The values then come from the replies to another master."""
        if self._heard is None:
            from bridge.runtime.overhearing.meter import HeardMeter  # few sites have another master

            device = self.device
            connection = self.connection
            polled = connection.setup_in_use if device.state is MeterState.SERVING else None
            connection.rest()
            self._park(Quality.WAITING)
            self._heard = HeardMeter(device, self.line, self._intake, polled, passive=self.passive)
            if not self.passive and device.periods.get(DIAGNOSTICS):
                self.poll(DIAGNOSTICS).start()
        return self._heard

    def poll_again(self) -> None:
        if self._heard is not None:
            self._heard.end()
            self._heard = None
            self.connection.start()

    def stop(self) -> None:
        if self.line.overhearing is not None:
            self.line.overhearing.members.pop(self, None)
        self.connection.retire()
        self._park(Quality.NO_RESPONSE)
        if diagnostics := self._polls.get(DIAGNOSTICS):
            diagnostics.park(self.device.sample(DIAGNOSTICS))

    def poll(self, name: str) -> Poll:
        if name not in self._polls:
            connection = self.connection
            group = self.device.group(name)
            if name == DIAGNOSTICS:
                self._polls[name] = DiagnosticsPoll(connection, group, self._achieved_period)
            else:
                reader = GroupReader(connection, group, self.assigned)
                self._polls[name] = GroupPoll(connection, group, reader, self._intake, self._still_serves)
        return self._polls[name]

    def polled_groups(self) -> list[GroupPoll]:
        """The polls that have a period of their own, the fastest first."""
        polled = [poll for poll in self._group_polls() if self.device.periods[poll.group.name]]
        return sorted(polled, key=lambda poll: poll.period or 0)

    async def read(self, group: str) -> Sample:
        """Reads the group now. A meter that is down gives a sample without values."""
        poll = self.poll(group)
        if self._is_overheard(group):
            return await self.overhear().read(group)
        if self.device.is_retired or not (self.connection.takes_requests() or group == DIAGNOSTICS):
            return self.device.publish_blank(poll.group, Quality.NO_RESPONSE)
        sample = await poll.request()
        if self._is_overheard(group):  # another master has turned up meanwhile
            return await self.overhear().read(group)
        if self.device.doubts and self.device.doubts.suspects:  # the next read begins with their trial
            sample = await poll.request()
        if self.passive:  # it has no scheduled reads to confirm a fall
            for _ in range(CONFIRMING_READS - 1):
                if Quality.UNCONFIRMED in sample.quality.values():
                    await asyncio.sleep(_CONFIRMATION_WAIT)
                    sample = await poll.request()
        return sample

    def _is_overheard(self, group: str) -> bool:
        return self.line.wire.is_muted and group != DIAGNOSTICS and not self.device.is_retired

    async def compare_readings(self) -> list[dict[str, Any]]:
        """The open doubts of the device's list, each with what the meter reads now under each alternative.

        It shares the line with the polls. Raises LinkDown if the meter is offline. While the bridge only listens, the
        doubts come without readings.
        """
        device = self.device
        adapter = self.adapter
        if device.doubts is None:
            return []
        if self.line.wire.is_muted or not isinstance(adapter, PlainAdapter):
            return [doubt.as_json() for doubt in device.doubts.doubts]

        async def read(span: Span) -> bytes | None:
            return await self.call(partial(adapter.try_fetch, span), urgent=False)

        if device.doubts.needs_trial:
            await self.call(lambda: self._try_readings(adapter.context), urgent=False)
        mapping = device.profile.mapping
        return [await side_by_side(one, device.config, mapping, adapter.context, read) for one in device.doubts.doubts]

    async def _try_readings(self, context: Context) -> None:
        doubts = self.device.doubts
        if doubts and doubts.needs_trial and isinstance(self.adapter, PlainAdapter):
            await doubts.try_readings(context, self.adapter.try_fetch)

    async def read_again(self, groups: Iterable[str], patience: float) -> None:
        """Reads the groups after a write. It waits up to `patience` seconds for those that somebody follows."""
        device = self.device
        if not device.online or device.is_retired or self.line.wire.is_muted:
            return
        followed = []
        for name in groups:
            poll = self.poll(name) if name in device.periods else None
            if isinstance(poll, GroupPoll) and (poll.period or name in device.samples):
                poll.start_anew()
                poll.read_soon()
                if poll.period:
                    followed.append(poll.request())
                    self.line.schedule_for_write(poll)
        if followed:
            await asyncio.wait(followed, timeout=patience)

    async def call(self, work: Callable[[], Awaitable[Result]], *, urgent: bool) -> Result:
        """Runs the work on the line once the meter's setup is known. Raises LinkDown at once if it is offline."""
        return await self.connection.call(work, urgent=urgent)

    async def connect_now(self) -> None:
        """Tries a meter that has just shown a sign of life. Raises LinkDown if the line has been closed."""
        if not self.connection.is_ready():
            await self.line.call(self.connection.run, urgent=True)

    def refuse_if_offline(self) -> None:
        self.connection.refuse_if_offline()

    def keep_quiet(self, seconds: float) -> None:
        """Leaves the meter alone for that long, while it restarts."""
        self.connection.expect_restart(seconds)

    async def wait_out_restart(self) -> None:
        if wait := self.connection.restart_wait():
            await asyncio.sleep(wait)

    def changed(self, *, setup: bool) -> None:
        """Notes that a write may have changed the meter; with `setup`, also what its numbers mean."""
        self.outdated = dict(self.device.samples)
        if setup:
            self.connection.require_setup_read()
            self._start_reads_anew()

    def stop_using_register_map(self) -> None:
        """Has all groups read directly, since the map of the assignable registers is about to change."""
        self.assigned.plans = {}
        self._start_reads_anew()

    def resume(self, *, returning: bool, rescaled: bool, reconnected: bool) -> None:
        afresh = returning or rescaled
        if not (afresh or reconnected):
            return
        self.assigned.withdraw()  # another meter than before could be answering
        for poll in self._group_polls():
            if afresh:
                poll.reader.forget(rescaled=rescaled)
            else:
                poll.reader.drop_replies()
        if not self.passive:
            self._start_polls(all_groups=afresh)

    def suspend(self, quality: Quality, *, publish: bool) -> None:
        device = self.device
        if publish:
            for group in self._groups_in_use():
                device.publish_blank(group, quality)
        self._park(quality)
        if publish and not self.passive and device.periods.get(DIAGNOSTICS):
            self.poll(DIAGNOSTICS).start()

    def _groups_in_use(self) -> list[Group]:
        """The meter's groups that are polled, or have been asked for."""
        device = self.device
        return [
            device.groups[name]
            for name, period in device.periods.items()
            if name != DIAGNOSTICS and (period or name in device.samples or name in self._polls)
        ]

    def _group_polls(self) -> list[GroupPoll]:
        return [poll for poll in self._polls.values() if isinstance(poll, GroupPoll)]

    def _achieved_period(self) -> float | None:
        polled = self.polled_groups() if self._heard is None else []
        return polled[0].interval if polled and self.device.state in POLLED_STATES else None

    def _start_reads_anew(self) -> None:
        for poll in self._group_polls():
            poll.start_anew()

    def _start_polls(self, *, all_groups: bool) -> None:
        device = self.device
        groups = device.groups
        periods = {name: period for name, period in device.periods.items() if groups[name] is not QUARTER_GROUP}
        fastest_first = sorted(periods, key=lambda name: math.inf if name == DIAGNOSTICS else periods[name] or 0)
        for name in fastest_first:
            if all_groups and (periods[name] or name in device.watched or groups[name].on_connect):
                self.poll(name).start()
            elif groups[name].on_connect:
                self.poll(name).read_soon()
            elif all_groups and name in device.samples and name != DIAGNOSTICS:
                device.publish_blank(groups[name], Quality.WAITING)

    def _park(self, quality: Quality) -> None:
        for poll in self._group_polls():
            latest = self.device.sample(poll.group.name)
            is_blank = all(latest.quality.get(name) is quality for name in poll.group.names)
            poll.park(latest if is_blank else Sample.blank(poll.group, latest.time, quality))

    async def _still_serves(self, is_news: bool) -> bool:
        """Whether the meter is still up, when one group has nothing left to read.

        If that goes for all polled groups, it is a fault.
        """
        names = [name for name, period in self.device.profile.meter_periods.items() if period]
        polls = [poll for poll in map(self.poll, names) if isinstance(poll, GroupPoll)]
        served = [poll for poll in polls if not poll.reader.serves_nothing]
        if served or not polls:
            if is_news and not self.passive:
                for poll in served:  # they may be about to be refused too
                    poll.read_soon()
            return True
        if is_news and not await self.connection.still_serves():
            return False
        for poll in polls:
            poll.reader.needs_every_point = True
        return True
