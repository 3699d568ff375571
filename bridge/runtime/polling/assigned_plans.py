"""Which groups of a meter are read through its assignable registers just now."""

from collections.abc import Mapping

from bridge.faults import FaultKind, FaultReporter
from bridge.mapping import ReadPlan
from bridge.mapping.assignable import AssignedPlan, Reassigned
from bridge.model import BridgeError
from bridge.model.samples import NOTHING


class AssignedPlans:
    """The plans that read one meter through its assignable registers.

    The polls use them, and the task that writes the meter's map provides them.
    """

    __slots__ = ("_faults", "failures", "is_contested", "plans", "version")

    def __init__(self, faults: FaultReporter) -> None:
        self.plans: Mapping[ReadPlan, AssignedPlan] = NOTHING
        """Stand-ins for the direct plans."""
        self.version = 0
        """Rises whenever the map in the meter may no longer be the one that was checked."""
        self.failures = 0
        self.is_contested = False
        self._faults = faults

    def withdraw(self) -> None:
        self.plans = NOTHING
        self.version += 1

    def use(self, plans: dict[ReadPlan, AssignedPlan]) -> None:
        self.plans = plans
        self._faults.clear(FaultKind.REGISTER_MAP, "its assignable registers are used again")

    def suspend(self, error: BridgeError) -> None:
        self.withdraw()
        self.failures += 1
        message = f"its points are read directly for now, since the assignable registers fail: {error}"
        self._faults.report(FaultKind.REGISTER_MAP, message)

    def give_up(self, error: Reassigned) -> None:
        """Leaves the map to the master that changed it. Writing it again would give that one wrong numbers."""
        self.withdraw()
        self.is_contested = True
        advice = "Take `assignable_registers` off the device, or stop the other master and restart the bridge"
        self._faults.report(FaultKind.REGISTER_MAP, f"{error}, so its points are read directly. {advice}.")
