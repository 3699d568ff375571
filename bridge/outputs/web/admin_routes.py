"""Routes for administrators. Their code is imported at the first request, so other sites spend no memory on it."""

import asyncio
from collections.abc import Awaitable, Callable
from pkgutil import resolve_name

from aiohttp import hdrs, web

from bridge.model import Caller
from bridge.outputs.web.guard import require_admin
from bridge.outputs.web.replies import json_route
from bridge.runtime import Site

AdminHandler = Callable[[Site, web.Request, Caller], Awaitable[object]]


def admin_route(site: Site, method: str, path: str, handler_name: str) -> web.RouteDef:
    """A route under `/api/page/`. `handler_name` names an AdminHandler as `module:function`."""

    async def view(request: web.Request) -> object:
        caller = require_admin(request)
        handler: AdminHandler = await asyncio.to_thread(resolve_name, handler_name)
        return await handler(site, request, caller)

    return web.route(method, f"/api/page/{path}", json_route(view))


def settings_routes(site: Site) -> list[web.RouteDef]:
    module = "bridge.outputs.web.settings"
    return [
        admin_route(site, hdrs.METH_GET, "settings", f"{module}:site_file"),
        admin_route(site, hdrs.METH_GET, "settings/forms", f"{module}:forms"),
        admin_route(site, hdrs.METH_GET, "settings/outcome", f"{module}:outcome"),
        admin_route(site, hdrs.METH_POST, "settings/review", f"{module}:review"),
        admin_route(site, hdrs.METH_POST, "settings/save", f"{module}:save"),
        admin_route(site, hdrs.METH_POST, "settings/test", f"{module}:test_connection"),
    ]
