import contextlib
import json
import os
import resource
import signal
import socket

from bridge.system.process import raise_open_files_limit
from tests.support.waiting import until


async def running(plant, *arguments, **options):
    bridge = await plant.run(*arguments, **options)
    await bridge.says("is running")
    return bridge


async def test_commands_go_through_the_bridge_that_holds_the_port(plant):
    meter = plant.meter("c191hm")
    await plant.add([meter], pty=True, names=["m"], device={"allow": ["control"]})
    bridge = await running(plant)
    read, wrote = (
        await plant.command("read", "m", "harmonics", "--json"),
        await plant.command("write", "m", "io.relay_1", "1"),
    )
    assert (read.status, len(read.json["m"]["harmonics"]["values"]["voltage_l1"])) == (0, 40)
    assert (wrote.status, meter.writes) == (0, [(3244, (1,))])
    await bridge.says("via cli wrote io.relay_1")

    twin = await plant.command("run")
    assert twin.status == 1 and "another bridge is running" in twin.stderr
    assert await bridge.stop() == 0
    assert not (plant.folder / "data" / "control.sock").exists()


async def test_a_command_never_reaches_another_meter_of_the_same_name(plant):
    meters = [plant.meter("c191hm", 1), plant.meter("c191hm", 2)]
    await plant.add(meters, names=["a", "b"], device={"allow": ["control"]})
    await running(plant)
    first, second = plant.settings["lines"][0]["devices"]
    first["address"], second["address"], second["name"] = 2, 1, "c"
    swapped, new = await plant.command("write", "a", "io.relay_1", "true"), await plant.command("read", "c")
    assert swapped.status == 2 and "the running bridge has a c191hm at address 1" in swapped.stderr
    assert new.status == 1 and "does not have this device" in new.stderr
    assert [meter.writes for meter in meters] == [[], []]


async def test_a_killed_bridge_leaves_nothing_in_the_way(plant):
    await plant.add([plant.meter("c191hm")])
    await (await running(plant)).kill()
    assert (plant.folder / "data" / "control.sock").exists()
    assert (await plant.command("read", "c191hm", "live")).status == 0
    assert await (await running(plant)).stop() == 0


async def test_sighup_applies_a_good_file_and_survives_a_broken_one(plant):
    line = await plant.add([plant.meter("c191hm")])
    bridge = await running(plant, "--log-format", "json")
    plant.file.write_text("lines: [{protocl: x}]")
    bridge.send(signal.SIGHUP)
    await bridge.says("did you mean 'protocol'")
    added = plant.meter("pm172")
    await plant.add([added])
    plant.save()
    bridge.send(signal.SIGHUP)
    await until(lambda: added.reads, "the new meter to be polled")
    assert (await bridge.stop(), line.connections) == (0, 1)
    entries = [json.loads(line) for line in bridge.stderr.splitlines()]
    assert all(entry.keys() - {"fault"} == {"time", "level", "logger", "message"} for entry in entries)
    [error] = [entry for entry in entries if entry["level"] == "error"]
    assert error["message"].startswith("meterbridge.yaml: not reloaded")
    assert [entry["level"] for entry in entries if entry.get("fault") == "reload_failed"] == ["error", "info"]


async def test_each_shard_answers_for_its_own_devices(plant):
    for shard in (0, 1):
        await plant.add([plant.meter("c191hm")], names=[f"m{shard}"], shard=shard, device={"allow": ["control"]})
    shards = [await running(plant, "--shard", f"{shard}/2") for shard in (0, 1)]
    assert (await plant.command("write", "m1", "io.relay_1", "true")).status == 0
    assert "io.relay_1" in (await plant.command("audit")).stdout
    await shards[0].kill()
    done = await plant.command("read", "--json")
    assert (done.status, done.json["m0"], "live" in done.json["m1"]) == (1, {}, True)
    assert "shard" in done.stderr


async def test_systemd_hears_of_readiness_reloads_and_life(plant):
    await plant.add([plant.meter("c191hm")])
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(plant.folder / "notify"))
        systemd.setblocking(False)
        heard = []

        def hears(state, times=1):
            with contextlib.suppress(BlockingIOError):
                while True:
                    heard.extend(systemd.recv(4096).decode().splitlines())
            return heard.count(state) >= times

        bridge = await plant.run(env=os.environ | {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "900000"})
        await until(lambda: hears("READY=1") and hears("WATCHDOG=1", 2), "readiness and the watchdog")
        bridge.send(signal.SIGHUP)
        await until(lambda: hears("RELOADING=1") and hears("READY=1", 2), "the reload")
        bridge.send(signal.SIGTERM)
        await until(lambda: hears("STOPPING=1"), "the stop")


async def test_an_output_that_cannot_start_ends_the_bridge_with_its_reason(plant):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = await (await plant.run(opcua={"host": "127.0.0.1", "port": port, "anonymous": True})).finished()
    assert done.status in (1, 2) and str(port) in done.stderr and "Traceback" not in done.stderr


def test_the_limit_of_open_files_is_raised():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (512, before[1]))
    try:
        raise_open_files_limit()
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 512
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
