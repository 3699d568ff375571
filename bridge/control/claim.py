"""Settles which process may open a site's lines, and where the others find it.

The holder locks the data folder. Shards share that lock, and each also locks a folder of its own.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.faults import FaultKind, FaultRegister
from bridge.system.files import give_to_owner_of, locked, make_private_folder

if TYPE_CHECKING:
    from bridge.runtime import Shard

SOCKET_NAME = "control.sock"


class Claim:
    def __init__(self, data_dir: Path, shard: "Shard | None" = None, faults: FaultRegister | None = None) -> None:
        self._data_dir = data_dir
        self._folder = data_dir if shard is None else shard.folder(data_dir)
        self._held = ExitStack()
        self.faults = (FaultRegister(quiet=True) if faults is None else faults).reporter("data_dir")

    @property
    def socket_path(self) -> Path:
        return self._folder / SOCKET_NAME

    def rivals(self) -> list[Path]:
        """The sockets of the processes that could be holding it."""
        is_shard = self._folder != self._data_dir
        return [self._data_dir / SOCKET_NAME, self.socket_path] if is_shard else socket_paths(self._data_dir)

    def take(self) -> bool:
        """False if another process holds it. A full or read-only disk must not stop live data, so it counts as held."""
        try:
            make_private_folder(self._folder)
            if self._folder != self._data_dir:
                self._held.enter_context(locked(self._data_dir, shared=True))
            self._held.enter_context(locked(self._folder, shared=False))
        except BlockingIOError:
            self.release()
            return False
        except OSError as error:
            self.release()
            message = (
                f"cannot use the data folder {self._folder}: {error.strerror}. Check the disk and the folder's owner"
            )
            self.faults.report(FaultKind.STORAGE_FAILED, message)
        else:
            self.faults.clear(FaultKind.STORAGE_FAILED, "the data folder can be used again")
        return True

    def release(self) -> None:
        self._held.close()


def socket_paths(data_dir: Path) -> list[Path]:
    """Where a process that runs the site, or a shard of it, may be listening."""
    return [folder / SOCKET_NAME for folder in data_folders(data_dir)]


def data_folders(data_dir: Path) -> list[Path]:
    return [data_dir, *sorted(data_dir.glob("shard-*"))]


@contextmanager
def handing_back(data_dir: Path) -> Iterator[None]:
    """Gives the databases that a command under sudo makes to the folder's owner, whose bridge must write them too."""
    present = set(data_dir.glob("*"))
    try:
        yield
    finally:
        with suppress(OSError):
            for path in set(data_dir.glob("*")) - present:
                if path.suffix == ".db" and path.lstat().st_nlink == 1:
                    give_to_owner_of(data_dir, path)
