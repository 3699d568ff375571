"""A COM port, read by a thread of its own. Windows lets only one program open it."""

import asyncio
import contextlib
import errno
import sys
import threading
from collections.abc import Callable
from typing import Any

assert sys.platform == "win32"

import winreg

import pywintypes
import serial
import win32event
import win32file

from bridge.model import ConfigError

SETUP_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError, pywintypes.error)
_NO_TIME_OUTS = (0, 0, 0, 0, 0)
_PARITY_OR_FRAMING = 0x04 | 0x08
_DAMAGE = b"\xff\0"


def error_number(error: Exception) -> int | None:
    """pyserial keeps only the text of the error."""
    return {"PermissionError": errno.EBUSY, "FileNotFoundError": errno.ENOENT}.get(
        str(error).partition(": ")[2].partition("(")[0]
    )


def ports() -> list[str]:
    """From the registry, which also has the virtual ports of serial servers."""
    with (
        contextlib.suppress(OSError),
        winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DEVICEMAP\SERIALCOMM") as key,
    ):
        return sorted(str(winreg.EnumValue(key, index)[1]) for index in range(winreg.QueryInfoKey(key)[1]))
    return []


def open_pseudo_terminal() -> tuple[int, int, str]:
    raise ConfigError("Windows has no pseudo-terminals. Serve the meter on TCP")


class OpenPort:
    """Takes a port over. `received` gets its bytes on the event loop, and no bytes when the port has gone."""

    def __init__(self, port: serial.Serial, received: Callable[[bytes], None], *, check_parity: bool) -> None:
        self._port = port
        self._received = received
        self._check_parity = check_parity
        self._handle: Any = vars(port)["_port_handle"]
        self._loop = asyncio.get_running_loop()
        self._closing = win32event.CreateEvent(None, True, False, None)
        self._sending = b""
        port.write_timeout = 0
        win32file.SetCommTimeouts(self._handle, _NO_TIME_OUTS)
        self._reader = threading.Thread(target=self._keep_reading, name=port.name, daemon=True)
        self._reader.start()

    def write(self, data: bytes) -> bool:
        self._sending = data  # the driver reads from it after the call has returned
        try:
            return self._port.write(data) == len(data)
        except OSError:
            return False

    def close(self) -> None:
        if self._port.is_open:
            win32event.SetEvent(self._closing)
            self._reader.join(1)
            with contextlib.suppress(OSError):
                self._port.close()

    def _deliver(self, data: bytes) -> None:
        if self._port.is_open:
            self._received(data)

    def _keep_reading(self) -> None:
        pending = pywintypes.OVERLAPPED()
        pending.hEvent = win32event.CreateEvent(None, True, False, None)
        with contextlib.suppress(RuntimeError):  # the event loop has ended
            try:
                while first := self._read(1, pending):
                    flags, queues = win32file.ClearCommError(self._handle)
                    data = first + (self._read(queues.cbInQue, pending) if queues.cbInQue else b"")
                    if self._check_parity and flags & _PARITY_OR_FRAMING:  # it does not say which byte is damaged
                        data = _DAMAGE + b"".join(bytes([byte]) + _DAMAGE for byte in data)
                    self._loop.call_soon_threadsafe(self._deliver, data)
            except pywintypes.error:
                pass
            self._loop.call_soon_threadsafe(self._deliver, b"")

    def _read(self, size: int, pending: Any) -> bytes:
        """Nothing when the port is being closed."""
        buffer: Any = win32file.AllocateReadBuffer(size)
        win32file.ReadFile(self._handle, buffer, pending)
        if win32event.WaitForMultipleObjects([self._closing, pending.hEvent], False, win32event.INFINITE) == 0:
            win32file.CancelIo(self._handle)
        return bytes(buffer[: win32file.GetOverlappedResult(self._handle, pending, True)])
