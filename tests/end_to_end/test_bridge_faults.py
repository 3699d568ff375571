"""Faults around the bridge: its own exceptions, reloads, clocks and disks."""

import asyncio
import resource
import signal
import sqlite3
import time
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from asyncua import Client

from bridge.model import LogKind
from bridge.runtime.clock import SteadyClock
from bridge.runtime.listeners import Listener
from bridge.simulator.load import Load, ManualClock
from tests.end_to_end.links import COUNTER, PROTOCOLS, Rig, on
from tests.outputs.mqtt.relay import Relay
from tests.support.broker import Broker
from tests.support.waiting import until, unused_port

LIVE = "meterbridge/main/pm175/live"
BACKFILL = "meterbridge/main/pm175/backfill/live"
FAST = {"poll": {"live": "100ms"}, "allow": ["control", "reset", "setup"]}


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


async def next_state(broker, topic=LIVE, accept=lambda message: message.json["values"]["frequency"]):
    return await asyncio.to_thread(broker.subscriber.next, topic, accept)


def fail_once(monkeypatch, owner, name):
    """In a method of the class, or of that one instance."""
    kind = owner if isinstance(owner, type) else type(owner)
    real = getattr(kind, name)

    def broken(self, *arguments, **options):
        if owner is not kind and owner is not self:
            return real(self, *arguments, **options)
        monkeypatch.setattr(kind, name, real)
        raise ZeroDivisionError("planted")

    monkeypatch.setattr(kind, name, broken)


@on(PROTOCOLS)
async def test_14_a_poller_that_raises_is_logged_and_restarted(plant, link, monkeypatch, caplog):
    await plant.add([plant.meter("pm175")], device=FAST)
    rig = await Rig.polling(plant, link)
    fail_once(monkeypatch, plant.site.equipment.pollers["m1"].poll("live").reader, "decode")
    await until(lambda: "ZeroDivisionError: planted" in caplog.text, "the traceback in the log")
    await plant.heard.next("m1", "live")
    rig.assert_only_true_values()
    assert plant.heard.availability["pm175"] == [True]


async def test_14_an_output_that_raises_is_logged_and_restarted(plant, broker, monkeypatch, caplog):
    from bridge.outputs.mqtt import OUTPUT

    class Clumsy(Listener):
        def on_sample(self, device, sample):
            raise KeyError("every time")

    await plant.add([plant.meter("pm175")], device=FAST)
    fail_once(monkeypatch, OUTPUT, "run")
    site = await plant.start(mqtt=broker.config())
    site.subscribe(Clumsy())
    for _ in range(3):
        await plant.heard.next("pm175", "live")
        await next_state(broker)
    assert caplog.text.count("ZeroDivisionError: planted") == 1
    assert caplog.text.count("KeyError: 'every time'") == 1


async def test_15_sessions_and_backlog_survive_reloads_and_a_broken_file(plant, broker):
    line, port = await plant.add([plant.meter("pm175")], device=FAST, timeout="10s"), unused_port()
    async with Relay(broker.port) as relay:
        opcua = {"host": "127.0.0.1", "port": port, "security": ["none"], "anonymous": True}
        bridge = await plant.run(mqtt=broker.config(port=relay.port), opcua=opcua)
        await next_state(broker)
        async with await until(partial(opcua_client, port), "the OPC UA server") as client:
            bridge.send(signal.SIGHUP)
            await bridge.says("reloaded")
            await next_state(broker)
            assert len(relay.sent) == 1
            relay.refusing = True
            relay.cut()
            cut_at = time.time()
            await until(lambda: stored_readings(plant) >= 20, "a backlog")
            plant.file.write_text("lines: [")
            broken_at = time.time()
            bridge.send(signal.SIGHUP)
            await bridge.says("meterbridge.yaml:")
            relay.refusing = False
            await next_state(broker)
            assert await client.get_node("ns=2;s=pm175.live.frequency").read_value() == 49.98

        def from_the_outage(message):
            return cut_at < datetime.fromisoformat(message.json["time"]).timestamp() < broken_at

        await asyncio.to_thread(broker.subscriber.wait, BACKFILL, from_the_outage)
        assert line.connections == 1
        assert await bridge.stop() == 0


def stored_readings(plant):
    """Those of the last moments are not among them, and would go out as live ones if the broker were back."""
    place = f"file:{plant.folder}/data/outbox.db?mode=ro"
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(place, uri=True)) as outbox:
        return outbox.execute("SELECT total(count) FROM batches").fetchone()[0]
    return 0


async def opcua_client(port):
    try:
        (await asyncio.open_connection("127.0.0.1", port))[1].close()
    except OSError:
        return None
    return Client(f"opc.tcp://127.0.0.1:{port}", timeout=30, watchdog_intervall=30)


@pytest.mark.parametrize("change", ["2026-03-29T01:00Z", "2026-10-25T01:00Z"], ids=["starts", "ends"])
@pytest.mark.parametrize(("model", "log"), [("pm175", "data_1"), ("pm172", "data_1"), ("anr-lan", "energy")])
async def test_19_records_stay_unique_and_ordered_when_daylight_saving(plant, model, log, change):
    quarters = 4 if model == "anr-lan" else 16  # it restarts for each record that is taken from it
    start = datetime.fromisoformat(change).timestamp() - 450 * quarters + 60
    meter = plant.meter(model, load=Load.fixed(clock=ManualClock(start)), timezone=ZoneInfo("Europe/Rome"))
    meter.restart_time = 0
    await plant.add([meter], device={**FAST, "drain_logs": model == "anr-lan"})
    site = await plant.start(passive=True, timezone="Europe/Rome")
    for _ in range(quarters):
        meter.load.clock.advance(900)
        meter.refresh()
    await site.fetch_log(meter.name, log)
    records = await site.history.records(meter.name, log, kinds=[LogKind.DATA])
    expected = [datetime.fromtimestamp(start - 60 + 900 * n, UTC) for n in range(1, quarters + 1)]
    assert [stored.record.time for stored in records] == expected


@pytest.mark.parametrize("step", [-3600, 3600])
async def test_19_a_stepped_host_clock_leaves_times_ordered_and_polling_alone(plant, step, monkeypatch):
    error = [0]
    monkeypatch.setattr(
        "bridge.runtime.equipment.SteadyClock", partial(SteadyClock, wall=lambda: time.time() + error[0])
    )
    await plant.add([plant.meter("pm175")], device=FAST)
    await plant.start()
    samples = plant.heard.samples["pm175", "live"]
    error[0], before, since = step, len(samples), time.monotonic()
    await until(lambda: len(samples) >= before + 5, "polls after the step")
    assert len(samples) - before <= (time.monotonic() - since) / 0.1 + 2
    assert all(earlier.time < later.time for earlier, later in pairwise(samples))


async def test_22_damaged_databases_are_set_aside_and_live_data_goes_on(plant, broker, caplog):
    meter = plant.meter("pm175")
    meter.recorder.log_event(0x6308)
    await plant.add([meter], device={**FAST, "logs": ["events"]})
    folder, files = plant.folder / "data", ("audit.db", "history.db", "mqtt.db", "totals.db")
    folder.mkdir()
    for name in files:
        (folder / name).write_bytes(name.encode() * 1000)
    await plant.start(mqtt=broker.config())
    await next_state(broker)
    assert (await plant.write("pm175", COUNTER, 7)).ok
    await asyncio.to_thread(broker.subscriber.wait, "meterbridge/main/pm175/log/events")
    for name in files:
        assert [path.read_bytes() for path in folder.glob(f"{name}.damaged-*")] == [name.encode() * 1000]
        assert f"{name} is damaged" in caplog.text


async def test_22_a_full_disk_is_reported_and_live_data_goes_on(plant, broker):
    meter = plant.meter("pm175")
    await plant.add([meter], device={**FAST, "logs": ["events"], "log_period": "200ms"})
    async with Relay(broker.port) as relay:
        bridge = await plant.run(mqtt=broker.config(port=relay.port))
        await next_state(broker)
        room = resource.prlimit(bridge.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(bridge.pid, resource.RLIMIT_FSIZE, (8192, room[1]))  # its log fits, no database does
        relay.refusing = True
        relay.cut()
        meter.recorder.log_event(0x6308)
        await bridge.says("history.db cannot be used")
        await bridge.says("outbox.db cannot be used")
        relay.refusing = False
        await next_state(broker)
        resource.prlimit(bridge.pid, resource.RLIMIT_FSIZE, room)
        await asyncio.to_thread(broker.subscriber.wait, "meterbridge/main/pm175/log/events")
        assert await bridge.stop() == 0
    assert "Traceback" not in bridge.stderr
