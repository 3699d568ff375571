"""The route behind the view Points."""

import pytest

from tests.cli.test_register_lists import add_listed
from tests.runtime.test_list_doubts import WHOLE, low_word_first
from tests.support.registers import Registers
from tests.support.waiting import unused_port


async def found(web, query):
    return (await web.json("/api/page/search", q=query))["results"]


def key_of(point):
    return f"{point['device']}.{point['group']}.{point['name']}"


@pytest.fixture
async def two_meters(plant, web):
    await plant.add([plant.meter("pm175", 1), plant.meter("pm175", 2)], "modbus-rtu", names=["main_2", "main"])
    plant.settings["lines"][0]["devices"][1]["allow"] = ["control", "reset"]
    plant.settings["name"] = "plant_a"


async def test_an_exact_name_node_id_or_topic_ranks_first(plant, web, two_meters):
    await web.start()
    firsts = {
        "main.live.active_power_l1": "main.live.active_power_l1",
        "ns=2;s=main.live.power_factor": "main.live.power_factor",
        " ns=2;s=main.minimum.frequency ": "main.minimum.frequency",
        "ns=2;s=main.actions.reset_energy()": "main.actions.reset_energy",
        "meterbridge/plant_a/main/io/relay_1/set": "main.io.relay_1",
        "meterbridge/plant_a/main_2/energy": "main_2.energy.active_import",
        "apparent_power": "main_2.live.apparent_power",
        "main Neutral current": "main.live.current_n",
    }
    for query, first in firsts.items():
        assert key_of((await found(web, query))[0]) == first
    assert {point["group"] for point in (await found(web, "meterbridge/plant_a/main/io/get"))[:3]} == {"io"}
    assert not any("reactive" in point["name"] for point in (await found(web, "main active power"))[:6])
    assert await found(web, "(nothing[") == []
    everything = await web.json("/api/page/search")
    assert (len(everything["results"]), everything["more"]) == (50, True)


async def test_kwh_finds_the_totals_of_every_meter_first(plant, web, two_meters):
    plant.settings["lines"][0]["devices"][1]["points"] = ["live.*", "energy.active_import"]
    await web.start()
    assert [key_of(point) for point in (await found(web, "kWh"))[:3]] == [
        "main_2.energy.active_import",
        "main_2.energy.active_export",
        "main.energy.active_import",
    ]


async def test_without_an_output_there_is_no_address_and_the_answer_says_why(web, two_meters):
    await web.start()
    answer = await web.json("/api/page/search", q="main.io.relay_1")
    relay = answer["results"][0]
    assert (relay["node_id"], relay["topic"], relay["command_topic"]) == (None, None, None)
    assert ["`opcua`" in answer["notes"][0], "`mqtt`" in answer["notes"][1]] == [True, True]


async def test_only_addresses_that_work_are_offered(plant, web, two_meters):
    mqtt = {"host": "127.0.0.1", "port": unused_port(), "allow": ["control"]}
    opcua = {"host": "127.0.0.1", "port": unused_port(), "security": ["none"], "anonymous": True}
    plant.settings |= {"mqtt": mqtt, "opcua": opcua}
    await web.start()

    async def first(query):
        return (await found(web, query))[0]

    relay = await first("main.io.relay_1")
    assert relay["node_id"] == "ns=2;s=main.io.relay_1"
    assert relay["topic"] == "meterbridge/plant_a/main/io"
    assert relay["command_topic"] == "meterbridge/plant_a/main/io/relay_1/set"
    assert relay["remarks"] == ["To write it over OPC UA, one of `opcua.users` needs `control` in `allow`."]

    locked = await first("main_2.io.relay_1")
    assert locked["command_topic"] is None
    assert locked["remarks"] == ["To write it, the meter needs `control` in its `allow`."]

    reset = await first("main.actions.reset_energy")
    assert (reset["node_id"], reset["topic"], reset["command_topic"]) == (None, None, None)
    assert "`mqtt.allow` needs `reset`" in reset["remarks"][1]

    lowest = await first("main.minimum.frequency")
    assert lowest["request_topic"] == "meterbridge/plant_a/main/minimum/get"
    assert lowest["remarks"][0].startswith("On demand")
    for steady in ("main.live.frequency", "main.identity.serial_number"):
        assert (await first(steady))["remarks"] == []


async def test_sparkplug_alone_has_no_topics(plant, web, two_meters):
    plant.settings["mqtt"] = {"host": "127.0.0.1", "port": unused_port(), "json": False, "sparkplug": {"group": "g"}}
    await web.start()
    answer = await web.json("/api/page/search", q="main.live.frequency")
    assert answer["results"][0]["topic"] is None
    assert "`mqtt.json` is off" in answer["notes"][1]


async def set_topic_and_remarks(plant, web, key):
    plant.settings["mqtt"] = {"host": "127.0.0.1", "port": unused_port(), "allow": ["control"]}
    await web.start()
    point = (await found(web, f"m.{key}"))[0]
    return point["command_topic"], " ".join(point["remarks"])


async def test_a_point_in_doubt_has_no_set_topic(plant, web):
    await add_listed(plant, low_word_first(2297), WHOLE, allow=["control"])
    topic, remarks = await set_topic_and_remarks(plant, web, "io.limit")
    assert topic is None
    assert "while it is in doubt" in remarks


@pytest.mark.parametrize("is_reversed", [False, True])
async def test_a_point_that_reversed_turns_round_has_no_set_topic(plant, web, is_reversed):
    rows = "name,address,type,unit,group,access\nLimit,0,i16,W,live,rw\n"
    await add_listed(plant, Registers().put(0, ">h", 5), rows, allow=["control"], reversed=is_reversed)
    topic, remarks = await set_topic_and_remarks(plant, web, "live.limit")
    assert (topic is None) == is_reversed
    assert ("`reversed`" in remarks) == is_reversed
