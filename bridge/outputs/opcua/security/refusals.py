"""The log lines about clients. Clients retry for ever, and strangers can vary what they send."""

import logging
import time

log = logging.getLogger(__name__)

REPEAT_AFTER = 3600.0
LINES_PER_MINUTE = 30


class RefusalLog:
    def __init__(self) -> None:
        self._said: dict[str, float] = {}
        self._minute = self._lines = 0

    def refused(self, peer: str, why: str) -> None:
        self.say(f"refused the client at {peer}: {why}")

    def say(self, text: str, level: int = logging.WARNING) -> None:
        now = time.monotonic()
        while self._said and now - next(iter(self._said.values())) >= REPEAT_AFTER:
            del self._said[next(iter(self._said))]
        if text in self._said:
            return
        if self._minute != now // 60:
            self._minute, self._lines = int(now // 60), 0
        self._lines += 1
        if self._lines <= LINES_PER_MINUTE:
            self._said[text] = now
            log.log(level, "OPC UA: %s", text)
        elif self._lines == LINES_PER_MINUTE + 1:
            log.warning("OPC UA: more clients are refused; their lines are left out for the rest of this minute")


def quoted(text: object) -> str:
    """A stranger's words, fit for a log line."""
    return repr(str(text)[:200])
