"""The routes under `/api/page/adding/`. Their code is loaded when an administrator first asks for one."""

import asyncio
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from aiohttp import web
from aiohttp.typedefs import Handler

from bridge.faults import FaultReporter
from bridge.outputs.web.guard import require_admin
from bridge.outputs.web.replies import json_route
from bridge.runtime import Site

if TYPE_CHECKING:
    from bridge.outputs.web.adding.jobs import AddingJobs

_ROUTES = (
    ("GET", "choices", "choices"),
    ("GET", "name", "name"),
    ("GET", "meter", "meter"),
    ("GET", "scan", "scan"),
    ("POST", "scan", "start_scan"),
    ("POST", "scan/stop", "stop_scan"),
    ("POST", "preview", "preview"),
    ("POST", "preview/end", "end_preview"),
    ("POST", "lists", "upload"),
    ("POST", "edits", "edits"),
)


class AddingRoutes:
    """Guards each route, and passes it on to the method of `AddingJobs` that it names."""

    def __init__(self, site: Site, faults: FaultReporter) -> None:
        self._site = site
        self._faults = faults
        self._jobs: asyncio.Future[AddingJobs] = asyncio.get_running_loop().create_future()

    def routes(self) -> list[web.AbstractRouteDef]:
        return [web.route(method, f"/api/page/adding/{path}", self._guarded(job)) for method, path, job in _ROUTES]

    async def run(self) -> None:
        jobs = await self._jobs
        await jobs.workbench.run()

    async def _loaded(self) -> "AddingJobs":
        if not self._jobs.done():
            make = await asyncio.to_thread(resolve_name, "bridge.outputs.web.adding.jobs:AddingJobs")
            if not self._jobs.done():
                self._jobs.set_result(make(self._site, self._faults))
        return self._jobs.result()

    def _guarded(self, job: str) -> Handler:
        async def view(request: web.Request) -> object:
            require_admin(request)
            return await getattr(await self._loaded(), job)(request)

        return json_route(view)
