"""Store and forward, for every output that must not lose what its destination has missed."""

from bridge.outputs.delivery.backlog import Backlog
from bridge.outputs.delivery.batches import BatchRefused, BatchSender, BatchWriter, DestinationError, RejectedForGood
from bridge.outputs.delivery.destination import Destination
from bridge.outputs.delivery.periods import PeriodFeed
from bridge.outputs.delivery.receipt import NOT_SENT, Receipt, ReceiptState, Tally
from bridge.outputs.delivery.records import RecordFeed
from bridge.outputs.delivery.replay import Pace

__all__ = [
    "NOT_SENT",
    "Backlog",
    "BatchRefused",
    "BatchSender",
    "BatchWriter",
    "Destination",
    "DestinationError",
    "Pace",
    "PeriodFeed",
    "Receipt",
    "ReceiptState",
    "RecordFeed",
    "RejectedForGood",
    "Tally",
]
