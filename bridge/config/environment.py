"""Settings that come from the environment: `${VARIABLE}` in the file, and `METERBRIDGE_…` variables over it."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from bridge.model import ConfigError
from bridge.textfiles import Document, parse_yaml

KeyPath = tuple[str | int, ...]

PREFIX = "METERBRIDGE_"
_DELIMITER = "__"
_REFERENCE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)(?::-([^}]*))?\}")
_STRUCTURED = re.compile(r"\[.*\]|\{.*\}", re.DOTALL)


def expand(document: Document, value: Any, keys: KeyPath = ()) -> Any:
    """A copy of the value with variables filled in, and with numbers as they were typed."""
    if isinstance(value, dict):
        return {key: expand(document, inner, (*keys, key)) for key, inner in value.items()}
    if isinstance(value, list):
        return [expand(document, inner, (*keys, index)) for index, inner in enumerate(value)]
    if value is None:
        return "" if document.spelling(keys) == "" else None
    if isinstance(value, bool):
        return value
    if not isinstance(value, str):
        return document.spelling(keys)

    def fill(reference: re.Match[str]) -> str:
        escaped, name, default = reference.groups()
        if escaped:
            return reference.group()[1:]
        if default is None and name not in os.environ:
            raise ConfigError(f"{document.place(keys)}: the environment variable {name} is not set")
        return os.environ.get(name) or default or ""

    return _REFERENCE.sub(fill, value)


def apply_overrides(settings: dict[str, Any], sections: Iterable[str], skipped: list[list[str]]) -> dict[KeyPath, str]:
    """Lays the `METERBRIDGE_…` variables over the settings, and returns which variable set which key."""
    origins = {}
    for variable, words, text in _variables(frozenset(sections)):
        if not any(words[: len(keys)] == keys for keys in skipped):
            origins[_assign(settings, words, _value(variable, words[-1], text), variable)] = variable
    return origins


def _variables(sections: frozenset[str]) -> Iterator[tuple[str, list[str], str]]:
    """Passes over other names with the prefix: Kubernetes sets METERBRIDGE_PORT for a service of that name."""
    for name, text in sorted({name.lower(): text for name, text in os.environ.items()}.items()):
        words = name.removeprefix(PREFIX.lower()).split(_DELIMITER)
        if name.startswith(PREFIX.lower()) and words[0] in sections and text:
            yield name.upper(), words, text


def _value(variable: str, key: str, text: str) -> Any:
    if key.startswith("password") or key == "host" or not _STRUCTURED.fullmatch(text.strip()):
        return text
    document = parse_yaml(text, variable)
    return expand(document, document.data)


def _assign(settings: dict[str, Any], words: list[str], value: Any, variable: str) -> KeyPath:
    holder: Any = settings
    keys: list[str | int] = []
    for word in words:
        if keys:
            inner = holder.get(keys[-1]) if isinstance(holder, dict) else holder[keys[-1]]
            if not isinstance(inner, dict | list):
                inner = holder[keys[-1]] = [] if word.isdecimal() else {}
            holder = inner
        keys.append(_position(holder, word, variable) if isinstance(holder, list) else word)
    holder[keys[-1]] = value
    return tuple(keys)


def _position(entries: list[Any], word: str, variable: str) -> int:
    """An entry of a list is named by its `name`, or by its position from 0. The next position adds one."""
    for position, entry in enumerate(entries):
        if isinstance(entry, dict) and str(entry.get("name", "")).lower() == word:
            return position
    if word == str(len(entries)):
        entries.append(None)
    if word not in map(str, range(len(entries))):
        raise ConfigError(f"{variable}: the list has no entry with the name or position {word!r}")
    return int(word)
