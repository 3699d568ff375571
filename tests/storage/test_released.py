"""Each stored format has a fixture, and those that release 1.2 has written open whole."""

import ast
import importlib
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

import bridge
from bridge.backup import manifest, restore_backup
from bridge.config import SiteConfig, load_config
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.owed import debts
from bridge.energy.ledger.reader import reading_ledger
from bridge.energy.statements.tariff_file import stored_tariffs
from bridge.model import LogKind, LogRecord
from bridge.outputs.influxdb.series import tag_history
from bridge.outputs.mqtt.sparkplug.reporter import _MetricValues
from bridge.outputs.notify.notice import Notice
from bridge.runtime.alarms.stored import from_stored
from bridge.storage.audit import Audit
from bridge.storage.history import History
from bridge.storage.names import Holder, NameFile
from bridge.storage.notices import Address, NoticeFile
from bridge.storage.opcua_memory import AlarmFile
from bridge.storage.outbox import Outbox
from bridge.storage.series import LOST
from bridge.storage.times import FOREVER, SECOND
from tests.cli.test_register_lists import add_listed
from tests.energy.ledger.paper import at, listed
from tests.energy.ledger.plant import Plant
from tests.support.registers import Registers
from tests.support.series import series
from tests.support.storage import data_folder

FIXTURES = Path(__file__).parent / "fixtures"
NOON = datetime(2026, 7, 1, 12, tzinfo=UTC)
HOURS = {
    "incomer": [(40, None), (44, "corrected"), (40, None), (40, None)],
    "pump": [(10, None)] * 4,
    "rest": [(30, None), (34, "corrected"), (30, None), (30, None)],
}
"""The loads are 40 kW and 10 kW. 5 kWh are booked for a break that had 1 kWh."""


def place(fixture, folder):
    """Under the name that the bridge gives the file."""
    folder.mkdir(exist_ok=True)
    shutil.copy(FIXTURES / fixture, folder / f"{fixture.split('-')[0]}.db")


@pytest.fixture
async def folder(tmp_path):
    folder = data_folder(tmp_path)
    yield folder
    assert list(folder.faults.open()) == []
    await folder.close()


def present_formats():
    """The newest format of each kind of file, from every module that makes a Schema."""
    package = Path(bridge.__file__).parent
    for path in package.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "Schema(" not in source:
            continue
        calls = [ast.unparse(node.func) for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
        if "Schema" not in calls:
            continue
        module = importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
        if module.__name__ == Outbox.__module__:  # each output names its own file
            yield "outbox", len(module.MIGRATIONS)
        else:
            assert calls.count("Schema") == 1, f"{module.__name__} may have only its SCHEMA"
            yield module.SCHEMA.file.removesuffix(".db"), module.SCHEMA.newest_format


def test_each_present_format_has_a_fixture_with_rows_in_every_table():
    formats = dict(present_formats())
    assert formats.keys() == {path.name.split("-")[0] for path in FIXTURES.glob("*.db")}
    for kind, number in formats.items():
        path = FIXTURES / f"{kind}-{number}.db"
        assert path.exists(), f"add {path.name}, and a test that it opens whole"
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as file:
            assert file.execute("PRAGMA user_version").fetchall() == [(number,)], path.name
            for (table,) in file.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                assert file.execute(f"SELECT 1 FROM {table}").fetchall(), f"{table} is empty in {path.name}"
    assert (FIXTURES / f"site-{manifest.FORMAT}.backup").exists()


async def test_history_of_format_4(folder, tmp_path):
    place("history-4.db", tmp_path)
    history = History(folder)
    data = LogRecord(LogKind.DATA, 7, NOON, values={"energy.active_import": 5000.5}, clock_error=2.5)
    event = LogRecord(LogKind.EVENT, 3, NOON, text="Power down", severity=500, details={"cause": 99})
    assert [stored.record for stored in await history.records("incomer")] == [data, event]
    assert [stored.record for stored in await history.undelivered("mqtt", 10)] == [event]
    assert await history.cursor("incomer", "data_1") == {"sequence": 7}
    assert await history.clock_checks("incomer") == [[NOON.timestamp(), 2.5]]

    start = int(NOON.timestamp()) * SECOND
    assert await series(history, "incomer", "live.frequency") == [
        (start, 50.01, None),
        (start + SECOND, None, "in_doubt"),
        (start + SECOND + 1000, None, LOST),
        (start + 60 * SECOND, 49.98, None),
    ]
    others = {"count": [7, 8, None, 9], "relay": [True, False, None, True], "text": ["Prąd", "b", None, "c"]}
    for name, values in others.items():
        assert [entry.value for entry in await series(history, "incomer", f"live.{name}")] == values

    await history.purge(1001, 1001)
    assert len(await history.records()) == 2
    assert len(await series(history, "incomer", "live.frequency")) == 4
    await history.purge(1000, 1000)
    assert await history.records() == [], "all is 1000 s old"


async def hours(site):
    async with reading_ledger(site) as reader:
        boundaries = [at(minute) for minute in (0, 60, 120, 180, 240)]
        return {name: listed((await reader.consumption(name, boundaries)).amounts["active_import"]) for name in HOURS}


async def test_energy_of_format_3(tmp_path):
    place("energy-3.db", tmp_path / "data")
    async with Plant(tmp_path, incomer=(11160.7, "1001"), pump=(240.2, "1002")) as plant:
        plant.virtual = [{"name": "rest", "add": ["incomer"], "subtract": ["pump"]}]
        assert await hours(plant.config) == HOURS
        (found,) = await plant.breaks("incomer")
        assert (found.start, found.before, found.after) == (at(70), 5046.7, 11047.7)
        booked = found.correction
        assert (booked.energy, booked.note, booked.user) == (5, "read from the display", "anna")

        plant.minutes = [241.0]
        plant.meters[1].kilowatts = 10.0
        await plant.start()
        assert await plant.ledger.database.select("SELECT * FROM log_positions") == [("pump", 12)]
        owed = await plant.ledger.database.run(lambda file: debts(file, "influxdb plant", keeps_rows=True))
        assert {debt.account: (debt.start, debt.end) for debt in owed} == dict.fromkeys(HOURS, (at(0), at(240)))
        tags = await tag_history(plant.ledger, "plant", "pump", Stretch(at(0), at(240)), {}, is_in_site=False)
        assert tags.at(at(0)) == {"site": "main", "device": "pump", "location": "Cellar"}
        assert plant.live_total("rest") == 4919.5, "without the break of 6001 kWh"
        await plant.run(60)
        assert await plant.periods("incomer", 240, 300) == [(40, None)]
        assert await hours(plant.config) == HOURS
        assert plant.open_faults() == set()


async def test_doubts_of_format_1(plant):
    """The total of this list has counted ten times the energy of its power."""
    rows = (
        "name,address,type,scale,unit,group\nVolts,0,i32,0.1,V,\nPower,2,i32,,W,\n"
        "Import,4,i32,,kWh,energy\nExport,6,i32,,kWh,energy\n"
    )
    await add_listed(plant, Registers().put(0, ">4i", 2297, 420, 812, 3), rows)
    place("doubts-1.db", plant.folder / "data")
    site = await plant.start(passive=True)
    assert (await site.read("m", "live")).quality == {"power": "in_doubt"}


async def test_tariffs_of_format_1(tmp_path):
    place("tariffs-1.db", tmp_path)
    years_later = 1_900_000_000_000
    history = await stored_tariffs(SiteConfig(timezone="UTC", data_dir=tmp_path), years_later)
    (plan,) = history.plans_in(Stretch(at(0), at(60)))
    assert [window.model_dump(mode="json", by_alias=True, exclude_none=True) for window in plan.windows] == [
        {"name": "high", "from": "08:00", "until": "22:00"},
        {"name": "low", "from": "00:00", "until": "24:00"},
    ]
    assert history.holidays == (date(2026, 12, 25),)


async def test_names_of_format_1(folder, tmp_path):
    place("names-1.db", tmp_path)
    assert await NameFile(folder).holders() == {"incomer": Holder("127.0.0.1:42949 1  pm175", 1798891009.304315)}


async def test_notices_of_format_1(folder, tmp_path):
    place("notices-1.db", tmp_path)
    waiting = Notice(
        key="incomer.live.frequency.low frequency",
        is_fault=False,
        device="incomer",
        severity=700,
        subject="incomer",
        name="low frequency",
        text="Frequency is below 49.99 Hz (live.frequency was 49.98 Hz, limit 49.99 Hz)",
        since=1798891010.278,
        untold=1,
        untold_since=1798891010.278,
    )
    assert await NoticeFile(folder, Notice).load() == {Address("37a9433dcffc4912", 0): {waiting.key: waiting}}


async def test_the_alarms_of_rules_in_format_1(folder, tmp_path):
    place("opcua-1-alarms.db", tmp_path)
    file = AlarmFile(folder)
    (state,) = await file.load(from_stored)
    assert state.alarm.id == "incomer.live.frequency.low frequency"
    assert (state.alarm.severity, state.alarm.limits.below, state.alarm.limits.unit) == (700, 49.99, "Hz")
    assert (state.active, state.since, state.breach.value, state.acknowledged_by) == (
        True,
        1798891010.278,
        49.98,
        "anna",
    )
    changes = await file.changes("incomer", (0, 0), FOREVER, False, 10)
    assert [from_stored(change.state).acknowledged for change in changes] == [False, True]
    assert file.tags.get("incomer") == "=A1+Q01"


async def test_the_backlog_of_sparkplug_in_format_1(folder, tmp_path):
    place("outbox-1-sparkplug.db", tmp_path)
    (entry,) = (await Outbox(folder, "outbox.db", 1_000_000).oldest(0, FOREVER)).entries
    assert entry.key == "incomer/io"
    assert _MetricValues.from_stored(entry.payload) == _MetricValues(1798891012482, {"io.relay_1": True}, {})


async def test_a_backup_of_format_1_is_restored(tmp_path, monkeypatch):
    held = restore_backup(FIXTURES / "site-1.backup", tmp_path / "site")
    assert (held.release, held.variables, held.flaws) == ("1.2.0", ["BROKER_PASSWORD"], [])
    monkeypatch.setenv("BROKER_PASSWORD", "x")
    site = load_config(tmp_path / "site" / "meterbridge.yaml")
    assert [device.name for device in site.devices] == ["incomer", "pump"]
    assert (tmp_path / "site" / "lists" / "pump.csv").read_text() == "name,address,type,unit\nPower,1,int32,W\n"
    databases = {path.stem for path in site.data_dir.glob("*.db")}
    assert databases == {"audit", "energy", "history", "mqtt", "names", "tariffs", "totals"}
    assert await hours(site) == HOURS
    folder = data_folder(site.data_dir)
    (entry,) = await Audit(folder).entries()
    assert (entry.device, entry.point, entry.old, entry.new, entry.status) == (
        "incomer",
        "io.relay_1",
        False,
        True,
        "ok",
    )
    assert [stored.record.sequence for stored in await History(folder).records()] == [7, 3]
    await folder.close()
