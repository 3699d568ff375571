"""A scan of a line that the bridge polls."""

import asyncio

import pytest

from bridge.commissioning.scan_in_use import line_at, scan_in_use
from bridge.commissioning.search_order import Target
from bridge.config import load_config
from bridge.model import ConfigError
from tests.commissioning.test_scan import models, place_of
from tests.runtime.bench import in_jumping_time


async def with_one_in_the_site(plant, meters, protocol, **options):
    line = await plant.add(meters, protocol, timeout="5s", **options)
    del plant.settings["lines"][0]["devices"][1:]
    return line


@pytest.mark.parametrize(
    ("protocol", "pty", "other"),
    [("modbus-rtu", True, "sdm630"), ("modbus-tcp", False, "em24"), ("satec-ascii", False, "pm172")],
)
async def test_a_new_meter_is_found_and_nothing_is_written(plant, protocol, pty, other):
    meters = [plant.meter("pm172" if other == "pm172" else "sdm72", 1), plant.meter(other, 3)]
    line = await with_one_in_the_site(plant, meters, protocol, pty=pty)
    site = await plant.start()
    target = Target(**place_of(line), addresses=(1, 2, 3), timeout=0.5)
    findings = await scan_in_use(line_at(target, site.lines.values()), target, lambda *_: None)
    assert (models(findings), list(findings.in_site)) == ({3: other}, [1])
    assert not any(meter.writes for meter in meters)


async def test_the_sites_own_meter_is_not_found_again_at_other_addresses(plant):
    line = await plant.add([plant.meter("pm175")], timeout="5s")
    (running,) = (await plant.start()).lines.values()
    findings = await scan_in_use(running, Target(**place_of(line), addresses=(2, 3), timeout=5), lambda *_: None)
    assert (findings.stations, findings.answers_every_address) == ({}, {1})


@in_jumping_time
async def test_polls_keep_their_rate_and_a_cancelled_scan_sends_no_more(bench):
    async with bench.site(2) as site:
        for address in range(3, 248):
            bench.meters[address] = type(bench.meters[1])()
            bench.meters[address].powered = False
        (line,) = site.lines.values()
        await asyncio.sleep(5)
        asked = []
        target = Target(serial=line.config.serial, addresses=tuple(range(1, 248)))
        scan = asyncio.create_task(scan_in_use(line, target, lambda doing, done, total: asked.append(done)))
        counts = await bench.count_during(30)
        assert min(counts["m1"], counts["m2"]) >= 29
        assert len(asked) > 30
        assert site.faults.open() == []
        scan.cancel()
        await asyncio.sleep(1)
        busy = line.wire.busy_seconds
        await asyncio.sleep(10)
        assert line.wire.busy_seconds - busy < 3
        with pytest.raises(ConfigError, match="baud 19200"):
            await scan_in_use(line, Target(serial=line.config.serial, baud=9600), lambda *_: None)


async def test_the_command_scans_through_the_running_bridge_and_names_what_it_left_out(plant):
    meters = [plant.meter("sdm72", 1), plant.meter("sdm630", 3)]
    line = await with_one_in_the_site(plant, meters, "modbus-rtu", pty=True)
    await (await plant.run()).says("is running")
    done = await plant.command("scan", "--serial", str(line.path), "--addresses", "1,3", "--timeout", "5s")
    assert "model: sdm630, address: 3" in done.stdout
    assert "address 1: the running bridge has it" in done.stderr
    assert "--addresses 2,4-247" in done.stderr


async def test_the_command_finds_the_running_bridge_without_the_sites_secrets(plant):
    line = await with_one_in_the_site(plant, [plant.meter("sdm72", 1), plant.meter("sdm630", 3)], "modbus-tcp")
    plant.settings["lines"][0]["devices"][0]["label"] = "${ONLY_FOR_THE_SERVICE}"
    await (await plant.run(env={"ONLY_FOR_THE_SERVICE": "x"})).says("is running")
    place = ["--host", "127.0.0.1", "--port", str(line.port)]
    done = await plant.command("scan", *place, "--addresses", "1,3", "--timeout", "5s")
    assert "address 1: the running bridge has it" in done.stderr


async def test_the_command_adds_to_the_site_file(plant):
    line = await with_one_in_the_site(plant, [plant.meter("sdm72", 1), plant.meter("sdm630", 3)], "modbus-tcp")
    place = ["--host", "127.0.0.1", "--port", str(line.port)]
    done = await plant.command(
        "scan", *place, "--protocol", "modbus-tcp", "--addresses", "3", "--timeout", "1s", "--add"
    )
    assert (done.stdout, "Added to meterbridge.yaml: sdm630_3." in done.stderr) == ("", True)
    assert load_config(plant.file).device_names == ["sdm72_1", "sdm630_3"]
