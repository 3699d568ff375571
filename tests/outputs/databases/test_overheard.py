"""`every` on a line that another master polls."""

import asyncio

import pytest

from bridge.outputs.delivery.batches import BatchSender
from tests.runtime.test_listening import VOLTAGE, on_a_bus


@pytest.mark.parametrize(("poll", "every"), [("1s", 2), ("1s", 10), ("on_demand", 10)])
def test_every_thins_an_overheard_group(tmp_path, caplog, monkeypatch, poll, every):
    entries = []
    monkeypatch.setattr(BatchSender, "run", lambda _: asyncio.Event().wait())  # it connects to nothing
    monkeypatch.setattr(BatchSender, "add", lambda _, *entry: entries.append(entry))

    async def test(bus):
        influxdb = {"url": "http://127.0.0.1", "every": every, "groups": ["live"]}
        with bus.wall_clock_from(1_800_000_000):
            async with bus.running(poll={"live": poll}, known_setup={"ct_ratio": 1}, more={"influxdb": influxdb}):
                await bus.rounds(20, VOLTAGE, period=1.01)
                entries.clear()
                await bus.rounds(40, VOLTAGE, period=1.01)
                assert 0 < len(entries) <= 40 // every

    on_a_bus(test)(tmp_path, caplog)
