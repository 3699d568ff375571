"""Stored messages keep to `backlog.rate`, since a broker drops what a slow subscriber cannot take."""

import time
from datetime import UTC, datetime

import pytest

from bridge.energy.ledger.facts import QUARTER, quarter_start
from bridge.model import LogKind, LogRecord
from bridge.outputs.mqtt.sparkplug.schema import Payload
from bridge.storage.history import History
from tests.outputs.mqtt.support import BASE, add_meter, mark
from tests.support.ledger import store_readings
from tests.support.storage import data_folder
from tests.support.waiting import until

EACH = 40
RATE = 40
TEXT = "a stored event"


@pytest.fixture(autouse=True)
async def stored_records_and_quarter_hours(plant):
    await add_meter(plant, logs=["events"])
    data = plant.folder / "data"
    end = quarter_start(round(time.time() * 1000))
    await store_readings(data, "m", active_import=[(end - (EACH - n) * QUARTER, n) for n in range(EACH + 1)])
    history = History(data_folder(data))
    records = [LogRecord(LogKind.EVENT, n, datetime(2026, 7, 1, tzinfo=UTC), TEXT) for n in range(EACH)]
    await history.append("m", "events", records, {})
    await history.database.close()


def on_json_topics(broker):
    return sum(len(broker.subscriber.heard(f"{BASE}/m/{leaf}")) for leaf in ("log/events", "periods"))


def on_sparkplug(broker):
    payloads = map(Payload.FromString, broker.subscriber.payloads("spBv1.0/g/DDATA/n/m"))
    return sum(metric.string_value == TEXT for payload in payloads for metric in payload.metrics)


async def test_log_records_and_quarter_hours_share_the_rate_also_with_sparkplug(plant, broker):
    started = time.monotonic()
    await plant.start(mqtt=broker.config(sparkplug={"group": "g", "node": "n"}, backlog={"rate": RATE}))
    await until(lambda: on_json_topics(broker) >= 2 * EACH and on_sparkplug(broker) >= EACH)
    assert time.monotonic() - started > 0.9 * 3 * EACH / RATE


@pytest.mark.parametrize(("leaf", "name"), [("log/events", "sequence"), ("periods", "start")])
async def test_at_a_low_rate_a_short_run_keeps_its_progress(plant, broker, leaf, name):
    def sent(since=0):
        return {row[name] for row in broker.subscriber.json(f"{BASE}/m/{leaf}", since)}

    await plant.start(mqtt=broker.config(backlog={"rate": 4}))
    await until(lambda: len(sent()) > 4)
    await plant.stop()
    since = mark(broker)
    await plant.start(mqtt=broker.config())
    await until(lambda: len(sent()) >= EACH)
    assert min(sent()) not in sent(since)
