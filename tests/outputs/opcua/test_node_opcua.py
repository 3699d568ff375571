"""The server as a client written apart from asyncua sees it, over an encrypted channel."""

from datetime import UTC, datetime, timedelta

from bridge.model import LogKind, LogRecord
from tests.outputs.opcua.certificates import PEM, make
from tests.support.node import run_node_async
from tests.support.waiting import until


async def run_client(rig, **job):
    holder, folder = rig.trust(make("client")), rig.plant.folder
    job |= {
        "url": rig.url,
        "device": "m",
        "user": "engineer",
        "password": "right",
        "applicationUri": holder.uri,
        "folder": str(folder / "client_pki"),
        "certificate": str(holder.save(folder / "client.crt.pem", PEM)),
        "key": str(holder.save_key(folder / "client.key.pem")),
        "serverCertificate": str(rig.pki / "own/certificate.der"),
    }
    return await run_node_async("opcua_client.js", job)


async def test_it_browses_reads_subscribes_and_writes(rig):
    await rig.start(security=["sign_and_encrypt"], anonymous=False)
    seen = await run_client(rig, task="values", policy="Basic256Sha256")
    live = rig.site.devices["m"].sample("live")
    assert (seen["meters"], seen["live"]) == (["m"], list(live.group.points))
    assert seen["voltage"] == {"value": live.value("voltage_l1_n"), "type": "Double", "status": "Good", "stamped": True}
    assert (len(seen["harmonics"]["value"]), seen["harmonics"]["value"][0]) == (50, 100)
    assert seen["units"]["unitId"] == 5655636
    assert (seen["written"], seen["relay"]) == ("Good", [False, True])


async def test_it_receives_an_event_and_reads_history(rig):
    for _ in range(3):
        rig.meter.load.clock.advance(60)
        rig.meter.recorder.log_data(1)
    await rig.start(security=["sign_and_encrypt"], device={"logs": ["events", "data_1"], "log_period": "100ms"})

    def logged():
        return [stored.record.values for stored in rig.plant.heard.records["m"] if stored.log == "data_1"]

    await until(lambda: len(logged()) == 3)
    key = next(iter(logged()[0]))
    seen = await run_client(rig, task="history", policy="Aes256_Sha256_RsaPss", logged=key)
    first, second, third = (values[key] for values in logged())
    assert seen["values"] == [[first, second], [third]]
    event = seen["event"]
    assert event["SourceName"] == "m" and "energ" in event["Message"]["text"].lower()
    assert event in seen["events"][0]


async def test_it_logs_in_with_a_certificate_decodes_the_energy_model_and_reads_aggregates(rig):
    user, folder, start = make("dispatcher"), rig.plant.folder, datetime(2020, 1, 1, tzinfo=UTC)
    login = {"userCertificate": str(user.save(folder / "user.der")), "userKey": str(user.save_key(folder / "user.pem"))}
    users = [{"name": "dispatcher", "certificate": "user.der"}]
    await rig.start(security=["sign_and_encrypt"], anonymous=False, users=users, device={"logs": ["data_1"]})
    for name, volts in {"l1_n": 230.5, "l2_n": 231, "l3_n": 229, "l1_l2": 400, "l2_l3": 401.5, "l3_l1": 399}.items():
        rig.set(f"live.voltage_{name}", float(volts))
    records = [
        LogRecord(LogKind.DATA, n, start + timedelta(minutes=n), values={"live.active_power": n * n}) for n in range(5)
    ]
    await rig.site.history.append("m", "data_2", records, {})
    span = {"start": "2020-01-01T00:00Z", "end": "2020-01-01T00:04Z"}
    assert await run_client(rig, task="models", policy="Basic256Sha256", **login, **span) == {
        "devices": ["m"],
        "toNeutral": [230.5, 231, 229],
        "between": [400, 401.5, 399],
        "aggregates": {"Average": [0.5, 6.5], "Count": [2, 2], "Delta": [1, 5]},
    }
