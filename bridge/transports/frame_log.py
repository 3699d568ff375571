"""A line's frames for people: the recent ones for the page, and all of them in the debug log."""

import logging
import struct
import time
from collections.abc import Callable

from bridge.config.lines import LineConfig
from bridge.transports.statistics import Exchange

log = logging.getLogger(__name__)

RECENT_EXCHANGES = 16
HIDDEN_ANSWERS = 16
HIDDEN = "hidden, since it may hold a password"
_TEXT_PROTOCOLS = ("modbus-ascii", "satec-ascii")
_HEAD = struct.Struct("<dd??H")
"""What comes before the frames of a kept exchange: its time, seconds, answered, secret, and the request's size."""


class FrameLog:
    """The log of one line's frames. It never keeps or logs the bytes of a secret exchange.

    If such an exchange goes unanswered, its reply may repeat the password later, among any other bytes. So everything
    on the line stays hidden until `HIDDEN_ANSWERS` further requests have been answered.
    """

    __slots__ = ("_answers_to_hide", "_is_text", "_line", "_recent", "describe", "is_logged")

    def __init__(self, config: LineConfig) -> None:
        self.describe: Callable[..., str] = lambda frame, is_request: f"{len(frame)} bytes"
        """A frame in words. The link sets it, since a wire knows no protocol."""
        self.is_logged = log.isEnabledFor(logging.DEBUG)
        self._line = config.name
        self._is_text = config.protocol in _TEXT_PROTOCOLS
        self._recent: list[bytes] = []  # as `Exchange` objects, those of 1,000 lines would take 3 MB more
        self._answers_to_hide = 0

    def exchanges(self) -> list[Exchange]:
        """The recent exchanges, the oldest first."""
        return [_exchange_from(kept) for kept in self._recent]

    def spell(self, frame: bytes) -> str:
        """The frame as text or in hex, as suits the protocol."""
        if self._is_text:
            return frame.decode("latin-1").encode("unicode_escape").decode()
        return frame.hex(" ").upper()

    def sent(self, request: bytes, secret: bool) -> None:
        """Logs a request. It is worth the call only if `is_logged`."""
        log.debug("%s: sent %s", self._line, self._shown(request, secret, is_request=True))

    def overheard(self, request: bytes, secret: bool) -> None:
        """Logs another master's request."""
        if self.is_logged:
            log.debug("%s: overheard %s", self._line, self._shown(request, secret, is_request=True))

    def unasked(self, data: bytes, secret: bool) -> None:
        """Logs bytes that came while no request was out. They need not be a frame, so they are not put in words."""
        if self.is_logged:
            shown = f"({HIDDEN})" if secret or self._answers_to_hide else self.spell(data)
            log.debug("%s: received while no request was out: %s", self._line, shown)

    def ended(self, request: bytes, reply: bytes, seconds: float, answered: bool, secret: bool) -> None:
        """Notes the end of an exchange. One that expected no answer took 0 seconds."""
        if self.is_logged and seconds:
            self._log_reply(reply, seconds, answered, secret)
        hidden = secret or self._answers_to_hide > 0
        if hidden:
            request = b""
            reply = b""
            if answered:
                self._answers_to_hide = max(0, self._answers_to_hide - 1)
            elif secret:
                self._answers_to_hide = HIDDEN_ANSWERS
        self._recent.append(_HEAD.pack(time.time(), seconds, answered, hidden, len(request)) + request + reply)
        if len(self._recent) > RECENT_EXCHANGES:
            del self._recent[0]

    def _log_reply(self, reply: bytes, seconds: float, answered: bool, secret: bool) -> None:
        if reply:
            log.debug("%s: received %s", self._line, self._shown(reply, secret, is_request=False))
        if not answered:
            log.debug("%s: no answer after %.0f ms", self._line, seconds * 1000)

    def _shown(self, frame: bytes, secret: bool, *, is_request: bool) -> str:
        if secret or self._answers_to_hide:
            return f"({HIDDEN})"
        return f"{self.spell(frame)} ({self.describe(frame, is_request=is_request)})"


def _exchange_from(kept: bytes) -> Exchange:
    ended_at, seconds, answered, secret, request_size = _HEAD.unpack_from(kept)
    frames = kept[_HEAD.size :]
    return Exchange(ended_at, frames[:request_size], frames[request_size:], seconds, answered, secret)
