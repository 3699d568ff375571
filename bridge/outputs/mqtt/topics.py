"""The names under which a bridge appears on its broker."""

import re
import zlib
from dataclasses import dataclass

from bridge.config.mqtt import MqttConfig, base_topic_of
from bridge.model import Model, Point

ONLINE = b"online"
OFFLINE = b"offline"
ACKNOWLEDGE = "alarms.acknowledge"
"""Stands for a point in the `set` topic that acknowledges a device's alarms."""


def model_name(model: Model) -> str:
    """The model's name as a topic level. A register list is named after its file, which may have any name."""
    return re.sub(r"[^\w .,()-]", "_", model.name)


@dataclass(frozen=True, slots=True)
class Topics:
    """The topics of one bridge, or of one shard of it, and its client id."""

    bridge: str
    base: str
    shard: int | None
    client_id: str

    @classmethod
    def of(cls, bridge: str, config: MqttConfig, shard: int | None) -> "Topics":
        base = base_topic_of(bridge, config)
        # Two bridges of one name, told apart by their topics alone, must not push each other off the broker.
        client_id = config.client_id or f"meterbridge-{zlib.crc32(base.encode()):08x}"
        return cls(bridge, base, shard, client_id if shard is None else f"{client_id}-{shard}")

    @property
    def bridge_availability(self) -> str:
        return self._of_bridge("availability")

    @property
    def faults(self) -> str:
        """The topic of the list of faults. A device may be named `faults` too, since its topics lie below."""
        return self._of_bridge("faults")

    @property
    def alarms(self) -> str:
        return self._of_bridge("alarms")

    @property
    def requests(self) -> tuple[str, str]:
        """The patterns of the `get` and `set` topics."""
        return f"{self.base}/+/+/get", f"{self.base}/+/+/+/set"

    def levels(self, topic: str) -> list[str]:
        """The levels that follow the base; none for a topic elsewhere."""
        prefix = f"{self.base}/"
        return topic.removeprefix(prefix).split("/") if topic.startswith(prefix) else []

    def model(self, model: Model) -> str:
        return f"{self.base}/models/{model_name(model)}"

    def device(self, device: str, *levels: str) -> str:
        return "/".join((self.base, device, *levels))

    def command(self, device: str, point: Point) -> str:
        return self.device(device, point.group, point.name, "set")

    def acknowledge(self, device: str) -> str:
        return self.device(device, *ACKNOWLEDGE.split("."), "set")

    def _of_bridge(self, name: str) -> str:
        return f"{self.base}/{name}" + ("" if self.shard is None else f"/{self.shard}")
