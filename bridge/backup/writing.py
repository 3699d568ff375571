"""Writes a backup."""

import hashlib
import io
import os
import tempfile
import time
import zipfile
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from pydantic import ValidationError

from bridge.backup.contents import Contents
from bridge.backup.manifest import FORMAT, MANIFEST, SITE_FOLDER, HeldFile, Manifest, this_release
from bridge.model import BridgeError, ConfigError, format_time
from bridge.storage.snapshot import take_snapshot
from bridge.system.files import make_private, put_in_place

_CHUNK = 256 * 1024


def write_backup(site_file: Path, target: Path) -> Manifest:
    """Saves a site, which may be running. The file appears whole or not at all. Raises BridgeError.

    It replaces an earlier backup, and no other file. If that has what the new one lacks, it is kept under another
    name. The folder needs room for the largest database as well.
    """
    earlier = _backup_at(target)
    if not target.parent.is_dir():
        raise ConfigError(f"the folder {target.parent} does not exist")
    try:
        contents = Contents(site_file)
        with tempfile.TemporaryDirectory(prefix=".backup-", dir=target.parent) as name:
            workshop = Path(name)
            make_private(workshop)
            draft = workshop / "draft"
            with draft.open("xb") as file:
                make_private(draft)
                with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                    manifest = _fill(archive, site_file, contents, workshop)
                    if earlier and earlier.has_databases and not manifest.has_databases:
                        manifest.flaws.append(f"{target} had stored data, and now there is none. Check `data_dir`")
                    archive.writestr(MANIFEST, manifest.model_dump_json(indent=1))
                file.flush()
                os.fsync(file.fileno())
            if earlier and set(manifest.flaws) - set(earlier.flaws):
                manifest.notes.append(f"The earlier backup has more, and is kept as {_set_aside(target)}")
            put_in_place(draft, target)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise BridgeError(f"{target} was not written: {place}{error.strerror or error}") from None
    except UnicodeEncodeError as error:
        raise ConfigError(f"{error.object!r}: a backup cannot hold a name that is not UTF-8. Rename it") from None
    return manifest


def _backup_at(path: Path) -> Manifest | None:
    """None if there is no such file. Raises ConfigError if it is not a backup."""
    if not os.path.lexists(path):
        return None
    with suppress(OSError, zipfile.BadZipFile, zlib.error, KeyError, ValidationError):
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                return Manifest.model_validate_json(archive.read(MANIFEST))
    raise ConfigError(f"{path} exists and is not a backup, so it is not overwritten. Give the name of a new file")


def _set_aside(backup: Path) -> Path:
    """A nightly backup must not replace the only sound copy of a file that has just been damaged or lost."""
    names = (backup.with_name(f"{backup.name}.{number}") for number in count(1))
    return backup.rename(next(name for name in names if not os.path.lexists(name)))


def _fill(archive: zipfile.ZipFile, site_file: Path, contents: Contents, workshop: Path) -> Manifest:
    held: dict[str, HeldFile] = {}
    flaws = list(contents.flaws)

    def add(name: str, path: Path) -> None:
        if name not in held:
            with path.open("rb") as file:
                held[name] = _add(archive, name, file)

    if contents.site_text is not None:
        held[site_file.name] = _add(archive, site_file.name, io.BytesIO(contents.site_text.encode()))
    add(site_file.name, site_file)
    for name, path in contents.databases.items():
        snapshot = take_snapshot(path, workshop / "snapshot")
        if snapshot.is_damaged:
            flaws.append(f"{path} is damaged, and is held as it is. A bridge keeps what can be read of it")
        for suffix, part in snapshot.parts.items():
            add(name + suffix, part)
            part.unlink()
    for name, path in contents.files.items():
        add(name, path)
    try:
        return Manifest(
            format=FORMAT,
            release=this_release(),
            made=format_time(time.time()),
            site_file=site_file.name,
            files=held,
            variables=contents.variables,
            notes=contents.notes,
            flaws=flaws,
        )
    except ValidationError as error:
        name = error.errors()[0]["input"]
        raise ConfigError(f"{name}: a backup cannot hold a name with a colon or a backslash. Rename it") from None


def _add(archive: zipfile.ZipFile, name: str, source: BinaryIO) -> HeldFile:
    digest = hashlib.sha256()
    size = 0
    with archive.open(f"{SITE_FOLDER}/{name}", "w", force_zip64=True) as member:
        while chunk := source.read(_CHUNK):
            member.write(chunk)
            digest.update(chunk)
            size += len(chunk)
    return HeldFile(size=size, sha256=digest.hexdigest())
