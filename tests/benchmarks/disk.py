"""What recording costs an SD card, and how long a large register list takes to load. Both beside the first release."""

import asyncio
import sqlite3
import sys
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

from asyncua import Client

from tests.benchmarks.farm import Farm, hear_all
from tests.benchmarks.figures import Figure
from tests.benchmarks.recording import record
from tests.benchmarks.rig import Unmeasured

_RECORDED_SECONDS = 300
_LIST_ROWS = 10_000
_LOAD = (
    "import time; from bridge.mapping import load_mapping; import bridge.mapping.register_list;"
    "start = time.process_time(); points = load_mapping('list.csv').fields;"
    "print(len(points), time.process_time() - start)"
)


def stored_bytes(path):
    """Of the pages in use, less what the empty tables take."""
    with closing(sqlite3.connect(path)) as connection:
        pages, free, size = (connection.execute(f"PRAGMA {name}").fetchone()[0] for name in _PAGE_FIGURES)
        (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    return (pages - free - tables) * size


_PAGE_FIGURES = ("page_count", "freelist_count", "page_size")


async def record_live(rig):
    """Bytes that the bridge writes a day, bytes kept for a reading, and seconds of HistoryRead for a value."""
    arrivals = await rig.broker("meterbridge/main/+/live")
    farm = await Farm.start(rig, await record(rig, _RECORDED_SECONDS + 100), 1)
    bridge = rig.bridge(farm.lines(model="pm175", record=["live"]), mqtt=rig.mqtt, opcua=rig.opcua)
    await hear_all(rig, arrivals, 1)
    await asyncio.sleep(70)
    before = bridge.bytes_written()
    await asyncio.sleep(_RECORDED_SECONDS)
    written, times = bridge.bytes_written() - before, []
    if not written:
        raise Unmeasured("the temporary folder is not on a disk; set TMPDIR")
    async with Client(rig.opcua_url) as client:
        node, now = client.get_node("ns=2;s=m0.live.active_power"), datetime.now(UTC)
        for _ in range(15):
            started = time.perf_counter()
            values = await node.read_raw_history(now - timedelta(hours=1), now, return_bounds=False)
            times.append((time.perf_counter() - started) / len(values))
    await rig.finish(bridge)
    size = stored_bytes(rig.folder / "data" / "history.db") / len(arrivals)
    return written * 86400 / _RECORDED_SECONDS, size, min(times)


async def recording(parent):
    """one PM175 with `record: [live]`, for five minutes"""
    async with parent.of_first_release() as old, parent.fresh() as new:
        first, present = await asyncio.gather(record_live(old), record_live(new))
    return [
        Figure("the first release: written in a day", first[0] / 1e6, "MB"),
        Figure("written in a day", present[0] / 1e6, "MB"),
        Figure("against the first release", present[0] / first[0], "×", "≤", 0.05),
        Figure("the first release: bytes kept for a reading", round(first[1])),
        Figure("bytes kept for a reading", round(present[1]), "", "≤", 200),
        Figure("HistoryRead, for a value", 1e6 * present[2], "µs"),
        Figure("against the first release", present[2] / first[2], "×", "≤", 1),
    ]


async def seconds_to_load(rig):
    rows = (f"Value {row},{2 * row},int32,CDAB,0.1,kW,Feeder {row // 100}" for row in range(_LIST_ROWS))
    (rig.folder / "list.csv").write_text("\n".join(["name,address,type,order,scale,unit,description", *rows]))
    times = []
    for _ in range(3):
        child = rig.start("loading", sys.executable, "-c", _LOAD, PYTHONPATH=str(rig.source))
        await asyncio.to_thread(child.process.wait)
        if not child.output.startswith(f"{_LIST_ROWS} "):
            raise Unmeasured(child.output[-2000:])
        times.append(float(child.output.split()[1]))
    return min(times)


async def large_list(parent):
    """loading a register list of 10,000 rows, the best of three times"""
    async with parent.of_first_release() as old, parent.fresh() as new:
        first, present = await seconds_to_load(old), await seconds_to_load(new)
    return [
        Figure("the first release", first, "s"),
        Figure("the bridge", present, "s"),
        Figure("against the first release", present / first, "×", "≤", 0.333),
    ]
