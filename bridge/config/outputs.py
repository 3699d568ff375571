"""The one list of outputs. Beside a line here, a new output needs only its section in `SiteConfig`."""

from typing import NamedTuple


class OutputKind(NamedTuple):
    title: str
    module: str
    """It exports the output's class as `OUTPUT`, and is imported only if the section is in the site file."""
    publishes: bool = True
    """It gives values to others. Commands that only talk to meters ignore such a section, and so need no secrets."""


OUTPUTS = {
    "mqtt": OutputKind("MQTT", "bridge.outputs.mqtt"),
    "opcua": OutputKind("OPC UA", "bridge.outputs.opcua"),
    "web": OutputKind("Web page", "bridge.outputs.web"),
    "modbus_server": OutputKind("Modbus server", "bridge.outputs.modbus"),
    "notifications": OutputKind("Dial-in", "bridge.runtime.tasks.dial_in", publishes=False),
}
"""By section of the site file."""

PUBLISHING_SECTIONS = tuple(section for section, kind in OUTPUTS.items() if kind.publishes)
ANY_PUBLISHING_SECTION = f"`{'`, `'.join(PUBLISHING_SECTIONS[:-1])}` or `{PUBLISHING_SECTIONS[-1]}`"
"""For messages."""
