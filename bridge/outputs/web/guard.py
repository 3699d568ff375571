"""The guard of every route that changes something, or shows what only an administrator may see."""

from dataclasses import dataclass

import orjson
from aiohttp import hdrs, web

from bridge.model import Caller, WriteClass
from bridge.textfiles.tree import MAX_DEPTH

NEEDS_ENCRYPTION = (
    "Nothing can be changed over this connection, because it is not encrypted. "
    "Set `web.tls`, or name your HTTPS proxy in `web.proxies`."
)
RECORDS_ITS_REFUSALS = "write"
"""The name of the route that gets the requests of users without a right too, to put them on the audit record."""


@dataclass(frozen=True, slots=True)
class Visitor:
    """Who makes a request, and the rights that they have. Without a login there is no name, and no right."""

    name: str | None = None
    is_admin: bool = False
    allow: frozenset[WriteClass] = frozenset()
    is_connection_safe: bool = False
    """Whether nobody on the network can read or change the request. No right can be used without that."""
    hindrance: str | None = None
    """Why rights that the visitor may have do not apply just now."""

    @property
    def caller(self) -> Caller:
        """The visitor as the write service, the alarms and the audit record know them."""
        allow = self.allow if self.is_connection_safe else frozenset()
        return Caller(self.name or "anonymous", "web", allow, "web.users[].allow")


VISITOR = web.RequestKey("visitor", Visitor)


def visitor_of(request: web.Request) -> Visitor:
    return request[VISITOR]


def require_admin(request: web.Request) -> Caller:
    """The administrator who makes this request. Raises HTTP 403 for anyone else."""
    if not visitor_of(request).is_admin:
        raise web.HTTPForbidden(text="Only an administrator may do this.")
    return _trusted_caller(request)


def require_class(request: web.Request, write_class: WriteClass) -> Caller:
    """The user who makes this request. Raises HTTP 403 unless their `allow` has the class."""
    if write_class not in visitor_of(request).allow:
        raise web.HTTPForbidden(text=f"Only a user with `{write_class}` in `allow` may do this.")
    return _trusted_caller(request)


def require_operator(request: web.Request) -> Caller:
    """The user who makes this request. Raises HTTP 403 if their `allow` is empty."""
    visitor = visitor_of(request)
    if not visitor.allow:
        raise web.HTTPForbidden(text=visitor.hindrance or "Only a user with an `allow` may do this.")
    return _trusted_caller(request)


def require_safe_connection(request: web.Request) -> None:
    if not visitor_of(request).is_connection_safe:
        raise web.HTTPForbidden(text=NEEDS_ENCRYPTION)


def require_own_page(request: web.Request) -> None:
    """Raises HTTP 403 if another site's page has made the browser send this.

    A program sends neither header. The first is right also behind a proxy, but browsers send it only over TLS or to
    localhost.
    """
    if relation := request.headers.get("Sec-Fetch-Site"):
        is_own = relation == "same-origin"
    else:
        origin = request.headers.get(hdrs.ORIGIN)
        hosts = (request.host.lower(), request.headers.get(hdrs.X_FORWARDED_HOST, request.host).lower())
        is_own = origin is None or origin.partition("://")[2].lower() in hosts
    if not is_own:
        raise web.HTTPForbidden(text="Another site's page may not change anything here.")


async def posted_json(request: web.Request) -> dict[str, object]:
    """The body of a request, which must be a JSON object. No browser sends JSON to another site without asking it."""
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send this as application/json.")
    try:
        body = orjson.loads(await request.read())
    except ValueError:
        raise web.HTTPBadRequest(text="The body is not JSON.") from None
    if not isinstance(body, dict):
        raise web.HTTPBadRequest(text="The body is not a JSON object.")
    if _is_deeper(body, MAX_DEPTH):
        raise web.HTTPBadRequest(text=f"The body is nested more than {MAX_DEPTH} levels deep.")
    return body


def text_in(body: dict[str, object], key: str) -> str:
    """The text under this key of a request's body. Raises HTTP 400 if there is none."""
    text = body.get(key)
    if not isinstance(text, str):
        raise web.HTTPBadRequest(text=f"Give `{key}` as text.")
    return text


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    members = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(member, levels - 1) for member in members)


def _trusted_caller(request: web.Request) -> Caller:
    require_own_page(request)
    require_safe_connection(request)
    return visitor_of(request).caller
