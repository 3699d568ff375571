"""Reads one group of one meter, a request at a time, around the registers that the meter does not give."""

import logging
import math
from pathlib import Path

from bridge.devices.base import Adapter
from bridge.devices.modbus import ModbusAdapter
from bridge.faults import FaultKind
from bridge.links.modbus import PreparedRead
from bridge.mapping import Extent, ReadPlan, Span, read_plan
from bridge.mapping.assignable import AssignedPlan, Reassigned
from bridge.mapping.plans import Decoded
from bridge.model import Group, LinkDown, MeterError, NoResponse, Quality, Refused
from bridge.model.samples import NOTHING
from bridge.runtime.polling.assigned_plans import AssignedPlans
from bridge.runtime.polling.bad_registers import NO_OBSTACLES, BadRegisters, Finding, Place, Sign, Suspect
from bridge.runtime.polling.connection import MeterConnection

log = logging.getLogger(__name__)

_SEARCH_SHARE = 0.5  # of the period: how long the search for a silent register may put off the rest of the group
_RETRY_SHARE = 0.05
_LONGEST_RETRIES = 0.5
_MOST_SEARCHES = 3  # for one request in one read; a meter that keeps changing its mind must not hold the read for ever
_NAMES_SHOWN = 5
_DECODED_LASTS = 300.0  # the same reply need not be decoded again, but a time in it may mean another hour later
_CAUSES = {
    Sign.SILENT: "the meter answers other requests, but not those",
    Sign.FAILING: "the meter answers with an error",
    Sign.LACKING: "the meter says that it does not have them",
}


class MeterGone(Exception):
    """The meter is down, and its state has taken care of the group."""


class GroupReader:
    """A read can be left between any two of its requests, and taken up again later."""

    __slots__ = (
        "_assigned",
        "_bad",
        "_connection",
        "_direct",
        "_group",
        "_is_setup",
        "_kept",
        "_last_data",
        "_last_decoded",
        "_last_holds_until",
        "_last_plan",
        "_never_served",
        "_plan",
        "_prepared",
        "_replies",
        "_searches",
        "_silences",
        "_started",
        "_unanswered",
        "needs_every_point",
    )

    def __init__(self, connection: MeterConnection, group: Group, assigned: AssignedPlans) -> None:
        self.needs_every_point = bool(Path(connection.device.config.model).suffix)
        """A point that the meter lacks is a fault. A built-in model also covers variants that have fewer points."""
        self._connection = connection
        self._group = group
        self._is_setup = group.name == "setup"
        self._assigned = assigned
        self._bad: BadRegisters | None = None
        self._never_served: frozenset[Place] | None = None
        self._direct: ReadPlan | None = None
        self._prepared: tuple[ReadPlan | AssignedPlan | None, tuple[PreparedRead, ...]] = None, ()
        self._last_plan: ReadPlan | AssignedPlan | None = None
        self._last_data = b""
        self._last_decoded: Decoded = (), NOTHING
        self._last_holds_until = -math.inf
        # Of the read under way:
        self._plan: ReadPlan | AssignedPlan | None = None
        self._replies: list[bytes] = []
        self._silences = 0
        self._unanswered: tuple[ReadPlan | AssignedPlan, Span, NoResponse] | None = None
        self._kept: dict[Extent, bytes] | None = None
        self._searches: list[Extent] | None = None
        self._started = math.inf

    @property
    def is_under_way(self) -> bool:
        return self._plan is not None

    @property
    def is_settled(self) -> bool:
        """It is known which registers the meter gives."""
        return self._never_served is not None and not (self._bad and self._bad.suspects)

    @property
    def serves_nothing(self) -> bool:
        return self._bad is not None and not self._bad.suspects and not self.direct_plan().spans

    @property
    def retry_at(self) -> float:
        """When a read would have something to find out."""
        if self._bad is None:
            return math.inf
        return -math.inf if self._bad.suspects else min((f.retry_at for f in self._bad.findings), default=math.inf)

    def direct_plan(self) -> ReadPlan:
        if self._direct is None:
            self._direct = self.plan_at(self._connection.line.request_cost)
        return self._direct

    def plan_at(self, cost: int) -> ReadPlan:
        adapter, group = self._connection.adapter, self._group
        obstacles = NO_OBSTACLES if self._bad is None else self._bad.obstacles
        return read_plan(
            self._connection.device.profile.polled, group.name, group.names, adapter.context, cost, obstacles
        )

    def drop_replies(self) -> None:
        """The next step starts the read anew."""
        self._plan = self._kept = self._searches = self._unanswered = None
        self._started = math.inf

    def forget(self, *, rescaled: bool) -> None:
        """The meter was away, or its setup has changed."""
        self.drop_replies()
        self._bad = self._direct = None
        self._silences = 0
        if rescaled:
            self._never_served = None

    def begin_directly(self) -> tuple[tuple[PreparedRead, ...], list[bytes]] | None:
        """If the read needs no care: its requests, and the list that takes their replies. `step` can go on with it."""
        if self._plan is not None or self._bad is not None or self._unanswered is not None or self._silences:
            return None
        plan = self._begin()
        if plan is not self._prepared[0]:
            self._prepared = plan, _prepared_reads(self._connection.adapter, plan)
        if not self._prepared[1]:
            self._plan = None
            return None
        return self._prepared[1], self._replies

    def still_takes(self, replies: list[bytes]) -> bool:
        """False if the read that `begin_directly` began has been dropped since."""
        return self._plan is not None and self._replies is replies

    async def step(self, period: float | None) -> bool:
        """One request, or one probe. True once all replies are in."""
        if self._unanswered is not None:
            await self._begin_search(*self._unanswered)
            return False
        if self._bad is not None and (test := self._next_test(self._bad, period)):
            await self._test(self._bad, test)
            return False
        connection = self._connection
        plan = self._plan or self._begin()
        spans, replies = plan.spans, self._replies
        while len(replies) < len(spans):
            span = spans[len(replies)]
            try:
                kept = self._kept and self._kept.get(span.extent)
                replies.append(kept or await connection.adapter.read(span, retries=0))
            except NoResponse as error:
                if not self._tries_again_at_once(plan, span, error):
                    return False
            except Refused as error:
                await self._begin_search(plan, span, error)
                return False
            else:
                self._silences = connection.silences = 0
                break
        return len(replies) == len(spans) and plan is self._plan

    def decode(self) -> Decoded | None:
        """Ends the read. None if it must be made again."""
        plan = self._plan
        assert plan is not None
        self._plan = self._kept = self._searches = None
        data, now = b"".join(self._replies), self._connection.line.time()
        if data != self._last_data or plan is not self._last_plan or now >= self._last_holds_until:
            try:
                self._last_decoded = plan.decode(data)
            except Reassigned as error:
                self._assigned.give_up(error)
                return None
            self._last_plan = plan
            self._last_data = data
            self._last_holds_until = now + _DECODED_LASTS
        decoded = self._last_decoded
        if self._is_setup and isinstance(plan, ReadPlan):
            self._connection.note_setup_poll(plan, data)
        self._replies.clear()
        if self._bad is not None:
            self._note_bad_registers(self._bad, decoded)
        elif self._never_served is None or self._never_served:
            self._never_served = frozenset()
        return decoded

    def _begin(self) -> ReadPlan | AssignedPlan:
        direct = self._direct or self.direct_plan()
        self._plan = self._assigned.plans.get(direct, direct)
        self._replies = []
        return self._plan

    def _tries_again_at_once(self, plan: ReadPlan | AssignedPlan, span: Span, error: NoResponse) -> bool:
        """The line's retries, which wait for whatever else wants the line."""
        connection, line = self._connection, self._connection.line
        self._silences += 1
        connection.silences += 1
        if isinstance(error, LinkDown) or max(self._silences, connection.silences) > line.config.retries:
            self._unanswered = plan, span, error
            return False
        return not (line.urgent or line.is_wanted())

    async def _begin_search(self, plan: ReadPlan | AssignedPlan, span: Span, error: MeterError) -> None:
        self._unanswered = None
        self._silences = 0
        await self._check_meter(span, error)
        if isinstance(plan, AssignedPlan):
            self._assigned.suspend(error)
            self.drop_replies()
            return
        searches = self._searches = self._searches or []
        searches.append(span.extent)
        if searches.count(searches[-1]) > _MOST_SEARCHES:
            raise error
        self._connection.adapter.note_missed_request()
        self._bad = self._bad or BadRegisters(self._never_served)
        self._bad.suspect(span, Sign.of(error))
        if plan is self._plan and not isinstance(error, NoResponse):
            served = {earlier.extent: reply for earlier, reply in zip(plan.spans, self._replies, strict=False)}
            self._kept = (self._kept or {}) | served
        self._plan = self._direct = None

    def _next_test(self, bad: BadRegisters, period: float | None) -> Suspect | Finding | None:
        """Tests come before the requests for values, within a share of the period and of the line's time-outs."""
        line = self._connection.line
        now = line.time()
        if self._plan is not None:
            return None
        self._started = min(self._started, now)
        spent = now - self._started
        may_time_out = line.spare_timeouts.is_left() and (period is None or spent < _SEARCH_SHARE * period)
        if suspect := next((s for s in bad.suspects if may_time_out or s.sign is not Sign.SILENT), None):
            return suspect
        if spent < min(_LONGEST_RETRIES, _RETRY_SHARE * (period or math.inf)):
            return bad.next_retry(now, may_time_out=may_time_out)
        return None

    async def _test(self, bad: BadRegisters, test: Suspect | Finding) -> None:
        connection = self._connection
        kept = self._kept = self._kept or {}
        obstacles = bad.obstacles if isinstance(test, Finding) else None
        try:
            reply = await connection.adapter.read(test.span, retries=0 if test.sign is Sign.SILENT else None)
        except (NoResponse, Refused) as error:
            if isinstance(error, NoResponse):
                connection.line.spare_timeouts.take()
                kept.clear()
            await self._check_meter(test.span, error)
            bad.failed(test, Sign.of(error), connection.line.time())
        else:
            kept[test.span.extent] = reply
            bad.served(test, connection.line.time())
        if obstacles is None or obstacles is not bad.obstacles:
            self._direct = None

    async def _check_meter(self, span: Span, error: MeterError) -> None:
        self._connection.device.last_error = str(error)
        if isinstance(error, NoResponse) and not await self._connection.still_answers(error, span):
            raise MeterGone

    def _note_bad_registers(self, bad: BadRegisters, decoded: Decoded) -> None:
        device, group = self._connection.device, self._group.name
        is_first = self._never_served is None
        self._started = math.inf
        bad.note_read()
        self._never_served = bad.never_served
        holes = bad.holes()
        names = [name for name, why in decoded[1].items() if why in (Quality.NO_RESPONSE, Quality.UNSUPPORTED)]
        faulty = [h for h in holes if h.was_served or h.sign is not Sign.LACKING or self.needs_every_point]
        if faulty or bad.suspects:
            spans = [hole.span for hole in faulty] + [suspect.span for suspect in bad.suspects]
            hit = {field.point.name for span in spans for field in span.fields}
            sign = (faulty or bad.suspects)[0].sign
            shown = _listed([name for name in names if name in hit] or names)
            advice = "The bridge keeps asking. If this lasts, check the addresses, or leave them out with `points`"
            message = f"points of {group} cannot be read ({shown}): {_CAUSES[sign]}. {advice}."
            device.faults.report(FaultKind.POINTS_UNREADABLE, message, part=group, cause=sign.name)
            return
        self.clear_fault()
        if is_first and holes:
            log.info("%s: the meter does not have these points of %s: %s", device.name, group, _listed(names))
        if not bad.findings:
            self._bad = None

    def clear_fault(self, message: str | None = None) -> None:
        group = self._group.name
        message = f"the points of {group} can be read again" if message is None else message
        self._connection.device.faults.clear(FaultKind.POINTS_UNREADABLE, message, part=group)


def _prepared_reads(adapter: Adapter, plan: ReadPlan | AssignedPlan) -> tuple[PreparedRead, ...]:
    reads = [adapter.prepared_read(span) for span in plan.spans] if isinstance(adapter, ModbusAdapter) else []
    return () if None in reads else tuple(filter(None, reads))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
