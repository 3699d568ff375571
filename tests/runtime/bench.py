"""A site on a loop whose clock jumps, with register meters on an in-memory RS-485 line."""

import asyncio
import contextlib
import logging
import selectors
import struct
from collections import defaultdict
from unittest import mock

from bridge.config import SiteConfig
from bridge.model import Caller
from bridge.runtime import Listener, Site

OPERATOR = Caller("operator", "test")
MAPPING = """
blocks:
  - {group: live, at: 0, points: [{name: "voltage_l{n}_n", repeat: {n: 3}, scale: 0.1}, {name: frequency, offset: 59}]}
  - {group: energy, at: 100, name: active_import, format: uint32}
  - {group: io, at: 200, flags: [relay_1, relay_2], write: control}
  - {group: setup, at: 300, name: ct_primary, range: [1, 5000], write: setup}
  - {group: harmonics, at: [1000, 2000, 3000], repeat: {n: 3}, name: "voltage_l{n}", length: 600}
  - {group: actions, at: 400, name: reset_energy, write: {class: reset, raw: 0, clears: [energy]}}
  - {group: actions, at: 401, name: restart, write: {class: reset, raw: 1, restarts: 3}}
"""


class JumpingLoop(asyncio.SelectorEventLoop):
    """Time stands still while anything runs, threads included, and otherwise jumps to the next timer."""

    def __init__(self):
        self.now, self.threads_busy = 1000.0, 0
        selector = selectors.DefaultSelector()
        wait = selector.select

        def select(timeout=None):
            events = wait(0.01 if self.threads_busy and timeout != 0 else 0)
            if not events and not self.threads_busy and timeout:
                self.now += timeout
            return events

        selector.select = select
        super().__init__(selector)

    def time(self):
        return self.now

    def run_in_executor(self, executor, func, *args):
        def done(_):
            self.threads_busy -= 1

        self.threads_busy += 1
        future = super().run_in_executor(executor, func, *args)
        future.add_done_callback(done)
        return future

    async def shutdown_default_executor(self, timeout=None):
        await super().shutdown_default_executor()  # the clock would jump past any time limit


def in_jumping_time(test):
    def run(tmp_path, caplog):
        caplog.set_level(logging.INFO)
        with asyncio.Runner(loop_factory=JumpingLoop) as runner:
            runner.run(test(Bench(tmp_path, caplog)))

    run.__name__ = test.__name__
    return run


def crc(frame):
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return frame + value.to_bytes(2, "little")


class RegisterMeter:
    def __init__(self):
        self.registers = defaultdict(int, {0: 2301, 1: 2312, 2: 2293, 59: 50, 101: 5000, 300: 200})
        self.missing, self.frozen, self.mute = set(), set(), set()
        self.powered, self.busy, self.acknowledges = True, False, True
        self.reads, self.writes = [], []

    def answer(self, pdu):
        if pdu[0] not in (3, 16):
            return bytes([pdu[0] | 0x80, 1])
        function, start, count = struct.unpack_from(">BHH", pdu)
        cells, now = range(start, start + count), asyncio.get_running_loop().time()
        if function == 3:
            self.reads.append((now, start, count))
        if self.busy or self.missing.intersection(cells):
            return bytes([function | 0x80, 6 if self.busy else 2])
        if function == 3:
            data = b"".join(self.registers[cell].to_bytes(2) for cell in cells)
            return None if start in self.mute else bytes([3, len(data)]) + data
        words = struct.unpack(f">{count}H", pdu[6:])
        self.writes.append((now, start, words))
        self.registers.update({cell: word for cell, word in zip(cells, words, strict=True) if cell not in self.frozen})
        return pdu[:5] if self.acknowledges else None


class Bench(Listener):
    def __init__(self, folder, log):
        self.folder, self.log, self.meters, self.samples = folder, log, {}, []
        self.wire_seconds = 0.0
        (folder / "meter.yaml").write_text(MAPPING)

    def config(self, count=1, **device):
        for address in range(1, count + 1):
            self.meters.setdefault(address, RegisterMeter())
        model = str(self.folder / "meter.yaml")
        devices = [{"name": f"m{n}", "model": model, "address": n, **device} for n in range(1, count + 1)]
        line = {"protocol": "modbus-rtu", "serial": str(self.folder / "tty"), "baud": 19200, "devices": devices}
        return SiteConfig(timezone="UTC", data_dir=self.folder / "data", lines=[line])

    @contextlib.asynccontextmanager
    async def site(self, count=1, passive=False, **device):
        async def open_stream(_, receiver):
            self._receiver = receiver
            return self

        with mock.patch("bridge.transports.wire.open_stream", open_stream):
            async with Site(self.config(count, **device), passive=passive) as site:
                site.subscribe(self)
                yield site

    def write(self, request):
        meter = self.meters[request[0]]
        if meter.powered and (pdu := meter.answer(request[1:-2])):
            reply = crc(request[:1] + pdu)
            seconds = (len(request) + 3.5 + len(reply)) * 10 / 19200
            self.wire_seconds += seconds + 3.5 * 10 / 19200
            asyncio.get_running_loop().call_later(seconds, self._receiver.received, reply)

    def close(self):
        pass

    def on_sample(self, device, sample):
        self.samples.append((device.name, sample))

    def heard(self, device, group):
        return [sample for name, sample in self.samples if name == device and sample.group.name == group]

    async def count_during(self, seconds, group="live"):
        """Good samples by device."""
        self.samples.clear()
        self.wire_seconds = 0.0
        await asyncio.sleep(seconds)
        return {f"m{n}": sum(not sample.quality for sample in self.heard(f"m{n}", group)) for n in self.meters}
