"""A bridge with one simulated PM175 named `m`, and asyncua clients that send exactly the requests a test asks for."""

import contextlib
import time

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.ua_binary import struct_from_binary

from bridge.model import Quality
from tests.outputs.opcua import certificates
from tests.support.waiting import PATIENCE, unused_port

USERS = [
    {"name": "engineer", "password": "right", "allow": ["control", "reset", "setup"]},
    {"name": "operator", "password": "right", "allow": ["control"]},
    {"name": "viewer", "password": "right"},
]
STILL = dict.fromkeys(("live", "io", "energy", "status", "demand", "setup"), "1h")
"""Polled once, after which a test sets the values."""
Attribute = ua.AttributeIds


def node(name):
    return name if isinstance(name, ua.NodeId) else ua.NodeId(name, 2 if isinstance(name, str) else 0)


class Clock:
    ahead = 0.0
    time = staticmethod(time.time)

    def monotonic(self):
        return time.monotonic() + self.ahead


class Rig:
    def __init__(self, plant):
        self.plant, self.port, self.pki = plant, unused_port(), plant.folder / "certs"
        self.meter = plant.meter("pm175")
        self._peers = []
        self.clock = Clock()

    async def start(self, *, device=None, wait=True, timeout="10s", **opcua):
        device = {"allow": ["control", "reset", "setup"], "poll": STILL} | (device or {})
        self.line = await self.plant.add([self.meter], names=["m"], device=device, timeout=timeout)
        (self.pki / "own").mkdir(parents=True, exist_ok=True)
        certificates.make("server").save_key(self.pki / "own/key.pem")  # making a key each time is slow
        defaults = {"host": "127.0.0.1", "port": self.port, "security": ["none"], "anonymous": True, "users": USERS}
        self.site = await self.plant.start(wait=wait, opcua=defaults | opcua)
        return self

    @property
    def url(self):
        return f"opc.tcp://127.0.0.1:{self.port}"

    @property
    def metrics(self):
        return self.site.outputs["opcua"].output.metrics()

    def let_pass(self, seconds):
        """For sessions, subscriptions, refusals and the ends of faults only."""
        self.clock.ahead += seconds

    def trust(self, holder):
        holder.save(self.pki / "trusted" / f"{holder.thumbprint}.der")
        return holder

    def set(self, key, value):
        """Publishes a sample in which one point has this value, or this quality."""
        device, (group, name) = self.site.devices["m"], key.split(".")
        last = device.sample(group)
        values, quality = list(last.values), {point: why for point, why in last.quality.items() if point != name}
        if isinstance(value, Quality):
            value, quality[name] = None, value
        values[device.points[key].index] = value
        device.publish(last.group, tuple(values), quality)

    async def peer(self, user=None, password="right", *, holder=None, policy=None, mode=None, url=None):
        """Not connected yet. With a certificate's holder, it is encrypted."""
        client = Client(url or self.url, timeout=PATIENCE, watchdog_intervall=3600)
        if user:
            client.set_user(user)
            client.set_password(password)
        if holder:
            client.application_uri = holder.uri
            folder = self.plant.folder
            files = holder.save(folder / "client.der"), holder.save_key(folder / "client.pem")
            mode = mode or ua.MessageSecurityMode.SignAndEncrypt
            await client.set_security(policy or SecurityPolicyBasic256Sha256, *files, mode=mode)
        self._peers.append(Peer(client))
        return self._peers[-1]

    async def connect(self, *arguments, **options):
        peer = await self.peer(*arguments, **options)
        await peer.client.connect()
        return peer

    async def close(self):
        for peer in self._peers:
            with contextlib.suppress(ua.UaError, OSError):
                await peer.client.disconnect()


class Peer:
    def __init__(self, client):
        self.client = client

    @property
    def protocol(self):
        return self.client.uaclient.protocol

    async def open_channel(self):
        await self.client.connect_socket()
        await self.client.send_hello()
        await self.client.open_secure_channel()
        return self

    def vanish(self):
        self.protocol.transport.abort()

    async def ask(self, service, **parameters):
        request = getattr(ua, f"{service}Request")()
        for name, value in parameters.items():
            setattr(getattr(request, "Parameters", request), name, value)
        response = struct_from_binary(getattr(ua, f"{service}Response"), await self.protocol.send_request(request))
        return getattr(response, "Parameters", response)

    async def read(self, name, attribute=Attribute.Value, *, part=None, max_age=0):
        answer = await self.ask("Read", MaxAge=max_age, NodesToRead=[ua.ReadValueId(node(name), attribute, part)])
        return answer.Results[0]

    async def value(self, name, attribute=Attribute.Value):
        reading = await self.read(name, attribute)
        reading.StatusCode.check()
        return reading.Value.Value

    async def write(self, name, value, kind=None, attribute=Attribute.Value, part=None):
        wish = ua.WriteValue(node(name), attribute, part, ua.DataValue(ua.Variant(value, kind)))
        return (await self.ask("Write", NodesToWrite=[wish])).Results[0].name

    async def call(self, owner, method, *arguments):
        wish = ua.CallMethodRequest(node(owner), node(method), [ua.Variant(argument) for argument in arguments])
        return (await self.ask("Call", MethodsToCall=[wish])).Results[0].StatusCode.name

    async def subscribe(self, **parameters):
        defaults = {"RequestedPublishingInterval": 50, "RequestedLifetimeCount": 9999, "RequestedMaxKeepAliveCount": 1}
        revised = await self.ask("CreateSubscription", **defaults | {"PublishingEnabled": True} | parameters)
        return Subscription(self, revised)


class Subscription:
    """Its keep-alive comes at once, so asking for notifications never waits for any."""

    def __init__(self, peer, revised):
        self.peer, self.id, self.revised = peer, revised.SubscriptionId, revised

    async def ask(self, service, **parameters):
        return await self.peer.ask(service, SubscriptionId=self.id, **parameters)

    async def monitor(self, *names, attribute=Attribute.Value, part=None, **parameters):
        """Handles count from 0. Returns the result for the last name."""
        wishes = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(node(name), attribute, part),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(
                    **{"ClientHandle": handle, "QueueSize": 100, "DiscardOldest": True} | parameters
                ),
            )
            for handle, name in enumerate(names)
        ]
        return (await self.ask("CreateMonitoredItems", ItemsToCreate=wishes)).Results[-1]

    async def notifications(self):
        """All that wait, up to the next keep-alive."""
        found = []
        while data := (await self.peer.ask("Publish")).NotificationMessage.NotificationData:
            found += data
        return found

    async def changes(self):
        return [item.Value for data in await self.notifications() for item in data.MonitoredItems]

    async def values(self):
        return [change.Value.Value for change in await self.changes()]


def event_filter(*paths, where=()):
    """The empty path stands for the ConditionId."""
    return ua.EventFilter([event_field(path) for path in paths], ua.ContentFilter(list(where)))


def event_field(path):
    names = [ua.QualifiedName(name) for name in path.split("/") if name]
    return ua.SimpleAttributeOperand(
        node(ua.ObjectIds.BaseEventType), names, Attribute.Value if names else Attribute.NodeId
    )
