"""A YAML file as plain data that can say on which line each value stands."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from bridge.model import ConfigError
from bridge.textfiles.decoding import read_text
from bridge.textfiles.tree import TOO_DEEP, Node, TreeBuilder

KeyPath = Sequence[str | int]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
# Text pasted from a web page or a mail often has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile("^[ \xa0-]*\xa0[ \xa0]*|(?<=:)\xa0", re.MULTILINE)
_HINTS = (
    (re.compile(r"^```"), "Remove the ``` lines around the pasted text"),
    (re.compile(r"^ *\t"), "Indent with spaces, not tabs"),
    (re.compile(r"[\[{,].*[^\"']\$\{"), 'Inside braces or brackets, put a variable in quotes: "${NAME}"'),
    (re.compile(r'"[^"]*\\'), "Put text that has a backslash in single quotes"),
    (re.compile(r":\s+[@%`]"), "Put a value that starts with a symbol in quotes"),
    (re.compile(r"^[\s-]*\w+:\S"), "Put a space after the colon"),
)
_GENERAL_HINT = "Check the indentation, quotes and brackets here and on the line above"


class Document:
    """The data of a YAML file, with the line of each value."""

    def __init__(self, root: Node, source: str) -> None:
        self._root = root
        self.source = source
        self.data: Any = root.value

    def place(self, key_path: KeyPath = ()) -> str:
        """`file:line` of a value. Steps that the file lacks are passed over, which gives the nearest section."""
        node = self._root
        for key in key_path:
            node = (node.children or {}).get(key, node)
        return f"{self.source}:{node.line}"

    def spelling(self, key_path: KeyPath) -> str | None:
        """A single value as it was typed (`0123`, `2025.10`), or None if there is none at that path."""
        node: Node | None = self._root
        for key in key_path:
            node = node.children.get(key) if node and node.children else None
        return node.spelling if node else None

    def refuse_blanks(self) -> None:
        """For files in which a forgotten value must not pass for `null`."""
        nodes = [self._root]
        while nodes:
            for key, node in (nodes.pop().children or {}).items():
                if node.value is None and node.spelling == "":
                    what = "an entry" if isinstance(key, int) else f"`{key}`"
                    raise ConfigError(f"{self.source}:{node.line}: {what} has no value. Give it one, or remove it")
                if node.children:
                    nodes.append(node)


def load_yaml(path: str | Path) -> Document:
    return parse_yaml(read_text(path), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """`source` names the file in errors and places."""
    if found := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ConfigError(f"{source}:{line}: remove the control character U+{ord(found.group()):04X}")
    if "\xa0" in text:
        text = _PASTED_SPACES.sub(lambda spaces: spaces.group().replace("\xa0", " "), text)
    try:
        return Document(TreeBuilder(yaml.parse(text, _LOADER), source).build(), source)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> ConfigError:
    """Leaves out the excerpt that PyYAML would show, since the line may hold a password."""
    lines = text.rstrip("\n").split("\n")
    left_open = error.context_mark and "block" not in (error.context or "")
    mark = error.context_mark if left_open else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    if "nesting depth" in (error.problem or ""):  # libyaml looks ahead, and can reach its own limit before ours
        return ConfigError(f"{source}:{index + 1}: {TOO_DEEP}")
    hint = next((hint for pattern, hint in _HINTS if pattern.search(lines[index][:500])), _GENERAL_HINT)
    return ConfigError(f"{source}:{index + 1}: not valid YAML: {error.problem}. {hint}")
