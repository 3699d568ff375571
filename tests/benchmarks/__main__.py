"""Measures the bridge against its targets, on loopback. The exit status is 1 if one is missed."""

import argparse
import asyncio
import os
import platform
import sys
import tempfile
from pathlib import Path

from bridge.system.process import raise_open_files_limit
from tests.benchmarks import (
    alarms,
    backlog,
    campus,
    databases,
    disk,
    energy,
    logs,
    notifications,
    serial_line,
    throughput,
)
from tests.benchmarks.figures import Figure
from tests.benchmarks.rig import Rig, Unmeasured

ROWS = {
    "mqtt-100": throughput.hundred_meters,
    "mqtt-1000": throughput.thousand_meters,
    "native": throughput.beside_native,
    "postgres": databases.postgres,
    "influxdb": databases.influxdb,
    "alarms": alarms.ten_rules_on_each_meter,
    "latency": throughput.latency,
    "campus": campus.thousand_meters,
    "campus-2000": campus.two_thousand_meters,
    "start-up": campus.start_up,
    "one-meter": campus.one_meter,
    "notifications": notifications.beside_other_servers,
    "overload": serial_line.overload,
    "predicted-load": serial_line.predicted_load,
    "scale-meters": throughput.ten_times_the_meters,
    "scale-items": notifications.ten_times_the_items,
    "scale-backlog": backlog.ten_times_the_backlog,
    "recording": disk.recording,
    "large-list": disk.large_list,
    "energy": energy.year_by_the_day,
    "statements": energy.statements_for_a_month,
    "log-transfer": logs.ten_times_the_records,
    "log-on-serial": serial_line.log_transfer,
    "shared-line": serial_line.shared_line,
}


def parse_arguments():
    rows = "\n".join(f"  {name:16}{row.__doc__}" for name, row in ROWS.items())
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks",
        description=__doc__,
        epilog=f"rows:\n{rows}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default all of them")
    parser.add_argument("--seconds", type=int, default=20, help="how long a steady state is measured (default 20)")
    parser.add_argument("--broker-window", type=int, metavar="N", help="mosquitto's max_inflight_messages (default 20)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"no row {unknown[0]!r}; there are {', '.join(ROWS)}")
    if not 2 <= arguments.seconds <= 120:
        parser.error("--seconds must be from 2 to 120")
    return arguments


async def measure(row, arguments):
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        async with Rig(Path(folder), arguments.seconds, arguments.broker_window) as rig:
            return await row(rig)


def report(name, arguments):
    """Whether the row met all its targets."""
    print(f"\n{name}: {ROWS[name].__doc__} (load average {os.getloadavg()[0]:.1f})", flush=True)
    try:
        figures: list[Figure] = asyncio.run(measure(ROWS[name], arguments))
    except Unmeasured as reason:
        print(f"  MISSED, since it could not be measured: {reason}", flush=True)
        return False
    print(*figures, sep="\n", flush=True)
    return not any(figure.missed for figure in figures)


def main():
    arguments = parse_arguments()
    raise_open_files_limit()
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    if arguments.broker_window:
        print(f"The broker's window is {arguments.broker_window}. The targets are for its default.")
    missed = [name for name in arguments.rows or ROWS if not report(name, arguments)]
    print(f"\nMISSED: {', '.join(missed)}" if missed else "\nEvery target was met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
