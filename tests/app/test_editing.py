"""Who may change the app's site through ingress, and how those changes last."""

import errno
import io
import os
import zipfile
from contextlib import suppress
from pathlib import Path

import aiohttp
import pytest

from bridge.app.site_file import AppSiteFile
from bridge.model import BridgeError, ConfigError
from tests.app.conftest import INGRESS, PREFIX, TOKEN
from tests.app.test_app import app
from tests.support.waiting import until

HOUSE = {"name": "house", "model": "sdm630", "host": "192.0.2.10"}
SHED = HOUSE | {"name": "shed", "address": 2}


@pytest.mark.parametrize(
    ("visitor", "token", "may_change"),
    [("ann", TOKEN, True), ("guest", TOKEN, False), ("former", TOKEN, False), ("ann", "refused", False)],
)
async def test_only_home_assistants_administrators_may_change_something(
    plant, supervisor, monkeypatch, visitor, token, may_change
):
    monkeypatch.setenv("SUPERVISOR_URL", supervisor.url)
    monkeypatch.setenv("SUPERVISOR_TOKEN", token)
    supervisor.visitor = visitor
    await plant.add([plant.meter("pm175")], names=["m"], device={"allow": ["control"]})
    site = await plant.start(web={"port": supervisor.app_port, "ingress": INGRESS})
    async with aiohttp.ClientSession(f"{supervisor.url}{PREFIX}/api/page/") as client:
        assert (await client.get("bridge")).status == 200
        session = await (await client.get("session")).json()
        assert (session["admin"], session["hindrance"] is None) == (may_change, token == TOKEN)
        assert (await client.get("opcua/certificates")).ok == may_change
        proposal = await client.post("meters/m/writes", json={"point": "io.relay_1", "value": "true"})
        assert proposal.status == (200 if may_change else 403)
        if may_change:
            await client.post("writes/confirm", json=await proposal.json())
    [entry] = await site.audit.entries()
    assert entry.user == visitor
    assert entry.status == ("ok" if may_change else "denied")


async def test_the_app_starts_without_meters_and_keeps_what_the_page_adds(plant, supervisor, broker):
    await plant.add([plant.meter("sdm630")], names=["house"])
    async with aiohttp.ClientSession(f"{supervisor.url}{PREFIX}/api/page/", raise_for_status=True) as client:
        async with app(supervisor, meters=[]) as bridge:
            await bridge.says("is running")
            file = await (await client.get("settings")).json()
            edit = {"action": "append", "keys": ["lines"], "value": plant.settings["lines"][0]}
            await client.post("settings/save", json={"revision": file["revision"], "edits": [edit]})
            await until(lambda: broker.subscriber.json("homeassistant/device/main-house/config"))
            await bridge.stop()
        async with app(supervisor, meters=[]) as bridge:
            await bridge.says("is running")
            assert (await (await client.get("meters/house")).json())["model"] == "sdm630"
            ticket = (await (await client.post("backup", json={})).json())["ticket"]
            backup = zipfile.ZipFile(io.BytesIO(await (await client.get(f"backup/{ticket}")).read()))
    assert {"meterbridge.yaml", "audit.db"} <= {Path(name).name for name in backup.namelist()}


def test_the_file_follows_the_options_until_it_is_changed(tmp_path):
    file = AppSiteFile(tmp_path, tmp_path)
    file.make([HOUSE])
    assert file.follows_options
    made = file.path.read_text()
    file.path.write_text(made + "holidays: []\n")
    assert not file.follows_options
    file.keep([HOUSE])
    with pytest.raises(ConfigError, match="Empty `meters`"):
        file.keep([HOUSE, SHED])

    file.keep([])
    file.path.write_text(made)
    assert not file.follows_options, "empty options would now remove the meter"


@pytest.mark.parametrize("failing", ["meterbridge.yaml", "made-from-options.json"])
def test_the_file_still_follows_the_options_after_a_start_on_a_full_disk(tmp_path, monkeypatch, failing):
    def open_on_a_full_disk(path, mode="r", *arguments, **options):
        file = real_open(path, mode, *arguments, **options)
        if "w" in mode and failing in path.name:
            file.close()
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))
        return file

    real_open = Path.open
    file = AppSiteFile(tmp_path, tmp_path)
    file.make([HOUSE])
    monkeypatch.setattr(Path, "open", open_on_a_full_disk)
    with suppress(BridgeError):
        file.make([HOUSE])
    assert file.follows_options
    with pytest.raises(BridgeError, match="No space left"):
        file.make([HOUSE, SHED])
    assert file.follows_options
