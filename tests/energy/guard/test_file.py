import asyncio
import contextlib
import shutil
import sqlite3
import threading
from pathlib import Path

import pytest

from bridge.energy.guard.file import StoredMeter, StoredTotal, TotalsFile
from bridge.energy.guard.guards import EnergyGuards
from bridge.storage.database import Access
from tests.support.storage import data_folder

FIXTURES = Path(__file__).parents[2] / "storage" / "fixtures"
FORMAT_2 = StoredMeter(
    {"energy.active_import": StoredTotal(87654321, 1782900000, 12.5, 1782900010, True, False)}, "4711"
)
FORMAT_1 = StoredMeter({"energy.active_import": StoredTotal(87654321)})
FORMATS = [(1, FORMAT_1), (2, FORMAT_2), (3, FORMAT_2)]


@pytest.mark.parametrize("access", [Access.GUEST, Access.READ_ONLY])
@pytest.mark.parametrize(("version", "meter"), FORMATS)
async def test_a_command_sees_each_format_whole_and_leaves_the_file_as_it_is(tmp_path, version, meter, access):
    fixture = FIXTURES / f"totals-{version}.db"
    shutil.copy(fixture, tmp_path / "totals.db")
    file = TotalsFile(data_folder(tmp_path, access=access))
    assert await file.load() == {"incomer": meter}
    await file.database.close()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [fixture.read_bytes()]


async def test_a_command_that_has_looked_at_an_older_format_saves_to_the_file(tmp_path):
    shutil.copy(FIXTURES / "totals-1.db", tmp_path / "totals.db")
    command = TotalsFile(data_folder(tmp_path, access=Access.GUEST))
    await command.load()
    await command.save({"pump": FORMAT_2})
    await command.database.close()
    bridge = TotalsFile(data_folder(tmp_path))
    assert await bridge.load() == {"incomer": FORMAT_1, "pump": FORMAT_2}
    await bridge.database.close()


async def test_a_bare_number_in_format_2_keeps_every_digit_beside_a_damaged_row(tmp_path):
    shutil.copy(FIXTURES / "totals-2.db", tmp_path / "totals.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "totals.db")) as connection, connection:
        rows = [("fan", "{"), ("pump", '{"energy.active_import": 12345678.900000002}')]
        connection.executemany("INSERT INTO totals VALUES (?, ?, NULL)", rows)
    file = TotalsFile(data_folder(tmp_path))
    pump = StoredMeter({"energy.active_import": StoredTotal(12345678.900000002)})
    assert await file.load() == {"incomer": FORMAT_2, "pump": pump}
    assert [(fault.kind, fault.part) for fault in file.database.faults.open()] == [("data_lost", "fan")]
    await file.database.close()


@pytest.mark.parametrize(("version", "meter"), FORMATS)
async def test_files_of_each_format_open_whole_and_take_more(tmp_path, version, meter):
    shutil.copy(FIXTURES / f"totals-{version}.db", tmp_path / "totals.db")
    file = TotalsFile(data_folder(tmp_path))
    await file.save({"pump": FORMAT_2})
    assert await file.load() == {"incomer": meter, "pump": FORMAT_2}
    await file.database.close()


@pytest.mark.parametrize(
    "points", ["{", "[]", '{"a": 1}', '{"a": [1]}', '{"a": [null, 1, 1, 1, 1, 1]}', '{"a": [1, "x", 1, 1, 1, 1]}']
)
async def test_a_damaged_row_is_a_fault_and_costs_no_other(tmp_path, points):
    file = TotalsFile(data_folder(tmp_path))
    await file.save({"incomer": FORMAT_2, "pump": FORMAT_2})
    with contextlib.closing(sqlite3.connect(file.database.path)) as connection, connection:
        connection.execute("UPDATE totals SET points = ? WHERE device = 'pump'", (points,))
    assert await file.load() == {"incomer": FORMAT_2}
    assert [(fault.kind, fault.part) for fault in file.database.faults.open()] == [("data_lost", "pump")]
    await file.database.close()


async def test_a_save_that_the_stop_cuts_off_is_made_up_for(tmp_path):
    guards = EnergyGuards(data_folder(tmp_path))
    guards.of("pump").restore(FORMAT_2, 0, FORMAT_2.totals["energy.active_import"].read_at)
    guards.of("pump").save_later()
    disk_is_free = threading.Event()
    slow_work = asyncio.create_task(guards.file.database.run(lambda _: disk_is_free.wait()))
    saving = asyncio.create_task(guards.save())
    await asyncio.sleep(0)
    saving.cancel()
    await asyncio.wait([saving])
    disk_is_free.set()
    await slow_work

    await guards.save()
    stored = await guards.file.load()
    await guards.file.database.close()
    assert list(stored) == ["pump"]
