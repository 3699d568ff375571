"""The base of every output."""

from bridge.faults import FaultReporter
from bridge.runtime.site import Site
from bridge.runtime.supervised_output import Service


class Output(Service):
    """The site subscribes it as a listener and runs it. If `run` fails, a new one is made after a back-off.

    The first one is made before the first poll. A later one finds the present state in `site.devices` and
    `site.faults`.
    """

    def __init__(self, site: Site, faults: FaultReporter) -> None:
        super().__init__(faults)
        self.site = site
