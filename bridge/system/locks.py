"""Locks between processes. They go through portalocker, which has shared ones on both systems."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import portalocker

if sys.platform == "win32":
    from portalocker.portalocker import Win32Locker

    # The default takes exclusive locks through the C library, which under wine does not say why it has failed.
    _lock = Win32Locker().lock
else:
    _lock = portalocker.lock


@contextmanager
def locked(path: Path, *, shared: bool) -> Iterator[None]:
    """Holds a lock, which ends with the process however that dies. Raises BlockingIOError if another process has it."""
    kind = portalocker.LockFlags.SHARED if shared else portalocker.LockFlags.EXCLUSIVE
    descriptor = _open(path)
    try:
        try:
            _lock(descriptor, kind | portalocker.LockFlags.NON_BLOCKING)
        except portalocker.AlreadyLocked as error:
            raise BlockingIOError(errno.EWOULDBLOCK, "another process has it") from error
        except portalocker.LockException as error:
            raise OSError(errno.ENOLCK, error.strerror) from error
        yield
    finally:
        os.close(descriptor)


def _open(path: Path) -> int:
    """Opens a folder, or on Windows a file that stands for it."""
    if sys.platform != "win32":
        return os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT)
    except PermissionError:  # a lock that this user may not even open counts as held
        raise BlockingIOError(errno.EWOULDBLOCK, "it belongs to another user") from None
