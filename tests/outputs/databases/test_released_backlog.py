"""What release 1.2 has kept during an outage still reaches a real PostgreSQL and a real InfluxDB."""

import asyncio
import shutil
from pathlib import Path

from tests.outputs.databases.support import add_meter
from tests.support.databases import needs_influxdb, needs_postgres
from tests.support.waiting import until

FIXTURES = Path(__file__).parents[2] / "storage" / "fixtures"


async def start_with_backlog(plant, section, settings):
    await add_meter(plant)
    (plant.folder / "data").mkdir()
    shutil.copy(FIXTURES / f"outbox-1-{section}.db", plant.folder / "data" / f"outbox-{section}.db")
    await plant.start(**{section: settings})


async def holds_the_backlog(rows):
    async def has_all():
        return len(await rows("live")) == 4 and len(await rows("events")) == 4

    await until(has_all, "the backlog")
    assert [(row["frequency"], row["voltage_l1_n"]) for row in await rows("live")] == [(49.98, 230.2)] * 4
    assert [row["active_import"] for row in await rows("energy")] == [1233666]
    assert sorted(row["source"] for row in await rows("events")) == ["alarm", "alarm", "fault", "fault"]


@needs_postgres
async def test_the_backlog_of_format_1_reaches_postgres(plant, postgres):
    await start_with_backlog(plant, "postgres", {"url": postgres.url})
    await holds_the_backlog(lambda table: postgres.rows(f"SELECT * FROM meterbridge.{table} WHERE device = 'incomer'"))


@needs_influxdb
async def test_the_backlog_of_format_1_reaches_influxdb(plant, influx):
    await start_with_backlog(plant, "influxdb", influx.config)
    query = "SELECT * FROM {} WHERE device = 'incomer' AND time < now() + 10000d"
    await holds_the_backlog(lambda table: asyncio.to_thread(influx.query, query.format(table)))
