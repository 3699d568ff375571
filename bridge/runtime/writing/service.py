"""The one way by which any value gets to a meter: check, record, send, confirm, publish."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from bridge.mapping.encoding import check_range
from bridge.mapping.reversal import reversal_of
from bridge.model import Caller, Flaw, InvalidValue, LinkDown, Point, UnknownName, Value, WriteResult, WriteStatus
from bridge.model.values import coerce
from bridge.runtime.clock import HostClock
from bridge.runtime.polling.poller import Poller
from bridge.runtime.profile import SYNC_CLOCK
from bridge.runtime.writing.transaction import WriteTransaction
from bridge.storage.audit import Audit
from bridge.storage.database import StorageError

log = logging.getLogger(__name__)

MAX_WAITING_WRITES = 64
"""For one line."""
_DRAIN_SECONDS = 5.0
_HIDDEN = "(secret)"


class _Denied(Exception):
    """The write is not permitted."""


class _Target(NamedTuple):
    """One point of one device."""

    device: str
    key: str


class WriteService:
    """The taker of all writes, from outputs and commands. Those to one meter run one after another, in their order."""

    def __init__(self, devices: Collection[str], pollers: Mapping[str, Poller], audit: Audit, clock: HostClock) -> None:
        self._devices = devices
        self._pollers = pollers
        self._audit = audit
        self._clock = clock
        self._waiting_by_line: Counter[str] = Counter()
        self._waiting_by_target: Counter[_Target] = Counter()
        self._turns: WeakKeyDictionary[Poller, asyncio.Lock] = WeakKeyDictionary()
        self._running: dict[asyncio.Task[list[WriteResult]], str] = {}  # with the device of each
        self._closing = False

    def check(self, device: str, key: str, value: object, caller: Caller) -> WriteResult | None:
        """What `write` would refuse without asking the meter; None if nothing. It is not recorded."""
        try:
            self._checked(device, key, value, caller)
        except _Denied as denial:
            return WriteResult(key, WriteStatus.DENIED, message=str(denial))
        except InvalidValue as error:
            return WriteResult(key, WriteStatus.INVALID, message=str(error), flaw=error.flaw)
        return None

    def hindrance(self, device: str, key: str) -> str | None:
        """Why a meter's writable point is refused just now, whatever the value and the rights; None if it is not."""
        try:
            if poller := self._pollers.get(device):
                self._check_unhindered(poller, key)
        except (_Denied, InvalidValue) as refusal:
            return str(refusal)
        return None

    async def rehearse(self, device: str, values: Mapping[str, object], caller: Caller) -> WriteResult | None:
        """What `write` would refuse after asking the meter; None if nothing. It neither writes nor records."""
        for key, value in values.items():
            refusal = self.check(device, key, value, caller)
            if refusal is not None:
                return refusal
        poller = self._pollers[device]
        checked = dict(self._checked(device, key, value, caller) for key, value in values.items())
        try:
            await poller.call(partial(poller.adapter.prepare, checked), urgent=False)
        except InvalidValue as error:
            named = [key for key in values if str(error).startswith(f"{key} ")]
            key = named[0] if named else next(iter(values))
            return WriteResult(key, WriteStatus.INVALID, message=str(error), flaw=error.flaw)
        return None

    async def write(
        self, device: str, values: Mapping[str, object], caller: Caller, expires: float | None = None
    ) -> list[WriteResult]:
        """Writes one point, or several of one bundle. It runs to its end and is recorded even if the caller leaves."""
        task = asyncio.create_task(self._write(device, dict(values), caller, expires))
        self._running[task] = device
        task.add_done_callback(self._running.pop)
        return await asyncio.shield(task)

    async def refuse(self, device: str, value: object, caller: Caller, result: WriteResult) -> WriteResult:
        """Records an attempt that never got near the meter."""
        point = self._find(device, result.point)
        shown = None if point is None else _shown(point, value)  # a mistyped name could be a secret's
        with contextlib.suppress(StorageError):  # the database has reported it
            await self._audit.add(caller, device, result.point, None, shown, result.status, result.message)
        return result

    def close(self) -> None:
        """Sends nothing more from now on."""
        self._closing = True

    async def drain(self, devices: Collection[str], seconds: float = _DRAIN_SECONDS) -> None:
        """Gives the writes to these devices time to be confirmed and recorded, and to take the password away."""
        if running := [task for task, device in self._running.items() if device in devices]:
            await asyncio.wait(running, timeout=seconds)

    async def _write(
        self, device: str, values: dict[str, object], caller: Caller, expires: float | None
    ) -> list[WriteResult]:
        refusals = {key: self.check(device, key, value, caller) for key, value in values.items()}
        refusal = next(filter(None, refusals.values()), None)
        if refusal is None:
            refusal = self._refusal_to_queue(device, values)
        if refusal is not None:
            results = [refusals[key] or replace(refusal, point=key) for key in values]
            return [await self.refuse(device, values[result.point], caller, result) for result in results]
        poller = self._pollers[device]
        checked = dict(self._checked(device, key, value, caller) for key, value in values.items())
        targets = Counter(_Target(device, key) for key in values)

        def is_superseded() -> bool:
            return any(self._waiting_by_target[target] > 1 for target in targets)

        self._waiting_by_line[poller.line.name] += 1
        self._waiting_by_target += targets
        try:
            async with self._turns.setdefault(poller, asyncio.Lock()):
                transaction = WriteTransaction(poller, checked, expires, self._is_closing, is_superseded)
                results = await self._run_on_record(transaction, poller, caller)
        finally:
            self._waiting_by_line[poller.line.name] -= 1
            self._waiting_by_target -= targets
        await transaction.republish()
        return results

    def _is_closing(self) -> bool:
        return self._closing

    def _refusal_to_queue(self, device: str, values: Mapping[str, object]) -> WriteResult | None:
        """Why values that have each passed `check` cannot wait for the line together. It names no point."""
        poller = self._pollers[device]
        bundles = {poller.device.model.points[key].bundle or key for key in values}
        if len(bundles) != 1:
            message = "these points are not written in one request; write them one by one"
            return WriteResult("", WriteStatus.INVALID, message=message, flaw=Flaw.WRONG_TYPE)
        try:
            poller.refuse_if_offline()
        except LinkDown as error:
            return WriteResult("", WriteStatus.OFFLINE, message=str(error))
        if self._waiting_by_line[poller.line.name] >= MAX_WAITING_WRITES:
            message = f"{MAX_WAITING_WRITES} writes are waiting for this line already; nothing was sent"
            return WriteResult("", WriteStatus.INVALID, message=message, flaw=Flaw.OVERLOAD)
        return None

    async def _run_on_record(self, transaction: WriteTransaction, poller: Poller, caller: Caller) -> list[WriteResult]:
        """Records the intent, runs the transaction, and records its outcome."""
        name = poller.device.name
        values = {point: _shown(point, value) for point, value in transaction.values.items()}
        try:
            with poller.line.held():
                entries = [
                    await self._audit.add(caller, name, point.key, transaction.old.get(point), value)
                    for point, value in values.items()
                ]
        except StorageError as error:
            message = f"nothing was sent, because the write could not be put on record: {error}"
            return [WriteResult(point.key, WriteStatus.DENIED, message=message) for point in values]
        database = self._audit.database
        generation = database.generation
        results = [self._with_caution(result) for result in await transaction.run()]
        for entry, point, result in zip(entries, values, results, strict=True):
            log.info("%s: %r via %s wrote %s: %s", name, caller.user, caller.via, point.key, result.status)
            old = transaction.old.get(point)
            with contextlib.suppress(StorageError):
                if database.generation == generation:
                    await self._audit.settle(entry, old, result.status, result.message)
                if database.generation != generation:  # the intent went with a damaged file, and so did its number
                    await self._audit.add(caller, name, point.key, old, values[point], result.status, result.message)
        return results

    def _with_caution(self, result: WriteResult) -> WriteResult:
        """Adds a warning if a meter's clock was set from a host whose own clock nothing keeps right."""
        if result.point == SYNC_CLOCK and result.ok and not self._clock.is_trusted():
            return replace(result, message="the host's clock is not synchronised; check that it is right")
        return result

    def _find(self, device: str, key: str) -> Point | None:
        poller = self._pollers.get(device)
        return poller.device.model.points.get(key) if poller else None

    def _checked(self, name: str, key: str, value: object, caller: Caller) -> tuple[Point, Value]:
        """The point, and the value in its type. Raises _Denied or InvalidValue."""
        if name in self._devices and name not in self._pollers:
            raise InvalidValue(Flaw.READ_ONLY, f"{name} is a virtual meter, which is read-only")
        if name not in self._pollers:
            raise InvalidValue(Flaw.UNKNOWN_POINT, str(UnknownName("device", name, self._pollers)))
        poller = self._pollers[name]
        point = self._find(name, key)
        if point is None:
            writable = [other.key for other in poller.device.model.points.values() if other.write]
            raise InvalidValue(Flaw.UNKNOWN_POINT, str(UnknownName("point", key, writable)))
        if point.write is None:
            raise InvalidValue(Flaw.READ_ONLY, f"{key} is read-only")
        self._check_unhindered(poller, key)
        if point.write not in poller.device.allow:
            raise _Denied(f"{key} needs `{point.write}` in the `allow` of device {name}")
        if point.write not in caller.allow:
            raise _Denied(f"{key} needs `{point.write}` in {caller.setting or 'the `allow` of the caller'}")
        coerced = coerce(point, value)
        _check_range(poller, key, coerced)
        return point, coerced

    def _check_unhindered(self, poller: Poller, key: str) -> None:
        """Raises _Denied or InvalidValue for what no `allow` and no other value would change."""
        name = poller.device.name
        if poller.line.wire.is_muted:
            raise _Denied(f"{name} cannot be written to: {poller.line.wire.why_muted}")
        if poller.device.config.reversed and reversal_of(poller.device.profile.mapping).changes(key):
            raise _Denied(f"{key} cannot be written while {name} is `reversed`, since the meter counts the other way")
        if poller.device.doubts and (doubt := poller.device.doubts.about(key)):
            raise InvalidValue(Flaw.READ_ONLY, doubt.refusal(key))
        if key == SYNC_CLOCK and self._clock.is_plainly_wrong():
            raise _Denied("the host's clock shows a date before 2026. Set that clock first")


def _check_range(poller: Poller, key: str, value: Value) -> None:
    """Raises InvalidValue. A range that depends on a setup which is not known yet is checked before sending."""
    context = poller.device.context
    fields = [field for field in poller.adapter.mapping.fields[key] if field.write]
    if context is not None:
        fields = [field for field in fields if field.applies(context.conditions)]
    elif len(fields) > 1:
        return
    if fields:
        check_range(fields[0], value, poller.adapter.context)


def _shown(point: Point, value: object) -> object:
    return _HIDDEN if point.secret else value
