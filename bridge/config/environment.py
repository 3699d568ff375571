"""The variables that settings can come from, and `${VARIABLE}` in a value."""

import os
import re
from typing import Any

from bridge.config.places import KeyPath, Mistake, Place, SiteFileError
from bridge.config.secret_files import find_secret_files, read_secret
from bridge.model import ConfigError
from bridge.textfiles import Document

_REFERENCE = re.compile(r"\$(?P<escape>\$?)\{(?P<name>[A-Za-z_][A-Za-z0-9_]*)(?::-(?P<default>[^}]*))?\}")


def refers_to_variable(text: str) -> bool:
    return any(not reference["escape"] for reference in _REFERENCE.finditer(text))


def unescaped(text: str) -> str:
    """What a text that refers to no variable stands for."""
    return _REFERENCE.sub(lambda reference: reference.group().removeprefix("$"), text)


class Environment:
    """The process's environment variables, and the files of secrets that stand for more of them.

    Make one for each reading of the site file, so that a reload finds changed secrets.
    """

    def __init__(self, *, needs_all: bool = True) -> None:
        self._needs_all = needs_all
        """If not, a reference to a variable that is not set stays as it is."""
        self.referred: set[str] = set()
        """The names in the references that were filled in."""
        self.secret_files = find_secret_files()

    def get(self, name: str) -> str | None:
        """A variable's text, or None if it is not set. A variable that is not empty overrules a file."""
        text = os.environ.get(name)
        if not text and name in self.secret_files:
            return read_secret(self.secret_files[name])
        return text

    def expand(self, document: Document, value: Any, keys: KeyPath = ()) -> Any:
        """A copy of the document's value at `keys`, with variables filled in and numbers as they were typed."""
        if isinstance(value, dict):
            return {key: self.expand(document, inner, (*keys, key)) for key, inner in value.items()}
        if isinstance(value, list):
            return [self.expand(document, inner, (*keys, index)) for index, inner in enumerate(value)]
        if value is None:
            return "" if document.spelling(keys) == "" else None
        if isinstance(value, bool):
            return value
        if not isinstance(value, str):
            return document.spelling(keys)
        try:
            return _REFERENCE.sub(self._referred_text, value)
        except ConfigError as error:
            place = Place(document.source, document.line(keys))
            raise SiteFileError([Mistake(place, str(error), keys)]) from None

    def _referred_text(self, reference: re.Match[str]) -> str:
        if reference["escape"]:
            return reference.group().removeprefix("$")
        name = reference["name"]
        self.referred.add(name)
        text = self.get(name)
        if text is None and reference["default"] is None:
            if not self._needs_all:
                return reference.group()
            also = ", and the folder of secrets has no file of that name" if self.secret_files else ""
            raise ConfigError(f"the environment variable {name} is not set{also}")
        return text or reference["default"] or ""
