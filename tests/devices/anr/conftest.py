from dataclasses import dataclass

import pytest

from bridge.devices.anr import adapter, archives
from bridge.runtime.polling.poller import Poller
from bridge.simulator.anr import AnrLan
from bridge.simulator.line import SimulatedLine
from tests.support.plant import EVERY_WRITE, Plant

DEVICE = "anr_lan"


@dataclass
class Bench:
    """A simulated ANR-LAN and a bridge that talks to it only when asked."""

    plant: Plant
    meter: AnrLan
    line: SimulatedLine

    async def start(self, **sections):
        await self.plant.stop()
        await self.plant.start(passive=True, **sections)

    async def sample(self, group):
        if self.plant.site is None:
            await self.start()
        return (await self.plant.site.read(DEVICE, group)).state()

    async def read(self, group):
        return (await self.sample(group)).values

    async def write(self, point, value):
        await self.sample("identity")
        return await self.plant.write(DEVICE, point, value)


@pytest.fixture
def bench_for(plant):
    async def bench_for(**options):
        meter = plant.meter("anr-lan", **options)
        line = await plant.add([meter], device={"allow": EVERY_WRITE, "drain_logs": True}, timeout="5s")
        return Bench(plant, meter, line)

    return bench_for


@pytest.fixture
async def bench(bench_for):
    return await bench_for()


@pytest.fixture
def instant_restarts(monkeypatch):
    """For tests that are not about waiting out a restart."""
    monkeypatch.setattr(AnrLan, "fall_silent", lambda meter, seconds: None)
    monkeypatch.setattr(Poller, "keep_quiet", lambda poller, seconds: None)
    monkeypatch.setattr(adapter, "RESTART_SECONDS", 0)
    monkeypatch.setattr(archives.EnergyReader, "pause", 0)
