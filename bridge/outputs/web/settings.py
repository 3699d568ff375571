"""What the view `Settings` asks for. Each route is an AdminHandler of `admin_routes.py`."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pkgutil import resolve_name
from typing import Any

from aiohttp import web

from bridge.commissioning.virtual_edits import following_virtual_names, takes_a_name_away
from bridge.config import SiteConfig, SiteFileError
from bridge.config.places import KeyPath
from bridge.editing import Append, Draft, Edit, FileChanged, Move, Proposal, ReadOnlyFile, Remove, Set, SiteEditor
from bridge.editing.fields import site_form
from bridge.model import Caller, ConfigError
from bridge.outputs.databases.verdict import Verdict
from bridge.outputs.web.guard import posted_json, text_in
from bridge.runtime import Site
from bridge.textfiles.tree import MAX_DEPTH

MOST_EDITS = 300
_MOST_MISTAKES = 50
_CONNECTION_TESTS = {
    "mqtt": "bridge.outputs.mqtt.trial:check_connection",
    "postgres": "bridge.outputs.postgres:check_connection",
    "influxdb": "bridge.outputs.influxdb:check_connection",
}
_NOTICE_TEST = "bridge.outputs.notify.trial:send_test_notice"

_Test = Callable[..., Awaitable[Verdict]]


async def site_file(site: Site, _: web.Request, __: Caller) -> object:
    shown = await SiteEditor(site).read()
    return {
        "path": str(shown.path),
        "revision": shown.revision,
        "text": shown.text,
        "data": shown.data,
        "overridden": [{"keys": keys, "variable": variable} for keys, variable in shown.overridden.items()],
        "read_only": shown.read_only,
        "can_undo": shown.can_undo,
    }


async def forms(_: Site, __: web.Request, ___: Caller) -> object:
    return {"site": asdict(site_form()), "testable": [*_CONNECTION_TESTS, "notify"]}


async def review(site: Site, request: web.Request, caller: Caller) -> object:
    proposal = proposal_in(await posted_json(request))
    with _file_refusals():
        try:
            draft = await _draft(site, proposal, caller)
        except ConfigError as error:
            return {"mistakes": mistakes_of(error)}
    lines = await asyncio.to_thread(lambda: [asdict(line) for line in draft.diff()])
    return {"mistakes": [], "diff": lines, "warnings": draft.warnings, "notes": draft.notes}


async def save(site: Site, request: web.Request, caller: Caller) -> object:
    """Answers before the reload, which may close this connection. `outcome` tells how that went."""
    body = await posted_json(request)
    with _file_refusals():
        draft = await _draft(site, proposal_in(body), caller)
        if draft.warnings and body.get("accepts_warnings") is not True:
            raise web.HTTPUnprocessableEntity(text=" ".join(["Not saved without your consent:", *draft.warnings]))
        await SiteEditor(site).save(draft, caller)
    return {}


async def outcome(site: Site, _: web.Request, __: Caller) -> object:
    return asdict(await SiteEditor(site).outcome())


async def test_connection(site: Site, request: web.Request, caller: Caller) -> object:
    """Tries the section at `keys` as it would be after the edits. So it has the limits of any other change."""
    body = await posted_json(request)
    keys = _keys_in(body)
    with _file_refusals():
        try:
            draft = await _draft(site, proposal_in(body), caller)
        except ConfigError as error:
            return {"mistakes": mistakes_of(error)}
    return {"mistakes": []} | asdict(await _verdict(draft.config, keys))


def proposal_in(body: dict[str, object]) -> Proposal:
    """The change that a request's body has: `revision`, with `edits`, `text` or `undo`. Raises HTTP 400."""
    edits = body.get("edits", [])
    if not isinstance(edits, list) or len(edits) > MOST_EDITS:
        raise web.HTTPBadRequest(text=f"Give `edits` as a list of up to {MOST_EDITS}.")
    return Proposal(
        revision=text_in(body, "revision"),
        edits=[_edit(entry) for entry in edits],
        text=text_in(body, "text") if "text" in body else None,
        undo=body.get("undo") is True,
    )


def mistakes_of(error: ConfigError) -> list[dict[str, Any]]:
    """The error as the forms show it: each mistake with the keys of its setting."""
    if not isinstance(error, SiteFileError):
        return [{"keys": [], "line": None, "subject": "", "message": str(error)}]
    return [
        {"keys": mistake.keys, "line": mistake.place.line, "subject": mistake.subject, "message": mistake.message}
        for mistake in error.mistakes[:_MOST_MISTAKES]
    ]


@contextmanager
def _file_refusals() -> Iterator[None]:
    """Gives a file that has changed, or cannot be written, an HTTP status of its own."""
    try:
        yield
    except FileChanged as error:
        raise web.HTTPConflict(text=str(error)) from None
    except ReadOnlyFile as error:
        raise web.HTTPUnprocessableEntity(text=str(error)) from None


async def _draft(site: Site, proposal: Proposal, caller: Caller) -> Draft:
    editor = SiteEditor(site)
    if not any(map(takes_a_name_away, proposal.edits)):
        return await editor.review(proposal, caller)
    unchanged = await editor.review(Proposal(proposal.revision), caller)
    shown = await editor.read()
    change = following_virtual_names(unchanged.config, shown.data, proposal.edits)
    draft = await editor.review(replace(proposal, edits=change.edits), caller)
    return replace(draft, notes=[*change.notes, *draft.notes])


async def _verdict(config: SiteConfig, keys: KeyPath) -> Verdict:
    match keys:
        case (str(section),) if section in _CONNECTION_TESTS and getattr(config, section):
            check_connection: _Test = await asyncio.to_thread(resolve_name, _CONNECTION_TESTS[section])
            return await check_connection(getattr(config, section))
        case ("notify", int(position)) if config.notify and 0 <= position < len(config.notify):
            send_test_notice: _Test = await asyncio.to_thread(resolve_name, _NOTICE_TEST)
            return await send_test_notice(config, config.notify[position])
    raise web.HTTPBadRequest(text="There is no connection to test at these `keys`.")


def _edit(entry: object) -> Edit:
    match entry:
        case {"action": "set", "value": value}:
            return Set(_keys_in(entry), value)
        case {"action": "append", "value": value}:
            return Append(_keys_in(entry), value)
        case {"action": "remove"}:
            return Remove(_keys_in(entry))
        case {"action": "move", "position": int(position)}:
            return Move(_keys_in(entry), position)
    raise web.HTTPBadRequest(text="An edit has `keys` and an `action`: set, append, remove or move.")


def _keys_in(holder: Any) -> KeyPath:
    keys = holder.get("keys")
    if not isinstance(keys, list) or len(keys) > MAX_DEPTH or any(type(key) not in (str, int) for key in keys):
        raise web.HTTPBadRequest(text="Give `keys` as a list of keys and positions.")
    return tuple(keys)
