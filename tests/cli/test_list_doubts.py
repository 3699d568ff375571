"""A doubt of a register list in each command, and through a running bridge."""

import pytest
import yaml

from tests.cli.test_register_lists import add_listed
from tests.support.registers import Registers

FACTORS = "name,address,type,Factor,unit,access\nAmps,0,u16,100,A,rw\nWatts,1,u16,1,W,r\n"
FLOATS = "name,address,type,unit\nVolts,11,f32,V\nHertz,13,f32,Hz\n"


@pytest.mark.parametrize("is_running", [False, True])
async def test_read_shows_both_readings_with_the_line_for_each(plant, is_running):
    await add_listed(plant, Registers().put(0, ">HH", 1523, 40), FACTORS)
    if is_running:
        await plant.start()
    done = await plant.command("read", "--json")
    live = done.json["m"]["live"]
    assert (done.status, live["values"], live["quality"]) == (1, {"amps": None, "watts": 40}, {"amps": "in_doubt"})
    assert "live.amps 15.23 A 152300 A" in " ".join(done.stderr.split())
    assert "Reading 1: if it divides, give the device `columns: {Factor: divisor}`" in done.stderr
    assert "Reading 2: if it multiplies, give the device `columns: {Factor: scale}`" in done.stderr


async def test_a_doubt_fails_check_bars_writes_and_is_a_fault_until_it_is_settled(plant):
    await add_listed(plant, Registers().put(0, ">HH", 1523, 40), FACTORS, allow=["control"])
    for command, status in ((["check"], 2), (["points", "list.csv"], 0)):
        done = await plant.command(*command)
        assert (done.status, done.stderr.count("list.csv: the column Factor")) == (status, 1), done.stderr
    site = await plant.start()
    assert [fault.kind for fault in site.faults.open()] == ["doubtful_list"]
    result = await plant.write("m", "live.amps", 100)
    assert (result.status, "in doubt" in result.message) == ("invalid", True)
    plant.settings["lines"][0]["devices"][0]["columns"] = {"Factor": "divisor"}
    await plant.reload()
    assert ((await site.read("m", "live")).value("amps"), site.faults.open()) == (15.23, [])


@pytest.mark.parametrize(
    ("meter", "settings", "line"),
    [
        (Registers().put(10, ">ffH", 230.123, 50.012, 0x7000), {}, "addressing: one_based"),
        (Registers().put(10, ">Hff", 0x7000, 230.123, 50.012), {"addressing": "one_based"}, "addressing: plain"),
        (Registers().put(11, "<ff", 230.123, 50.012), {}, "order: DCBA"),
        (Registers().put(11, ">ff", 2.7e23, 1e30).put(11, ">ff", 230.123, 50.012, function=4), {}, "table: input"),
    ],
)
async def test_an_impossible_number_names_the_setting_that_mends_it(plant, meter, settings, line):
    await add_listed(plant, meter, FLOATS, **settings)
    done = await plant.command("read", "--json")
    assert done.json["m"]["live"]["values"] == {"volts": None, "hertz": None}
    assert (f"`{line}`" in done.stderr, "230.123 V" in done.stderr) == (True, True), done.stderr
    plant.settings["lines"][0]["devices"][0] |= yaml.safe_load(line)
    assert (await plant.command("read", "--json")).json["m"]["live"]["values"] == {"volts": 230.123, "hertz": 50.012}


async def test_a_mapping_is_tried_in_other_readings_too(plant):
    (plant.folder / "own.yaml").write_text(
        "blocks: [{group: live, at: 11, format: float32, points: [{name: voltage_l1_n}, {name: frequency}]}]\n"
    )
    await plant.add([Registers().put(11, "<ff", 230.123, 50.012)], names=["m"], device={"model": "own.yaml"})
    assert "if the order is DCBA, correct the file" in (await plant.command("read", "--json")).stderr


async def test_no_reading_shows_a_secret_whose_row_is_left_out(plant):
    content = "name,Register,type,access\nPassword,2,u16,w\nLevel,3,u16,r\n"
    await add_listed(plant, Registers().put(1, ">3H", 0, 4711, 80), content)
    shown = " ".join((await plant.command("read")).stderr.split())
    assert "live.level (not_applicable) 80" in shown
