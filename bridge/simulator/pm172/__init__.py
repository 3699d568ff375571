"""The SATEC PM172, models E and P."""

from bridge.simulator.pm172.meter import PM172
from bridge.simulator.pm172.responder import SatecAsciiResponder


class SimulatedPM172(PM172):
    """A PM172 together with its protocol."""

    responders = {"satec-ascii": SatecAsciiResponder}  # noqa: RUF012  # declared as a class variable by Meter


METER = SimulatedPM172

__all__ = ["METER"]
