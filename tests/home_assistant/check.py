"""The demo's five meters in a real Home Assistant, through a real mosquitto: `make test-home-assistant`."""

import asyncio
import json
import os
from pathlib import Path

import pytest

from bridge.simulator.catalogue import MODELS
from tests.support.broker import MOSQUITTO, Broker
from tests.support.plant import EVERY_WRITE
from tests.support.waiting import until

pytestmark = pytest.mark.timeout(600)


class HomeAssistant:
    def __init__(self, process):
        self._process = process
        self.entities, self.devices, self.log = {}, {}, []

    async def ask(self, **request):
        self._process.stdin.write(json.dumps(request).encode() + b"\n")
        answer = json.loads(await self._process.stdout.readline())
        self.entities, self.devices, self.log = answer["entities"], answer["devices"], answer["log"]

    def entity(self, point):
        return self.entities.get("meterbridge:demo:" + point.replace(".", ":", 1), {})

    def enabled(self, device):
        return [entity for key, entity in self.entities.items() if f":{device}:" in key and entity["enabled"]]

    async def until(self, condition, what):
        async def holds():
            await asyncio.sleep(0.2)
            await self.ask()
            return condition()

        try:
            await until(holds, what)
        except AssertionError as error:
            error.add_note("\n".join(self.log[:20]))
            raise

    async def shows(self, point, state):
        await self.until(lambda: self.entity(point).get("state") == state, f"{point} to be {state}")

    async def call(self, service, point, **data):
        await self.ask(service=service, data={"entity_id": self.entity(point)["entity_id"], **data})


@pytest.fixture
def broker(tmp_path):
    assert MOSQUITTO, "needs the system package mosquitto"
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
async def home(tmp_path, broker):
    command = os.environ["HOME_ASSISTANT_PYTHON"], "-I", Path(__file__).with_name("instance.py"), tmp_path, broker.port
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*map(str, command), stdin=pipe, stdout=pipe, limit=2**26)
    yield HomeAssistant(process)
    process.kill()
    await process.wait()


async def start(plant, broker, models, allow, **mqtt):
    meters = {model.replace("-", "_"): plant.meter(model) for model in models}
    for name, meter in meters.items():
        logs = {"logs": ["power_quality"], "log_period": "1s"} if name == "pm175" else {}
        await plant.add([meter], device={"allow": allow, **logs})
    await plant.start(name="demo", mqtt=broker.config(allow=allow, home_assistant={"version": "2025.4"}, **mqtt))
    return meters


def announced(broker):
    messages = broker.subscriber.json("homeassistant/device/#")
    entities = [entity for one in messages for entity in (one.get("cmps") or one["components"]).values()]
    return {entity.get("uniq_id") or entity["unique_id"] for entity in entities}


async def test_five_meters(plant, broker, home):
    meters = await start(plant, broker, MODELS, ["control"])
    for name, meter in meters.items():
        await home.shows(f"{name}.live.frequency", "49.98")
        await home.until(lambda name=name: all(e["state"] != "unavailable" for e in home.enabled(name)), name)
        voltage, energy = home.entity(f"{name}.live.voltage_l1_n"), home.entity(f"{name}.energy.active_import")
        assert float(voltage["state"]) == pytest.approx(meter.load.circuit.voltages[0], abs=1)
        assert (voltage["unit_of_measurement"], voltage["device_class"]) == ("V", "voltage")
        assert [energy[key] for key in ("unit_of_measurement", "device_class", "state_class")] == [
            "kWh",
            "energy",
            "total_increasing",
        ]
        assert float(energy["state"]) == plant.site.device(name).sample("energy").value("active_import")
        assert 25 <= len(home.enabled(name)) <= 45
    assert home.devices["pm175"][:3] == ["SATEC", "PM175", "700001"]

    await home.call("switch.turn_on", "pm175.io.relay_1")
    await home.shows("pm175.io.relay_1", "on")
    assert meters["pm175"].writes.count((44046, (1,))) == 1
    await home.call("select.select_option", "c191hm.io.relay_2_mode", option="on")
    await home.shows("c191hm.io.relay_2", "on")

    meters["pm175"].dip()
    await home.until(lambda: "dip" in home.entity("pm175.log.power_quality").get("text", "").lower(), "the dip")

    meters["pm172"].powered = False
    await home.shows("pm172.energy.active_import", "unavailable")
    assert home.entity("em133.live.frequency")["state"] == "49.98"

    await plant.stop()
    await home.shows("em133.live.frequency", "unavailable")
    assert not home.log, "\n".join(home.log)


@pytest.mark.parametrize("size", [None, "64kB", "8kB"], ids=["whole", "abbreviated", "in many parts"])
async def test_every_entity_loads_and_what_is_removed_disappears(plant, broker, home, size):
    await start(plant, broker, MODELS, EVERY_WRITE, max_message_size=size)
    await home.until(lambda: len(home.devices) == len(MODELS) and home.enabled("anr_lan"), "every meter")
    await home.shows("pm175.live.frequency", "49.98")
    await home.until(lambda: home.entities.keys() == announced(broker), "every entity")
    await home.ask(enable_all=True)
    await home.until(lambda: all(e["state"] not in (None, "unavailable") for e in home.entities.values()), "all states")
    await home.call("number.set_value", "pm175.setup.ct_primary", value=300)
    await home.shows("pm175.setup.ct_primary", "300")

    await home.call("select.select_option", "c191hm.setup.wiring", option="3OP2")
    await home.until(lambda: not home.entity("c191hm.live.voltage_l1_n"), "the phase voltage to go")

    await plant.stop()
    gone = plant.settings["lines"].pop()["devices"][0]["name"]
    plant.settings["mqtt"]["allow"] = []
    await plant.start()
    await home.until(lambda: gone not in home.devices, "the removed meter to go")
    await home.until(lambda: home.entity("pm175.io.relay_1").get("entity_id", "").startswith("binary_"), "no switch")
    assert not home.log, "\n".join(home.log)
