"""Who gets an answer, and what a browser may do with it."""

import base64
import ipaddress
import secrets
import socket

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from bridge.config.web import WebConfig, WebUser, is_loopback
from bridge.outputs.web.accounts import Accounts
from bridge.outputs.web.guard import (
    NEEDS_ENCRYPTION,
    RECORDS_ITS_REFUSALS,
    VISITOR,
    Visitor,
    require_own_page,
    require_safe_connection,
)
from bridge.outputs.web.home_assistant import HomeAssistantUsers

HEALTH_PATH = "/healthz"
_PAGE_DATA = "/api/page/"
_LOGIN_PATHS = ("/login", "/logout", "/link", "/first-password", "/api/page/session")
_READING = (hdrs.METH_GET, hdrs.METH_HEAD)
_FORWARDING_HEADERS = (
    hdrs.FORWARDED,
    hdrs.VIA,
    hdrs.X_FORWARDED_FOR,
    hdrs.X_FORWARDED_HOST,
    hdrs.X_FORWARDED_PROTO,
    "X-Real-IP",
)
_BASIC_CHALLENGE = {hdrs.WWW_AUTHENTICATE: 'Basic realm="meterbridge", charset="UTF-8"'}
_FORM_CHALLENGE = {hdrs.WWW_AUTHENTICATE: 'Form realm="meterbridge"'}
"""A scheme that no browser knows, so that none opens its own dialog over the login form."""
_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
    "Server": "meterbridge",
}
_FRAMED_HEADERS = {
    name: text.replace("ancestors 'none'", "ancestors 'self'") for name, text in _SECURITY_HEADERS.items()
}


class AccessControl:
    """The check of each request's host name and login, and the security headers of each response.

    It tells the routes who the visitor is. Those that need a right ask for it in `guard.py`.
    """

    def __init__(self, config: WebConfig) -> None:
        self.accounts = Accounts()
        self.cookie_name = f"meterbridge-{secrets.token_hex(4)}"
        """Each bridge has its own, because a browser shares its cookies among all ports of a host."""
        self._home_assistant = HomeAssistantUsers()
        self.apply(config)

    def apply(self, config: WebConfig) -> None:
        own = socket.gethostname()
        self.config = config
        self._names = {name.lower() for name in ("localhost", own, f"{own}.local", config.host, *config.hostnames)}
        self.accounts.apply(() if config.ingress else config.users)

    async def add_security_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_FRAMED_HEADERS if self.config.ingress else _SECURITY_HEADERS)
        if request.path.startswith(_PAGE_DATA):  # settings and backups must not stay in a browser's cache
            response.headers[hdrs.CACHE_CONTROL] = "no-store"

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        is_health_check = request.path == HEALTH_PATH
        is_own_health_check = is_health_check and request.remote == "127.0.0.1"  # the container's
        if self.config.ingress and request.remote != str(self.config.ingress) and not is_own_health_check:
            raise web.HTTPForbidden(text="Open this page from Home Assistant.\n")
        if is_health_check:  # probes cannot log in; that route asks `admits` itself
            return await handler(request)
        if not self._is_our_name(request):
            raise web.HTTPForbidden(text="This bridge does not go by that name. Add it to `web.hostnames`.\n")
        if request.path.startswith(_PAGE_DATA) and request.headers.get("Sec-Fetch-Site") == "cross-site":
            raise web.HTTPForbidden(text="Another site's page may not make the bridge read meters.\n")
        visitor = await self._identify(request)
        request[VISITOR] = visitor
        if self.accounts.users and visitor.name is None and not _is_part_of_logging_in(request):
            challenge = _FORM_CHALLENGE if request.path.startswith(_PAGE_DATA) else _BASIC_CHALLENGE
            raise web.HTTPUnauthorized(headers=challenge, text="Log in as one of `web.users`.\n")
        if request.method not in _READING and request.match_info.http_exception is None:
            _check_change(request, visitor)
        return await handler(request)

    async def admits(self, request: web.Request) -> bool:
        """Whether the request would be answered on the other routes too."""
        return self._is_our_name(request) and (not self.accounts.users or await self._user(request) is not None)

    def session_token(self, request: web.Request) -> str:
        return request.cookies.get(f"__Secure-{self.cookie_name}") or request.cookies.get(self.cookie_name, "")

    async def _identify(self, request: web.Request) -> Visitor:
        if self.config.ingress:
            return await self._home_assistant.visitor(request)
        is_safe = self._is_connection_safe(request)
        user = await self._user(request)
        if user is None:
            return Visitor(is_connection_safe=is_safe)
        is_held_back = (user.admin or user.allow) and not is_safe
        return Visitor(user.name, user.admin, user.allow, is_safe, NEEDS_ENCRYPTION if is_held_back else None)

    async def _user(self, request: web.Request) -> WebUser | None:
        if user := self.accounts.user_of_session(self.session_token(request)):
            return user
        scheme, _, encoded = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        try:
            name, colon, password = base64.b64decode(encoded.strip(), validate=True).decode().partition(":")
        except ValueError:
            return None
        if not (colon and scheme.lower() == "basic" and self.accounts.users):
            return None
        return await self.accounts.check_password(name, password, request.remote or "")

    def _is_connection_safe(self, request: web.Request) -> bool:
        """Whether it has TLS, comes through a proxy that the site file names, or never leaves this computer."""
        if request.secure:
            return True
        if request.remote is None:
            return False
        peer = ipaddress.ip_address(request.remote)
        if any(peer in proxy for proxy in self.config.proxies):
            is_plain_page = request.headers.get(hdrs.ORIGIN, "").startswith("http:")
            if request.headers.get(hdrs.X_FORWARDED_PROTO, "https").lower() == "https" and not is_plain_page:
                return True
        is_forwarded = any(header in request.headers for header in _FORWARDING_HEADERS)
        return peer.is_loopback and _is_addressed_to_loopback(request) and not is_forwarded

    def _is_our_name(self, request: web.Request) -> bool:
        """Whether the Host header names this bridge.

        A foreign name that points here is how another site's script would get in. An address cannot be abused so.
        """
        if self.config.ingress:  # which has logged the user in, under whatever name Home Assistant has
            return True
        name = _host_name(request)
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return True


def _is_addressed_to_loopback(request: web.Request) -> bool:
    """A proxy may rewrite Host. With each change, a browser also sends the address of its page as Origin."""
    origin = request.headers.get(hdrs.ORIGIN)
    is_local_page = origin is None or is_loopback(_without_port(origin.partition("://")[2]))
    return is_local_page and is_loopback(_host_name(request))


def _host_name(request: web.Request) -> str:
    return _without_port(request.headers.get(hdrs.HOST, "localhost"))


def _without_port(host: str) -> str:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


def _is_part_of_logging_in(request: web.Request) -> bool:
    """Whether it asks for the page's own files, which hold no data, or for a route of the login form."""
    if request.path == "/":
        return request.query.get("login") != "basic"
    return request.path in _LOGIN_PATHS or isinstance(request.match_info.route.resource, web.StaticResource)


def _check_change(request: web.Request, visitor: Visitor) -> None:
    """What holds for every request but a read, whichever right its route then asks for."""
    require_own_page(request)
    if request.path in _LOGIN_PATHS:
        return
    if visitor.name is not None and request.match_info.route.name == RECORDS_ITS_REFUSALS:
        return
    if not (visitor.is_admin or visitor.allow):
        raise web.HTTPForbidden(text=visitor.hindrance or "You may only look at this bridge, and change nothing.")
    require_safe_connection(request)
