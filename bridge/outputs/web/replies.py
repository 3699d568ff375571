"""Answers that leave the event loop to the meters."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import TypeVar

from aiohttp import web

from bridge.model import BridgeError, ConfigError, UnknownName
from bridge.model.encoding import to_json
from bridge.outputs.pacing import paced

Item = TypeVar("Item")
View = Callable[[web.Request], Awaitable[object]]
Handler = Callable[[web.Request], Awaitable[web.Response]]

JSON = "application/json"
_TURN_SECONDS = 0.002


def json_reply(data: object) -> web.Response:
    return web.Response(body=to_json(data), content_type=JSON)


def json_route(view: View) -> Handler:
    """A route that answers with the view's result, or with the message of its BridgeError."""

    async def handle(request: web.Request) -> web.Response:
        return json_reply(await view(request))

    return explained(handle)


def explained(handler: Handler) -> Handler:
    """The handler, with the message of its BridgeError as the answer."""

    async def handle(request: web.Request) -> web.Response:
        try:
            return await handler(request)
        except UnknownName as error:
            raise web.HTTPNotFound(text=str(error)) from None
        except ConfigError as error:
            raise web.HTTPUnprocessableEntity(text=str(error)) from None
        except BridgeError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None

    return handle


def in_turns(items: Iterable[Item]) -> AsyncIterator[Item]:
    """The items as they are now, with a pause whenever the work on them has taken its turn."""
    return paced(list(items), _TURN_SECONDS)
