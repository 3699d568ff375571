"""`make test-windows`: the bridge under wine, which is not real Windows."""

import asyncio
import contextlib
import json
import re
import signal
import urllib.request
import zipfile

import pytest
from asyncua import Client

from tests.support.command import started
from tests.support.waiting import until, unused_port
from tests.windows import wine

SUBSET = (
    "windows/inside.py protocols model mapping/register_list energy/test_periods.py storage/test_outbox.py"
    " storage/test_released.py energy/guard/test_file.py outputs/mqtt/test_packets.py"
)

pytestmark = pytest.mark.timeout(900)


@pytest.fixture(scope="module", autouse=True)
def windows():
    wine.prepare()
    yield
    wine.shut_down()


@contextlib.asynccontextmanager
async def python(folder, *arguments):
    async with started(folder, *arguments, env=wine.ENVIRONMENT, program=wine.PROGRAM) as process:
        yield process


async def command(folder, *arguments, status=0):
    async with python(folder, "-m", "bridge", *arguments) as process:
        await process.finished(300)
    await asyncio.sleep(0.2)  # for the last of its output to pass the pipe
    assert (process.status, "Traceback" in process.stderr) == (status, False), process.stdout + process.stderr
    return process


async def test_a_part_of_the_tests(tmp_path):
    files = [wine.windows_path(wine.ROOT / "tests" / name) for name in SUBSET.split()]
    async with python(tmp_path, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files) as tests:
        await tests.finished(800)
    assert tests.status == 0, tests.stdout[-6000:] + tests.stderr


async def test_the_demo_and_the_commands_beside_it(tmp_path):
    ports = {name: unused_port() for name in ("mqtt", "opcua", "web")}
    async with python(
        tmp_path, "-m", "bridge", "demo", *(f"--{name}-port={port}" for name, port in ports.items())
    ) as demo:
        await until(lambda: "Ctrl+C" in demo.stdout or demo.status is not None, seconds=120)
        site = re.search(r"read -c (.+)", demo.stdout) or pytest.fail(demo.stderr)

        async def beside(*arguments):
            return await command(tmp_path, *arguments, "-c", site[1].strip())

        meters = (await beside("read", "--json")).json
        frequencies = [groups["live"]["values"].get("frequency") for groups in meters.values()]  # a tenant has none
        assert [49 < frequency < 51 for frequency in frequencies if frequency] == [True] * 5
        assert (await beside("status", "--json")).json["outputs"] == {"mqtt": True, "opcua": True, "web": True}
        assert (await beside("write", "pm175", "io.relay_1", "true", "--json")).json["status"] == "ok"
        assert "io.relay_1" in (await beside("audit")).stdout
        assert "measured" in (await beside("energy", "pm175")).stdout
        for arguments in ("check", "logs pm175 events", "setup export pm175", "certs list", "waveform pm175 --live"):
            assert (await beside(*arguments.split())).stdout
        assert "pm175" in (await beside("alarms")).stdout
        await beside("statement", "bakery", "-o", "bakery.xlsx")
        assert zipfile.is_zipfile(tmp_path / "bakery.xlsx")
        await beside("backup", "-o", "site.backup")
        await command(tmp_path, "restore", "site.backup", "-o", "restored")
        assert "io.relay_1" in (await command(tmp_path / "restored", "audit")).stdout
        async with Client(f"opc.tcp://127.0.0.1:{ports['opcua']}") as client:
            assert 49 < await client.get_node("ns=2;s=em133.live.frequency").read_value() < 51
        with await asyncio.to_thread(urllib.request.urlopen, f"http://127.0.0.1:{ports['web']}/static/app.js") as reply:
            assert "javascript" in reply.headers["Content-Type"]
        demo.send(signal.SIGINT)
        assert (await demo.finished()).status == 0, demo.stderr


async def test_a_com_port_has_one_master(plant):
    line = await plant.add([plant.meter("c191hm", 3)], "modbus-rtu", pty=True, timeout="5s")
    async with python(plant.folder, "-c", "import time; print('up', flush=True); time.sleep(600)") as keeper:
        await keeper.says("up")  # wine makes its links to the ports anew whenever it starts
        link = wine.PREFIX / "dosdevices" / "com77"
        link.unlink(missing_ok=True)
        link.symlink_to(line.path)
        found = await command(
            plant.folder,
            "scan",
            "--serial",
            "com77",
            "--addresses",
            "3",
            "--baud",
            "19200",
            "--parity",
            "none",
            "--timeout",
            "1s",
        )
        assert 'serial: "COM77"' in found.stdout
        plant.settings["lines"][0]["serial"] = "COM77"
        plant.save()
        assert (await command(plant.folder, "read", "--json")).json["c191hm"]["live"]["values"]["frequency"] == 49.98
        async with python(plant.folder, "-m", "bridge", "run") as bridge:
            await bridge.says("is running")
            assert "another bridge is running" in (await command(plant.folder, "run", status=1)).stderr
            await command(plant.folder, "reload")
            bridge.send(signal.SIGINT)
            assert (await bridge.finished()).status == 0
        plant.settings["lines"][0]["serial"] = "COM78"
        plant.save()
        assert "COM78 does not exist" in (await command(plant.folder, "read", status=1)).stderr


async def test_the_service(plant):
    await plant.add([plant.meter("pm175")])
    plant.save()
    async with python(plant.folder, "-c", "import time; print('up', flush=True); time.sleep(600)") as keeper:
        await keeper.says("up")  # wine ends its services with its last program
        await command(plant.folder, "service", "install")
        try:
            await command(plant.folder, "service", "start")
            await command(plant.folder, "read")
            assert json.loads((await command(plant.folder, "status", "--json")).stdout)["devices"]["online"] == 1
            await command(plant.folder, "service", "stop")
        finally:
            await command(plant.folder, "service", "remove")
    assert (plant.folder / "data" / "meterbridge.log").read_text().rstrip().endswith("stopped")
