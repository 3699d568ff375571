"""The site file on disk: its encoding and line ends, and how it is replaced."""

import codecs
import errno
import hmac
import os
import re
import secrets
import stat
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bridge.editing.diff import changed_lines
from bridge.editing.refusals import FileChanged, ReadOnlyFile
from bridge.model import BridgeError
from bridge.system.files import make_private, put_in_place
from bridge.textfiles import decode_text, read_bytes

_REVISION_KEY = secrets.token_bytes(32)
"""With a plain hash, whoever knows the rest of the file could try passwords against it."""
_LINE_END = re.compile(r"\r\r\n|\r\n|\r|\n")
_UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_MARK = "\x1a"


@dataclass(frozen=True, slots=True)
class StoredFile:
    """A site file as it was read. Its methods block."""

    path: Path
    content: bytes

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises ConfigError."""
        return cls(path.absolute(), read_bytes(path))

    @property
    def revision(self) -> str:
        """A mark that differs for any other content."""
        return hmac.new(_REVISION_KEY, self.content, "sha256").hexdigest()

    @property
    def text(self) -> str:
        """With `\\n` line ends. Raises TextError."""
        return decode_text(self.content, self.path.name)

    def why_read_only(self) -> str | None:
        file = self.path.resolve()
        if not os.access(file, os.W_OK):
            return f"{self.path} is read-only for the bridge"
        if not os.access(file.parent, os.W_OK):
            return f"the folder {file.parent} is read-only for the bridge"
        return None

    def encoded(self, text: str) -> bytes:
        """The text in this file's encoding. A line that stays keeps its line end, and a new one gets the usual."""
        encoding = _UTF_16.get(self.content[:2], "utf-8")
        exact = self.content.decode(encoding)
        old_ends = [*_LINE_END.findall(exact), ""]
        usual_end = Counter(end or "\n" for end in old_ends).most_common(1)[0][0]
        lines = text.split("\n")
        ends = [usual_end] * len(lines)
        for run in changed_lines(self.text.split("\n"), lines):
            if len(run.old) == len(run.new):
                ends[run.new.start : run.new.stop] = [old_ends[number] or usual_end for number in run.old]
        ends[-1] = ""
        opening = _BYTE_ORDER_MARK if exact.startswith(_BYTE_ORDER_MARK) else ""
        closing = _END_OF_FILE_MARK if exact.endswith(_END_OF_FILE_MARK) else ""
        body = "".join(line + end for line, end in zip(lines, ends, strict=True))
        return f"{opening}{body}{closing}".encode(encoding)

    def replace(self, content: bytes, *, has_new_secret: bool = False) -> "StoredFile":
        """Writes the content whole or not at all, unless the file has changed since it was read. Raises BridgeError.

        The file keeps its owner and its rights, but a new secret closes it to other users.
        """
        if reason := self.why_read_only():
            raise ReadOnlyFile(reason)
        try:
            self._replace(self.path.resolve(), content, has_new_secret)
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise ReadOnlyFile(f"{self.path} is mounted by itself. Mount its folder instead") from None
            raise BridgeError(f"{self.path} cannot be written: {error.strerror}. It stays as it was") from None
        return StoredFile(self.path, content)

    def _replace(self, file: Path, content: bytes, has_new_secret: bool) -> None:
        descriptor, name = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name}.")
        successor = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as writing:
                make_private(successor)
                writing.write(content)
                writing.flush()
                _copy_rights(file, successor, has_new_secret)
                os.fsync(descriptor)
            if read_bytes(file) != self.content:
                raise FileChanged
            put_in_place(successor, file)
        finally:
            successor.unlink(missing_ok=True)


def _copy_rights(file: Path, successor: Path, has_new_secret: bool) -> None:
    if sys.platform != "win32":
        status = file.stat()
        with suppress(PermissionError):  # a member may keep the group, and only root the owner
            os.chown(successor, -1, status.st_gid)
            os.chown(successor, status.st_uid, -1)
        mode = stat.S_IMODE(status.st_mode)
        successor.chmod(mode & ~stat.S_IRWXO if has_new_secret else mode)
