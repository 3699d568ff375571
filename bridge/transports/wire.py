"""One transaction at a time on a byte stream: time-out, gap, echo and stale bytes."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from bridge.config.lines import NETWORK_PROTOCOLS, LineConfig
from bridge.faults import FaultReporter
from bridge.model import LinkDown, NoResponse
from bridge.system.process import exact_clock
from bridge.transports.frame_log import FrameLog
from bridge.transports.hang_ups import HangUps
from bridge.transports.speed import character_seconds, gap_seconds
from bridge.transports.statistics import Counters
from bridge.transports.streams import Stream, open_stream
from bridge.transports.timers import shared_timers

log = logging.getLogger(__name__)

MAX_UNFRAMED_BYTES = 4096
_SETTLE_SECONDS = 0.1  # a serial server hands over what it buffered right after the connection opens
_TIMEOUTS_BEFORE_REOPEN = 6  # a dead TCP peer looks like silence
_STALL_GRACE = 0.02
_STALL = 1.0  # an exchange that ends this long after its deadline shows that the process stood still
_TIMER_RESOLUTION = 0.001
_LISTENS_ONLY = "its line has `listen_only`, so the bridge sends nothing"
_GIVES_WAY = "another master uses its line, so the bridge sends nothing"

Answer = TypeVar("Answer")


class ShortcutCaller(Protocol):
    """The sender of a request by `Wire.send_by_shortcut`. It is called straight from the event loop."""

    def replied(self, data: bytes) -> None:
        """The reply came in one piece and just as expected. This is all of it after its head."""

    def interrupted(self) -> None:
        """Anything else happened. `Wire.outcome` goes on from there."""


class Watch(Protocol):
    """Whoever looks out for another master on a wire."""

    is_wary: bool
    """Whether a request must wait for `wait_for_turn`."""

    async def wait_for_turn(self) -> None:
        """Returns when a request may be sent, or when the wire has been muted."""

    def opened(self, settles_in: float) -> None:
        """The stream is new. What comes in the first seconds may be old."""

    def overheard(self, data: bytes) -> None:
        """Takes bytes that came while no request was out."""

    def exchanged(self, request: bytes, unusual: bytes | None) -> bool:
        """Takes all that an exchange brought, unless that was just its reply. True if another master spoke in it."""


class Wire:
    """The byte stream of one line, on which a request is sent and its answer awaited.

    It opens itself when needed. Callers take turns: the line's scheduler sees to that.
    """

    __slots__ = (
        "_answer", "_awaited_echo", "_buffer", "_character", "_deadline", "_exact_time", "_gap", "_hang_ups",
        "_hung_up_as_usual", "_is_paced", "_last_byte_at", "_loop", "_mirrored", "_on_deadline", "_parse",
        "_reply_head", "_reply_size", "_request", "_shared_medium", "_shortcut_caller", "_silent_requests", "_started",
        "_stream", "_timeout", "_timer_at", "_timers", "_unasked", "busy_seconds", "config", "counters", "echoes",
        "epoch", "faults", "first_request_at", "frames", "heard", "secret", "stalls", "timed_out_at", "watch",
        "why_muted",
    )  # fmt: skip

    def __init__(self, config: LineConfig, faults: FaultReporter) -> None:
        self.config = config
        self.faults = faults
        """The faults of the line."""
        self.epoch = 0
        """Rises whenever the stream opens or closes: what was learnt on another epoch may no longer hold.

        A gateway that hangs up after each reply stays in one epoch."""
        self.counters = Counters()
        """The scheduler points this at the counters of the device being served."""
        self.secret = False
        """While set, the bytes of exchanges are neither kept nor logged."""
        self.echoes = config.echo
        """Whether each request comes back before its reply. It is also set when that is seen."""
        self.heard = b""
        """All that came during the last exchange, less its echo."""
        self.busy_seconds = 0.0
        self.timed_out_at = -math.inf
        self.first_request_at: float | None = None
        """Unix time of the first `exchange` since a caller set this to None."""
        self.stalls = 0
        """How often the process has stood still during an exchange."""
        self.frames = FrameLog(config)
        self.watch: Watch | None = None
        self.why_muted = _LISTENS_ONLY if config.listen_only else None
        """Why nothing may be sent. Only `give_way` changes it."""
        self._loop = asyncio.get_running_loop()
        self._exact_time = exact_clock(self._loop)
        self._timers = shared_timers(self._loop)
        self._on_deadline = self._expire  # bound once, since each request sets and cancels it

        # What follows from the settings:
        self._shared_medium = config.protocol not in NETWORK_PROTOCOLS
        self._character = character_seconds(config)
        self._gap = gap_seconds(config)
        self._is_paced = bool(self._gap or self._character or self._shared_medium)
        self._timeout = config.timeout

        # The connection:
        self._stream: Stream | None = None
        self._hang_ups = HangUps()
        self._hung_up_as_usual = False  # the other end does so after each reply, so the wire still counts as open
        self._unasked = b""
        self._last_byte_at = -math.inf
        self._silent_requests = 0

        # The exchange under way:
        self._request = b""
        self._started = 0.0
        self._deadline = math.inf
        self._timer_at = math.inf
        self._answer: asyncio.Future[Any] | None = None
        self._buffer = bytearray()
        self._parse: Callable[[bytearray], object] = bytes
        self._awaited_echo: bytes | None = None
        self._mirrored = False

        # If that exchange takes the shortcut:
        self._shortcut_caller: ShortcutCaller | None = None
        self._reply_head = b""
        self._reply_size = 0

    @property
    def is_open(self) -> bool:
        return self._stream is not None or self._hung_up_as_usual

    @property
    def is_connected(self) -> bool:
        """Whether bytes can come just now."""
        return self._stream is not None

    @property
    def is_muted(self) -> bool:
        return self.why_muted is not None

    def give_way(self, gives_way: bool) -> None:
        """Mutes the wire for another master, or ends that. With `listen_only` it stays muted."""
        if not self.config.listen_only:
            self.why_muted = _GIVES_WAY if gives_way else None
            self._unasked = b""  # or they would pass for news when the bridge polls again

    def refuse_if_muted(self) -> None:
        """Raises LinkDown."""
        if self.why_muted is not None:
            raise LinkDown(self.why_muted)

    @property
    def place(self) -> str:
        """`/dev/ttyUSB0 (19200 8E1)` or `host:port`."""
        config = self.config
        if not config.serial:
            return config.endpoint
        return f"{config.serial} ({config.baud} {config.data_bits}{config.parity[0].upper()}{config.stop_bits})"

    async def open(self) -> None:
        """Raises LinkDown."""
        if self._stream is not None:
            return
        if self.config.dial_in:
            raise LinkDown("waiting for the meter to dial in")
        is_same_epoch = self._hung_up_as_usual
        self._hung_up_as_usual = False
        try:
            self._stream = await open_stream(self.config, self)
        except LinkDown:
            if is_same_epoch:
                self.epoch += 1  # the other end has gone after all
            raise
        if not is_same_epoch:
            self.epoch += 1
        self._unasked = b""
        settles_in = 0.0
        if not self.config.serial:
            self._hang_ups.opened()
            if self._shared_medium and not is_same_epoch:
                settles_in = _SETTLE_SECONDS
        if self.watch is not None:
            self.watch.opened(settles_in)
        delay = 0 if self.is_muted else max(self.config.connect_delay, settles_in)
        if delay:
            await asyncio.sleep(delay)
            self._unasked = b""

    def adopt(self, stream: Stream) -> None:
        """Uses a connection that the meter opened."""
        self.close()
        self._stream = stream
        self.epoch += 1

    def close(self) -> None:
        if self._hung_up_as_usual:
            self.epoch += 1
        self._hung_up_as_usual = False
        if self._stream is not None:
            self._hang_ups.is_watching = False
            self.lost(self._stream, "the line was closed")

    async def exchange(
        self,
        request: bytes,
        parse: Callable[[bytearray], Answer | None],
        *,
        reply_size: int = 0,
        timeout: float | None = None,
        mirrored: bool = False,
        is_write: bool = False,
    ) -> Answer:
        """Sends a request once, and calls `parse` as bytes come until it returns the answer.

        `parse` gets all that came since the request, less its echo, and may delete what it has dealt with.
        `reply_size` stretches the time-out on a slow line. `mirrored` says that the answer may equal the request.
        Raises LinkDown if nothing was sent, else NoResponse.
        """
        if self._hang_ups.is_watching:
            await self._hang_ups.wait_if_likely(for_write=is_write)
        if self._stream is None or self._gap or (self.watch is not None and self.watch.is_wary):
            await self._make_ready()
        self._parse = parse
        self._mirrored = mirrored
        self._reply_size = reply_size
        may_be_echoed = self._shared_medium and (self.echoes or not mirrored)
        self._awaited_echo = request if may_be_echoed else None
        self._expect_answer()
        patience = (timeout or self.config.timeout) + (len(request) + reply_size) * self._character
        self._deadline = self._loop.time() + patience
        self._set_timer()
        self.counters.requests += 1
        self._request = request
        self._started = time.perf_counter()
        if self.first_request_at is None:
            self.first_request_at = time.time()
        answer: Answer = await self.outcome(send=True)
        return answer

    def send_by_shortcut(
        self,
        request: bytes,
        parse: Callable[[bytearray], object],
        reply_head: bytes,
        reply_size: int,
        caller: ShortcutCaller,
    ) -> bool:
        """Begins an exchange that needs no task, on a settled network connection. False if nothing was sent."""
        if self._stream is None or self._is_paced or self.secret or self._hang_ups.is_watching:
            return False
        self._parse = parse
        self._shortcut_caller = caller
        self._reply_head = reply_head
        self._reply_size = reply_size
        self._request = request
        self._deadline = self._loop.time() + self._timeout
        if self._timer_at > self._deadline:  # or that of the request before is still set, and serves this one too
            self._set_timer()
        self.counters.requests += 1
        self._started = time.perf_counter()
        self._write(request)
        return True

    async def outcome(self, *, send: bool = False) -> Any:
        """Awaits the answer of the exchange under way, and ends it. With `send`, its request has yet to go out."""
        answered = False
        answer = self._answer
        assert answer is not None
        try:
            if send:
                self._write(self._request)
            result = await answer
            answered = True
            self._silent_requests = 0
        finally:
            self._cancel_timer()
            self._answer = None
            self._buffer.clear()
            if self._loop.time() > self._deadline + _STALL:
                self.stalls += 1
            seconds = time.perf_counter() - self._started
            self.busy_seconds += seconds + self._gap
            if answered:
                self.counters.round_trip = seconds
            is_shared = self.watch is not None and self._was_shared(self.watch, answered)
            self.frames.ended(self._request, self.heard, seconds, answered, self.secret or is_shared)
        if is_shared:
            raise NoResponse("another master spoke at the same time")
        return result

    def _was_shared(self, watch: Watch, answered: bool) -> bool:
        """Whether another master sent a request during the exchange, so that the answer may be to that."""
        is_usual = answered and len(self.heard) == self._reply_size
        return watch.exchanged(self._request, None if is_usual else self.heard)

    def abandon(self) -> None:
        """Ends an exchange that took the shortcut, when nobody will await its outcome."""
        self._cancel_timer()
        if self._answer is not None:
            self._answer.cancel()
            if not self._answer.cancelled():
                self._answer.exception()  # or asyncio would log that nobody took it
        self._shortcut_caller = None
        self._answer = None

    async def send(self, request: bytes) -> None:
        """Sends a request that gets no answer."""
        await self._make_ready()
        self.counters.requests += 1
        self._write(request)
        self.frames.ended(request, b"", 0.0, answered=False, secret=self.secret)
        await asyncio.sleep(len(request) * self._character)
        self._last_byte_at = self._exact_time()

    @property
    def has_unasked(self) -> bool:
        """Whether bytes have come while no request was out."""
        return bool(self._unasked)

    async def listen(self, seconds: float) -> bytes:
        """What others send in that time, up to MAX_UNFRAMED_BYTES."""
        await self.open()
        self._unasked = b""
        await asyncio.sleep(seconds)
        return self.unasked()

    def unasked(self) -> bytes:
        """Takes what has come while no request was out."""
        heard = self._unasked
        self._unasked = b""
        return heard

    def received(self, data: bytes) -> None:
        """Takes bytes from the stream."""
        caller = self._shortcut_caller
        if caller is not None:
            if len(data) == self._reply_size and data.startswith(self._reply_head):
                self._shortcut_caller = None
                self._silent_requests = 0
                if self._loop.time() > self._deadline + _STALL:
                    self.stalls += 1
                seconds = time.perf_counter() - self._started
                self.counters.round_trip = seconds
                self.busy_seconds += seconds
                self.frames.ended(self._request, data, seconds, answered=True, secret=False)
                caller.replied(data[len(self._reply_head) :])
                if self._shortcut_caller is None and self._answer is None:
                    self._cancel_timer()
                return
            self._leave_shortcut()
        if self._gap:
            self._last_byte_at = self._exact_time()
        answer = self._answer
        if answer is None or answer.done():
            if self.watch is not None:
                self.watch.overheard(data)
            if self.why_muted is None:  # or they are another master's, and may hold a password
                self._unasked = (self._unasked + data)[-MAX_UNFRAMED_BYTES:]
                self.frames.unasked(data, self.secret)
            return
        self.heard += data
        if len(self.heard) > MAX_UNFRAMED_BYTES:
            self.heard = self.heard[:MAX_UNFRAMED_BYTES]
            self.counters.checksum_errors += 1
            answer.set_exception(NoResponse(f"more than {MAX_UNFRAMED_BYTES} bytes without an answer"))
            return
        self._buffer += data
        if self._awaited_echo is not None and not self._drop_echo(self._awaited_echo):
            return
        try:
            result = self._parse(self._buffer)
        except Exception as error:  # the caller gets it, instead of the event loop
            answer.set_exception(error)
        else:
            if result is not None:
                answer.set_result(result)
                if self._hang_ups.is_watching:
                    self._hang_ups.replied()

    def lost(self, stream: Stream, reason: str) -> None:
        """Takes the news that a stream has ended."""
        if stream is not self._stream:
            return
        self._leave_shortcut()
        self._stream = None
        self._hung_up_as_usual = self._hang_ups.ended_by_peer()
        if not self._hung_up_as_usual:
            self.epoch += 1
        stream.close()
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(NoResponse(reason))

    def _expect_answer(self) -> None:
        self.heard = b""
        self._buffer.clear()
        self._answer = self._loop.create_future()

    def _leave_shortcut(self) -> None:
        """Turns an exchange that took the shortcut into one like any other."""
        caller = self._shortcut_caller
        if caller is not None:
            self._shortcut_caller = None
            self._awaited_echo = None
            self._expect_answer()
            caller.interrupted()

    def _write(self, request: bytes) -> None:
        """The one place where bytes go out."""
        if self.why_muted is not None:
            raise LinkDown(self.why_muted)
        if self._stream is None:
            raise LinkDown(f"{self.place} closed the connection at once. Another master may be using it")
        self._stream.write(request)
        if self.frames.is_logged:
            self.frames.sent(request, self.secret)

    async def _make_ready(self) -> None:
        """Opens the stream, and waits until the line has been silent for the gap and has no other master."""
        if self.why_muted is None:
            await self.open()
            await self._wait_for_gap()
        if self.watch is not None and self.watch.is_wary:
            await self.watch.wait_for_turn()
            await self._wait_for_gap()
        self.refuse_if_muted()

    async def _wait_for_gap(self) -> None:
        give_up = self._loop.time() + self.config.timeout + self._gap
        while (wait := self._last_byte_at + self._gap - self._exact_time()) > 0 and self.why_muted is None:
            if self._loop.time() > give_up:
                raise LinkDown(f"{self.place} is never silent. Check for a second master, noise and the baud rate")
            await asyncio.sleep(math.ceil(wait / _TIMER_RESOLUTION) * _TIMER_RESOLUTION)

    def _drop_echo(self, request: bytes) -> bool:
        """Takes the echo out of the buffer. False while the buffer may be only a part of it, and must not be parsed."""
        start = self._buffer.find(request)
        if start < 0:
            return not self._mirrored and not request.startswith(self._buffer)
        del self._buffer[: start + len(request)]
        self._awaited_echo = None
        self.heard = bytes(self._buffer)
        if not self.echoes:
            self.echoes = True
            log.warning(
                "%s: the adapter sends an echo of every request back. Set `echo: true` on this line", self.place
            )
        return True

    def _set_timer(self) -> None:
        if self._timer_at != math.inf:
            self._cancel_timer()
        self._timer_at = self._deadline
        self._timers.set(self._deadline, self._on_deadline)

    def _cancel_timer(self) -> None:
        self._timers.cancel(self._timer_at, self._on_deadline)
        self._timer_at = math.inf

    def _expire(self) -> None:
        if self._timer_at < self._deadline:  # it was set for an earlier request
            self._set_timer()
            return
        self._timer_at = math.inf
        self._leave_shortcut()
        if self._loop.time() - self._deadline > _STALL_GRACE:
            # The event loop was held up, so the answer may be waiting unread.
            self._loop.call_later(_STALL_GRACE, self._time_out, self._answer)
        else:
            self._time_out(self._answer)

    def _time_out(self, answer: "asyncio.Future[Any] | None") -> None:
        if answer is None or answer.done():
            return
        if self.heard:
            self.counters.checksum_errors += 1
            answer.set_exception(NoResponse("only damaged or foreign bytes"))
        else:
            self.counters.timeouts += 1
            answer.set_exception(NoResponse(""))
        self.timed_out_at = self._loop.time()
        self._silent_requests += 1
        if self._silent_requests >= _TIMEOUTS_BEFORE_REOPEN:
            self._silent_requests = 0
            self.close()
