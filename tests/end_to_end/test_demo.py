import asyncio
import json
import re
import socket
import urllib.request
from datetime import UTC, datetime

import pytest
from asyncua import Client

from bridge.cli import demo, main
from tests.support.broker import Subscriber
from tests.support.command import started

DEVICES = ("pm175", "c191hm", "pm172", "em133", "anr_lan")


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as response:
        return json.load(response)


async def test_the_demo_serves_five_meters_on_every_output(tmp_path):
    pytest.importorskip("amqtt", reason="needs the extra `demo`")
    async with started(tmp_path, "demo", "--mqtt-port=0", "--opcua-port=0", "--web-port=0") as process:
        await process.says("Ctrl+C")
        web, opcua, mqtt, site_file = (
            re.search(pattern, process.stdout)[1]
            for pattern in (r"(http:\S+)", r"(opc.tcp\S+)", r"-p (\d+)", r"-c (\S+)")
        )
        subscriber = Subscriber(int(mqtt), "meterbridge/demo/#")
        try:
            for name in DEVICES:
                subscriber.wait(f"meterbridge/demo/{name}/live", lambda state: state.json["values"]["frequency"])
            subscriber.publish("meterbridge/demo/pm175/io/relay_1/set", "true")
            assert subscriber.wait("meterbridge/demo/pm175/result").json["status"] == "ok"
            alarms = subscriber.wait("meterbridge/demo/alarms", lambda message: message.json).json
            assert [(alarm["device"], alarm["name"]) for alarm in alarms] == [("pm175", "overload")]
            starts = [datetime.fromisoformat(row["start"]) for row in subscriber.json("meterbridge/demo/+/periods")]
            assert not [start for start in starts if (datetime.now(UTC) - start).days > 7], "the made-up weeks"
        finally:
            subscriber.close()
        async with Client(opcua, timeout=30, watchdog_intervall=30) as client:
            for name in DEVICES:
                assert 220 < await client.get_node(f"ns=2;s={name}.live.voltage_l1_n").read_value() < 240
        assert (await asyncio.to_thread(fetch, f"{web}api/devices")).keys() == {*DEVICES, "bakery", "joinery"}
        async with started(tmp_path, "statement", "-c", site_file, "bakery", "--since", "30d", "--json") as command:
            statement = json.loads((await command.finished()).stdout)
        assert [meter["device"] for meter in statement["meters"]] == ["c191hm", "em133", "em133"]
        assert (statement["label"], len(statement["tariffs"])) == ("Bakery & café", 3)
        assert sum("was replaced" in note for note in statement["notes"]) >= 1
        last_week = ("-c", site_file, "pm175", "--since", "7d", "--json")
        async with started(tmp_path, "energy", *last_week) as command:
            days = map(json.loads, (await command.finished()).stdout.splitlines())
        assert {day["active_import"] % 1 for day in days if day["quality"] == "measured"} == {0}, "as the PM175 counts"
        async with started(tmp_path, "logs", "-c", site_file, "pm175", "power_quality") as logs:
            assert "dip" in (await logs.finished()).stdout.lower()
        assert await process.stop() == 0
        assert "Traceback" not in process.stderr


def test_a_default_port_that_is_taken_moves_and_one_that_was_asked_for_is_refused(monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setitem(demo.DEFAULT_PORTS, "web", port)
        assert demo.choose_ports({"web": None})["web"] != port
        assert main(["demo", "--mqtt-port", str(port)]) == 2
    assert f"--mqtt-port {port} is taken" in capsys.readouterr().err
