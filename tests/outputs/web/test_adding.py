"""The routes for finding, trying and adding meters."""

import io
import json

import pytest

from bridge.commissioning.list_files import LARGEST_LIST
from bridge.outputs.web.adding.routes import _ROUTES
from tests.outputs.web.conftest import USERS

ADDING = "/api/page/adding"
HOST = {"protocol": "modbus-tcp", "host": "127.0.0.1"}


@pytest.fixture
def start(web):
    """Starts the site, and logs the administrator in."""

    async def start():
        await web.start(users=USERS)
        await web.log_in("admin")

    return start


async def test_only_an_administrator_gets_any_of_them(plant, web, start):
    await start()
    await web.log_in("operator")
    for method, path, _ in _ROUTES:
        response = await web.get(f"{ADDING}/{path}?name=a.csv", method, json=HOST)
        assert (path, response.status) == (path, 403)
    await web.log_in("admin")
    assert await web.json(f"{ADDING}/scan") is None
    assert not (plant.folder / "lists").exists()


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ({}, "`serial` or `host` is missing"),
        ({"host": "127.0.0.1", "port": "70000"}, "`port`: "),
        ({"host": "127.0.0.1", "addresses": "1-"}, "`addresses`: expected addresses up to 255"),
        ({"host": "127.0.0.1", "protocol": "modbus-tcp", "addresses": "0"}, "broadcast"),
        ({"host": "127.0.0.1", "timeout": "1min"}, "`timeout`: use up to 10s"),
        ({"host": "127.0.0.1", "protocol": "profibus-gateway"}, "cannot be scanned"),
        ({"serial": "../port"}, "`serial`: expected a serial port"),
    ],
)
async def test_a_scan_that_makes_no_sense_is_refused_with_its_field(web, start, body, told):
    await start()
    response = await web.post(f"{ADDING}/scan", body)
    assert response.status == 422
    assert told in await response.text()


async def test_an_upload_is_limited_and_needs_a_file_that_can_be_saved(plant, web, start, monkeypatch):
    await start()

    async def upload(content):
        return await web.get(f"{ADDING}/lists?name=../heater.csv", "POST", data=io.BytesIO(content))

    assert await (await upload(b"x" * LARGEST_LIST)).json() == {"model": "lists/heater.csv"}
    too_large = await upload(b"x" * (LARGEST_LIST + 2))
    assert (too_large.status, await too_large.text()) == (422, "a register list may have up to 5 MB")
    monkeypatch.setattr("bridge.editing.StoredFile.why_read_only", lambda _: "it is read-only")
    assert await (await upload(b"y")).text() == "it is read-only"
    assert (await web.json(f"{ADDING}/choices"))["lists"] == ["lists/heater.csv"]


async def test_a_removed_meters_name_is_not_suggested_and_not_reused_unawares(plant, web, start):
    line = await plant.add([plant.meter("sdm630")], names=["bakery"], timeout="5s")
    await start()
    plant.settings["lines"].clear()
    await plant.reload()
    assert await web.json(f"{ADDING}/name", label="Bakery") == {"name": "bakery_2"}
    job = {"action": "add", "line": HOST | {"port": line.port}, "meters": [{"name": "bakery", "model": "sdm630"}]}
    (note,) = (await (await web.post(f"{ADDING}/edits", job)).json())["notes"]
    assert "continues its energy" in note


async def test_a_meters_password_stays_hidden_and_a_known_host_is_its_line(plant, web, start):
    line = await plant.add([plant.meter("pm175")], timeout="5s", device={"password": "47110815"})
    await start()
    assert "47110815" not in await web.text(f"{ADDING}/meter?name=pm175")
    job = {"action": "change", "name": "pm175", "line": HOST | {"port": line.port}, "settings": {"label": "Incomer"}}
    (edit,) = (await (await web.post(f"{ADDING}/edits", job)).json())["edits"]
    assert (edit["keys"], edit["value"]["password"]) == (["lines", 0, "devices", 0], "(hidden 1)")


async def test_the_energy_comes_back_when_a_rename_is_undone(plant, web, start):
    await plant.add([plant.meter("pm175")], names=["unit_1"], name="bus", timeout="5s", device={"password": "47110815"})
    await start()
    energy = plant.site.energy
    account = energy.reader.accounts.keys("unit_1")

    async def save(proposal):
        assert (await web.post("/api/page/settings/save", proposal)).status == 200
        assert (await web.json("/api/page/settings/outcome"))["is_applied"]

    job = {"action": "change", "name": "unit_1", "line": "bus", "settings": {"name": "bakery"}}
    renaming = await (await web.post(f"{ADDING}/edits", job)).json()
    await save({"revision": renaming["revision"], "edits": renaming["edits"]})
    assert energy.reader.accounts.keys("bakery") == account
    await save({"revision": (await web.json("/api/page/settings"))["revision"], "undo": True})
    assert (energy.reader.accounts.names, energy.reader.accounts.keys("unit_1")) == (["unit_1"], account)
    assert plant.site.device("unit_1").config.password.get_secret_value() == "47110815"


async def test_json_that_is_nested_too_deeply_is_refused(web, start):
    await start()
    nested = json.loads("[" * 500 + "]" * 500)
    answer = await web.post(f"{ADDING}/edits", {"action": "add", "line": HOST, "meters": [{"name": nested}]})
    assert answer.status == 400 and "nested" in await answer.text()
