"""Saves a file so that nobody ever finds half of it."""

import os
from pathlib import Path

from bridge.model import BridgeError
from bridge.system.files import put_in_place


def save_text(path: Path, text: str) -> None:
    """Writes the file in UTF-8, as `save_bytes` does."""
    save_bytes(path, text.encode())


def save_bytes(path: Path, content: bytes) -> None:
    """Writes the file. If that fails, it raises BridgeError, and what was there before stays."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
            path.write_bytes(content)
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise BridgeError(f"{path} cannot be written: {error.strerror}") from None


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        put_in_place(partial, path)
    finally:
        partial.unlink(missing_ok=True)
