"""The one register of faults. Logs, health, metrics, topics and pages all take their faults from it."""

from bridge.faults.kinds import FaultKind
from bridge.faults.register import LOSS_SHOWN_FOR, Fault, FaultRegister, FaultReporter

__all__ = ["LOSS_SHOWN_FOR", "Fault", "FaultKind", "FaultRegister", "FaultReporter"]
