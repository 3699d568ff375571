"""Writes from the page. Each is first proposed and checked, and is sent when its user has confirmed it."""

import asyncio
import re
import secrets
import time
import weakref
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import web

from bridge.model import BridgeError, Caller, Kind, Point, PointType, WriteResult
from bridge.model.values import coerce, from_text
from bridge.outputs.web.guard import RECORDS_ITS_REFUSALS, posted_json, require_operator, text_in, visitor_of
from bridge.outputs.web.replies import json_route
from bridge.runtime import Device, Site

CONFIRMATION_TIME = 120.0
_SENDING_TIME = 10.0
"""A confirmed write that has waited so long for its line is dropped, since its user no longer expects it."""
_MOST_PROPOSALS = 1000
_WITH_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.000")


@dataclass(slots=True)
class _Proposal:
    """A write that has passed the checks, and is shown to its user."""

    user: str
    device: weakref.ref[Device]
    """A reload may put another meter under its name."""
    point: str
    value: object
    made_at: float
    sending: asyncio.Task[WriteResult] | None = None


class WriteRoutes:
    """Lists what a user may write, and passes confirmed writes to the write service.

    A confirmation names a proposal, not a value. So a repeated one gets the first one's result, and sends nothing.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._proposals: dict[str, _Proposal] = {}
        """By ticket, the oldest first."""

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/page/meters/{device}/controls", json_route(self._controls)),
            web.post("/api/page/meters/{device}/writes", json_route(self._propose), name=RECORDS_ITS_REFUSALS),
            web.post("/api/page/writes/confirm", json_route(self._confirm)),
        ]

    async def _controls(self, request: web.Request) -> object:
        device = self._site.device(request.match_info["device"])
        caller = visitor_of(request).caller
        writable = [point for point in device.model.points.values() if point.write in caller.allow]
        groups: dict[str, list[object]] = {}
        for point in writable:
            if point.write in device.allow:
                groups.setdefault(point.group, []).append(_described(point))
        closed = {point.write for point in writable if point.write and point.write not in device.allow}
        return {"groups": groups, "closed_classes": sorted(closed)}

    async def _propose(self, request: web.Request) -> object:
        try:
            caller = require_operator(request)
        except web.HTTPForbidden as refusal:
            await self._record_denial(request, refusal.text or "")
            raise
        body = await posted_json(request)
        key = text_in(body, "point")
        device = self._site.device(request.match_info["device"])
        value = _value_of(device.model.points.get(key), text_in(body, "value"))
        await self._check(device, key, value, caller)
        ticket = secrets.token_urlsafe(16)
        self._proposals[ticket] = _Proposal(caller.user, weakref.ref(device), key, value, time.monotonic())
        if len(self._proposals) > _MOST_PROPOSALS:
            del self._proposals[next(iter(self._proposals))]
        point = device.model.points[key]
        return {"ticket": ticket, "value": None if point.secret else coerce(point, value)}

    async def _record_denial(self, request: web.Request, reason: str) -> None:
        with suppress(web.HTTPClientError):  # a request that names no write is no attempt
            body = await posted_json(request)
            key = text_in(body, "point")
            value = text_in(body, "value")
            await self._site.refuse(request.match_info["device"], key, value, visitor_of(request).caller, reason, None)

    async def _check(self, device: Device, key: str, value: object, caller: Caller) -> None:
        """Records a refusal, and raises it as an HTTP error."""
        try:
            refusal = await self._site.rehearse_write(device.name, {key: value}, caller)
        except BridgeError as error:
            raise web.HTTPServiceUnavailable(text=f"Nothing was sent: {error}") from None
        if refusal is not None:
            await self._site.refuse(device.name, key, value, caller, refusal.message, refusal.flaw)
            answer = web.HTTPBadRequest if refusal.flaw else web.HTTPForbidden
            raise answer(text=refusal.message)

    async def _confirm(self, request: web.Request) -> object:
        caller = require_operator(request)
        proposal = self._proposals.get(text_in(await posted_json(request), "ticket"))
        if proposal is None or proposal.user != caller.user:
            raise web.HTTPConflict(
                text="The bridge does not know this write, perhaps because it has restarted. "
                "Look at the meter's present value before you begin again."
            )
        if proposal.sending is None:
            device = self._device_to_write(proposal)
            expires = time.time() + _SENDING_TIME
            write = self._site.write(device.name, proposal.point, proposal.value, caller, expires)
            proposal.sending = asyncio.create_task(write)
        return (await asyncio.shield(proposal.sending)).as_json()

    def _device_to_write(self, proposal: _Proposal) -> Device:
        """Raises HTTP 409 if the proposal no longer holds."""
        if time.monotonic() - proposal.made_at > CONFIRMATION_TIME:
            raise web.HTTPConflict(text="Nothing was sent, because the confirmation came too late. Begin again.")
        device = proposal.device()
        if device is None or self._site.devices.get(device.name) is not device:
            raise web.HTTPConflict(text="Nothing was sent, because this meter's settings have changed. Begin again.")
        return device


def _value_of(point: Point | None, typed: str) -> object:
    """In much of the world, 1.000 is a thousand. So it stays text, which a point for whole numbers refuses."""
    if point is not None and point.type is PointType.INT and _WITH_THOUSANDS.fullmatch(typed.strip()):
        return typed
    return from_text(point, typed)


def _described(point: Point) -> object:
    return {
        "key": point.key,
        "name": point.name,
        "description": point.description,
        "type": point.type,
        "unit": point.unit,
        "choices": point.choices,
        "write_class": point.write,
        "is_action": point.kind is Kind.ACTION,
        "is_latch": point.kind is Kind.ALARM,
        "is_readable": point.readable,
        "is_secret": point.secret,
        "erases": point.erases,
    }
