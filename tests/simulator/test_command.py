"""`meterbridge simulate`, read by an independent Modbus master."""

import re
import shutil
import subprocess

import pytest
import yaml

from bridge.cli import main
from tests.end_to_end.links import read_until_good
from tests.support.command import started

needs_mbpoll = pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs the system package mbpoll")


def mbpoll(*arguments):
    command = ["mbpoll", "-1", "-0", "-o", "10", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(-?\d+)", done.stdout, re.M)], done.stderr


async def lines_of(simulator):
    await simulator.says("Ctrl+C")
    return yaml.safe_load(simulator.stdout)["lines"]


@needs_mbpoll
async def test_mbpoll_reads_and_writes_a_pm175_over_tcp(tmp_path):
    async with started(tmp_path, "simulate", "PM175", "--steady") as simulator:
        (line,) = await lines_of(simulator)
        port = ("-p", line["port"])
        assert mbpoll(*port, "-t", "4:int", "-r", 46082, line["host"])[0] == [17500]
        assert mbpoll(*port, "-t", "3:int", "-r", 13952, "-c", 3, line["host"])[0] == [2302, 2315, 2289]
        mbpoll(*port, "-r", 44046, line["host"], 2)
        assert mbpoll(*port, "-r", 44066, line["host"])[0] == [2]
        assert "Illegal data address" in mbpoll(*port, "-r", 3000, line["host"])[1]
        assert await simulator.stop() == 0


@needs_mbpoll
async def test_mbpoll_reads_several_c191hm_on_a_pseudo_terminal(tmp_path):
    async with started(tmp_path, "simulate", "c191hm", "--pty", "--address", 7, "--count", 2) as simulator:
        (line,) = await lines_of(simulator)
        assert [device["address"] for device in line["devices"]] == [7, 8]
        assert mbpoll("-m", "rtu", "-P", "none", "-a", "7,8", "-r", 2346, line["serial"])[0] == [7, 8]


@needs_mbpoll
async def test_a_fault_reaches_every_separate_line(tmp_path):
    async with started(tmp_path, "simulate", "pm175", "--count", 2, "--separate", "--fault", "short=1") as simulator:
        lines = await lines_of(simulator)
        assert len({line["port"] for line in lines}) == 2
        for line in lines:
            values, complaint = mbpoll("-p", line["port"], "-r", 2304, "-c", 3, line["host"])
            assert not values
            assert "Invalid data" in complaint


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("c191hm --protocol modbus-tcp", "c191hm speaks modbus-rtu"),
        ("anr-lan --pty", "no protocol on a pseudo-terminal"),
        ("c191hm --address 0", "--address must be from 1 to 255"),
        ("pm175 --count 300", "--separate allows more"),
        ("pm175 --port 70000", "--port must be"),
        ("pm175 --pt-ratio nan", "--pt-ratio must be"),
        ("pm175 --fault gremlins", "--fault gremlins"),
    ],
)
def test_wrong_usage_is_explained(arguments, message, capsys):
    assert main(["simulate", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    [
        "pm175 --pty",
        "pm172 --password 12",
        "em133 --pty",
        "em133 --protocol profibus-gateway",
        "anr-lan --pt-ratio 100",
    ],
)
async def test_the_printed_site_file_is_one_that_the_bridge_can_read(plant, arguments):
    async with started(plant.folder, "simulate", *arguments.split(), "--count", 2, "--steady") as simulator:
        plant.settings["lines"] = await lines_of(simulator)
        site = await plant.start(passive=True)
        assert [(await read_until_good(site, name, "live")).value("frequency") for name in site.devices] == [49.98] * 2
