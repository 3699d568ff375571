"""Where each value and each comment of a YAML text begins and ends."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import yaml

from bridge.textfiles.document import with_plain_spaces
from bridge.textfiles.scalars import resolve_scalar
from bridge.textfiles.tree import FASTEST_LOADER, MERGE_KEY

_GAP = r"(?:\s|#.*)*"
_PROPERTIES = re.compile(rf"(?:(?:&[\w-]+|!\S*){_GAP})*")
_UP_TO_DASH = re.compile(rf"{_GAP}{_PROPERTIES.pattern}")
_COMMENT = re.compile(r"#.*")
_BLOCK_HEADER = re.compile(r"[|>].*")


class Span(NamedTuple):
    """A part of a text."""

    start: int
    end: int


class NodeKind(Enum):
    """What a node is."""

    SCALAR = auto()
    SECTION = auto()
    LIST = auto()
    ALIAS = auto()


@dataclass(slots=True, eq=False)
class Node:
    """A value in the text."""

    kind: NodeKind
    start: int
    """Of its anchor or tag, if it has one."""
    content_start: int
    end: int
    data: Any = None
    anchor: str | None = None
    is_flow: bool = False
    """It is written in braces or brackets."""
    entries: "list[Entry]" = field(default_factory=list)
    target: "Node | None" = None
    """What an alias stands for."""

    def entry(self, key: str | int) -> "Entry | None":
        """Its own entry with this key or position; not one that `<<` brings."""
        return next((entry for entry in self.entries if entry.key == key), None)

    def walk(self) -> "Iterator[Node]":
        """Itself and the values that are written inside it, in the order of the text."""
        yield self
        for entry in self.entries:
            yield from entry.value.walk()


@dataclass(frozen=True, slots=True)
class Entry:
    """A key of a section with its value, or an entry of a list."""

    key: str | int
    start: int
    """Of the key or the dash."""
    key_end: int
    value: Node


class Layout:
    """The nodes of a text with `\\n` line ends. Raises yaml.YAMLError. Check a user's text with `parse_yaml` first."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.aliases: dict[Node, list[Node]] = {}
        """By anchored node."""
        self.root = Node(NodeKind.SCALAR, 0, 0, 0)
        self._anchored: dict[str, Node] = {}
        self._scalars: list[Span] = []
        self._events = yaml.parse(with_plain_spaces(text), FASTEST_LOADER)
        for event in self._events:
            if isinstance(event, yaml.CollectionStartEvent):  # and not the blank value of an empty document
                self.root = self._node(event)

    @property
    def data(self) -> Any:
        return self.root.data

    @cached_property
    def comments(self) -> list[Span]:
        found = []
        gap_start = 0
        for scalar in (*self._scalars, Span(len(self.text), len(self.text))):
            found += [Span(*comment.span()) for comment in _COMMENT.finditer(self.text, gap_start, scalar.start)]
            gap_start = scalar.end
        return found

    def comments_in(self, node: Node) -> list[Span]:
        """A scalar can have one too: on the header of its block, as in `>- # note`."""
        return [span for span in self.comments if node.content_start <= span.start < node.end]

    def _node(self, event: Any) -> Node:
        start = event.start_mark.index
        end = event.end_mark.index
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), Span(start, end))
        content_start = self._skip(_PROPERTIES, start) if event.anchor or event.tag else start
        if isinstance(event, yaml.ScalarEvent):
            end = start + len(self.text[start:end].rstrip(" \n"))  # a value in block style ends with its lines
            node = Node(NodeKind.SCALAR, start, min(content_start, end), end, _scalar_data(event))
            words_start = self._skip(_BLOCK_HEADER, node.content_start)  # the header's line may have a comment
            self._scalars.append(Span(words_start, max(words_start, end)))
        else:
            kind = NodeKind.LIST if isinstance(event, yaml.SequenceStartEvent) else NodeKind.SECTION
            node = Node(kind, start, content_start, end, is_flow=bool(event.flow_style))
            self._fill(node)
        if event.anchor:
            node.anchor = event.anchor
            self._anchored[event.anchor] = node
        return node

    def _alias(self, anchor: str, span: Span) -> Node:
        if anchor not in self._anchored:
            raise yaml.YAMLError("an alias has no anchor")
        target = self._anchored[anchor]
        alias = Node(NodeKind.ALIAS, span.start, span.start, span.end, target.data, target=target)
        self.aliases.setdefault(target, []).append(alias)
        return alias

    def _fill(self, collection: Node) -> None:
        entries = collection.entries
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            node = self._node(event)
            if collection.kind is NodeKind.SECTION:
                entries.append(Entry(str(node.data), node.start, node.end, self._node(next(self._events))))
            elif collection.is_flow:
                entries.append(Entry(len(entries), node.start, node.start, node))
            else:
                dash = self._skip(_UP_TO_DASH, entries[-1].value.end if entries else collection.start)
                entries.append(Entry(len(entries), dash, dash, node))
        closing: Any = event.end_mark
        collection.end = closing.index if collection.is_flow else entries[-1].value.end
        if collection.kind is NodeKind.LIST:
            collection.data = [entry.value.data for entry in entries]
        else:
            collection.data = _section_data(entries)

    def _skip(self, pattern: re.Pattern[str], position: int) -> int:
        skipped = pattern.match(self.text, position)
        return skipped.end() if skipped else position


def _scalar_data(event: yaml.ScalarEvent) -> str | bool | None:
    if event.style or event.tag or not event.value:
        return str(event.value)
    meaning = resolve_scalar(event.value)
    return meaning if meaning is None or isinstance(meaning, bool) else str(event.value)


def _section_data(entries: list[Entry]) -> dict[Any, Any]:
    own = {entry.key: entry.value.data for entry in entries}
    merged = own.pop(MERGE_KEY, [])
    inherited: dict[Any, Any] = {}
    for section in reversed(merged if isinstance(merged, list) else [merged]):
        if not isinstance(section, dict):
            raise yaml.YAMLError("`<<` takes sections")
        inherited |= section
    return inherited | own
