"""What a real PostgreSQL holds of a site."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from bridge.config import load_config
from bridge.faults import FaultKind
from bridge.model import PointType, WriteClass
from bridge.outputs.databases.estimate import estimate_year
from bridge.runtime import Site
from bridge.runtime.shards import Shard
from tests.outputs.databases.support import HOSTILE, add_meter, fault_of, publish
from tests.outputs.mqtt.support import set_frequency
from tests.support.databases import needs_postgres
from tests.support.plant import TESTER
from tests.support.waiting import until

pytestmark = needs_postgres


@pytest.fixture
def start(plant, postgres):
    async def start(*groups, **settings):
        await add_meter(plant)
        return await plant.start(postgres={"url": postgres.url, "groups": list(groups), **settings})

    return start


async def stored(postgres, table, count=1, where="true"):
    async def enough():
        rows = await postgres.rows(f'SELECT * FROM meterbridge."{table}" WHERE {where} ORDER BY 1')
        return rows if len(rows) >= count else None

    return await until(enough, f"{count} rows in {table}")


async def test_a_reading_is_a_row_with_its_time_its_values_and_their_quality(plant, postgres):
    await add_meter(plant)
    await plant.start(postgres={"url": postgres.url})
    row = (await stored(postgres, "live", where="frequency IS NOT NULL"))[0]
    [sample] = [one for one in plant.heard.samples["m", "live"] if one.time == row["time"].timestamp()]
    assert (row["site"], row["device"], row["frequency"]) == ("main", "m", 49.98)
    assert {name: row[name] for name in sample.group.names} == sample.state().values
    assert row["quality"] == sample.quality
    assert await stored(postgres, "energy", where="active_import IS NOT NULL")
    tables = await postgres.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'meterbridge'")
    assert {row["tablename"] for row in tables} == {"live", "energy", "periods", "devices", "names", "events"}
    assert plant.site.outputs["postgres"].problem is None


async def test_every_type_arrives_exactly_and_a_value_that_is_not_good_is_null(plant, postgres, start):
    await start("g")
    moment = datetime(2026, 7, 1, 10, 0, 0, 250_000, UTC)
    values = {"a": 0.1 + 0.2, "b": -1e-300, "n": 7, "on": False, "text": HOSTILE + "\n\t\\u0000", "at": moment}
    values |= {"list": [1.5, None, 3.0], "big": 2**64 - 1, "word": "null", "bad": None}
    extra = {"nan": float("nan"), "nul": "a\0b", "pin": 1234}
    publish(plant, "g", values | extra, wide=["big"], secret=["pin"], types={"at": PointType.TIME})
    [row] = await stored(postgres, "g")
    assert {name: row[name] for name in values} == values
    assert (row["nan"], row["nul"], row["quality"]) == (None, "a\ufffdb", {"bad": "out_of_range"})
    assert "pin" not in row


async def test_any_name_works(plant, postgres, start):
    long = "x" * 99
    await start("events", "select", long)
    names = ["time", "time_", "site", "device", "quality", "xmin", "ctid", "order", "1st", long + "a", long + "b"]
    for group in ("events", "select", long):
        publish(plant, group, {name: float(number) for number, name in enumerate(names)})
    [row] = await stored(postgres, "events_")
    assert list(row.values())[4:] == list(range(len(names)))
    assert list(row)[4:13] == ["time_", "time__", "site_", "device_", "quality_", "xmin_", "ctid_", "order", "1st"]
    assert await stored(postgres, "select")
    [table] = await until(lambda: postgres.rows("SELECT tablename FROM pg_tables WHERE tablename LIKE 'xxx%'"))
    assert await stored(postgres, table["tablename"])


@pytest.mark.parametrize(("count", "value"), [(2000, float), (700, lambda number: f"{number:020}")])
async def test_a_group_with_more_points_than_a_table_holds_goes_on_in_further_tables(
    plant, postgres, start, count, value
):
    await start("wide")
    values = {f"p{number}": value(number) for number in range(count)}
    publish(plant, "wide", values)
    await stored(postgres, "wide__3")
    await plant.stop()
    await plant.start()
    publish(plant, "wide", dict(reversed(values.items())))
    tables = await postgres.rows("SELECT tablename FROM pg_tables WHERE tablename LIKE 'wide%'")
    joined = [{}, {}]
    for table in tables:
        for whole, row in zip(joined, await stored(postgres, table["tablename"], 2), strict=True):
            whole |= {name: found for name, found in row.items() if name.startswith("p")}
    assert joined == [values, values]


async def test_a_point_that_changes_its_type_gets_another_column_and_nothing_is_retyped(plant, postgres, start):
    await start("g")
    for values in ({"x": 1}, {"x": 1.5, "new": 2.0}, {"x": "open"}, {"x": 2**60 + 1}):
        publish(plant, "g", values, wide=["x"] if values["x"] != 1 else [])
    rows = await stored(postgres, "g", 4)
    assert [(row["x"], row["new"], row["x__text"], row["x__huge"]) for row in rows] == [
        (1, None, None, None),
        (1.5, 2, None, None),
        (None, None, "open", None),
        (None, None, None, 2**60 + 1),
    ]


async def test_what_a_constraint_refuses_is_counted_and_the_rest_of_its_batch_is_stored(plant, postgres, start):
    site = await start("g")
    publish(plant, "g", {"x": 0.0})
    await stored(postgres, "g")
    await postgres.execute("ALTER TABLE meterbridge.g ADD CHECK (x NOT IN (3, 11))")
    for number in range(1, 20):
        publish(plant, "g", {"x": float(number)})
    assert [row["x"] for row in await stored(postgres, "g", 18)] == sorted(set(range(20)) - {3, 11})
    await fault_of(plant, "postgres", FaultKind.DATA_LOST, "the table g refuses them with error 23514")
    assert site.outputs["postgres"].output.metrics()["postgres_readings_lost_total"] == 2


async def test_a_table_that_is_dropped_comes_back(plant, postgres, start):
    await start("live")
    await stored(postgres, "live")
    await postgres.execute("DROP TABLE meterbridge.live")
    assert await stored(postgres, "live", where="frequency = 49.98")


async def test_bridges_that_start_together_share_the_tables(plant, postgres, caplog):
    await add_meter(plant)
    sites = []
    for name in ("north", "south", "west"):
        plant.settings |= {"name": name, "data_dir": name, "postgres": {"url": postgres.url}}
        sites.append(Site(load_config(plant.save())))
    async with sites[0], sites[1], sites[2]:
        await asyncio.gather(*(stored(postgres, "live", where=f"site = '{site.name}'") for site in sites))
    assert "Readings are kept" not in caplog.text


async def with_two_shards(plant, postgres):
    for index, name in enumerate(("a", "b")):
        await add_meter(plant, name)
        plant.settings["lines"][index]["shard"] = index
    plant.settings["postgres"] = {"url": postgres.url}
    return load_config(plant.save())


async def test_shards_share_the_tables(plant, postgres):
    config = await with_two_shards(plant, postgres)
    async with Site(config, shard=Shard(0, 2)) as first, Site(config, shard=Shard(1, 2)) as second:
        assert len(first.devices) == len(second.devices) == 1
        for name in ("a", "b"):
            await stored(postgres, "live", where=f"device = '{name}' AND frequency = 49.98")
        assert len(await stored(postgres, "devices", 2)) == 2


async def test_a_shard_leaves_a_rename_to_the_shard_that_has_the_meter(plant, postgres):
    config = await with_two_shards(plant, postgres)
    async with Site(config, shard=Shard(0, 2)) as first, Site(config, shard=Shard(1, 2)) as second:
        await stored(postgres, "names", 2)
        plant.settings["lines"][0]["devices"][0]["label"] = "Reloaded"
        plant.settings["lines"][1]["devices"][0] |= {"name": "bakery", "formerly": "b"}
        await first.reload(load_config(plant.save()))
        await stored(postgres, "devices", where="label = 'Reloaded'")
        plant.settings["lines"][0]["devices"][0]["label"] = "Again"  # it follows whatever the first reload has sent
        await first.reload(load_config(plant.save()))
        await stored(postgres, "devices", where="label = 'Again'")
        assert len(await stored(postgres, "names", where="until = 'infinity'")) == 2  # b is still read as b
        await second.reload(load_config(plant.save()))
        await stored(postgres, "names", where="name = 'b' AND device = 'bakery'")


async def test_labels_are_text_and_follow_a_reload(plant, postgres):
    await add_meter(plant, label=HOSTILE, location="Hall 1")
    await plant.start(postgres={"url": postgres.url}, virtual=[{"name": "sum", "add": ["m"]}])
    rows = {row["device"]: row for row in await stored(postgres, "devices", 2)}
    assert [rows["m"][key] for key in ("label", "location", "model", "is_virtual")] == [
        HOSTILE,
        "Hall 1",
        "pm175",
        False,
    ]
    assert (rows["m"]["units"]["live.active_power"], rows["sum"]["is_virtual"]) == ("W", True)
    plant.settings["lines"][0]["devices"][0]["label"] = "Press"
    await plant.reload()
    await stored(postgres, "devices", where="label = 'Press'")
    assert len(await stored(postgres, "devices")) == 2


async def test_log_records_and_faults_are_events(plant, postgres):
    meter = await add_meter(plant, logs=["power_quality"], log_period="100ms")
    site = await plant.start(postgres={"url": postgres.url, "groups": []})
    meter.dip()
    [record] = await until(lambda: plant.heard.records["m"])
    [row] = await stored(postgres, "events", where="source = 'log'")
    assert (row["id"], row["device"], row["name"]) == (record.id, "m", "power_quality")
    assert (row["time"], row["message"]) == (record.record.time, record.record.text)

    faults = site.devices["m"].faults
    faults.report(FaultKind.LOG_GAP, "lost 70 records")
    faults.report(FaultKind.LOG_GAP, "lost 71 records")
    faults.clear(FaultKind.LOG_GAP)
    rows = await stored(postgres, "events", 2, "name = 'log_gap'")
    assert {(row["device"], row["active"], row["message"]) for row in rows} == {
        ("m", True, "lost 70 records"),
        ("m", False, "lost 71 records"),
    }


async def test_each_change_of_an_alarm_is_an_event(plant, postgres):
    meter = await add_meter(plant)
    rule = {"name": "fast", "point": "live.frequency", "above": 50.5, "severity": 900}
    site = await plant.start(postgres={"url": postgres.url, "groups": []}, alarms=[rule])
    set_frequency(meter, 51)
    [row] = await stored(postgres, "events", where="source = 'alarm'")
    assert (row["device"], row["name"], row["severity"]) == ("m", "m.live.frequency.fast", 900)
    assert (row["details"]["value"], row["details"]["limit"]) == (51, 50.5)
    await site.alarms.acknowledge(row["name"], replace(TESTER, allow=frozenset({WriteClass.CONTROL})))
    set_frequency(meter, 50)
    rows = await stored(postgres, "events", 3, "source = 'alarm'")
    changes = {(row["active"], row["details"]["acknowledged_by"]) for row in rows}
    assert changes == {(True, None), (True, "tester"), (False, "tester")}


@pytest.mark.parametrize("by_reload", [True, False])
async def test_an_alarm_whose_rule_is_removed_does_not_stay_active(plant, postgres, by_reload):
    await add_meter(plant)
    await plant.start(postgres={"url": postgres.url}, alarms=[{"name": "slow", "point": "live.frequency", "below": 60}])
    await stored(postgres, "events", where="source = 'alarm'")
    plant.settings["alarms"] = []
    if by_reload:
        await plant.reload()
    else:
        await plant.stop()
        await plant.start()
    assert [row["active"] for row in await stored(postgres, "events", 2, "source = 'alarm'")] == [True, False]


@pytest.mark.parametrize("by_reload", [True, False])
async def test_an_active_alarm_follows_a_rename(plant, postgres, by_reload):
    await add_meter(plant)
    await plant.start(postgres={"url": postgres.url}, alarms=[{"name": "slow", "point": "live.frequency", "below": 60}])
    await stored(postgres, "events", where="source = 'alarm'")
    plant.settings["lines"][0]["devices"][0] |= {"name": "bakery", "formerly": "m"}
    if by_reload:
        await plant.reload()
    else:
        await plant.stop()
        await plant.start()
    [taken_up] = await stored(postgres, "events", where="source = 'alarm' AND device = 'bakery' AND active")
    rows = await stored(postgres, "events", 2, "source = 'alarm' AND device = 'm'")
    assert [row["active"] for row in rows] == [True, False]
    assert taken_up["time"] >= rows[1]["time"]  # or after a swap of names, the other meter's end would come last


async def test_every_thins_the_readings(plant, postgres, start):
    await start("live", every="300ms")
    times = [row["time"] for row in await stored(postgres, "live", 4)]
    assert all((later - earlier).total_seconds() >= 0.3 for earlier, later in pairwise(times))


async def test_the_estimate_is_near_the_size_on_disk(plant, postgres):
    names = [f"meter_{number}" for number in range(5)]
    for name in names:
        await add_meter(plant, name, poll={"live": "1h"})
    site = await plant.start(postgres={"url": postgres.url, "groups": ["live"]})
    for _ in range(1000):
        for device in site.devices.values():
            sample = device.sample("live")
            device.publish(sample.group, tuple(value or 1.0 for value in sample.values), {})
        await asyncio.sleep(0)
    await until(lambda: postgres.rows("SELECT 1 FROM meterbridge.live HAVING count(*) > 5000"))
    size = "pg_relation_size('meterbridge.live') + pg_indexes_size('meterbridge.live')"
    [row] = await postgres.rows(f"SELECT ({size}) / count(*) AS bytes FROM meterbridge.live")
    profile = replace(site.devices[names[0]].profile, periods={"live": 1})
    estimate = estimate_year("main", site.config.postgres, [profile])
    assert estimate.size / estimate.readings == pytest.approx(row["bytes"], rel=0.15)
