"""The guards of a site: a file that fails at first, and a meter's new name."""

import asyncio
import time
from unittest import mock

import pytest

from bridge.energy.guard import guards as guards_module
from bridge.energy.guard.file import StoredMeter, StoredTotal, TotalsFile
from bridge.energy.guard.guards import EnergyGuards
from bridge.storage.database import StorageError
from tests.support.storage import data_folder
from tests.support.waiting import until

IMPORT = "energy.active_import"


@pytest.fixture
async def guards(tmp_path):
    guards = EnergyGuards(data_folder(tmp_path))
    yield guards
    await guards.file.database.close()


def meter_at(value, read_at=None):
    return StoredMeter({IMPORT: StoredTotal(value, read_at)}, "4711")


def give(guard, meter):
    guard.restore(meter, asyncio.get_running_loop().time(), time.time())


def kept_of(guard):
    return guard.stored(asyncio.get_running_loop().time(), time.time())


async def test_a_file_that_is_read_late_fills_only_the_guards_without_readings(guards, monkeypatch):
    monkeypatch.setattr(guards_module, "RECHECK_PERIOD", 0.001)
    stored = {"read meanwhile": meter_at(1), "silent": meter_at(2)}
    with mock.patch.object(TotalsFile, "load", side_effect=[StorageError("locked"), StorageError("locked"), stored]):
        await guards.load()
        give(guards.of("read meanwhile"), meter_at(100))
        saving = asyncio.create_task(guards.keep_saved())
        await until(lambda: guards.of("silent").totals or saving.done())
        saving.cancel()
    assert [guards.of(name).totals for name in stored] == [{IMPORT: 100}, {IMPORT: 2}]


async def test_a_save_that_fails_is_made_again(guards):
    give(guards.of("m"), meter_at(5))
    guards.of("m").save_later()
    with mock.patch.object(TotalsFile, "save", side_effect=StorageError("full")):
        await guards.save()
    await guards.save()
    assert (await guards.file.load())["m"].totals[IMPORT].value == 5


@pytest.mark.parametrize("is_saved", [True, False])
async def test_a_new_name_takes_the_totals_with_their_age(guards, is_saved):
    read_at = time.time() - 600
    former = guards.of("former")
    give(former, meter_at(5, read_at))
    former.is_saved = is_saved
    guards.rename("former", "present")
    kept = kept_of(guards.of("present"))
    assert kept.serial_number == "4711"
    assert kept.totals == {IMPORT: StoredTotal(5, pytest.approx(read_at, abs=60))}
    assert guards.of("present").is_saved is is_saved
    assert kept_of(former) == StoredMeter({})
    assert former.is_saved


async def test_a_new_name_keeps_the_totals_that_it_has(guards):
    give(guards.of("former"), meter_at(5))
    give(guards.of("present"), meter_at(6))
    guards.rename("former", "present")
    assert [guards.of(name).totals for name in ("former", "present")] == [{}, {IMPORT: 6}]


async def test_a_name_without_totals_passes_nothing_on(guards):
    guards.of("present").serial_number = "4711"
    guards.rename("unknown", "present")
    guards.of("empty")
    guards.rename("empty", "present")
    assert kept_of(guards.of("present")) == StoredMeter({}, "4711")
