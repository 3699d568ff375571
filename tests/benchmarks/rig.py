"""The processes of one measurement, and what they cost. None outlives the rig, or its own time limit."""

import asyncio
import contextlib
import ctypes
import itertools
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as mqtt
import yaml

from tests.support.broker import HOST, MOSQUITTO

PROJECT = Path(__file__).parents[2]
LIFETIME = 900
_PATIENCE = 120


class Unmeasured(Exception):
    """Something that the measurement needs is missing, has ended, or never came."""


class Child:
    def __init__(self, command, folder, name, env):
        self.name, self._log, self.started = name, folder / f"{name}.log", time.monotonic()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [str(part) for part in command],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(PROJECT), **env},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                preexec_fn=lambda: signal.alarm(LIFETIME),  # an alarm survives exec, and the death of the parent
            )
        self._clock = ctypes.c_int()
        ctypes.CDLL(None).clock_getcpuclockid(self.process.pid, ctypes.byref(self._clock))

    @property
    def output(self):
        return self._log.read_text()

    def cpu_seconds(self):
        """User and system time of all its threads. /proc would round it to 10 ms."""
        return time.clock_gettime(self._clock.value)

    def peak_megabytes(self):
        """The most that was ever resident."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6

    def bytes_written(self):
        """That the kernel has been asked to put on a disk."""
        return int(re.search(r"^write_bytes: (\d+)", Path(f"/proc/{self.process.pid}/io").read_text(), re.MULTILINE)[1])

    def kill(self):
        self.process.kill()
        self.process.communicate()


class Cost(NamedTuple):
    begin: float
    end: float
    cpu_seconds: float
    megabytes: float

    @property
    def percent_of_a_core(self):
        return 100 * self.cpu_seconds / (self.end - self.begin)

    def covers(self, moment):
        return self.begin <= moment < self.end


class Arrival(NamedTuple):
    time: float
    topic: str
    payload: bytes


class Rig:
    def __init__(self, folder, seconds, broker_window=None):
        self.folder, self.seconds = folder, seconds
        self.broker_window = broker_window
        """mosquitto's `max_inflight_messages`; None leaves its default."""
        self.source = PROJECT
        """The folder from which the bridge is imported."""
        self.core = None
        """The one core on which the bridge may run."""
        self.barrier = asyncio.Barrier(1)
        """Rigs that share it begin to measure together."""
        self.cleanup = contextlib.AsyncExitStack()
        self.broker_port, self.opcua_port = self._reserve_port(), self._reserve_port()
        self.opcua_url = f"opc.tcp://{HOST}:{self.opcua_port}"
        self.mqtt = {"host": HOST, "port": self.broker_port, "qos": 1}
        self.opcua = {"host": HOST, "port": self.opcua_port, "security": ["none"], "anonymous": True}
        self.encrypted_opcua = self.opcua | {"security": ["sign_and_encrypt", "none"]}
        """The monitoring client encrypts. `none` is for the look at whether the bridge serves yet."""
        self._children = []
        self._numbers = itertools.count()

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.cleanup.aclose()

    def fresh(self):
        """Another rig with the same bridge, for a run that shares no file or process with the one before."""
        folder = self.folder / f"run-{next(self._numbers)}"
        folder.mkdir()
        rig = Rig(folder, self.seconds, self.broker_window)
        rig.source = self.source
        rig.core = self.core
        rig.barrier = self.barrier
        return rig

    def start(self, name, *command, **env):
        child = Child(command, self.folder, name, env)
        self.cleanup.callback(child.kill)
        self._children.append(child)
        return child

    def python(self, module, *arguments):
        return self.start(module.rpartition(".")[2], sys.executable, "-m", module, *arguments)

    def save_site(self, lines, **sections):
        site = {"timezone": "UTC", "lines": lines, **sections}
        (self.folder / "meterbridge.yaml").write_text(yaml.safe_dump(site))

    def bridge(self, lines, *arguments, **sections):
        self.save_site(lines, **sections)
        return self.command(*arguments or ["run"])

    def command(self, *arguments):
        return self.on_bridge_source("bridge", "-m", "bridge", *arguments)

    def on_bridge_source(self, name, *arguments):
        """Starts Python with this rig's bridge, on this rig's core."""
        pinning = [] if self.core is None else ["taskset", "--cpu-list", self.core]
        return self.start(name, *pinning, sys.executable, *arguments, PYTHONPATH=str(self.source))

    async def run_to_end(self, child):
        """Waits for a child that ends by itself, and gives the CPU seconds that it took."""
        self._children.remove(child)
        _, status, usage = await asyncio.to_thread(os.wait4, child.process.pid, 0)
        if status:
            raise Unmeasured(f"{child.name} has failed: {child.output[-2000:]}")
        return usage.ru_utime + usage.ru_stime

    async def finish(self, child):
        """SIGTERM, and waits for the end."""
        self._children.remove(child)
        child.process.terminate()
        await self.until(lambda: child.process.poll() is not None, f"{child.name} to stop")

    async def broker(self, *patterns):
        """Starts mosquitto. The list fills with what a subscriber to the patterns is sent."""
        if not MOSQUITTO:
            raise Unmeasured("it needs the system package mosquitto")
        settings = ["user root", f"listener {self.broker_port} {HOST}", "allow_anonymous true"]
        settings += ["set_tcp_nodelay true", "max_queued_messages 0"]
        if self.broker_window:
            settings.append(f"max_inflight_messages {self.broker_window}")
        (self.folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")
        broker = self.start("mosquitto", MOSQUITTO, "-c", "mosquitto.conf")
        await self.until(lambda: " running" in broker.output, "the broker")
        arrivals, subscribed = [], []
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.on_message = lambda _, __, got: arrivals.append(Arrival(time.monotonic(), got.topic, got.payload))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(HOST, self.broker_port)
        client.subscribe([(pattern, 0) for pattern in patterns])
        client.loop_start()
        self.cleanup.callback(client.loop_stop)
        self.cleanup.callback(client.disconnect)
        await self.until(lambda: subscribed, "the subscription")
        return arrivals

    async def until(self, condition, what, seconds=_PATIENCE):
        deadline = time.monotonic() + seconds
        while not condition():
            self._check_children()
            if time.monotonic() > deadline:
                raise Unmeasured(f"waited {seconds} s for {what}")
            await asyncio.sleep(0.05)

    async def cost_of(self, child, warm_up=5):
        """Over a steady stretch. It then waits for what was under way at the end to arrive."""
        await self.barrier.wait()
        await asyncio.sleep(warm_up)
        self._check_children()
        begin, cpu = time.monotonic(), child.cpu_seconds()
        await asyncio.sleep(self.seconds)
        self._check_children()
        cost = Cost(begin, time.monotonic(), child.cpu_seconds() - cpu, child.peak_megabytes())
        await asyncio.sleep(2)
        return cost

    def _reserve_port(self):
        """A server can still listen on it, but none of a farm's thousands of sockets is given it by chance."""
        placeholder = self.cleanup.enter_context(socket.socket())
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind((HOST, 0))
        return placeholder.getsockname()[1]

    def _check_children(self):
        for child in self._children:
            if child.process.poll() is not None:
                raise Unmeasured(f"{child.name} has ended: {child.output[-2000:]}")
