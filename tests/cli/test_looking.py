"""Commands that only look change no file."""

import shutil
from pathlib import Path

import bridge

FIXTURES = Path(__file__).parents[1] / "storage" / "fixtures"


def files(plant):
    return {path.name: path.read_bytes() for path in (plant.folder / "data").iterdir()}


async def test_older_files_are_read_as_they_are_and_none_is_made(plant):
    await plant.add([plant.meter("pm175")], names=["incomer"])
    (plant.folder / "data").mkdir()
    for name in ("audit", "history"):
        shutil.copy(FIXTURES / f"{name}-1.db", plant.folder / "data" / f"{name}.db")
    before = files(plant)
    assert "scada" in (await plant.command("audit")).stdout
    assert "50.01" in (await plant.command("logs", "incomer", "data_1", "--stored", "--json")).stdout
    async with bridge.open_site(plant.file) as site:
        assert (await site.read("incomer", "live")).values["frequency"] > 0
    assert files(plant) == before


async def test_damaged_files_are_named_and_stay_where_they_are(plant):
    await plant.add([plant.meter("pm175")], names=["incomer"])
    (plant.folder / "data").mkdir()
    for name in ("audit", "history", "totals"):
        (plant.folder / "data" / f"{name}.db").write_bytes(b"not a database" * 100)
    before = files(plant)
    for command, name in ((["audit"], "audit.db"), (["logs", "incomer", "events"], "history.db")):
        done = await plant.command(*command)
        assert (done.status, "Traceback" in done.stderr) == (1, False)
        assert f"{name} cannot be used: it is damaged" in done.stderr
    async with bridge.open_site(plant.file) as site:
        assert (await site.read("incomer", "energy")).values["active_import"] > 0
    assert files(plant) == before
