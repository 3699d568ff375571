"""Which groups of a meter are read through its assignable registers just now."""

from bridge.faults import FaultKind, FaultReporter
from bridge.mapping import ReadPlan
from bridge.mapping.assignable import AssignedPlan, Reassigned
from bridge.model import BridgeError


class AssignedPlans:
    """Shared by the polls, which use the plans, and by the task that writes the meter's map."""

    __slots__ = ("_faults", "failures", "is_contested", "plans", "version")

    def __init__(self, faults: FaultReporter) -> None:
        self.plans: dict[ReadPlan, AssignedPlan] = {}
        """Stand-ins for the direct plans."""
        self.version = 0
        """Rises whenever the map in the meter may no longer be the one that was checked."""
        self.failures = 0
        self.is_contested = False
        self._faults = faults

    def withdraw(self) -> None:
        self.plans = {}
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
        """Writing the map again would give the other master wrong numbers, so only a person can settle this."""
        self.withdraw()
        self.is_contested = True
        advice = "Take `assignable_registers` off the device, or stop the other master and restart the bridge"
        self._faults.report(FaultKind.REGISTER_MAP, f"{error}, so its points are read directly. {advice}.")
