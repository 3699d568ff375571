"""Unpacks a backup, after it has checked all of it."""

import hashlib
import os
import shutil
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bridge.backup.manifest import MANIFEST, SITE_FOLDER, Manifest, Origin, this_release
from bridge.model import BridgeError, ConfigError
from bridge.system.files import give_to_owner_of, make_private, make_private_folder

_LARGEST_MANIFEST = 64 * 2**20
_OF_A_NEW_DISK = "lost+found"
_CHUNK = 256 * 1024
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OSError)


def restore_backup(backup: Path, folder: Path) -> Manifest:
    """Writes the site into the folder, and overwrites nothing. Raises BridgeError, having left no file there."""
    try:
        with backup.open("rb") as file:
            with _refusing_damage(backup):
                archive = zipfile.ZipFile(file)
                manifest = _manifest_of(archive, backup)
            _require_place(manifest, folder)
            with _refusing_damage(backup):
                _check_files(archive, manifest)
            _unpack(archive, manifest, folder)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise BridgeError(f"{backup} was not restored: {place}{error.strerror or error}") from None
    return manifest


@contextmanager
def _refusing_damage(backup: Path) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE:
        raise BridgeError(f"{backup} is damaged, incomplete, or not a backup. Nothing was restored") from None


def _manifest_of(archive: zipfile.ZipFile, backup: Path) -> Manifest:
    with archive.open(MANIFEST) as member:
        text = member.read(_LARGEST_MANIFEST)
    origin = Origin.model_validate_json(text)
    if origin.is_newer:
        raise BridgeError(
            f"{backup} was made by meterbridge {origin.release[:20]}, which is newer than this one ({this_release()})."
            " Install that release to restore it"
        )
    manifest = Manifest.model_validate_json(text)
    names = [MANIFEST, *(f"{SITE_FOLDER}/{name}" for name in manifest.files)]
    if sorted(archive.namelist()) != sorted(names) or manifest.site_file not in manifest.files:
        raise ValueError("the files are not those of the list")
    return manifest


def _require_place(manifest: Manifest, folder: Path) -> None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise ConfigError(f"{folder} is not a folder")
    for name in _top_names(manifest.files):
        if os.path.lexists(folder / name) and (name in manifest.files or not _is_empty_folder(folder / name)):
            raise ConfigError(f"{folder / name} exists, and restore overwrites nothing. Give a new or empty folder")
    needed_by_device: Counter[int] = Counter()
    for target, files in _targets(manifest, folder).items():
        nearest = next(path for path in (target.absolute(), *target.absolute().parents) if path.exists())
        device = nearest.stat().st_dev
        needed_by_device[device] += sum(manifest.files[name].size for name in files.values())
        needed = needed_by_device[device]
        if needed > shutil.disk_usage(nearest).free:
            raise BridgeError(f"{target} needs {needed // 10**6 + 1} MB of free space. Nothing was restored")


def _top_names(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name.partition("/")[0] for name in names))


def _targets(manifest: Manifest, folder: Path) -> dict[Path, dict[str, str]]:
    """The folders to fill. Each has its files by their path in it, with their names in the backup.

    An empty folder is filled where it stands, since it may be a mount, which nothing can be renamed onto or into.
    The site file comes last: without it, no bridge starts on a folder that is only half restored.
    """
    targets = {folder / name: dict[str, str]() for name in _top_names(manifest.files) if (folder / name).is_dir()}
    targets[folder] = {}
    for name in sorted(manifest.files, key=lambda name: name == manifest.site_file):
        top, _, rest = name.partition("/")
        if folder / top in targets:
            targets[folder / top][rest] = name
        else:
            targets[folder][name] = name
    return targets


def _is_empty_folder(path: Path) -> bool:
    """A new volume of the image has an empty `data` and `certs`, and systemd makes them too."""
    return path.is_dir() and not path.is_symlink() and all(entry.name == _OF_A_NEW_DISK for entry in path.iterdir())


def _check_files(archive: zipfile.ZipFile, manifest: Manifest) -> None:
    for name, held in manifest.files.items():
        entry = archive.getinfo(f"{SITE_FOLDER}/{name}")
        if entry.file_size != held.size:
            raise ValueError("another size")
        digest = hashlib.sha256()
        with archive.open(entry) as member:
            while chunk := member.read(_CHUNK):
                digest.update(chunk)
        if digest.hexdigest() != held.sha256:
            raise ValueError("another content")


def _unpack(archive: zipfile.ZipFile, manifest: Manifest, folder: Path) -> None:
    make_private_folder(folder)
    with ExitStack() as workshops, ExitStack() as undoing:
        places: dict[Path, Path] = {}
        for target, files in _targets(manifest, folder).items():
            workshop = Path(workshops.enter_context(tempfile.TemporaryDirectory(prefix=".restore-", dir=target)))
            _fill(workshop, archive, files)
            places |= {workshop / name: target / name for name in _top_names(files)}
        for unpacked, place in places.items():
            unpacked.rename(place)
            undoing.callback(place.rename, unpacked)
        undoing.pop_all()


def _fill(workshop: Path, archive: zipfile.ZipFile, files: dict[str, str]) -> None:
    make_private(workshop)
    for inner_path, name in files.items():
        path = workshop / inner_path
        path.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(f"{SITE_FOLDER}/{name}") as member, path.open("xb") as file:
            shutil.copyfileobj(member, file)
            file.flush()
            os.fsync(file.fileno())
    for path in workshop.rglob("*"):
        make_private(path)
        give_to_owner_of(workshop.parent, path)
