"""Whether a destination has what was sent to it: pending, delivered or refused."""

from bisect import bisect_left, insort
from dataclasses import dataclass
from enum import Enum, auto

_REFUSALS_KEPT = 50_000


class ReceiptState(Enum):
    """What has become of something that was sent."""

    PENDING = auto()
    """It is on its way, and may still be confirmed."""
    DELIVERED = auto()
    REFUSED = auto()
    """The destination said no, or the connection ended first. It has to be sent again."""


class Tally:
    """The count of one connection's messages, which are numbered from 1.

    The destination has answered all up to `confirmed`, and has taken them, except those that it has `refused`.
    """

    def __init__(self, *, confirms_early: bool = False) -> None:
        self.confirms_early = confirms_early
        """The destination confirms a message before it is safe there, as a broker does before it passes one on."""
        self.added = 0
        self.confirmed = 0
        self.refusals = 0
        self.closed = False
        self.is_broken = False
        """The connection ended without the bridge's doing."""
        self._refused: list[int] = []
        self._forgotten_through = 0

    @property
    def has_delivered_all(self) -> bool:
        return self.confirmed >= self.added and not (self.refusals or self.closed)

    def receipt_since(self, added_before: int) -> "Receipt":
        """The receipt for the messages that were added since `added` had that value."""
        return Receipt(self, added_before + 1, self.added)

    def confirm_through(self, number: int) -> None:
        self.confirmed = max(self.confirmed, number)

    def note_refused(self, number: int) -> None:
        self.refusals += 1
        insort(self._refused, number)
        if len(self._refused) > 2 * _REFUSALS_KEPT:
            self._forgotten_through = self._refused[_REFUSALS_KEPT - 1]
            del self._refused[:_REFUSALS_KEPT]

    def refused(self, first: int, last: int) -> bool:
        """Whether any of these messages was refused. One that is too old to be known counts as refused."""
        if not self._refused or first > last:
            return False
        if first <= self._forgotten_through:
            return True
        index = bisect_left(self._refused, first)
        return index < len(self._refused) and self._refused[index] <= last

    def close(self) -> None:
        self.closed = True


@dataclass(slots=True)
class Receipt:
    """The sender's proof for one message, or for several in a row. Its state follows the connection's tally."""

    tally: Tally
    first: int
    last: int

    @property
    def is_delivered(self) -> bool:
        tally = self.tally
        return tally.confirmed >= self.last and not (tally.refusals and tally.refused(self.first, self.last))

    @property
    def is_pending(self) -> bool:
        return self.tally.confirmed < self.last and not self.tally.closed

    @property
    def state(self) -> ReceiptState:
        if self.is_pending:
            return ReceiptState.PENDING
        return ReceiptState.DELIVERED if self.is_delivered else ReceiptState.REFUSED


_NO_CONNECTION = Tally()
_NO_CONNECTION.close()

NOT_SENT = Receipt(_NO_CONNECTION, 1, 1)
"""The receipt for what could not be sent at all. It is refused from the start."""
