"""What the tests of a whole bridge share."""

import asyncio
from dataclasses import replace

from bridge.config.mqtt import MqttConfig
from bridge.outputs.mqtt.limits import BrokerLimits
from tests.support.waiting import until

BASE = "meterbridge/main"
FAST = {"live": "50ms", "io": "100ms"}


def limits(**options):
    return BrokerLimits(MqttConfig(host="127.0.0.1", **options))


async def add_meter(plant, name="m", model="pm175", **device):
    meter = plant.meter(model)
    await plant.add([meter], names=[name], device={"poll": FAST, **device}, timeout="300ms")
    return meter


def set_frequency(meter, hertz):
    meter.load.circuit = replace(meter.load.circuit, frequency=hertz)


async def heard(broker, topic, accept=lambda message: True, since=0):
    """The first message on the topic that `accept` takes."""
    return await until(lambda: next(filter(accept, broker.subscriber.heard(topic, since)), None), topic)


async def latest_is(broker, topic, payload):
    await until(lambda: broker.subscriber.payloads(topic)[-1:] == [payload], f"{payload} on {topic}")


def mark(broker):
    """For `since`."""
    return len(broker.subscriber.messages)


async def retained(broker):
    return await asyncio.to_thread(broker.retained)


async def polls(plant, count, device="m"):
    """Lets that many more polls of `live` go by."""
    for _ in range(count):
        await plant.heard.next(device, "live", lambda sample: True)
