"""Locks on folders, and files that only their owner can read."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    from bridge.system.windows.files import locked as locked
    from bridge.system.windows.files import make_private as make_private
else:
    import fcntl

    @contextmanager
    def locked(folder: Path, *, shared: bool) -> Iterator[None]:
        """Raises BlockingIOError if another process has it. The lock ends with the process, however that dies."""
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            yield
        finally:
            os.close(descriptor)

    def make_private(path: Path) -> None:
        path.chmod(0o700 if path.is_dir() else 0o600)


def make_private_folder(folder: Path) -> None:
    """One that is there already stays as it is."""
    if not folder.is_dir():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if sys.platform == "win32":
            make_private(folder)


def give_to_owner_of(folder: Path, path: Path) -> None:
    """What a command makes under sudo, the service must still be able to use. On Windows it inherits that right."""
    if sys.platform != "win32":
        with suppress(OSError):  # only root may, and only root needs to
            owner = folder.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
