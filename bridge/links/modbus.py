"""Modbus TCP, UDP, RTU and ASCII transactions.

A serial reply does not name its request, so reads are kept in step with `LateReplies`. A TCP reply does, but a simple
converter puts the newest transaction ID on a late serial reply. So after a time-out a TCP unit is kept in step too,
until no late reply can come.
"""

import contextlib
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from bridge.config.lines import LineConfig
from bridge.links.base import Interrupted, Link
from bridge.links.late_replies import LateReplies
from bridge.links.other_master import OtherMaster
from bridge.model import Busy, LinkDown, MeterError, NoResponse, Refused, Unsupported
from bridge.protocols import modbus
from bridge.protocols.capture import spell
from bridge.protocols.modbus import Request
from bridge.transports import Wire
from bridge.transports.wire import DirectCaller

_ROUNDS_TO_RESYNCHRONISE = 6
_REPEAT_WEIGHT = 6  # a meter whose reads repeat has no others to learn from
_FENCES_KEPT = 3
_READS_TO_LEARN_FENCES = 8
_GATEWAY_GAVE_UP = 11
_read_request = lru_cache(maxsize=4096)(modbus.read_request)


class IllegalFunction(Unsupported):
    """Exception 1, which on a protected meter means that the password is missing."""


_ERRORS: dict[int, type[MeterError]] = {
    1: IllegalFunction,
    2: Unsupported,
    3: Unsupported,
    5: NoResponse,  # it is carrying the request out, so the outcome is open
    6: Busy,
    10: NoResponse,
    11: NoResponse,
}


class PreparedRead(NamedTuple):
    """A read on Modbus TCP and its usual reply, both without their transaction ID."""

    unit: int
    request: Request
    frame: bytes
    reply_head: bytes
    reply_size: int


@lru_cache(maxsize=4096)
def prepared_read(unit: int, function: int, start: int, count: int) -> PreparedRead:
    request = _read_request(function, start, count)
    frame, reply = (
        modbus.TcpFraming().frame(unit, replace(request, pdu=pdu)) for pdu in (request.pdu, bytes(request.reply_size))
    )
    return PreparedRead(unit, request, frame[2:], reply[2 : -request.reply_size] + request.reply_head, len(reply))


class ModbusLink(Link):
    """Every call raises a MeterError or returns what that very request was answered."""

    def __init__(self, wire: Wire) -> None:
        super().__init__(wire)
        self._framing = modbus.FRAMINGS[self.config.protocol]()
        self._late_replies: dict[int, LateReplies[Request]] = {}
        self._fences: dict[int, list[Request]] = {}
        self._late_replies_epoch: dict[int, int] = {}
        self._other_master = OtherMaster(wire)
        self._trusted: set[int] = set()
        """The units whose transaction IDs are enough at present."""
        self._reads_served: Counter[int] = Counter()
        self._find_reply = self._framing.find_reply
        self._finished: tuple[PreparedRead, bytes | MeterError] | None = None

    def read_directly(self, read: PreparedRead, caller: DirectCaller) -> bool:
        """Without a task, from a unit whose replies are in step. False if nothing was sent."""
        unit, request, frame, reply_head, reply_size = read
        framing = self._framing
        if unit not in self._trusted or type(framing) is not modbus.TcpFraming:
            return False
        number = framing.next_transaction(unit, request)
        return self.wire.send_directly(number + frame, self._find_reply, number + reply_head, reply_size, caller)

    @contextlib.asynccontextmanager
    async def finishing(self, read: PreparedRead, data: bytes | None) -> AsyncIterator[None]:
        """If the next `read` is the same as this direct one, it gets its outcome: the data, or what is yet to come."""
        try:
            if data is None:
                self._finished = read, await self._exchange(read.unit, read.request, is_sent=True)
            else:
                self._finished = read, read.request.reply_head + data
        except MeterError as error:
            self._finished = read, error
        try:
            yield
        finally:
            self._finished = None

    async def read(self, unit: int, start: int, count: int, function: int = modbus.READ_HOLDING) -> bytes:
        """Registers as they came, or bits packed eight to a byte."""
        request = _read_request(function, start, count)
        finished, self._finished = self._finished, None
        if finished and finished[0][:2] == (unit, request):
            if isinstance(finished[1], MeterError):
                raise finished[1]
            reply = finished[1]
        elif unit in self._trusted:
            reply = await self._exchange(unit, request)
        else:
            if not self._framing.numbered:
                self._other_master.begin_read()
            reply = await self._read_in_step(unit, request)
            if self._other_master.shapes and await self._may_be_foreign(unit, request, reply):
                reply = await self._confirmed(unit, request, reply)
        if self.wire.counters.transcript is not None and self.config.protocol != "profibus-gateway":
            self.transcribe(spell(request.pdu), spell(reply), modbus.describe(request.pdu, is_request=True))
        if reply[0] != function:
            raise self._refusal(unit, request, reply[1])
        return reply[2:]

    async def write(self, unit: int, start: int, data: bytes) -> None:
        """Function 16, sent once."""
        await self.command(unit, modbus.write_registers_request(start, data))

    async def command(self, unit: int, request: Request) -> None:
        """Sends a request that changes the meter, once."""
        if unit == 0 and self.config.protocol != "profibus-gateway":
            raise LinkDown("address 0 could write to every meter on the line")
        if self._framing.numbered and not self._late_replies_of(unit).any:
            reply = await self._exchange(unit, request)
        else:
            reply = await self._command_in_step(unit, request)
        if reply[0] != request.function:
            raise self._refusal(unit, request, reply[1])

    def describe(self, frame: bytes, *, is_request: bool) -> str:
        unit, pdu = self._framing.unwrap(frame)
        return f"address {unit}: {modbus.describe(pdu, is_request=is_request)}" if pdu else "damaged frame"

    @classmethod
    def read_traffic(cls, config: LineConfig, data_size: int) -> int:
        framing = modbus.FRAMINGS[config.protocol]()
        return framing.size(5) + framing.size(2 + data_size)

    async def _exchange(self, unit: int, request: Request, *, is_sent: bool = False) -> bytes:
        framing, wire = self._framing, self.wire
        reply: bytes
        self._finished = None
        try:
            if is_sent:
                reply = await wire.outcome()
            else:
                reply = await wire.exchange(
                    framing.frame(unit, request),
                    framing.find_reply,
                    reply_size=framing.size(request.reply_size),
                    mirrored=request.reply_head == request.pdu,
                    is_write=request.pdu[0] > modbus.READ_INPUT,
                )
        except LinkDown:
            raise
        except BaseException as error:
            self._may_come_late(unit, request)
            if isinstance(error, NoResponse):
                misfit = None if wire.secret else framing.misfit(wire.heard)
                raise self.no_answer(unit, NoResponse(misfit) if misfit else error) from None
            raise
        if not framing.numbered:
            self._overhear(unit, request, reply)
        elif reply[0] & modbus.EXCEPTION_FLAG and _gave_up(reply):
            self._may_come_late(unit, request)
        return reply

    def _may_come_late(self, unit: int, request: Request) -> None:
        if self.config.protocol != "profibus-gateway":  # which answers from its own memory
            self._trusted.discard(unit)
            self._late_replies_of(unit).unanswered(request)
        if not self._framing.numbered:
            refusal = bytes([request.function | modbus.EXCEPTION_FLAG])
            self._other_master.expect_late((unit, request.reply_head), (unit, refusal))
            self._overhear(unit, request, None)

    def _overhear(self, unit: int, request: Request, reply: bytes | None) -> None:
        """Looks at what else came before and during an exchange."""
        wire, framing, other_master = self.wire, self._framing, self._other_master
        if reply is not None:
            other_master.expect((unit, reply))
            if len(wire.heard) == framing.size(len(reply)) and not wire.has_unasked:
                return
        frames = [*framing.frames_in(wire.unasked()), *framing.frames_in(wire.heard)]
        if reply is not None and (unit, reply) in frames:
            frames.remove((unit, reply))
        elif reply is None and frames and (frames[-1][0], len(frames[-1][1]) + 2) == (unit, request.reply_size):
            other_master.expect(frames[-1])  # the meter's own reply, a register short; late ones come before it
        for frame in frames:
            if frame != (unit, request.pdu):  # an echo
                other_master.overheard(frame, (frame[0], _shape(frame[1])))

    async def _may_be_foreign(self, unit: int, request: Request, reply: bytes) -> bool:
        other_master, shape = self._other_master, (unit, _shape(reply))
        if other_master.is_present() and not other_master.uses(shape):
            await self._tracked(unit, self._fence(unit, request), self._late_replies_of(unit))
            return other_master.has_rival((unit, reply), shape) or other_master.uses(shape)
        return other_master.uses(shape)

    async def _confirmed(self, unit: int, request: Request, reply: bytes) -> bytes:
        """A reply that could be the other master's counts if two shorter reads, which cannot be, give the same data."""
        function, start, count = request.function, request.start, request.count
        cuts = sorted(range(1, count), key=lambda cut: cut % 2) if function >= modbus.READ_HOLDING else []
        for cut in cuts:
            parts = _read_request(function, start, cut), _read_request(function, start + cut, count - cut)
            if not any(self._other_master.uses((unit, part.reply_head)) for part in parts):
                first, second = [await self._read_in_step(unit, part) for part in parts]
                if first[0] == second[0] == reply[0] == function and first[2:] + second[2:] == reply[2:]:
                    return reply
                break
        raise self._other_master.doubt(unit)

    async def _tracked(self, unit: int, request: Request, late_replies: LateReplies[Request]) -> bytes | None:
        """None if the reply may be another request's."""
        reply = await self._exchange(unit, request)
        is_refusal = reply[0] != request.function
        if not self._framing.numbered:
            return reply if late_replies.answered(request, reply, refusal=is_refusal) else None
        if _gave_up(reply):
            return reply
        # A new object, since a doubled reply keeps its transaction ID.
        return reply if late_replies.answered(request, object(), refusal=is_refusal) else None

    async def _read_in_step(self, unit: int, request: Request) -> bytes:
        await self.wire.open()
        late_replies = self._late_replies_of(unit)
        is_serial_server = not (self.config.serial or self._framing.numbered)
        if is_serial_server and self._late_replies_epoch.get(unit) != self.wire.epoch:
            self._late_replies_epoch[unit] = self.wire.epoch
            late_replies.suspect(request)
        for _ in range(_ROUNDS_TO_RESYNCHRONISE):
            if not late_replies.safe(request):
                if (reply := await self._tracked(unit, self._fence(unit, request), late_replies)) and _gave_up(reply):
                    return reply
            elif reply := await self._tracked(unit, request, late_replies):
                if reply[0] == request.function:
                    self._note_served(unit, request)
                return reply
            if self.yields_to:
                raise Interrupted
        raise self.no_answer(unit, NoResponse("its replies are out of step"))

    async def _command_in_step(self, unit: int, request: Request) -> bytes:
        late_replies = self._late_replies_of(unit)
        if not late_replies.clear_for(request) and unit in self._fences:
            try:
                await self._tracked(unit, self._fence(unit, request), late_replies)
            except NoResponse as error:
                raise LinkDown(str(error)) from None
        reply = await self._tracked(unit, request, late_replies)
        if reply is None:
            raise self.no_answer(unit, NoResponse("the reply may be an earlier request's"))
        return reply

    def _note_served(self, unit: int, read: Request) -> None:
        """A meter's first reads are of its identity and setup, which are harmless and known to be served."""
        fences = self._fences.setdefault(unit, [])
        self._reads_served[unit] += _REPEAT_WEIGHT if read in fences else 1
        is_learning = not self._framing.numbered or self._reads_served[unit] <= _READS_TO_LEARN_FENCES
        if is_learning and len(fences) < _FENCES_KEPT and all(fence.reply_head != read.reply_head for fence in fences):
            fences.append(read)
        if not is_learning and not self._late_replies[unit].any:
            self._trusted.add(unit)

    def _fence(self, unit: int, request: Request) -> Request:
        """A read whose reply has another length than the request's; if possible one that the meter has served."""
        fences = self._fences.get(unit, [])
        model = fences[0] if fences else request
        lengths = (2, 1, 3) if model.function >= modbus.READ_HOLDING else (1, 9, 17)
        made_up = [_read_request(model.function, model.start, length) for length in lengths]
        others = [fence for fence in (*fences, *made_up) if fence.reply_head != request.reply_head]
        late_replies = self._late_replies_of(unit)
        # One that reaches further may touch a register that the meter is silent about.
        within = (fence for fence in others if fence in fences or fence.count < model.count)
        return late_replies.best_fence([fence for fence in within if late_replies.ruled_out_by(fence)] or others)

    def _late_replies_of(self, unit: int) -> LateReplies[Request]:
        if unit not in self._late_replies:
            self._late_replies[unit] = LateReplies(attrgetter("reply_head"))
        return self._late_replies[unit]

    def _refusal(self, unit: int, request: Request, code: int) -> MeterError:
        self.wire.counters.exceptions += 1
        what = modbus.describe(request.pdu, is_request=True)
        meaning = modbus.EXCEPTIONS.get(code, "unknown")
        error = _ERRORS.get(code, Refused)(f"address {unit} answered exception {code} ({meaning}) to: {what}")
        error.code = code
        return error


def _gave_up(pdu: bytes) -> bool:
    """The gateway has, but the meter behind it may still answer."""
    return pdu[0] > modbus.EXCEPTION_FLAG and pdu[1] == _GATEWAY_GAVE_UP


def _shape(pdu: bytes) -> bytes:
    """As `Request.reply_head`."""
    return pdu[: 1 if pdu[0] & modbus.EXCEPTION_FLAG else 2 if pdu[0] <= modbus.READ_INPUT else 5]


LINK = ModbusLink
