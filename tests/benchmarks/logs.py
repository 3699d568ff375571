"""Fetching a PM175's data logs, all the way to an MQTT subscriber, while its live values are polled."""

import asyncio
import time
from statistics import mean

import orjson

from bridge.simulator.line import SimulatedLine
from bridge.simulator.load import Load
from bridge.simulator.pm175.files import FileRecord
from bridge.simulator.pm175.meter import Pm175
from bridge.simulator.satec.tables import long_words
from tests.benchmarks.figures import Figure
from tests.benchmarks.last_release import against_last_release

LOGS = ["data_1", "data_2"]  # a sequence number has 16 bits, so one log cannot hold 100,000 records
_ACTIVE_POWER, _FIELDS = 0x1400, (0x1100, 0x1101, 0x1102, 0x1103, 0x1104, 0x1105)
_LIVE_PERIOD = 0.1


class _TimedMeter(Pm175):
    first_read = None

    def note_read(self, address, length):
        self.first_read = self.first_read or time.monotonic()


def meter_with_records(each):
    """The active power in record n of either log is n watts."""
    meter = _TimedMeter(load=Load.fixed())
    meter.journal = False
    others = [meter.raw(point) for point in _FIELDS]
    for number in (1, 2):
        file = meter.recorder.files[number]
        file.parameters = [[_ACTIVE_POWER, *_FIELDS]]
        file.allocate(each)
        for n in range(each):
            stamp = meter.time_words(meter.load.clock() - each + n)
            file.log.append(FileRecord([[*stamp, 0, 0, *long_words(n, *others)]]))
    return meter


def wrong_records(arrivals):
    """Those that are not the next of their log."""
    wrong = 0
    for log in LOGS:
        records = [orjson.loads(arrival.payload) for arrival in arrivals if arrival.topic.endswith(log)]
        wrong += sum(record["values"]["live.active_power"] != n for n, record in enumerate(records))
    return wrong


def live_rate(arrivals, begin, end, period):
    """In percent of what the period asks for."""
    times = [arrival.time for arrival in arrivals if arrival.topic.endswith("/live") and begin <= arrival.time <= end]
    return 100 * period * (len(times) - 1) / max(times[-1] - times[0], end - begin - 2 * period) if times else 0.0


async def transfer(parent, count):
    """Timed from the first request: a new connection holds records back at first, while the fetching goes on."""
    meter = meter_with_records(count // len(LOGS))
    async with parent.fresh() as rig, await SimulatedLine([meter]).listen() as line:
        arrivals, records = await rig.broker("+/main/+/live", "+/main/+/log/+"), []

        def complete():
            if len(arrivals) >= count:
                records[:] = [arrival for arrival in arrivals.copy() if "/log/" in arrival.topic]
            return len(records) >= count

        await rig.barrier.wait()
        unthrottled = rig.mqtt | {"backlog": {"rate": 100_000}}
        bridge = rig.bridge([line.settings(["m0"], logs=LOGS, poll={"live": _LIVE_PERIOD})], mqtt=unthrottled)
        await rig.until(complete, f"{count:,} records", seconds=600)
        await asyncio.sleep(1)
        complete()
        begin, end = meter.first_read, records[-1].time
        rate = live_rate(arrivals, begin, end, _LIVE_PERIOD)
        return end - begin, bridge.cpu_seconds(), bridge.peak_megabytes(), rate, wrong_records(records)


async def cpu_for_records(rig):
    _, cpu_seconds, *_ = await transfer(rig, 20_000)
    return {"CPU for 20,000 records": cpu_seconds}


async def ten_times_the_records(rig):
    """fetching 100,000 records against 10,000, over Modbus TCP"""
    # A shared machine's speed drifts within the long run, so the short one is made twice before it and twice after.
    counts = [10_000, 10_000, 100_000, 10_000, 10_000]
    short = [await transfer(rig, count) for count in counts]
    long = short.pop(counts.index(100_000))
    seconds, cpu, megabytes, rates, wrong = zip(*short, strict=True)
    runs = {10_000: (mean(seconds), mean(cpu), mean(megabytes), min(rates), sum(wrong)), 100_000: long}
    figures = []
    for count, (seconds, cpu, megabytes, rate, wrong) in runs.items():
        figures += [
            Figure(f"{count:,} records: time", seconds, "s"),
            Figure(f"{count:,} records: CPU", cpu, "s"),
            Figure(f"{count:,} records: memory", megabytes, "MB"),
            Figure(f"{count:,} records: live values, of their rate", rate, "%", "≥", 90),
            Figure(f"{count:,} records: wrong, missing or repeated", wrong, "", "=", 0),
        ]
    small, large = runs.values()
    return [
        *figures,
        Figure("growth of time", large[0] / small[0], "×", "≤", 12),
        Figure("growth of memory, with 2 % allowed for the allocator", large[2] / small[2], "×", "≤", 1.02),
        *await against_last_release(rig, cpu_for_records),
    ]
