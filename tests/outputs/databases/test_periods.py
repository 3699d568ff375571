"""The quarter hours in a real PostgreSQL and a real InfluxDB: finished, revised and renamed."""

import asyncio
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from bridge.energy.ledger.booking import book, find_break
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.facts import QUARTER
from bridge.energy.ledger.owed import debts, owe
from tests.outputs.databases.support import add_meter, fault_of
from tests.support.databases import needs_influxdb, needs_postgres
from tests.support.ledger import store_readings
from tests.support.plant import TESTER
from tests.support.waiting import until, unused_port

pytestmark = [needs_postgres, needs_influxdb]

START = round(time.time() * 1000) // QUARTER * QUARTER - 12 * QUARTER
END = START + 3 * QUARTER
TOTALS = (1000, 1004, 900_000, 900_002)
"""Nothing explains the second quarter hour."""
FIRST = [(4, "measured", None), (None, "missing", "unexplained"), (2, "measured", None)]
CORRECTED = [(4, "measured", None), (5, "estimated", "corrected"), (2, "measured", None)]


class InPostgres:
    def __init__(self, server):
        self.server = server
        self.section = {"postgres": {"url": server.url}}

    async def rows(self, device, schema="meterbridge"):
        query = f"SELECT * FROM {schema}.periods WHERE site = 'main' AND device = $1 AND start < $2 ORDER BY start"
        rows = await self.server.rows(query, device, datetime.fromtimestamp(END / 1000, UTC))
        return [row | row["other_totals"] | {"time": row["start"].timestamp() * 1000} for row in rows]


class InInflux:
    def __init__(self, server):
        self.server = server
        self.section = {"influxdb": server.config}

    async def rows(self, device):
        query = f"SELECT * FROM periods WHERE site = 'main' AND device = '{device}' AND time < {END}ms"
        return await asyncio.to_thread(self.server.query, query)


@pytest.fixture
def in_postgres(postgres):
    return InPostgres(postgres)


@pytest.fixture(params=["postgres", "influxdb"])
def database(request, in_postgres, influx):
    return in_postgres if request.param == "postgres" else InInflux(influx)


@pytest.fixture(autouse=True)
async def meter(plant):
    await add_meter(plant)
    times = range(START, END + 1, QUARTER)
    water = [(moment, 20 + number / 4) for number, moment in enumerate(times)]
    await store_readings(plant.folder / "data", "m", active_import=list(zip(times, TOTALS, strict=True)), water=water)


async def holds(database, device, wanted, *where):
    async def are_there():
        rows = await database.rows(device, *where)
        found = [(row.get("active_import"), row["quality"], row["reason"] or None) for row in rows]
        return found == wanted and rows

    return await until(are_there, f"the quarter hours of {device}")


async def correct(site, device):
    found = await find_break(site.energy.reader, device, "active_import", START + QUARTER + 1)
    await book(site.config, site.energy.reader, found, 5, "from the bill", TESTER)
    await site.energy.review()


async def test_a_quarter_hour_is_stored_and_replaced_when_it_is_revised(plant, database):
    site = await plant.start(**database.section)
    rows = await holds(database, "m", FIRST)
    assert [row["time"] for row in rows] == [START, START + QUARTER, START + 2 * QUARTER]
    assert [(row["water"], row.get("reactive_export")) for row in rows] == [(0.25, None)] * 3
    await correct(site, "m")
    await holds(database, "m", CORRECTED)


async def test_a_new_virtual_meter_gets_its_past_and_its_members_revisions(plant, in_postgres):
    site = await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    plant.settings["virtual"] = [{"name": "sum", "add": ["m"]}]
    await plant.reload()
    await site.energy.save()
    await until(lambda: in_postgres.rows("sum"))
    await correct(site, "m")
    await holds(in_postgres, "sum", CORRECTED)


async def test_a_revision_in_line_protocol_leaves_no_old_reason(plant, influx):
    estimate = 'active_import=3,quality="estimated",reason="gap",is_measured=false'
    influx.write(f"periods,device=m,site=main {estimate} {START}000000")
    await plant.start(influxdb=influx.config)
    assert [row["is_measured"] for row in await holds(InInflux(influx), "m", FIRST)] == [True, False, True]


async def test_a_meter_that_is_removed_during_an_outage_keeps_its_quarter_hours(plant, in_postgres):
    await add_meter(plant, "other")
    await plant.start(postgres={"url": f"postgresql://127.0.0.1:{unused_port()}/plant"})
    await fault_of(plant, "postgres")
    del plant.settings["lines"][0]
    plant.settings |= in_postgres.section
    await plant.reload()
    await holds(in_postgres, "m", FIRST)


async def test_another_schema_gets_the_earlier_quarter_hours_too(plant, in_postgres):
    await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    plant.settings["postgres"]["schema"] = "elsewhere"
    await plant.reload()
    await holds(in_postgres, "m", FIRST, "elsewhere")


async def test_tables_that_were_lost_get_the_earlier_quarter_hours_again(plant, postgres, in_postgres):
    site = await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    await postgres.execute("ALTER SCHEMA meterbridge RENAME TO elsewhere")
    await holds(in_postgres, "m", FIRST)
    assert await site.energy.database.select("SELECT count(*) FROM consumers") == [(1,)]


async def test_a_quarter_hour_without_data_revises_a_row_but_adds_none(plant, postgres, in_postgres):
    site = await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    await postgres.execute(f"""
        INSERT INTO meterbridge.periods (site, device, start, active_import, other_totals, quality)
        VALUES ('main', 'm', to_timestamp({(START - 2 * QUARTER) // 1000}), 7, '{{}}', 'estimated')
    """)
    await site.energy.database.run(lambda connection: owe(connection, "m", Stretch(START - 4 * QUARTER, START)))
    await site.energy.review()
    await holds(in_postgres, "m", [(None, "missing", "no_data"), *FIRST])


async def test_a_restored_backup_leaves_the_quarter_hours_that_were_measured_since(plant, in_postgres):
    data = plant.folder / "data"
    await add_meter(plant, "shop")
    plant.settings["lines"][1]["port"] = unused_port()
    plant.settings["virtual"] = [{"name": "sum", "add": ["shop"]}]
    await store_readings(data, "shop", active_import=[(START - QUARTER, 9), (START, 10)])
    shutil.copytree(data, plant.folder / "backup")
    await store_readings(data, "shop", active_import=[(START + 1, 10), (START + QUARTER, 15), (END - QUARTER, 16)])
    await plant.start(wait=False, **in_postgres.section)
    measured = [(1, "measured", None), (5, "measured", None), (1, "measured", None)]
    for name in ("shop", "sum"):
        await holds(in_postgres, name, measured)
    await plant.stop()

    shutil.rmtree(data)
    shutil.copytree(plant.folder / "backup", data)
    await store_readings(data, "shop", active_import=[(END, 19)])
    await plant.start(wait=False)
    for name in ("shop", "sum"):
        await holds(in_postgres, name, [*measured, (3, "estimated", "gap")])


async def test_a_measured_quarter_hour_gives_way_when_its_reading_proves_false(plant, in_postgres):
    data = plant.folder / "data"
    await add_meter(plant, "shop")
    plant.settings["lines"][1]["port"] = unused_port()
    await store_readings(data, "shop", active_import=[(START - QUARTER, 9), (START, 10)])
    await store_readings(data, "shop", active_import=[(START + QUARTER, 13)])
    await plant.start(wait=False, **in_postgres.section)
    await holds(in_postgres, "shop", [(1, "measured", None), (3, "measured", None)])
    await plant.stop()
    await store_readings(data, "shop", active_import=[(START + QUARTER + 300_000, 11), (END - QUARTER, 12)])
    await plant.start(wait=False)
    await holds(in_postgres, "shop", [(1, "measured", None), (0.75, "estimated", "gap"), (1.25, "estimated", "gap")])


@pytest.mark.parametrize("by_reload", [True, False])
async def test_the_quarter_hours_follow_a_rename_and_none_counts_twice(plant, postgres, in_postgres, by_reload):
    site = await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    await postgres.execute("INSERT INTO meterbridge.periods (site, device, start) VALUES ('north', 'm', now())")
    plant.settings["lines"][0]["devices"][0] |= {"name": "bakery", "formerly": "m"}
    if by_reload:
        await plant.reload()
        await holds(in_postgres, "bakery", FIRST)
        await correct(site, "bakery")
    else:
        await plant.stop()
        site = await plant.start(postgres=None)
        await correct(site, "bakery")
        await plant.stop()
        await plant.start(**in_postgres.section)
    await holds(in_postgres, "bakery", CORRECTED)
    assert await postgres.rows("SELECT site FROM meterbridge.periods WHERE device = 'm'") == [{"site": "north"}]
    names = [{"device": "bakery", "renamed_to": None}, {"device": "m", "renamed_to": "bakery"}]
    assert await postgres.rows("SELECT device, renamed_to FROM meterbridge.devices ORDER BY 1") == names
    assert await postgres.rows("SELECT 1 FROM meterbridge.live WHERE device = 'm'")


async def test_a_quarter_hour_that_both_names_have_stays_with_both(plant, postgres, in_postgres):
    await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    await postgres.execute(f"""
        INSERT INTO meterbridge.periods (site, device, start, active_import, other_totals, quality)
        VALUES ('main', 'bakery', to_timestamp({START // 1000}), 7, '{{}}', 'measured')
    """)
    plant.settings["lines"][0]["devices"][0] |= {"name": "bakery", "formerly": "m"}
    await plant.reload()
    await holds(in_postgres, "bakery", [(7, "measured", None), *FIRST[1:]])
    await holds(in_postgres, "m", FIRST[:1])


async def test_a_removed_meter_that_had_the_new_name_is_kept_apart(plant, postgres, in_postgres):
    await add_meter(plant, "bakery")
    readings = [(START, 0), (START + QUARTER, 1), (START + 2 * QUARTER, 2), (END, 3)]
    await store_readings(plant.folder / "data", "bakery", active_import=readings)
    await plant.start(**in_postgres.section)
    await holds(in_postgres, "m", FIRST)
    await holds(in_postgres, "bakery", [(1, "measured", None)] * 3)
    del plant.settings["lines"][1]
    plant.settings["lines"][0]["devices"][0] |= {"name": "bakery", "formerly": "m"}
    await plant.reload()
    await holds(in_postgres, "bakery", FIRST)
    await plant.stop()
    await correct(await plant.start(), "bakery")
    await holds(in_postgres, "bakery", CORRECTED)
    await holds(in_postgres, "bakery~1", [(1, "measured", None)] * 3)
    assert await in_postgres.rows("m") == []


@pytest.mark.parametrize("change", [{"name": "bakery", "formerly": "m"}, {"location": "Hall"}])
async def test_a_revision_in_line_protocol_goes_to_the_series_that_has_the_quarter_hour(plant, influx, change):
    await plant.start(influxdb=influx.config)
    await holds(InInflux(influx), "m", FIRST)
    await plant.stop()
    device = plant.settings["lines"][0]["devices"][0]
    device |= change
    site = await plant.start()
    await correct(site, device["name"])
    await holds(InInflux(influx), "m", CORRECTED)
    assert influx.query(f"SELECT sum(active_import) FROM periods WHERE time < {END}ms")[0]["sum"] == 11

    later = Stretch(START + 20 * QUARTER, START + 21 * QUARTER)
    await site.energy.database.run(lambda connection: owe(connection, "m", later))
    await site.energy.review()
    [row] = await until(lambda: influx.query(f"SELECT * FROM periods WHERE time = {later.start}ms"))
    assert (row["device"], row.get("location")) == (device["name"], device.get("location"))


async def test_another_server_with_the_same_database_gets_the_earlier_quarter_hours(plant, influx):
    await plant.start(influxdb=influx.config)
    await holds(InInflux(influx), "m", FIRST)
    await plant.stop()
    influx.query("DROP MEASUREMENT periods")
    await plant.start(influxdb=influx.config | {"url": f"http://localhost:{influx.port}"})
    await holds(InInflux(influx), "m", FIRST)


async def imported(postgres, device):
    query = "SELECT sum(active_import) FROM meterbridge.periods WHERE device = $1"
    return next((row["sum"] for row in await postgres.rows(query, device)), None)


async def test_a_removed_meter_gets_its_last_quarter_hour(plant, postgres, in_postgres):
    await add_meter(plant, "gone")
    readings = [(START, 10), (START + QUARTER, 14), (START + QUARTER + 300_000, 15)]
    await store_readings(plant.folder / "data", "gone", active_import=readings)
    plant.settings["lines"][1]["port"] = unused_port()
    await plant.start(wait=False, **in_postgres.section)
    await holds(in_postgres, "gone", FIRST[:1])
    del plant.settings["lines"][1]
    await plant.reload()
    await plant.site.energy.save()
    await until(lambda: postgres.rows("SELECT 1 FROM meterbridge.periods WHERE device = 'gone' AND active_import = 1"))
    assert await imported(postgres, "gone") == 5


async def test_a_late_formerly_fills_the_gap_between_the_names(plant, postgres, in_postgres):
    await add_meter(plant, "old")
    await store_readings(plant.folder / "data", "old", active_import=[(START, 10), (START + QUARTER, 14)])
    await store_readings(plant.folder / "data", "new", active_import=[(START + 2 * QUARTER, 17), (END, 19)])
    plant.settings["lines"][1]["port"] = unused_port()
    await plant.start(wait=False, **in_postgres.section)
    await holds(in_postgres, "old", FIRST[:1])
    await plant.stop()
    plant.settings["lines"][1]["devices"][0]["name"] = "new"
    await plant.start(wait=False)
    await holds(in_postgres, "new", FIRST[2:])
    plant.settings["lines"][1]["devices"][0]["formerly"] = "old"
    await plant.reload()
    await plant.site.energy.save()
    await holds(in_postgres, "new", [FIRST[0], (3, "measured", None), FIRST[2]])


async def test_the_quarter_hours_of_release_1_1_reach_a_database_but_no_broker(plant, postgres, in_postgres):
    shutil.copy(Path(__file__).parents[2] / "storage/fixtures/energy-1.db", plant.folder / "data/energy.db")
    plant.settings["lines"][0]["port"] = unused_port()
    site = await plant.start(wait=False, virtual=[{"name": "sum", "add": ["m"]}], **in_postgres.section)
    await site.energy.save()
    consumption = await site.energy.reader.consumption("m", [0, 2**42])
    [recorded] = consumption.amounts["active_import"].values()

    async def has_all():
        sums = [await imported(postgres, name) for name in ("m", "sum")]
        return sums == pytest.approx([recorded] * 2, abs=0.01)

    assert recorded > 0
    await until(has_all)
    assert await site.energy.database.run(lambda connection: debts(connection, "mqtt", keeps_rows=False)) == []
