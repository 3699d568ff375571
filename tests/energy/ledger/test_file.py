"""energy.db: the released format, and damage."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bridge.energy.ledger import file
from bridge.energy.ledger.facts import QUARTER
from bridge.energy.ledger.reader import reading_ledger
from bridge.storage.migrations import advance, format_of
from tests.energy.ledger.paper import listed
from tests.energy.ledger.plant import Plant

FIXTURES = Path(__file__).parents[2] / "storage" / "fixtures"
OCTOBER_24 = 1_792_792_800_000
DAYS = [OCTOBER_24 + quarters * QUARTER for quarters in (0, 96, 196, 292, 388)]
AS_RELEASED = [(96, None), (100, None), (95, "reset"), (None, "no_data")]
"""The fixture holds 1 kWh a quarter hour, with a roll-over and a reset."""


async def days(plant):
    async with reading_ledger(plant.config) as reader:
        return listed((await reader.consumption("m", DAYS)).amounts["active_import"])


def test_no_fixture_has_been_opened_in_its_place():
    assert [path.name for path in FIXTURES.iterdir() if path.suffix not in (".db", ".backup")] == []


@pytest.mark.parametrize("steps_done", [0, 1])
async def test_the_released_format_keeps_its_figures_wherever_the_upgrade_is_cut_off(tmp_path, steps_done):
    (tmp_path / "data").mkdir()
    path = shutil.copy(FIXTURES / "energy-1.db", tmp_path / "data" / "energy.db")
    async with Plant(tmp_path, m=(5000, None)) as plant:
        assert await days(plant) == AS_RELEASED
        with closing(sqlite3.connect(path)) as connection:
            for _ in range(steps_done):
                advance(connection, file.SCHEMA.migrations)
            connection.set_authorizer(_refuse_late_work)
            with pytest.raises(sqlite3.DatabaseError, match="not authorized"):
                advance(connection, file.SCHEMA.migrations)
        assert await days(plant) == AS_RELEASED

        plant.meters[0].answers = False
        await plant.start()
        await plant.stop()
        with closing(sqlite3.connect(path)) as connection:
            assert format_of(connection) == file.SCHEMA.newest_format
        assert await days(plant) == AS_RELEASED
        assert "energy_break" not in plant.open_faults()


def _refuse_late_work(action, name, *_):
    """The last statement of each of the upgrade's two transactions."""
    is_last = (action, name) in {
        (sqlite3.SQLITE_CREATE_TABLE, "corrections_again"),
        (sqlite3.SQLITE_DROP_TABLE, "steps"),
    }
    return sqlite3.SQLITE_DENY if is_last else sqlite3.SQLITE_OK


@pytest.mark.parametrize("table", ["accounts", "runs", "runs_by_account", "corrections"])
async def test_a_bad_page_outside_the_readings_costs_no_energy(tmp_path, table):
    async with Plant(tmp_path, m=(5000, "1001")) as plant:
        await plant.start()
        await plant.run(70)
        plant.meters[0].shown += 6000
        await plant.run(50)
        await plant.correct((await plant.breaks("m"))[0], 5)
        await plant.stop()
        before = await plant.periods("m", 0, 60, 120)
        assert [reason for _, reason in before] == [None, "corrected"]

        path = tmp_path / "data" / "energy.db"
        with closing(sqlite3.connect(path)) as connection:
            (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
        with path.open("r+b") as damaged:
            damaged.seek((page - 1) * file.SCHEMA.page_size)
            damaged.write(bytes(file.SCHEMA.page_size))

        assert await plant.periods("m", 0, 60, 120) == before
        await plant.start()
        await plant.run(60)
        assert await plant.periods("m", 0, 60, 120, 180) == [*before, (40, None)]
        assert plant.open_faults() == {"database_set_aside"}
