"""What a wire records about its traffic."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(slots=True)
class Counters:
    requests: int = 0
    timeouts: int = 0
    checksum_errors: int = 0
    """Requests that were answered only with damaged or foreign bytes."""
    exceptions: int = 0
    round_trip: float | None = None
    """Of the last answered request, in seconds."""
    transcript: "dict[str, tuple[str, str]] | None" = None
    """During a capture: for each read, its latest reply and what it asked for."""


class Exchange(NamedTuple):
    """One transaction, for the list of recent frames. The bytes of a secret one are never kept."""

    time: float
    request: bytes
    reply: bytes
    seconds: float
    answered: bool
    secret: bool
