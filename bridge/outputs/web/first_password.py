"""The routes behind a one-time link."""

import asyncio
from contextlib import suppress
from typing import Any

from aiohttp import web

from bridge.model import Caller, ConfigError
from bridge.outputs.web.access import AccessControl
from bridge.outputs.web.guard import posted_json, require_safe_connection, text_in
from bridge.outputs.web.login import with_new_session
from bridge.outputs.web.password_links import PasswordLinks
from bridge.outputs.web.replies import explained, json_route
from bridge.runtime import Site

_DEAD_LINK = (
    "This link does not work: it has been used, it is older than an hour, or the bridge has restarted. "
    "If you have no password yet, restart the bridge. It then prints a new link."
)


class FirstPasswordRoutes:
    """Lets the holder of a link put a password into the site file, and logs them in."""

    def __init__(self, site: Site, access: AccessControl, links: PasswordLinks) -> None:
        self._site = site
        self._access = access
        self._links = links
        self._choosing = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/link", json_route(self._link)), web.post("/first-password", explained(self._choose))]

    async def _link(self, request: web.Request) -> object:
        require_safe_connection(request)
        return {"user": self._holder(text_in(await posted_json(request), "key"))}

    async def _choose(self, request: web.Request) -> web.Response:
        require_safe_connection(request)
        body = await posted_json(request)
        async with self._choosing:  # the reload ends the link, so whoever comes second is refused
            name = self._holder(text_in(body, "key"))
            try:
                await self._store(name, text_in(body, "password"))
            except ConfigError as error:
                raise web.HTTPBadRequest(text=str(error)) from None
        return with_new_session(self._access, request, self._access.accounts.users[name])

    def _holder(self, key: str) -> str:
        name = self._links.user_of(key)
        if name is None:
            raise web.HTTPForbidden(text=_DEAD_LINK)
        return name

    async def _store(self, name: str, password: str) -> None:
        """Hashes it here. As a `password`, the editor would read it for variables and stand-ins of other secrets."""
        from bridge.editing import Edit, Proposal, Remove, Set, SiteEditor
        from bridge.editing.passwords import SHORTEST_PASSWORD
        from bridge.passwords import hash_password

        if len(password) < SHORTEST_PASSWORD:
            raise ConfigError(f"use at least {SHORTEST_PASSWORD} characters")
        password_hash = await asyncio.to_thread(hash_password, password)
        editor = SiteEditor(self._site)
        file = await editor.read()
        keys = ("web", "users", _position_of_waiting(name, file.data))
        edits: list[Edit] = [Set((*keys, "password_hash"), password_hash), Remove((*keys, "password_from_link"))]
        caller = Caller(name, "web", frozenset())
        await editor.save(await editor.review(Proposal(file.revision, edits), caller), caller)
        outcome = await editor.outcome()
        if not outcome.is_applied:
            raise ConfigError(outcome.message)
        editor.forget_changes()  # undoing this one would lock the user out


def _position_of_waiting(name: str, settings: Any) -> int:
    """The user's place in the site file as it is now, which may not be the one that the bridge has loaded."""
    with suppress(LookupError, TypeError):
        for position, user in enumerate(settings["web"]["users"]):
            if user["name"] == name and "password_from_link" in user:
                return position
    raise ConfigError(f"the site file has no user {name} with `password_from_link`, so the password cannot be stored")
