"""Who can read a file, and how it takes the place of another."""

import os
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform == "win32":
    from bridge.system.windows.files import make_private as make_private
else:

    def make_private(path: Path) -> None:
        path.chmod(0o700 if path.is_dir() else 0o600)


def make_private_folder(folder: Path) -> None:
    """Makes a folder that only its owner can open. One that is there already stays as it is."""
    if not folder.is_dir():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform == "win32":
            make_private(folder)


def put_in_place(draft: Path, path: Path) -> None:
    """Gives a finished draft its name, so that a power cut cannot bring back the file that had it."""
    draft.replace(path)
    with suppress(OSError):  # Windows and some network disks cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def give_to_owner_of(folder: Path, path: Path) -> None:
    """Lets the service use what a command has made under sudo. On Windows a file inherits that right."""
    if sys.platform != "win32":
        with suppress(OSError):  # only root may, and only root needs to
            owner = folder.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
