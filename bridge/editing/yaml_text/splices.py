"""Replaces, adds, removes or moves one entry in a YAML text. Each function returns the new text."""

import re
from collections.abc import Mapping
from typing import Any

from bridge.editing.yaml_text.layout import Entry, Layout, Node, NodeKind, Span
from bridge.editing.yaml_text.lines import begins_line, column, end_of_lines, next_line_start, own_lines
from bridge.editing.yaml_text.spelling import as_key, entry_lines, indented, needs_lines, on_one_line, value_lines

_COMMA = re.compile(r" *, *")
_REST_OF_LINE = re.compile(r" *,? *(#.*)?\n")
_SPACES = re.compile(r"\s*")


def spliced(text: str, replacements: Mapping[Span, str]) -> str:
    """The text with other words in some parts, which must not overlap."""
    parts = []
    position = 0
    for span in sorted(replacements):
        parts += [text[position : span.start], replacements[span]]
        position = span.end
    return "".join(parts) + text[position:]


def replace_value(layout: Layout, holder: Node, entry: Entry, value: Any) -> str:
    text = layout.text
    node = entry.value
    if node.entries and not node.is_flow:
        lines_end = end_of_lines(text, entry) - 1
        return spliced(text, {Span(_after_indicator(text, entry), lines_end): f" {on_one_line(value)}"})
    if needs_lines(value) and not holder.is_flow and holder.kind is NodeKind.SECTION:
        lines = _as_text(indented(value_lines(value)), column(text, entry.start))
        below = _at(next_line_start(text, node.end))
        return spliced(text, {Span(_after_indicator(text, entry), node.end): "", below: lines})
    if node.start == node.end:
        return spliced(text, {_at(_after_indicator(text, entry)): f" {on_one_line(value)}"})
    comments = layout.comments_in(node) if node.kind is NodeKind.SCALAR else []
    words = [on_one_line(value), *(text[span.start : span.end] for span in comments)]
    return spliced(text, {Span(node.content_start, node.end): " ".join(words)})


def replace_entry(layout: Layout, holder: Node, entry: Entry, settings: Mapping[str, Any]) -> str:
    """Puts settings in the place of a section's entry. Its comments stay with the first of them."""
    text = layout.text
    place = Span(entry.start, entry.value.end)
    first, *others = (f"{as_key(key)}: {on_one_line(value)}" for key, value in settings.items())
    if holder.is_flow:
        return spliced(text, {place: ", ".join([first, *others])})
    return spliced(text, {place: first, _at(end_of_lines(text, entry)): _as_text(others, column(text, entry.start))})


def add_entry(layout: Layout, holder: Node, key: str | int, value: Any) -> str:
    """A key goes to the end of its section, and a list's entry to its position."""
    follower = holder.entry(key)
    if holder.is_flow:
        words = on_one_line(value) if isinstance(key, int) else f"{as_key(key)}: {on_one_line(value)}"
        return _add_in_flow(layout, holder, follower, words)
    text = layout.text
    neighbour = follower or holder.entries[-1]
    is_like_neighbour = isinstance(key, int) and neighbour.value.is_flow
    lines = [f"- {on_one_line(value)}"] if is_like_neighbour else entry_lines(key, value)
    position = own_lines(layout, holder, follower).start if follower else end_of_lines(text, neighbour)
    return spliced(text, {_at(position): _as_text(lines, column(text, neighbour.start))})


def remove_entry(layout: Layout, holder: Node, entry: Entry, outer: Entry | None) -> str:
    """`outer` is the entry whose value the holder is."""
    text = layout.text
    if holder.is_flow:
        return spliced(text, {_span_in_flow(layout, holder, entry): ""})
    lines = own_lines(layout, holder, entry)
    if len(holder.entries) > 1:
        if begins_line(text, entry.start):
            return spliced(text, {lines: ""})
        return spliced(text, {Span(entry.start, _end_of(_SPACES, text, lines.end)): ""})  # the dash stays
    empty = "[]" if holder.kind is NodeKind.LIST else "{}"
    if outer is None or not begins_line(text, entry.start):
        return spliced(text, {Span(entry.start, lines.end - 1): empty})
    position = holder.start + len(f"&{holder.anchor}") if holder.anchor else _after_indicator(text, outer)
    return spliced(text, {_at(position): f" {empty}", lines: ""})


def move_entry(layout: Layout, holder: Node, entry: Entry, position: int) -> str:
    text = layout.text
    displaced = holder.entries[position]
    if not all(_has_own_lines(text, holder, one) for one in holder.entries):
        order = [one for one in holder.entries if one is not entry]
        order.insert(position, entry)
        words = [text[one.start : one.value.end] for one in order]
        places = [Span(one.start, one.value.end) for one in holder.entries]
        return spliced(text, dict(zip(places, words, strict=True)))
    if holder.is_flow and not _COMMA.match(text, holder.entries[-1].value.end):
        layout = Layout(spliced(text, {_at(holder.entries[-1].value.end): ","}))
        holder = next(node for node in layout.root.walk() if node.start == holder.start and node.is_flow)
        return move_entry(layout, holder, holder.entries[int(entry.key)], position)
    lines = own_lines(layout, holder, entry)
    target = own_lines(layout, holder, displaced)
    place = _at(target.start if displaced.start < entry.start else target.end)
    return spliced(text, {lines: "", place: text[lines.start : lines.end]})


def _add_in_flow(layout: Layout, holder: Node, follower: Entry | None, words: str) -> str:
    text = layout.text
    if not holder.entries:
        return spliced(text, {_at(holder.content_start + 1): words})
    neighbour = follower or holder.entries[-1]
    if not _has_own_lines(text, holder, neighbour):
        if follower:
            return spliced(text, {_at(follower.start): f"{words}, "})
        return spliced(text, {_at(neighbour.value.end): f", {words}"})
    lines = own_lines(layout, holder, neighbour)
    depth = column(text, neighbour.start)
    if follower or _COMMA.match(text, neighbour.value.end):
        return spliced(text, {_at(lines.start if follower else lines.end): _as_text([f"{words},"], depth)})
    return spliced(text, {_at(neighbour.value.end): ",", _at(lines.end): _as_text([words], depth)})


def _span_in_flow(layout: Layout, holder: Node, entry: Entry) -> Span:
    text = layout.text
    if _has_own_lines(text, holder, entry):
        return own_lines(layout, holder, entry)
    if comma := _COMMA.match(text, entry.value.end):
        return Span(entry.start, comma.end())
    position = holder.entries.index(entry)
    previous_end = holder.entries[position - 1].value.end if position else entry.start
    return Span(entry.start if "#" in text[previous_end : entry.start] else previous_end, entry.value.end)


def _has_own_lines(text: str, holder: Node, entry: Entry) -> bool:
    return begins_line(text, entry.start) and (not holder.is_flow or bool(_REST_OF_LINE.match(text, entry.value.end)))


def _after_indicator(text: str, entry: Entry) -> int:
    """The position after the entry's colon or dash."""
    return _end_of(_SPACES, text, entry.key_end) + 1


def _end_of(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position


def _at(position: int) -> Span:
    return Span(position, position)


def _as_text(lines: list[str], depth: int) -> str:
    return "".join(f"{' ' * depth}{line}\n" for line in lines)
