"""A real MQTT broker on loopback (mosquitto where installed, else amqtt), and clients that record what it sends."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from typing import NamedTuple

import paho.mqtt.client as mqtt
import pytest

from tests.support.waiting import PATIENCE, unused_port

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs the system package mosquitto")

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.sleep(3600)

asyncio.run(main())
"""


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retained: bool
    properties: object

    @property
    def json(self):
        return json.loads(self.payload)


class Subscriber:
    """Records every message on `pattern`. Its waits block: in an async test, call them with `asyncio.to_thread`."""

    def __init__(self, port, pattern="#", *, protocol=mqtt.MQTTv311, messages=None):
        self.messages = [] if messages is None else messages
        self._arrived = threading.Condition()
        subscribed = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=protocol, reconnect_on_failure=False)
        self.client.on_connect = lambda *_: self.client.subscribe(pattern, qos=1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._record
        self.client.connect(HOST, port)
        self.client.loop_start()
        assert subscribed.wait(PATIENCE), "the broker did not confirm the subscription"

    def _record(self, _client, _data, message):
        with self._arrived:
            self.messages.append(
                Message(message.topic, message.payload, message.qos, bool(message.retain), message.properties)
            )
            self._arrived.notify_all()

    def heard(self, pattern, since=0):
        """The messages on topics that match, from the `since`-th of all recorded messages on."""
        return [message for message in self.messages[since:] if mqtt.topic_matches_sub(pattern, message.topic)]

    def payloads(self, pattern, since=0):
        return [message.payload for message in self.heard(pattern, since)]

    def json(self, pattern, since=0):
        return [message.json for message in self.heard(pattern, since) if message.payload]

    def wait(self, pattern, accept=lambda message: True, *, since=0, seconds=PATIENCE):
        """The first message that matches and that `accept` takes, whether it came already or is still to come."""

        def found():
            return next(filter(accept, self.heard(pattern, since)), None)

        with self._arrived:
            message = self._arrived.wait_for(found, seconds)
        assert message, f"waited {seconds} s on {pattern}; the last were {self.payloads(pattern)[-3:]}"
        return message

    def next(self, pattern, accept=lambda message: True, *, seconds=PATIENCE):
        """Like `wait`, for messages from now on."""
        return self.wait(pattern, accept, since=len(self.messages), seconds=seconds)

    def publish(self, topic, payload=b"", *, retain=False, properties=None):
        """Returns once the broker has the message. Anything but text or bytes is sent as JSON."""
        data = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        self.client.publish(topic, data, 1, retain, properties).wait_for_publish(PATIENCE)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        # paho closes two of its sockets only when the client is freed, and these callbacks would hold it in a cycle.
        self.client.on_connect = self.client.on_subscribe = self.client.on_message = None


class Broker:
    """`with Broker(tmp_path) as broker:`. `broker.subscriber` hears everything, and keeps its record over restarts.

    `settings` is more of mosquitto's configuration, such as a second listener. `stock` keeps its limit on queues.
    """

    def __init__(self, folder, settings="", *, stock=False):
        self._queue = "" if stock else "max_queued_messages 0\n"
        self.port = unused_port()
        self.subscriber = None
        self._file = folder / f"mosquitto-{self.port}.conf"
        self._settings = settings
        self._process = None
        self._subscribers = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def config(self, **options):
        """The `mqtt` section of a site file."""
        return {"host": HOST, "port": self.port, **options}

    def start(self):
        self._process = subprocess.Popen(self._command(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + PATIENCE
        while not _listening(self.port):
            assert self._process.poll() is None and time.monotonic() < deadline, "the broker did not start"
            time.sleep(0.01)
        self.subscriber = self.subscribe(messages=self.subscriber.messages if self.subscriber else None)

    def stop(self):
        """Ends the broker without warning. It forgets its retained messages."""
        self.kill()
        while self._subscribers:
            self._subscribers.pop().close()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def send_signal(self, number):
        self._process.send_signal(number)

    def restart(self):
        self.stop()
        self.start()

    def subscribe(self, pattern="#", **options):
        self._subscribers.append(Subscriber(self.port, pattern, **options))
        return self._subscribers[-1]

    def retained(self):
        """What a subscriber that arrives now is given, as {topic: payload}."""
        newcomer, marker = self.subscribe(), f"marker/{time.monotonic_ns()}"
        newcomer.publish(marker, "end")
        newcomer.wait(marker)
        self._subscribers.pop().close()
        return {message.topic: message.payload for message in newcomer.messages if message.retained}

    def _command(self):
        if not MOSQUITTO:
            return [sys.executable, "-c", _AMQTT, f"{HOST}:{self.port}"]
        # Started by root, mosquitto would become a user who cannot read the test's folder.
        self._file.write_text(
            f"user root\nper_listener_settings true\n{self._queue}set_tcp_nodelay true\n"
            f"listener {self.port} {HOST}\nallow_anonymous true\n{self._settings}\n"
        )
        return [MOSQUITTO, "-c", self._file]
