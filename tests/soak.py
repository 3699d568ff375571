"""The chaos test in its long form, which also watches memory and file descriptors: `make soak`."""

import argparse
import asyncio
import contextlib
import logging
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from bridge.system.process import run_loop
from tests.end_to_end.chaos import Chaos
from tests.outputs.mqtt.relay import Relay
from tests.support.broker import Broker
from tests.support.plant import Plant

FAULTS_PER_MINUTE = 5000
MOST_GROWTH_MB, MOST_MORE_FILES = 15, 8


async def watch(chaos, seconds, usage):
    """Goes on past its time, to at most twice as long, if a slow machine has not seen enough faults by then."""
    process, start = psutil.Process(), time.monotonic()
    wanted = FAULTS_PER_MINUTE * seconds / 60
    while (elapsed := time.monotonic() - start) < seconds * (1 if chaos.faults.total() >= wanted else 2):
        await asyncio.sleep(1)
        usage.append((process.memory_info().rss / 1e6, process.num_fds()))
        if len(usage) % 30 == 0:
            print(
                f"{elapsed:5.0f} s {chaos.faults.total():7} faults {usage[-1][0]:5.0f} MB {usage[-1][1]} files",
                flush=True,
            )
    assert chaos.faults.total() >= wanted, f"only {chaos.faults.total()} faults of {wanted:.0f}"


def report(chaos, usage):
    """Compares the second quarter of the run with the last. The simulators and the checks are in the figures too."""
    quarter = len(usage) // 4
    (early_mb, early_files), (late_mb, late_files) = (
        map(statistics.median, zip(*part, strict=True)) for part in (usage[quarter : 2 * quarter], usage[-quarter:])
    )
    print(f"{len(chaos.lines)} lines, {chaos.faults.total()} faults, {chaos.outages} broker outages")
    print("faults:", ", ".join(f"{number} {fault}" for fault, number in chaos.faults.most_common()))
    print("and:", ", ".join(f"{number} {upset}" for upset, number in chaos.upsets.most_common()))
    print("writes:", ", ".join(f"{number} {status}" for status, number in chaos.results.most_common()))
    print(f"{chaos.checker.numbers.total()} numbers checked: none wrong, no reading missing, no write run twice")
    print(f"memory {early_mb:.0f} -> {late_mb:.0f} MB, open files {early_files:.0f} -> {late_files:.0f}")
    assert late_mb - early_mb <= MOST_GROWTH_MB, "memory grew"
    assert late_files - early_files <= MOST_MORE_FILES, "open files grew"


async def soak(arguments, folder):
    usage = []
    with Broker(folder) as broker:
        async with Relay(broker.port) as relay, contextlib.AsyncExitStack() as cleanup:
            plant = Plant(folder)
            cleanup.push_async_callback(plant.close)
            chaos = Chaos(plant, broker, relay, arguments.seed)
            await chaos.set_up(arguments.copies)
            await chaos.rage(watch(chaos, max(60 * arguments.minutes, 10), usage))
            await chaos.settle()
    report(chaos, usage)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--copies", type=int, default=3, help="of each of the eleven kinds of line")
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        run_loop(soak(parser.parse_args(), Path(folder)))


if __name__ == "__main__":
    main()
