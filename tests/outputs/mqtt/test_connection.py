import asyncio
import ipaddress
import logging
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from tenacity import RetryCallState

from bridge.config.mqtt import MqttConfig
from bridge.faults import FaultRegister
from bridge.outputs.delivery import ReceiptState
from bridge.outputs.mqtt import connection as connection_module
from bridge.outputs.mqtt import reconnector
from bridge.outputs.mqtt.client import PahoClient
from bridge.outputs.mqtt.messages import Will
from bridge.outputs.mqtt.reconnector import Reconnector
from tests.outputs.mqtt.relay import packets
from tests.support.broker import Broker, needs_mosquitto
from tests.support.waiting import until, unused_port


@asynccontextmanager
async def connecting(port, **options):
    config, connections = MqttConfig(host="127.0.0.1", port=port, **options), []

    async def will():
        return Will("will", b"gone", retain=True)

    async def serve(connection):
        connections.append(connection)
        await asyncio.Event().wait()

    sessions = Reconnector(FaultRegister().reporter("mqtt"), config, "test", config.qos, will, serve)
    task = asyncio.create_task(sessions.run())
    try:
        yield sessions, connections
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def assert_delivers(broker, port, count=300, size=10, **options):
    expected = [b"%d" % number + b"." * size for number in range(count)]
    async with connecting(port, **options) as (_, connections):
        [connection] = await until(lambda: connections)
        heard = []
        connection.on_message = heard.append
        await connection.subscribe(["in"])
        for payload in expected:
            connection.publish("out", payload)
        await connection.confirmation()
        broker.subscriber.publish("in", b"y" * 40_000)
        await until(lambda: heard)
    assert heard[0].payload == b"y" * 40_000
    await until(lambda: broker.subscriber.payloads("will"))
    assert broker.subscriber.payloads("out") == expected


@pytest.mark.parametrize("qos", [0, 1, pytest.param(2, marks=needs_mosquitto)])
@pytest.mark.parametrize("protocol", ["3.1.1", pytest.param(5, marks=needs_mosquitto)])
async def test_messages_arrive_in_order(broker, qos, protocol):
    await assert_delivers(broker, broker.port, qos=qos, protocol=protocol, max_in_flight=20)


async def test_bulk_work_gets_a_turn_while_live_values_fill_the_window_but_not_while_the_broker_is_silent(
    broker, relay, monkeypatch
):
    monkeypatch.setattr(connection_module, "_LONGEST_WAIT_FOR_ROOM", 0)
    async with connecting(relay.port, max_in_flight=2) as (_, connections):
        [connection] = await until(lambda: connections)
        relay.freeze()
        for _ in range(2000):
            connection.publish("live", b"1")

        async def bulk_work():
            await connection.room()
            return connection.window.has_waiting

        bulk = asyncio.create_task(bulk_work())
        await until(lambda: connection.window.sent)
        await asyncio.sleep(0)
        assert not bulk.done()
        relay.thaw()
        came_before_the_last_live_value = await bulk
        assert came_before_the_last_live_value


@needs_mosquitto
async def test_a_busy_loop_keeps_up_with_a_small_window_and_runs_no_command_meanwhile(broker):
    async with connecting(broker.port, protocol=5, max_in_flight=20) as (_, connections):
        [connection] = await until(lambda: connections)
        heard = []
        connection.on_message = heard.append
        await connection.subscribe(["in"])
        subscriber = broker.subscriber
        published = 0
        while len(subscriber.payloads("out")) < 100:  # the loop gets no turn
            assert published < 20_000
            for _ in range(20):
                connection.publish("out", b"%d" % published)
                published += 1
            subscriber.publish("pace", b"%d" % published)
            subscriber.wait("pace", lambda message, last=published: int(message.payload) == last)
        subscriber.publish("in", b"command")
        subscriber.wait("in")
        for _ in range(20):
            connection.publish("out", b"%d" % published)
            published += 1
        assert not heard
        await until(lambda: heard)
        await connection.confirmation()
    assert [message.payload for message in heard] == [b"command"]
    await until(lambda: subscriber.payloads("out") == [b"%d" % number for number in range(published)])


@needs_mosquitto
async def test_websockets_carry_more_than_a_socket_takes_at_once(tmp_path):
    port = unused_port()
    settings = f"listener {port} 127.0.0.1\nsocket_domain ipv4\nprotocol websockets\nallow_anonymous true"
    with Broker(tmp_path, settings) as broker:
        await assert_delivers(broker, port, count=30, size=150_000, websocket=True)


async def test_a_burst_shares_its_system_calls(broker, monkeypatch):
    async with connecting(broker.port, protocol="3.1.1") as (_, connections):
        [connection] = await until(lambda: connections)
        writes, send = [], PahoClient._sock_send
        monkeypatch.setattr(PahoClient, "_sock_send", lambda client, data: writes.append(data) or send(client, data))
        for _ in range(200):
            connection.publish("out", b"1")
        await connection.confirmation()
        assert [len(packets(data)) for data in writes] == [200]


@pytest.mark.parametrize("qos", [0, 1])
async def test_nothing_counts_as_delivered_on_a_silent_link_which_is_then_given_up(relay, qos):
    async with connecting(relay.port, qos=qos, keepalive=1) as (_, connections):
        [connection] = await until(lambda: connections)
        relay.freeze()
        receipt = connection.publish("out", b"1")
        await until(lambda: connection.ending)
        assert receipt.state is ReceiptState.REFUSED
        relay.thaw()
        await until(lambda: len(connections) > 1)


async def test_qos_0_is_confirmed_without_being_asked(broker):
    async with connecting(broker.port, qos=0, keepalive=3600) as (_, connections):
        [connection] = await until(lambda: connections)
        for _ in range(2):
            receipt = connection.publish("out", b"1")
            await until(lambda receipt=receipt: receipt.is_delivered)


async def test_an_idle_connection_is_kept_alive(relay):
    async with connecting(relay.port, keepalive=1) as (_, connections):
        await until(lambda: relay.sent and packets(relay.sent[-1]).count((0xC0, b"")) >= 2)
        assert connections[-1].ending is None


async def test_a_fault_is_logged_once_and_so_is_its_end(relay, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    attempts = []
    monkeypatch.setattr(reconnector, "BACK_OFF", lambda state: attempts.append(state.attempt_number) or 0.01)
    relay.refusing = True
    async with connecting(relay.port) as (_, connections):
        await until(lambda: len(attempts) >= 5)
        relay.refusing = False
        await until(lambda: connections)
    assert attempts[:5] == [1, 2, 3, 4, 5]
    assert [record.levelname for record in caplog.records if "broker" in record.message] == ["WARNING", "INFO"]


def test_the_back_off_grows_to_ten_seconds():
    def longest(attempt):
        state = RetryCallState(None, None, (), {})
        state.attempt_number = attempt
        return max(reconnector.BACK_OFF(state) for _ in range(200))

    assert longest(1) <= 0.25 < longest(4) <= 2 < longest(5000) <= 10


def certificate(folder, name, issuer=None, password=None):
    """Writes `name`.pem and `name`.key. Without an issuer it is an authority."""
    key, subject = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={name}")
    signer, issuer_name = issuer or (key, subject)
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        issuer_name, subject, key.public_key(), x509.random_serial_number(), now - timedelta(1), now + timedelta(1)
    )
    usage = x509.KeyUsage(True, False, False, False, False, not issuer, False, False, False)
    for extension, critical in (
        (x509.BasicConstraints(not issuer, None), True),
        (usage, True),
        (x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False),
    ):
        builder = builder.add_extension(extension, critical)
    pem = serialization.Encoding.PEM
    lock = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    (folder / f"{name}.pem").write_bytes(builder.sign(signer, hashes.SHA256()).public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, lock))
    return key, subject


@pytest.fixture
def secure(tmp_path):
    authority, port = certificate(tmp_path, "ca"), unused_port()
    certificate(tmp_path, "other")
    certificate(tmp_path, "broker", authority)
    certificate(tmp_path, "bridge", authority, b"open")
    files = f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
    settings = f"listener {port} 127.0.0.1\n{files}\nrequire_certificate true\nallow_anonymous true"
    tls = {"ca": "ca.pem", "cert": "bridge.pem", "key": "bridge.key"}
    with Broker(tmp_path, settings) as broker:
        yield broker, port, {key: tmp_path / name for key, name in tls.items()} | {"key_password": "open"}


@needs_mosquitto
async def test_tls_with_a_client_certificate(secure):
    broker, port, tls = secure
    await assert_delivers(broker, port, size=20_000, tls=tls)


@needs_mosquitto
async def test_tls_failures_say_what_to_check(secure, tmp_path):
    _, port, tls = secure
    for options, words in (
        ({"tls": tls | {"ca": tmp_path / "other.pem"}}, "not trusted"),
        ({"tls": {"ca": tls["ca"]}}, "mqtt.tls"),
        ({}, "mqtt.tls"),
    ):
        async with connecting(port, **options) as (sessions, connections):
            assert words in (await until(lambda: sessions.fault)).message
            assert not connections


@needs_mosquitto
async def test_a_login_is_used_and_never_logged(tmp_path, caplog):
    port, passwords = unused_port(), tmp_path / "passwords"
    passwords.write_text("bridge:s3cret\n")
    await (await asyncio.create_subprocess_exec("mosquitto_passwd", "-U", passwords)).wait()
    with Broker(tmp_path, f"listener {port} 127.0.0.1\npassword_file {passwords}") as broker:
        await assert_delivers(broker, port, username="bridge", password="s3cret")
        async with connecting(port, username="bridge", password="s3cret-typo") as (sessions, _):
            fault = await until(lambda: sessions.fault)
            assert fault.kind == "broker_refuses" and "mqtt.password" in fault.message
    assert "s3cret" not in caplog.text
