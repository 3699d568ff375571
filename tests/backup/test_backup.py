"""A backup gives the whole site back, elsewhere, and a bad one writes nothing."""

import asyncio
import errno
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from bridge.backup import restore_backup, write_backup
from bridge.backup.manifest import MANIFEST
from bridge.config import load_config
from bridge.devices.device_mapping import device_mapping
from bridge.model import BridgeError
from bridge.storage.schema import Schema
from tests.support.storage import data_folder

FIXTURES = Path(__file__).parents[1] / "storage" / "fixtures"
LIST = "name,address,type,unit\nPower,1,int32,W\n"
SITE = """timezone: UTC   # a comment
data_dir: {outside}/var
lines:
  - protocol: modbus-tcp
    host: 127.0.0.1
    devices:
      - {{name: a, model: lists/box.csv}}
      - {{name: b, address: 2, model: &far ../outside/box.csv}}
      - {{name: c, address: 3, model: *far}}
      - {{name: d, address: 4, model: own.yaml}}
mqtt:
  host: 127.0.0.1
  password: ${{BROKER_PASSWORD}}
  username: bridge
opcua:
  pki_dir: '{outside}/pki'
  anonymous: true
"""


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)


def tree(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def site_file(tmp_path):
    outside = tmp_path / "old" / "outside"
    path = tmp_path / "old" / "site" / "meterbridge.yaml"
    write(path, SITE.format(outside=outside.as_posix()))
    write(path.parent / "lists" / "box.csv", LIST)
    write(path.parent / "own.yaml", "include: [../outside/blocks.yaml]\n")
    write(path.parent / "unrelated.txt", "not part of the site")
    write(outside / "blocks.yaml", "blocks: [{group: live, at: 0, name: frequency}]\n")
    write(outside / "box.csv", LIST.replace("Power", "Other"))
    write(outside / "pki" / "own" / "key.pem", "a key")
    write(outside / "var" / "shard-1" / "setup" / "a.yaml", "a setup")
    shutil.copy(FIXTURES / "history-1.db", outside / "var" / "history.db")
    shutil.copy(FIXTURES / "audit-1.db", outside / "var" / "shard-1" / "audit.db")
    return path


@pytest.fixture
def backup(tmp_path, site_file):
    write_backup(site_file, tmp_path / "site.backup")
    return tmp_path / "site.backup"


def query(path, statement):
    with closing(sqlite3.connect(path)) as file:
        return file.execute(statement).fetchall()


def test_a_restored_site_needs_nothing_of_the_original(tmp_path, site_file, monkeypatch):
    before = tree(tmp_path / "old")
    write_backup(site_file, tmp_path / "site.backup")
    assert tree(tmp_path / "old") == before
    shutil.rmtree(tmp_path / "old")
    new = tmp_path / "new"
    manifest = restore_backup(tmp_path / "site.backup", new)
    assert (manifest.variables, manifest.flaws) == (["BROKER_PASSWORD"], [])
    monkeypatch.setenv("BROKER_PASSWORD", "x")
    config = load_config(new / "meterbridge.yaml")
    points = [set(device_mapping(device, "modbus-tcp").model.points) for device in config.devices]
    assert all(map(set.__contains__, points, ["live.power", "live.other", "live.other", "live.frequency"]))
    assert (config.data_dir, config.opcua.pki_dir) == (new / "data", new / "certs")
    files = tree(new)
    assert (files["certs/own/key.pem"], files["data/shard-1/setup/a.yaml"]) == (b"a key", b"a setup")
    assert b"# a comment" in files["meterbridge.yaml"]
    assert "unrelated.txt" not in files
    assert not any(path.stat().st_mode & 0o077 for path in (tmp_path / "site.backup", *new.rglob("*")))
    assert query(new / "data" / "history.db", "PRAGMA user_version") == [(1,)], "an older release can open it"
    assert query(new / "data" / "shard-1" / "audit.db", "SELECT user FROM attempts") == [("scada",)]


def test_secrets_are_named_and_not_held(tmp_path, site_file, monkeypatch):
    write(tmp_path / "secrets" / "BROKER_PASSWORD", "hunter2-file")
    write(tmp_path / "secrets" / "client.key", "hunter2-key")
    monkeypatch.setenv("METERBRIDGE_SECRETS_DIR", str(tmp_path / "secrets"))
    monkeypatch.setenv("METERBRIDGE_LINES__0__DEVICES__A__PASSWORD", "hunter2-variable")
    monkeypatch.setenv("METERBRIDGE_MQTT__TLS__KEY", str(tmp_path / "secrets" / "client.key"))
    remarks = " ".join(write_backup(site_file, tmp_path / "site.backup").remarks())
    assert all(name in remarks for name in ("BROKER_PASSWORD", "DEVICES__A__PASSWORD", "secret " + str(tmp_path)))
    with zipfile.ZipFile(tmp_path / "site.backup") as archive:
        assert not any(b"hunter2" in archive.read(name) for name in archive.namelist())


async def test_a_database_is_held_as_it_was_at_one_moment_while_it_is_written(tmp_path):
    write(tmp_path / "meterbridge.yaml", "timezone: UTC")
    database = data_folder(tmp_path / "data").database(Schema("test.db", ("CREATE TABLE t (n, filler)",)))

    async def add_pair():
        await database.run(lambda file: file.execute("INSERT INTO t VALUES (1, randomblob(9999)), (-1, 0)").rowcount)

    for _ in range(100):
        await add_pair()
    writing = asyncio.create_task(asyncio.to_thread(write_backup, tmp_path / "meterbridge.yaml", tmp_path / "b"))
    while not writing.done():
        await add_pair()
    await database.close()
    assert writing.result().flaws == []
    restore_backup(tmp_path / "b", tmp_path / "new")
    assert query(tmp_path / "new" / "data" / "test.db", "SELECT sum(n), count(*) >= 200 FROM t") == [(0, 1)]


def test_what_is_missing_or_damaged_is_named_and_the_rest_is_saved(tmp_path, site_file):
    (site_file.parent / "lists" / "box.csv").unlink()
    write(tmp_path / "old" / "outside" / "var" / "totals.db", "not a database" * 100)
    manifest = write_backup(site_file, tmp_path / "site.backup")
    assert [("box.csv is not held" in flaw, "totals.db is damaged" in flaw) for flaw in manifest.flaws] == [
        (True, False),
        (False, True),
    ]
    assert {"data/history.db", "data/totals.db"} <= manifest.files.keys()


def test_a_backup_replaces_only_a_backup(site_file, backup):
    write_backup(site_file, backup)
    with pytest.raises(BridgeError, match="not a backup"):
        write_backup(site_file, site_file)
    assert {path.name for path in backup.parent.iterdir()} == {"old", "site.backup"}


def lose_data(tmp_path, mishap):
    data = tmp_path / "old" / "outside" / "var"
    if mishap == "damage":
        write(data / "history.db", "not a database" * 100)
    else:
        shutil.rmtree(data)
    if mishap == "a dead link":
        data.symlink_to(tmp_path / "unmounted")


@pytest.mark.parametrize("mishap", ["damage", "no folder", "a dead link"])
def test_a_backup_that_lacks_something_leaves_the_complete_one(tmp_path, site_file, backup, mishap):
    complete = backup.read_bytes()
    lose_data(tmp_path, mishap)
    manifest = write_backup(site_file, backup)
    assert manifest.flaws
    assert f"The earlier backup has more, and is kept as {backup}.1" in manifest.notes
    write_backup(site_file, backup)
    assert [path.read_bytes() for path in tmp_path.glob("site.backup.*")] == [complete]


@pytest.mark.parametrize("text", ["# mine\r\n---\r\nname: a\r\n", "  name: a", '{"name": "a"}', "{}"])
def test_a_site_keeps_the_time_zone_of_its_old_host(tmp_path, monkeypatch, text):
    write(tmp_path / "meterbridge.yaml", text)
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Europe/Rome")
    write_backup(tmp_path / "meterbridge.yaml", tmp_path / "b")
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "UTC")
    restore_backup(tmp_path / "b", tmp_path / "new")
    assert load_config(tmp_path / "new" / "meterbridge.yaml").timezone == "Europe/Rome"


def test_uploaded_lists_and_the_certificates_of_the_page_and_of_postgresql_are_held(tmp_path):
    folder = tmp_path / "site"
    names = ["lists/unused.csv", "web.pem", "web.key", "ca.pem"]
    for name in names:
        write(folder / name, name)
    url = f"postgresql://127.0.0.1/site?sslmode=verify-full&sslrootcert={folder / 'ca.pem'}"
    write(folder / "meterbridge.yaml", f"web: {{tls: {{cert: web.pem, key: web.key}}}}\npostgres:\n  url: {url}")
    manifest = write_backup(folder / "meterbridge.yaml", tmp_path / "b")
    assert manifest.files.keys() == {"meterbridge.yaml", *names}
    assert f"postgres.url names {folder / 'ca.pem'}. Its copy is ca.pem" in manifest.notes


def test_restore_overwrites_nothing_and_follows_no_link(tmp_path, backup):
    (tmp_path / "new").mkdir()
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "new" / "data").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(BridgeError, match="overwrites nothing"):
        restore_backup(backup, tmp_path / "new")
    assert tree(tmp_path / "new") == tree(tmp_path / "elsewhere") == {}


def test_empty_folders_are_not_in_the_way_of_a_restore(tmp_path, backup):
    for name in ("data", "certs"):
        (tmp_path / "volume" / name).mkdir(parents=True)
    restore_backup(backup, tmp_path / "volume")
    assert {"data/history.db", "certs/own/key.pem"} <= tree(tmp_path / "volume").keys()


def test_a_damaged_backup_restores_all_or_nothing(tmp_path, backup, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    restore_backup(backup, tmp_path / "sound")
    content = backup.read_bytes()
    refused = 0
    for place in range(0, len(content), 37):
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 0x11]) + content[place + 1 :]):
            backup.write_bytes(damaged)
            try:
                restore_backup(backup, tmp_path / "new")
            except BridgeError:
                refused += 1
                assert not (tmp_path / "new").exists()
            else:
                assert tree(tmp_path / "new") == tree(tmp_path / "sound")
                shutil.rmtree(tmp_path / "new")
    assert refused > len(content) / 37


def rewrite(backup, change_manifest, rename=lambda name: name):
    with zipfile.ZipFile(backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members[MANIFEST])
    manifest["files"] = {rename(name): held for name, held in manifest["files"].items()}
    members[MANIFEST] = json.dumps(manifest | change_manifest)
    with zipfile.ZipFile(backup, "w") as archive:
        for name, content in members.items():
            archive.writestr(rename(name), content)


@pytest.mark.parametrize("change", [{"release": "1.10.0"}, {"format": 2, "files": "in another form"}])
def test_a_newer_releases_backup_is_refused(tmp_path, backup, change):
    rewrite(backup, change)
    with pytest.raises(BridgeError, match="newer than this one"):
        restore_backup(backup, tmp_path / "new")


@pytest.mark.parametrize("folder", ["../../escaped", "{tmp_path}/escaped", "..\\escaped", "C:escaped"])
def test_a_name_that_leads_out_of_the_folder_is_refused(tmp_path, backup, folder):
    rewrite(backup, {}, lambda name: name.replace("lists", folder.format(tmp_path=tmp_path)))
    with pytest.raises(BridgeError, match="Nothing was restored"):
        restore_backup(backup, tmp_path / "new")
    assert {path.name for path in tmp_path.iterdir()} == {"old", "site.backup"}


async def test_the_commands_save_a_running_site(plant):
    await plant.add([plant.meter("pm175")], device={"allow": ["setup"]})
    await plant.start()
    assert (await plant.write("pm175", "setup.ct_primary", 300)).ok
    assert (await plant.command("backup", "-o", "site.backup")).status == 0
    assert (await plant.command("restore", "site.backup", "-o", "new")).status == 0
    assert "setup.ct_primary" in (await plant.command("audit", "-c", "new/meterbridge.yaml")).stdout


@pytest.mark.parametrize("mishap", ["damage", "no folder"])
def test_a_file_that_is_always_missing_does_not_cost_the_last_copy_of_the_data(tmp_path, site_file, backup, mishap):
    (site_file.parent / "lists" / "box.csv").unlink()
    write_backup(site_file, backup)
    with_data = backup.read_bytes()
    lose_data(tmp_path, mishap)
    for _ in range(2):
        write_backup(site_file, backup)
    assert [path.read_bytes() for path in tmp_path.glob("site.backup.[2-9]")] == [with_data]


def test_a_file_name_that_is_no_text_is_named(tmp_path, site_file):
    write(tmp_path / "old" / "outside" / "pki" / "trusted" / "Z\udce4hler.der", "a certificate")
    with pytest.raises(BridgeError, match=r"Z\\udce4hler.der.*Rename it"):
        write_backup(site_file, tmp_path / "b")


@pytest.mark.parametrize("data_dir", ["data", "../var"])
def test_no_break_spaces_stay_in_texts_and_hide_no_time_zone(tmp_path, monkeypatch, data_dir):
    site_file = tmp_path / "site" / "meterbridge.yaml"
    site_file.parent.mkdir()
    line = "{protocol: modbus-tcp, host: 127.0.0.1, devices: [{name: a, model: pm175, label: Hall\xa02}]}"
    site_file.write_bytes(f"data_dir:\xa0{data_dir}\nlines:\n\xa0\xa0- {line}\n".encode())
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Europe/Rome")
    write_backup(site_file, tmp_path / "b")
    restore_backup(tmp_path / "b", tmp_path / "new")
    text = (tmp_path / "new" / "meterbridge.yaml").read_bytes().decode()
    assert ("Hall\xa02" in text, "timezone: Europe/Rome" in text) == (True, True)


@pytest.fixture
def mounted(tmp_path, monkeypatch):
    """An empty `new/data` that acts as a file system of its own: it cannot be removed, and no rename leads into it."""
    mount = tmp_path / "new" / "data"
    mount.mkdir(parents=True)
    rename = Path.rename
    rmdir = Path.rmdir

    def rename_within(source, target):
        if source.is_relative_to(mount) != target.is_relative_to(mount):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return rename(source, target)

    def remove_unless_mounted(path):
        if path == mount:
            raise OSError(errno.EBUSY, "Device or resource busy")
        rmdir(path)

    monkeypatch.setattr(Path, "rename", rename_within)
    monkeypatch.setattr(Path, "rmdir", remove_unless_mounted)
    return mount


def test_a_data_folder_that_is_mounted_is_filled(tmp_path, backup, mounted):
    restore_backup(backup, mounted.parent)
    restore_backup(backup, tmp_path / "plain")
    assert tree(mounted.parent) == tree(tmp_path / "plain")
    assert not list(mounted.parent.rglob(".restore-*"))


def test_a_new_disk_counts_as_empty(backup, mounted):
    (mounted / "lost+found").mkdir()
    manifest = restore_backup(backup, mounted.parent)
    assert all((mounted.parent / name).is_file() for name in manifest.files)


def test_the_free_space_of_a_mounted_folder_counts(backup, mounted, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0 if path == mounted else 10**9))
    with pytest.raises(BridgeError, match="data needs 1 MB"):
        restore_backup(backup, mounted.parent)


def test_a_restore_that_fails_at_its_last_step_leaves_nothing(tmp_path, backup, monkeypatch):
    rename = Path.rename

    def rename_all_but_the_site_file(source, target):
        if target.name == "meterbridge.yaml":
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", rename_all_but_the_site_file)
    (tmp_path / "new" / "data").mkdir(parents=True)
    with pytest.raises(BridgeError, match="No space left"):
        restore_backup(backup, tmp_path / "new")
    assert list((tmp_path / "new").rglob("*")) == [tmp_path / "new" / "data"]
