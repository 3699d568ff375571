"""The statements of Sparkplug B 3.0 on an edge node's messages, held over an eventful life, and a second decoder.

Those on connecting, commands and the primary host are in test_sparkplug.py.
"""

import asyncio
import itertools
import json
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from bridge.outputs.mqtt.sparkplug import node, node_session
from bridge.outputs.mqtt.sparkplug.schema import Payload
from tests.outputs.mqtt.support import BASE, add_meter, heard, mark, polls, set_frequency
from tests.outputs.mqtt.test_sparkplug import (
    DBIRTH,
    DDATA,
    DDEATH,
    NBIRTH,
    NCMD,
    NDEATH,
    REBIRTH,
    STATE,
    everything_sent,
    send,
    start,
)
from tests.support.broker import Broker
from tests.support.waiting import until

PYSPARKPLUG = Path(__file__).parents[3] / ".venv-pysparkplug/bin/python"


class Monitor:
    """A host that is as strict as the statements. Each check bears the id of its statement, less `tck-id-`."""

    def __init__(self):
        self.checked = Counter()
        self.seq = self.bd_seq = None
        self.living, self.died_at = {}, {}

    def hold(self, statement, condition):
        self.checked[statement] += 1
        assert condition, statement

    def hear(self, message):
        _, _, kind, _, *device = message.topic.split("/")
        payload = Payload.FromString(message.payload)
        if kind != "NDEATH":
            self.hold(f"topics-{kind.lower()}-mqtt", (message.qos, message.retained) == (0, False))
            self.hold(f"topics-{kind.lower()}-timestamp", payload.HasField("timestamp"))
            self.seq = 0 if kind == "NBIRTH" else (self.seq + 1) % 256
            self.hold("payloads-sequence-num-incrementing", payload.HasField("seq") and payload.seq == self.seq)
        getattr(self, kind.lower())(payload, message, *device)

    def nbirth(self, payload, _):
        metrics = {metric.name: metric for metric in payload.metrics}
        rebirth, self.bd_seq = metrics["Node Control/Rebirth"], metrics["bdSeq"].long_value
        self.hold("payloads-nbirth-bdseq", metrics["bdSeq"].datatype == 4)
        self.hold("payloads-nbirth-rebirth-req", (rebirth.datatype, rebirth.boolean_value) == (11, False))
        self.hold("operational-behavior-data-commands-rebirth-name-aliases", not rebirth.HasField("alias"))
        self.birth(payload)
        self.living = {}

    def ndeath(self, payload, message):
        self.hold("payloads-ndeath-seq", not payload.HasField("seq"))
        self.hold("payloads-ndeath-will-message-qos", (message.qos, message.retained) == (1, False))
        self.hold(
            "payloads-ndeath-bdseq", [(m.name, m.long_value) for m in payload.metrics] == [("bdSeq", self.bd_seq)]
        )
        self.seq, self.living = None, {}

    def dbirth(self, payload, _, device):
        self.hold("topic-structure-namespace-unique-device-id", device not in self.living)
        assert payload.timestamp > self.died_at.get(device, 0)
        self.birth(payload)
        self.living[device] = payload
        self.hold("payloads-alias-birth-requirement", len({m.HasField("alias") for m in payload.metrics}) == 1)
        aliases = [m.alias for birth in self.living.values() for m in birth.metrics if m.HasField("alias")]
        self.hold("payloads-alias-uniqueness", len(aliases) == len(set(aliases)))

    def birth(self, payload):
        names = [metric.name.lower() for metric in payload.metrics]
        self.hold("case-sensitivity-metric-names", len(names) == len(set(names)))
        for metric in payload.metrics:
            self.hold("payloads-name-requirement", metric.name)
            self.hold("payloads-metric-datatype-req", metric.datatype)
            self.hold("operational-behavior-data-publish-dbirth-order", metric.timestamp == payload.timestamp)
            self.hold(
                "operational-behavior-data-publish-dbirth-values", metric.is_null != bool(metric.WhichOneof("value"))
            )
            properties = dict(zip(metric.properties.keys, metric.properties.values, strict=True))
            self.hold("payloads-metric-propertyvalue-type-req", all(value.type for value in properties.values()))
            if quality := properties.get("Quality"):
                self.hold("payloads-propertyset-quality-value-type", quality.type == 3)
                self.hold("payloads-propertyset-quality-value-value", quality.int_value in (0, 192, 500))

    def ddata(self, payload, _, device):
        self.hold("payloads-ddata-order", device in self.living)
        birth = self.living[device]
        born = {(m.alias if m.HasField("alias") else m.name): m.datatype for m in birth.metrics}
        for metric in payload.metrics:
            self.hold("payloads-alias-data-cmd-requirement", metric.HasField("alias") != metric.HasField("name"))
            self.hold("topics-dbirth-metric-reqs", born[metric.name or metric.alias] == metric.datatype)
            self.hold("payloads-name-birth-data-requirement", metric.HasField("timestamp"))
            assert metric.is_historical or metric.timestamp >= birth.timestamp
        times = [metric.timestamp for metric in payload.metrics]
        self.hold("operational-behavior-data-publish-dbirth-order", times == sorted(times))

    def ddeath(self, payload, _, device):
        self.hold("operational-behavior-device-ddeath", self.living.pop(device, None))
        self.died_at[device] = payload.timestamp


@pytest.mark.parametrize("aliases", [True, False])
async def test_every_message_of_an_eventful_life_keeps_the_statements(plant, broker, relay, aliases, monkeypatch):
    ticks, clock = itertools.count(), node_session.now
    monkeypatch.setattr(node_session, "now", lambda: clock() + next(ticks))  # no two readings of it agree
    meter = await add_meter(plant, poll={"live": "50ms", "setup": "100ms"})
    await start(plant, broker, {"aliases": aliases}, port=relay.port, json=False)

    async def expect(topic, cause):
        since = mark(broker)
        await asyncio.to_thread(cause)
        await heard(broker, topic, since=since)

    await expect(DDATA, lambda: set_frequency(meter, 50.2))
    await expect(DBIRTH, lambda: meter.write(2306, [400]))
    await expect(DDEATH, lambda: setattr(meter, "powered", False))
    await expect(DBIRTH, lambda: setattr(meter, "powered", True))
    since = mark(broker)
    await send(broker, NCMD, REBIRTH)
    await heard(broker, DBIRTH, since=since)
    since = mark(broker)
    relay.cut()
    set_frequency(meter, 49.7)
    await heard(broker, DBIRTH, since=since)
    since = mark(broker)
    await plant.stop()
    await heard(broker, NDEATH, since=since)
    monitor = Monitor()
    for message in everything_sent(broker):
        monitor.hear(message)
    assert len(monitor.checked) >= 30
    assert not broker.subscriber.heard(f"{BASE}/#")


@pytest.mark.skipif(not PYSPARKPLUG.exists(), reason="needs .venv-pysparkplug, which `make test` creates")
@pytest.mark.parametrize("options", [{}, {"aliases": False, "data_types": False}])
async def test_pysparkplug_decodes_births_and_data(plant, broker, options):
    meter = await add_meter(plant, poll={"live": "50ms", "harmonics": "1s"})
    await start(plant, broker, options)
    set_frequency(meter, 50.2)
    await heard(broker, DDATA)
    sent = [(m.topic.split("/")[2], m.topic.split("/")[-1], m.payload.hex()) for m in everything_sent(broker)]
    command = [PYSPARKPLUG, Path(__file__).parents[2] / "peers/pysparkplug_decode.py"]
    done = await asyncio.to_thread(subprocess.run, command, input=json.dumps(sent), text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    _, birth, *data = json.loads(done.stdout)
    born = {metric["name"]: metric for metric in birth}
    assert (born["live/frequency"]["value"], born["harmonics/voltage_l1"]["value"][0]) == (49.98, 100)
    assert 50.2 in [metric["value"] for metrics in data for metric in metrics]


async def test_a_dead_meter_is_never_born(plant, broker):
    meter = await add_meter(plant, poll={"live": "50ms", "diagnostics": "100ms"})
    meter.powered = False
    await plant.start(wait=False, mqtt=broker.config(sparkplug={"group": "g", "node": "n"}))
    await until(lambda: len(plant.heard.samples["m", "diagnostics"]) > 20, "time for the backlog")
    assert [message.topic for message in everything_sent(broker)] == [NBIRTH]


async def test_a_birth_that_is_too_large_is_a_fault_and_leaves_no_gap_in_the_sequence(plant, broker):
    await add_meter(plant)
    await add_meter(plant, "small", points=["live.frequency"], poll={})
    await start(plant, broker, wait_for="spBv1.0/g/DBIRTH/n/small", max_message_size="10kB", json=False)
    await until(lambda: f"{DBIRTH} is held back" in str(plant.site.faults.as_json()), "the fault")
    await polls(plant, 3)
    monitor = Monitor()
    for message in everything_sent(broker):
        monitor.hear(message)
    assert list(monitor.living) == ["small"]


async def test_next_server_and_an_absent_host_lead_to_the_next_broker(plant, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(node, "HOST_WAIT", 0.3)
    online = {"online": True, "timestamp": 1}
    await add_meter(plant)
    with Broker(tmp_path) as second:
        second.subscriber.publish(STATE, online, retain=True)
        fallback = [{"host": "127.0.0.1", "port": second.port}]
        await start(plant, broker, {"primary_host": "scada"}, wait_for=None, fallback=fallback)
        assert b"Node Control/Next Server" in (await heard(second, NBIRTH)).payload
        broker.subscriber.publish(STATE, online, retain=True)
        await send(second, NCMD, {"name": "Node Control/Next Server", "type": "Boolean", "value": True})
        await heard(second, NDEATH)
        await heard(broker, DBIRTH)
