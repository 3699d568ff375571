"""A site file's text with stand-ins such as `(hidden 3)` for its secrets. The page sees and edits only this text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import yaml

from bridge.config.places import KeyPath, Place
from bridge.editing.fields import Field, FieldKind, field_at
from bridge.editing.refusals import EditRefused, mistake_at
from bridge.editing.secret_comments import has_key_of_a_secret, sought_texts, speaks_of_a_secret
from bridge.editing.yaml_text.layout import Layout, Node, NodeKind, Span
from bridge.editing.yaml_text.lines import line_start
from bridge.editing.yaml_text.spelling import quoted
from bridge.editing.yaml_text.splices import spliced
from bridge.textfiles.tree import MERGE_KEY

STAND_IN = re.compile(r"\(hidden (?:[a-z0-9]+ )?[0-9]+\)")
NEW_SECRET = "(new secret)"

_ONLY_A_VARIABLE = re.compile(r"\$\{\w+\}")
_SCHEME = re.compile(r"([a-z0-9]{1,20})://")
_LOGIN_IN_ADDRESS = re.compile(r"[@?]")
_SWITCH_WORDS = ("", "on", "off", "yes", "no", "true", "false", "none")


@dataclass(frozen=True, slots=True)
class _Secret:
    value: str
    spelling: str


class HiddenText:
    """A text with its secrets taken out. Raises EditRefused for one in which it cannot tell what is secret."""

    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._secrets: dict[str, _Secret] = {}
        self._comments: dict[str, str] = {}
        taken = {stand_in.rpartition(" ")[2] for stand_in in STAND_IN.findall(text)}
        numbers = (number for number in count(1) if f"{number})" not in taken)
        layout = Layout(text)
        stand_ins = {}
        for node in _secret_nodes(layout, source):
            scheme = _SCHEME.match(node.data) if _is_url(layout, node) else None
            stand_in = f"(hidden {scheme[1]} {next(numbers)})" if scheme else f"(hidden {next(numbers)})"
            self._secrets[stand_in] = _Secret(str(node.data), text[node.content_start : node.end])
            stand_ins[Span(node.content_start, node.end)] = stand_in
        layout = _with_replaced(layout, stand_ins)
        sought = sought_texts(secret.value for secret in self._secrets.values())
        comment_stand_ins = {}
        for span in layout.comments:
            comment = layout.text[span.start : span.end]
            if _must_be_hidden(comment, _line_before(layout.text, span), sought):
                comment_stand_ins[span] = f"# (hidden comment {next(numbers)})"
                self._comments[comment_stand_ins[span]] = comment
        self.layout = _with_replaced(layout, comment_stand_ins)

    def revealed(self, layout: Layout) -> str:
        """An edited version of the hidden text, with the secrets back in it.

        Raises EditRefused if a secret would stand where it is not hidden. `uses.py` asks where it would be sent.
        """
        self._refuse_strays(layout)
        nodes = [node for node in layout.root.walk() if node.kind is NodeKind.SCALAR and node.data in self._secrets]
        secrets = {Span(node.content_start, node.end): self._secrets[node.data] for node in nodes}
        sought = sought_texts(secret.value for secret in secrets.values())
        replaced = {span for node in nodes for span in layout.comments_in(node)}
        kept = [span for span in layout.comments if span not in replaced]
        comments = {span: self._revealed_comment(layout.text, span, sought) for span in kept}
        as_spelled = spliced(layout.text, comments | {span: secret.spelling for span, secret in secrets.items()})
        if not secrets or _data_of(as_spelled) == self._revealed_data(layout.data):
            return as_spelled
        # A secret has moved to where its spelling means something else, such as between braces.
        return spliced(layout.text, comments | {span: quoted(secret.value) for span, secret in secrets.items()})

    def _refuse_strays(self, layout: Layout) -> None:
        """A stand-in can stray out of the data: into a key, or into a merge that another key overrules."""
        in_their_place = set(_secret_nodes(layout, self._source, skips_unknown=True))
        for node in layout.root.walk():
            is_stray = node.kind is NodeKind.SCALAR and node.data in self._secrets and node not in in_their_place
            if is_stray or any(entry.key in self._secrets for entry in node.entries):
                place = Place(self._source, layout.text.count("\n", 0, node.start) + 1)
                raise EditRefused([mistake_at(place, (), "a hidden secret can only stay where it is")])

    def _revealed_data(self, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: self._revealed_data(value) for key, value in data.items()}
        if isinstance(data, list):
            return list(map(self._revealed_data, data))
        return self._secrets[data].value if data in self._secrets else data

    def _revealed_comment(self, text: str, span: Span, sought: set[str]) -> str:
        """A secret comes back into a comment only if that comment will be hidden too."""
        comment = text[span.start : span.end]
        if comment.rstrip() in self._comments:
            stored = self._comments[comment.rstrip()]
            if _must_be_hidden(stored, _line_before(text, span), sought):
                return stored
            # It may quote a secret that this change replaces, and then only its wording can keep it hidden.
            return f"# secret: {stored.removeprefix('# ')}"
        revealed = STAND_IN.sub(self._quoted_secret, comment)
        for stand_in, hidden in self._comments.items():
            revealed = revealed.replace(stand_in, hidden)
        if revealed != comment and not speaks_of_a_secret(revealed):
            place = Place(self._source, text.count("\n", 0, span.start) + 1)
            raise EditRefused([mistake_at(place, (), "a hidden secret can stand in a comment only after its key")])
        return revealed

    def _quoted_secret(self, stand_in: re.Match[str]) -> str:
        secret = self._secrets.get(stand_in.group())
        return quoted(secret.value) if secret else stand_in.group()


def without_new_secrets(layout: Layout, source: str) -> Layout:
    """An edited hidden text, with what was typed into it hidden too."""
    typed = [node for node in _secret_nodes(layout, source) if not STAND_IN.fullmatch(str(node.data))]
    layout = _with_replaced(layout, {Span(node.content_start, node.end): NEW_SECRET for node in typed})
    hidden = {}
    for span in layout.comments:
        if speaks_of_a_secret(layout.text[span.start : span.end]):
            hidden[span] = f"# {NEW_SECRET}"
    return _with_replaced(layout, hidden)


def _with_replaced(layout: Layout, replacements: dict[Span, str]) -> Layout:
    return Layout(spliced(layout.text, replacements)) if replacements else layout


def _must_be_hidden(comment: str, line_before: str, sought: set[str]) -> bool:
    """A comment beside a secret may be its former value, or the secret itself if that starts with `#`."""
    is_beside_a_secret = has_key_of_a_secret(line_before) or bool(STAND_IN.search(line_before))
    return is_beside_a_secret or speaks_of_a_secret(comment) or any(text in comment for text in sought)


def _line_before(text: str, span: Span) -> str:
    return text[line_start(text, span.start) : span.start]


def _secret_nodes(layout: Layout, source: str, *, skips_unknown: bool = False) -> list[Node]:
    """In the order of the text. A secret that a later key overrules, or that an alias brings, is one too."""

    def search(node: Node, keys: KeyPath) -> Iterator[Node]:
        node = node.target or node
        field = field_at(keys)
        if field is None or not _has_the_shape(node, field):
            if skips_unknown:
                return
            place = Place(source, layout.text.count("\n", 0, node.start) + 1)
            message = "this is not a setting of the bridge. It may hold a secret, so the page does not show the file"
            raise EditRefused([mistake_at(place, (), message)])
        is_secret = field.kind is FieldKind.SECRET and node.kind is NodeKind.SCALAR and isinstance(node.data, str)
        if is_secret and node.data and not _ONLY_A_VARIABLE.fullmatch(node.data):
            yield node
        for entry in node.entries:
            yield from search(entry.value, keys if entry.key == MERGE_KEY else (*keys, entry.key))

    return sorted(set(search(layout.root, ())), key=lambda node: node.start)


def _has_the_shape(node: Node, field: Field) -> bool:
    if node.kind is NodeKind.SECTION:
        return field.kind in (FieldKind.SECTION, FieldKind.TABLE)
    if field.kind is FieldKind.TEXT and field.key in ("url", "host"):
        return not _LOGIN_IN_ADDRESS.search(str(node.data))
    if field.kind is not FieldKind.SECTION or field.short_key or not isinstance(node.data, str):
        return True
    return node.data.lower() in _SWITCH_WORDS or node.data.startswith("${")


def _is_url(layout: Layout, node: Node) -> bool:
    return layout.text.endswith("url: ", 0, node.start)


def _data_of(text: str) -> Any:
    try:
        return Layout(text).data
    except yaml.YAMLError:
        return None
