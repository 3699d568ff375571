"""The login form's sessions, and who may change something over which connection."""

import asyncio
import re
import socket

import aiohttp.web
import pytest

from bridge.faults import FaultKind
from bridge.outputs.web import accounts, connections
from tests.outputs.web.conftest import PASSWORD, USERS
from tests.support.waiting import until, unused_port

DATA = "/api/page/bridge"
CHANGES = (
    "/api/page/alarms/acknowledge",
    "/api/page/meters/m/writes",
    "/api/page/writes/confirm",
    "/api/page/energy/book",
    "/api/page/opcua/trust",
    "/api/page/backup",
)
EVERYTHING = {"name": "admin", "password": PASSWORD, "admin": True, "allow": ["control", "setup"]}


async def status(web, path=DATA, **options):
    return (await web.get(path, **options)).status


async def reload(web, **settings):
    web.plant.settings["web"] |= settings
    await web.plant.reload()
    await web.plant.site.outputs["web"].settled()


async def test_without_a_login_only_the_form_is_served(web, monkeypatch):
    monkeypatch.setattr(accounts, "FAILED_LOGIN_DELAY", 0)
    await web.start(users=USERS)
    assert [await status(web, path) for path in ("/", "/static/app.js", DATA, "/metrics")] == [200, 200, 401, 401]
    assert (await web.json("/api/page/session"))["must_log_in"]
    assert (await web.post("/login", {"name": "admin", "password": "wrong"})).status == 403
    assert (await web.post("/login", {"name": "admin"})).status == 400
    foreign = {"Origin": "http://other.example"}
    assert (await web.post("/login", {"name": "admin", "password": PASSWORD}, headers=foreign)).status == 403
    assert await status(web) == 401


async def test_a_session_ends_on_logout_also_for_a_copy_of_its_cookie(web):
    await web.start(users=USERS)
    answer = await web.post("/login", {"name": "viewer", "password": PASSWORD})
    cookie, *attributes = answer.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    assert await status(web) == 200
    await web.post("/logout")
    assert await status(web, headers={"Cookie": cookie}) == 401


async def test_a_session_expires(web, monkeypatch):
    await web.start(users=USERS)
    monkeypatch.setattr(accounts, "SESSION_TIME", 0)
    await web.log_in()
    assert len(web.session.cookie_jar) == 1
    assert await status(web) == 401


@pytest.mark.parametrize(
    ("change", "lasts"),
    [
        ({"allow": ["control", "setup", "reset"]}, True),
        ({"password": "another one"}, False),
        ({"admin": False}, False),
        ({"allow": ["control"]}, False),
        ({"name": "other"}, False),
    ],
)
async def test_a_session_ends_for_good_with_a_new_password_or_a_lost_right(web, change, lasts):
    await web.start(users=[EVERYTHING])
    await web.log_in()
    await reload(web, users=[USERS[2], EVERYTHING | change])
    assert await status(web) == (200 if lasts else 401)
    await reload(web, users=[EVERYTHING | {"allow": ["control", "setup", "reset"]}])
    assert await status(web) == (200 if lasts else 401)


async def test_a_program_cannot_go_on_with_the_former_password(web, monkeypatch):
    monkeypatch.setattr(accounts, "FAILED_LOGIN_DELAY", 0)
    await web.start(users=[EVERYTHING])
    basic = {"Authorization": aiohttp.encode_basic_auth("admin", PASSWORD)}
    assert await status(web, "/api/devices", headers=basic) == 200
    await reload(web, users=[EVERYTHING | {"password": "another one"}])
    assert await status(web, "/api/devices", headers=basic) == 401


async def test_the_page_moves_with_its_sessions_and_stays_if_the_new_port_is_taken(web, monkeypatch):
    monkeypatch.setattr(connections, "_SWEEP_PERIOD", 0.05)
    site = await web.start(users=USERS)
    await web.log_in()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        await reload(web, port=taken.getsockname()[1])
    assert [fault.kind for fault in site.faults.open()] == [FaultKind.RELOAD_FAILED]
    assert "keeps its former address" in site.outputs["web"].problem
    reader, writer = await asyncio.open_connection("127.0.0.1", web.port)
    writer.write(b"HEAD /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert b"200" in await reader.readuntil(b"\r\n\r\n")

    await reload(web, port=(port := unused_port()))
    web.url = f"http://127.0.0.1:{port}"
    assert await status(web) == 200
    assert not list(site.faults.open())
    await until(reader.at_eof, "the end of the connection to the former port")
    writer.close()


@pytest.mark.parametrize(
    ("user", "refused"), [(None, CHANGES), ("viewer", CHANGES), ("operator", CHANGES[3:]), ("admin", CHANGES[:3])]
)
async def test_each_change_needs_its_right(web, user, refused):
    await web.start(users=USERS if user else [])
    if user:
        await web.log_in(user)
    statuses = {path: (await web.post(path)).status for path in CHANGES}
    assert statuses == {path: 403 if path in refused else 400 for path in CHANGES}


@pytest.mark.parametrize(
    "headers", [{"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
async def test_no_other_site_can_cause_a_change(web, headers):
    await web.start(users=[EVERYTHING])
    await web.log_in()
    assert {(await web.post(path, headers=headers)).status for path in (*CHANGES, "/logout")} == {403}


@pytest.mark.parametrize(
    ("proxies", "headers", "is_safe"),
    [
        ([], {}, True),
        ([], {"X-Forwarded-For": "192.0.2.7", "X-Forwarded-Proto": "https"}, False),
        ([], {"Host": "192.0.2.1:8080"}, False),
        ([], {"Origin": "http://localhost:9000", "Sec-Fetch-Site": "same-origin"}, True),
        ([], {"Origin": "http://[::1]:9000", "Sec-Fetch-Site": "same-origin"}, True),
        ([], {"Origin": "https://meters.example", "Sec-Fetch-Site": "same-origin"}, False),
        ([], {"Origin": "https://localhost.example", "Sec-Fetch-Site": "same-origin"}, False),
        ([], {"Origin": "null", "Sec-Fetch-Site": "same-origin"}, False),
        ([], {"Origin": "http://meters.example", "X-Forwarded-Host": "meters.example"}, False),
        ([], {"X-Forwarded-Host": "meters.example"}, False),
        ([], {"Via": "1.1 proxy"}, False),
        (["127.0.0.1"], {"Origin": "https://meters.example", "Sec-Fetch-Site": "same-origin"}, True),
        (["192.0.2.9"], {"Host": "192.0.2.1:8080"}, False),
        (["127.0.0.0/8"], {"Host": "192.0.2.1", "X-Forwarded-Proto": "https"}, True),
        (["127.0.0.1"], {"Host": "192.0.2.1", "X-Forwarded-Proto": "http"}, False),
        (["127.0.0.1"], {"Host": "192.0.2.1", "Origin": "http://192.0.2.1"}, False),
    ],
)
async def test_a_change_from_another_computer_needs_a_named_proxy_with_tls(web, proxies, headers, is_safe):
    await web.start(users=[EVERYTHING], proxies=proxies)
    await web.log_in()
    assert await status(web, headers=headers) == 200
    session = await (await web.get("/api/page/session", headers=headers)).json()
    assert (session["admin"], session["hindrance"] is None) == (is_safe, is_safe)
    assert await status(web, "/api/page/opcua/certificates", headers=headers) == (200 if is_safe else 403)
    assert {(await web.post(path, headers=headers)).status for path in CHANGES} == {400 if is_safe else 403}


@pytest.mark.parametrize(("peer", "is_safe"), [("127.0.0.1", True), ("192.0.2.7", False)])
async def test_naming_localhost_does_not_make_a_connection_local(web, monkeypatch, peer, is_safe):
    monkeypatch.setattr(aiohttp.web.BaseRequest, "remote", peer)
    await web.start(users=[EVERYTHING])
    await web.log_in()
    assert (await web.json("/api/page/session"))["admin"] == is_safe


async def test_every_route_that_is_not_an_operators_needs_an_administrator(web):
    site = await web.start(users=USERS)
    await web.log_in("operator")
    routes = [route for route in site.outputs["web"].output._routes() if isinstance(route, aiohttp.web.RouteDef)]
    paths = {re.sub(r"\{\w+:(\w+).*?\}", r"\1", route.path): route.method for route in routes}
    guarded = {
        re.sub(r"\{\w+\}", "m", path): method
        for path, method in paths.items()
        if re.match("/api/page/(settings|adding|opcua|backup)", path) or (method != "GET" and "/api/" in path)
    }
    open_ones = {path for path, method in guarded.items() if (await web.get(path, method, json={})).status != 403}
    assert open_ones == set(CHANGES[:3])


@pytest.mark.parametrize("password", ["long ${PATH} word", "long $${x} word", "(hidden 1)"])
async def test_a_first_password_is_hashed_as_it_was_typed(plant, web, capsys, password):
    await web.start(users=[USERS[-1], {"name": "admin", "admin": True, "password_from_link": True}])
    key = capsys.readouterr().out.partition("key=")[2].split()[0]
    assert (await web.post("/first-password", {"key": key, "password": password})).status == 200
    assert "long " not in plant.file.read_text()
    await web.log_in(password=password)
