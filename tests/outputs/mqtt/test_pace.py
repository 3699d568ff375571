"""Stored messages keep to `backlog.rate`, since a broker drops what a slow subscriber cannot take."""

import time
from datetime import UTC, datetime

import pytest

from bridge.energy.ledger.facts import QUARTER, quarter_start
from bridge.model import LogKind, LogRecord
from bridge.outputs.mqtt.sparkplug.schema import Payload
from bridge.storage.history import History
from tests.outputs.mqtt.support import BASE, add_meter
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


async def test_log_records_and_quarter_hours_share_the_rate(plant, broker):
    def count():
        return sum(len(broker.subscriber.heard(f"{BASE}/m/{leaf}")) for leaf in ("log/events", "periods"))

    started = time.monotonic()
    await plant.start(mqtt=broker.config(backlog={"rate": RATE}))
    await until(lambda: count() >= 2 * EACH)
    assert time.monotonic() - started > 0.9 * 2 * EACH / RATE


async def test_sparkplug_sends_log_records_at_the_rate(plant, broker):
    def count():
        payloads = map(Payload.FromString, broker.subscriber.payloads("spBv1.0/g/DDATA/n/m"))
        return sum(metric.string_value == TEXT for payload in payloads for metric in payload.metrics)

    started = time.monotonic()
    await plant.start(mqtt=broker.config(sparkplug={"group": "g", "node": "n"}, backlog={"rate": RATE // 2}))
    await until(lambda: count() >= EACH)
    assert time.monotonic() - started > 0.9 * 2 * EACH / RATE
