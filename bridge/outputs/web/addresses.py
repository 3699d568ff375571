"""Where the OPC UA server and MQTT have a point, and why they deliver or take nothing there."""

from typing import Any

from bridge.config.mqtt import base_topic_of
from bridge.model import Point, Quality, WriteClass
from bridge.outputs.web.meters import is_on_demand
from bridge.runtime import Device, Site

NODE_ID_PREFIX = "ns=2;s="
_LASTING_QUALITIES = (Quality.NOT_APPLICABLE, Quality.UNSUPPORTED, Quality.IN_DOUBT)


class Addresses:
    """The NodeIds and topics of a site's points. One that can neither deliver nor take a value is None."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._opcua = site.config.opcua
        mqtt = site.config.mqtt
        self._mqtt = mqtt if mqtt and mqtt.json_topics else None
        self.base_topic = base_topic_of(site.name, mqtt)

    def notes(self) -> list[str]:
        """Why no point has a NodeId, or none a topic."""
        notes = []
        if not self._opcua:
            notes.append("There are no NodeIds, since the output `opcua` is off.")
        if not self._site.config.mqtt:
            notes.append("There are no topics, since the output `mqtt` is off.")
        elif not self._mqtt:
            notes.append("There are no topics, since `mqtt.json` is off. Sparkplug has the polled points.")
        return notes

    def of(self, device: Device, point: Point) -> dict[str, Any]:
        refusal = self._refusal(device, point)
        write = None if refusal else point.write
        has_node = self._opcua and (point.readable or self._opcua_allows(write))
        has_topic = self._mqtt and point.readable
        has_command = self._mqtt and write in self._mqtt.allow
        must_be_asked = has_topic and is_on_demand(device, point.group)
        topic = f"{self.base_topic}/{device.name}/{point.group}"
        remarks = [refusal] if refusal else self._missing_rights(write)
        if must_be_asked:
            remarks.append("On demand: the topic gets a value only when somebody asks, such as on the Get topic.")
        return {
            "node_id": f"{NODE_ID_PREFIX}{device.name}.{point.key}" if has_node else None,
            "topic": topic if has_topic else None,
            "request_topic": f"{topic}/get" if must_be_asked else None,
            "command_topic": f"{topic}/{point.name}/set" if has_command else None,
            "quality": _lasting_quality(device, point),
            "remarks": remarks,
        }

    def _refusal(self, device: Device, point: Point) -> str | None:
        """Why nobody can write a point that the meter would take."""
        if not point.write:
            return None
        if hindrance := self._site.equipment.writes.hindrance(device.name, point.key):
            return f"{hindrance.removesuffix('.')}."
        if point.write not in device.allow:
            return f"To write it, the meter needs `{point.write}` in its `allow`."
        return None

    def _missing_rights(self, write: WriteClass | None) -> list[str]:
        remarks = []
        if write and self._opcua and not self._opcua_allows(write):
            remarks.append(f"To write it over OPC UA, one of `opcua.users` needs `{write}` in `allow`.")
        if write and self._mqtt and write not in self._mqtt.allow:
            remarks.append(f"To write it over MQTT, `mqtt.allow` needs `{write}`.")
        return remarks

    def _opcua_allows(self, write: WriteClass | None) -> bool:
        return self._opcua is not None and any(write in user.allow for user in self._opcua.users)


def _lasting_quality(device: Device, point: Point) -> Quality | None:
    """The point's quality, if waiting will not bring a value."""
    sample = device.samples.get(point.group)
    quality = sample.quality.get(point.name) if sample else None
    if quality in _LASTING_QUALITIES:
        return quality
    return Quality.NOT_APPLICABLE if point.readable and not device.applies(point) else None
