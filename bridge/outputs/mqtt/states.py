"""The state topics: after every read, or on change, and on `backfill` when the broker missed them."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from bridge.config.mqtt import MqttConfig
from bridge.model import Group, Sample, Value
from bridge.model.encoding import to_json
from bridge.outputs.delivery import NOT_SENT, Backlog
from bridge.outputs.mqtt.changes import Changes, bands
from bridge.outputs.mqtt.connection import BrokerConnection
from bridge.outputs.mqtt.declared_points import steady_groups
from bridge.outputs.mqtt.topics import Topics
from bridge.runtime import Device, Site
from bridge.timing import first_to_end


@dataclass(slots=True)
class _Channel:
    """One group of one device."""

    key: str
    """`device/group`, which names its readings in the backlog."""
    topic: str
    steady: bool
    """It is read without being asked for."""
    values: dict[str, Value]
    """Room for `Sample.as_json`, which all channels of the same group share."""
    sample: Sample | None = None
    """The latest sample that was published or went to the backlog."""
    changes: Changes | None = None
    shown: bool = False
    """The state went out on the present connection."""


def bare(value: Value) -> bytes:
    """The payload of a point topic. A missing value is `null`, since an empty payload might be taken for 0."""
    return value.encode() if isinstance(value, str) else to_json(value).strip(b'"')


@lru_cache(maxsize=1024)
def _room_for_values(group: Group) -> dict[str, Value]:
    return dict.fromkeys(group.names)


def _point_names(group: Group) -> Iterable[tuple[int, str]]:
    """The index and name of each point with a topic. One named `get` has none, since that topic asks for a read."""
    return ((index, name) for index, name in enumerate(group.names) if name != "get")


class States:
    """Publishes each group's samples as JSON."""

    def __init__(self, site: Site, config: MqttConfig, topics: Topics, backlog: Backlog) -> None:
        self._site = site
        self._config = config
        self._topics = topics
        self._backlog = backlog
        self._on_change = config.on_change
        self._point_topics = config.point_topics
        self._bands = lru_cache(1024)(partial(bands, config.on_change)) if config.on_change else None
        self._channels: defaultdict[Group, dict[Device, _Channel]] = defaultdict(dict)
        self._connection: BrokerConnection | None = None
        self._any_unshown = asyncio.Event()

    def retained_topics(self, device: Device) -> list[str]:
        topics = [self._topics.device(device.name, group) for group in device.periods]
        if self._point_topics:
            for group in steady_groups(device):
                topics += [self._topics.device(device.name, group.name, name) for _, name in _point_names(group)]
        return topics

    def on_sample(self, device: Device, sample: Sample) -> None:
        channel = self._channels[sample.group].get(device) or self._open(device, sample.group)
        moved = self._moved(channel, sample) if self._on_change else None
        if moved is None or moved:
            self._send(channel, sample, moved)

    def answer(self, device: Device, sample: Sample) -> None:
        """Publishes a reading that was asked for, unless it went out already."""
        channel = self._channel(device, sample.group)
        if channel.sample is not sample:
            self._send(channel, sample, None)

    def forget(self, device: Device) -> None:
        for group in device.groups.values():
            self._channels[group].pop(device, None)
            if not self._channels[group]:
                del self._channels[group]

    def show_again(self) -> None:
        """Has the latest state of every group published once more."""
        for channel in self._all_channels():
            channel.shown = False
        self._any_unshown.set()

    async def serve(self, connection: BrokerConnection) -> None:
        self.show_again()
        self._connection = connection
        try:
            self._publish_recent(connection)
            await first_to_end(self._catch_up(connection), self._backlog.replay(connection, self._backfill))
        finally:
            self._connection = None

    def _all_channels(self) -> Iterator[_Channel]:
        for of_group in self._channels.values():
            yield from of_group.values()

    def _channel(self, device: Device, group: Group) -> _Channel:
        return self._channels[group].get(device) or self._open(device, group)

    def _open(self, device: Device, group: Group) -> _Channel:
        topic = self._topics.device(device.name, group.name)
        is_steady = bool(device.periods.get(group.name) or group.on_connect)
        channel = _Channel(f"{device.name}/{group.name}", topic, is_steady, _room_for_values(group))
        self._channels[group][device] = channel
        return channel

    def _moved(self, channel: _Channel, sample: Sample) -> Sequence[int] | None:
        """The indexes of the values that changed; None if the state is due whatever changed."""
        heartbeat = self._on_change.heartbeat if self._on_change else 0
        if not channel.changes or not channel.sample or 0 < heartbeat <= abs(sample.time - channel.sample.time):
            return None
        return channel.changes.take(sample)

    def _send(self, channel: _Channel, sample: Sample, moved: Sequence[int] | None) -> None:
        state = to_json(sample.as_json(channel.values))
        connection = self._connection
        channel.sample = sample
        if self._bands:
            self._remember(channel, sample, moved)
        if connection and not connection.window.congested:
            receipt = connection.publish(channel.topic, state, retain=True)
            self._backlog.hold(receipt, channel.key, state)
            if self._point_topics:
                self._publish_points(connection, channel, sample, moved if channel.shown else None)
            channel.shown = True
        else:
            self._backlog.hold(NOT_SENT, channel.key, state)
            channel.shown = False
            self._any_unshown.set()

    def _remember(self, channel: _Channel, sample: Sample, moved: Sequence[int] | None) -> None:
        channel.sample = sample
        # A state carries every value, but point topics only those that moved: the others must go on adding up drift.
        if self._bands and (moved is None or not self._point_topics):
            channel.changes = Changes(self._bands(sample.group), sample)

    def _publish_points(
        self, connection: BrokerConnection, channel: _Channel, sample: Sample, moved: Sequence[int] | None
    ) -> None:
        wanted = None if moved is None else set(moved)
        for index, name in _point_names(sample.group):
            if wanted is None or index in wanted:
                connection.publish(f"{channel.topic}/{name}", bare(sample.values[index]), retain=channel.steady)

    def _publish_recent(self, connection: BrokerConnection) -> None:
        """Publishes as live the readings that were a moment ahead of the connection, as the first ones often are."""
        channels = {channel.key: channel for channel in self._all_channels()}
        for key, state in self._backlog.withdraw(lambda entry: entry.key in channels):
            receipt = connection.publish(channels[key].topic, state, retain=True)
            self._backlog.hold(receipt, key, state)
            channels[key].shown = not self._point_topics

    async def _catch_up(self, connection: BrokerConnection) -> None:
        """Brings the retained states up to date after a reconnect or a jam. The backlog has the readings themselves."""
        while True:
            await self._any_unshown.wait()
            self._any_unshown.clear()
            for device in list(self._site.devices.values()):
                await connection.room()
                for group in list(device.samples):
                    if not connection.has_room:
                        await connection.room()
                    if self._site.devices.get(device.name) is device:
                        sample = device.samples[group]
                        self._show(connection, self._channel(device, sample.group), sample)

    def _show(self, connection: BrokerConnection, channel: _Channel, sample: Sample) -> None:
        if not channel.shown:
            channel.shown = True
            self._remember(channel, sample, None)
            connection.publish(channel.topic, to_json(sample.as_json()), retain=True)
            if self._point_topics:
                self._publish_points(connection, channel, sample, None)

    def _backfill(self, key: str, state: bytes) -> None:
        device, _, group = key.partition("/")
        if self._connection:
            self._connection.publish(self._topics.device(device, "backfill", group), state)
