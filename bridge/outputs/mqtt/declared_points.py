"""What a device offers to Home Assistant and Sparkplug, which must be told of every point beforehand."""

from bridge.config.mqtt import MqttConfig
from bridge.model import ACTIONS, Group, LogKind, Point, Quality, Sample
from bridge.runtime import Device, Site
from bridge.runtime.device import NOTIFICATIONS

UNREAD = frozenset({Quality.WAITING, Quality.NO_RESPONSE})


def steady_groups(device: Device) -> list[Group]:
    """The groups that are read without being asked for."""
    groups = device.groups
    return [groups[name] for name, period in device.periods.items() if period is not None or groups[name].on_connect]


def may_write(device: Device, point: Point, config: MqttConfig) -> bool:
    return point.write in config.allow and point.write in device.allow and not point.secret


def allowed_actions(device: Device, config: MqttConfig) -> list[Point]:
    actions = device.groups.get(ACTIONS)
    points = actions.points.values() if actions else ()
    return [point for point in points if may_write(device, point, config) and device.applies(point)]


def event_logs(site: Site, device: Device) -> list[str]:
    arriving = [*device.config.logs, *([NOTIFICATIONS] if site.config.notifications else [])]
    return [log for log in arriving if device.log_kinds.get(log) is LogKind.EVENT]


def was_read(sample: Sample | None) -> bool:
    """The meter answered, whatever it said, for at least one point. A silent register costs only itself."""
    if sample is None:
        return False
    return (
        not sample.quality or len(sample.quality) < len(sample.values) or not UNREAD.issuperset(sample.quality.values())
    )
