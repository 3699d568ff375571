"""What the commands say about a register list."""

import json

import pytest

from bridge.faults import FaultKind
from tests.support.registers import Registers

NUMBERED = "Description,Register,Units,Data Type\nVolts,11,V,FLOAT32\nHertz,13,Hz,FLOAT32\n"


async def add_listed(plant, meter, content, **settings):
    (plant.folder / "list.csv").write_text(content)
    await plant.add([meter], names=["m"], device={"model": "list.csv", **settings})


async def test_a_doubt_is_a_warning_of_each_command_and_a_fault_until_it_is_settled(plant):
    await add_listed(plant, Registers().put(10, ">fff", 230.5, 50, 0), NUMBERED)
    for command in (["check"], ["points", "list.csv"], ["read"]):
        done = await plant.command(*command)
        assert (done.status, done.stderr.count("warning: list.csv: the column Register")) == (0, 1), done.stderr
    site = await plant.start()
    assert [fault.kind for fault in site.faults.open() if fault.kind is FaultKind.DOUBTFUL_LIST] == ["doubtful_list"]
    plant.settings["lines"][0]["devices"][0]["addressing"] = "one_based"
    await plant.reload()
    assert not site.faults.open()


@pytest.mark.parametrize(
    ("meter", "remedy"),
    [
        (Registers().put(10, ">ffH", 230.123, 50.012, 0x7000), "`addressing: one_based`"),
        (Registers().put(11, "<ff", 230.123, 50.012), "`order: DCBA`"),
        (Registers().put(11, ">ff", 2.7e23, 1e30).put(11, ">ff", 230.123, 50.012, function=4), "`table: input`"),
        (Registers().put(11, ">II", 0x7E7E7E7E, 0x7E7E7E7E), "Check its type and scale"),
    ],
)
async def test_read_names_the_near_miss_of_an_absurd_number(plant, meter, remedy):
    await add_listed(plant, meter, NUMBERED, addressing="plain")
    done = await plant.command("read", "--json")
    assert "out_of_range" in json.loads(done.stdout)["m"]["live"]["quality"].values()
    (hint,) = [line for line in done.stderr.splitlines() if "no meter can give" in line]
    assert hint.endswith(remedy)


async def test_points_shows_how_a_row_was_understood(plant):
    (plant.folder / "list.csv").write_text("name,address,type,Wert\nVolts,0x3680,uint32,10\n")
    settings = ["--addressing", "one_based", "--table", "input", "--order", "cdab", "--columns", "Wert=divisor"]
    done = await plant.command("points", "list.csv", "--registers", "--json", *settings)
    expected = {"table": "input", "address": 0x367F, "format": "uint32", "order": "CDAB", "scale": 0.1}
    assert expected.items() <= json.loads(done.stdout)["live.volts"].items()
    table = (await plant.command("points", "list.csv", "--registers", *settings)).stdout
    assert table.splitlines()[1].split() == ["live.volts", "input", "13951", "uint32", "CDAB", "0.1"]


@pytest.mark.parametrize(
    ("first", "addressing", "remedy"),
    [(11, "one_based", "`addressing: plain`"), (9, "one_based", "take 1 from"), (12, "plain", "add 1 to")],
)
async def test_a_near_miss_never_advises_the_setting_that_is_in_use(plant, first, addressing, remedy):
    meter = Registers().put(9, ">8H", *[0x7000] * 8).put(first, ">ff", 230.123, 50.012)
    await add_listed(plant, meter, NUMBERED, addressing=addressing)
    told = (await plant.command("read", "--json")).stderr
    assert (remedy in told, f"addressing: {addressing}" in told) == (True, False), told


async def test_check_says_what_energy_by_period_counts_and_settings_choose_it(plant):
    content = "name,address,type,unit\nBought,0,u32,Wh/kWh\nSold,2,u32,Wh/kWh\nForward,4,u32,kvarh\n"
    await add_listed(plant, Registers().put(0, ">3I", 1500, 250, 7), content)
    told = (await plant.command("check")).stderr
    assert ("takes live.forward as reactive_import" in told, "has no import" in told) == (True, True)
    plant.settings["lines"][0]["devices"][0] |= {
        "rename": {"live.bought": "energy.active_import", "live.sold": "energy.active_export"},
        "units": {"energy.*": "Wh"},
        "reversed": True,
    }
    assert "has no import" not in (await plant.command("check")).stderr
    energy = (await plant.command("read", "--json")).json["m"]["energy"]
    assert energy["values"] == {"active_import": 0.25, "active_export": 1.5}


async def test_check_names_the_totals_that_reversed_cannot_turn(plant):
    content = "name,address,type,unit\nBought,0,u32,kWh\nImport L1,2,u32,kWh\nExport L1,4,u32,kWh\n"
    await add_listed(plant, Registers(), content, reversed=True)
    assert "their names show no direction: live.bought. " in (await plant.command("check")).stderr
