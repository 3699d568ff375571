"""The readings of the last moments, which wait in memory for their confirmation."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from bridge.outputs.delivery.receipt import NOT_SENT, Receipt, Tally
from bridge.storage.outbox import OutboxEntry

_ROUNDS_REMEMBERED = 3


@dataclass(slots=True)
class HeldReading:
    """A reading in memory, with the receipt under which it was sent."""

    receipt: Receipt
    key: str
    payload: bytes

    @property
    def entry(self) -> OutboxEntry:
        return OutboxEntry(self.key, self.payload)


def undelivered(held: Iterable[HeldReading]) -> list[HeldReading]:
    return [reading for reading in held if not reading.receipt.is_delivered]


@dataclass(frozen=True, slots=True)
class _EndedRound:
    readings: list[HeldReading]
    tallies: set[Tally]
    """Those of the connections on which the readings were sent."""


class RecentReadings:
    """The readings in memory, by round. One that is not delivered by the end of the next round is overdue."""

    def __init__(self) -> None:
        self._this_round: list[HeldReading] = []
        self._tallies: set[Tally] = set()
        """Those of the connections on which the readings of this round were sent."""
        self._last_round: list[HeldReading] = []  # only those that were not delivered when it ended
        self._ended_rounds: deque[_EndedRound] = deque(maxlen=_ROUNDS_REMEMBERED)

    def add(self, reading: HeldReading) -> int:
        """Returns how many readings this round has now."""
        self._tallies.add(reading.receipt.tally)
        self._this_round.append(reading)
        return len(self._this_round)

    def end_round(self) -> list[HeldReading]:
        """Returns the readings that are overdue, oldest first."""
        overdue = self._last_round
        is_all_delivered = all(tally.has_delivered_all for tally in self._tallies)
        self._last_round = [] if is_all_delivered else undelivered(self._this_round)
        self._ended_rounds.append(_EndedRound(self._this_round, self._tallies))
        self._this_round = []
        self._tallies = set()
        return self._confirmed_too_early(overdue) + overdue

    def take_all(self) -> list[HeldReading]:
        held = self._last_round + self._this_round
        self._last_round = []
        self._this_round = []
        return held

    def shorten(self, kept: int) -> int:
        """Keeps only the newest undelivered readings of this round. Returns how many undelivered ones it dropped."""
        waiting = undelivered(self._this_round)
        self._this_round = waiting[-kept:]
        return len(waiting) - len(self._this_round)

    def withdraw(self, wanted: Callable[[OutboxEntry], bool]) -> list[OutboxEntry]:
        taken: list[OutboxEntry] = []
        for held in (self._last_round, self._this_round):
            kept = []
            for reading in held:
                if reading.receipt is NOT_SENT and wanted(reading.entry):
                    taken.append(reading.entry)
                else:
                    kept.append(reading)
            held[:] = kept
        return taken

    def _confirmed_too_early(self, overdue: list[HeldReading]) -> list[HeldReading]:
        """The readings that a destination which confirms early took just before it broke or stalled.

        It may not have passed them on, so they are sent once more. After a stall they are stored at once, to keep
        their order, and count as delivered when the reading that it stalled on does.
        """
        stalled_on: dict[Tally, Receipt] = {}
        for reading in overdue:
            if reading.receipt.is_pending:
                stalled_on.setdefault(reading.receipt.tally, reading.receipt)
        unsafe: list[HeldReading] = []
        for ended in self._ended_rounds:
            for tally in ended.tallies:
                new_receipt = NOT_SENT if tally.is_broken else stalled_on.get(tally)
                if tally.confirms_early and new_receipt:
                    delivered = _take_delivered(ended.readings, tally)
                    unsafe += [replace(reading, receipt=new_receipt) for reading in delivered]
        return unsafe


def _take_delivered(held: list[HeldReading], tally: Tally) -> list[HeldReading]:
    """Removes from the list what one connection has delivered, and returns that."""
    taken = []
    kept = []
    for reading in held:
        if reading.receipt.tally is tally and reading.receipt.is_delivered:
            taken.append(reading)
        else:
            kept.append(reading)
    held[:] = kept
    return taken
