"""Writes from the page: checked first, and sent once after their confirmation."""

import asyncio

import pytest

from bridge.outputs.web import writes
from tests.outputs.web.conftest import PASSWORD, USERS


@pytest.fixture
async def meter(plant, web):
    meter = plant.meter("pm175")
    await plant.add([meter], names=["m"], device={"allow": ["control", "reset"]})
    await web.start(users=[*USERS, {"name": "other", "password": PASSWORD, "allow": ["control"]}])
    await web.log_in("operator")
    return meter


async def propose(web, point="io.relay_2", value="true"):
    return await web.post("/api/page/meters/m/writes", {"point": point, "value": value})


async def ticket_of(web):
    return {"ticket": (await (await propose(web)).json())["ticket"]}


async def confirm(web, ticket):
    return await web.post("/api/page/writes/confirm", ticket)


async def audited(plant):
    return [(entry.user, entry.via, entry.point, entry.status) for entry in await plant.site.audit.entries()]


async def test_only_points_that_both_the_user_and_the_meter_allow_are_offered(web, meter):
    controls = await web.json("/api/page/meters/m/controls")
    assert {point["write_class"] for group in controls["groups"].values() for point in group} == {"control"}
    assert controls["closed_classes"] == ["setup"]


async def test_a_repeated_confirmation_writes_once(plant, web, meter):
    ticket = await ticket_of(web)
    assert meter.writes == []
    answers = [*await asyncio.gather(confirm(web, ticket), confirm(web, ticket)), await confirm(web, ticket)]
    assert [(await answer.json())["status"] for answer in answers] == ["ok"] * 3
    assert len(meter.writes) == 1
    assert await audited(plant) == [("operator", "web", "io.relay_2", "ok")]


async def test_what_is_refused_gets_no_ticket_and_is_on_record(plant, web, meter):
    denied = await propose(web, "setup.ct_primary", "200")
    invalid = await propose(web, value="perhaps")
    assert (denied.status, invalid.status) == (403, 400)
    assert "`setup` in the `allow` of device m" in await denied.text()
    assert [entry[2:] for entry in await audited(plant)] == [("setup.ct_primary", "denied"), ("io.relay_2", "invalid")]
    assert meter.writes == []


@pytest.mark.parametrize(
    ("user", "headers"), [("viewer", {}), ("admin", {}), ("operator", {"X-Forwarded-Proto": "http"})]
)
async def test_the_attempt_of_a_user_who_may_not_write_is_on_record(plant, web, meter, user, headers):
    await web.log_in(user)
    answer = await web.post("/api/page/meters/m/writes", {"point": "io.relay_2", "value": "true"}, headers=headers)
    assert answer.status == 403
    assert await audited(plant) == [(user, "web", "io.relay_2", "denied")]


@pytest.mark.parametrize("typed", ["1.000", "+1.000"])
async def test_a_thousand_with_a_point_is_not_taken_for_one(plant, web, meter, typed):
    plant.settings["lines"][0]["devices"][0]["allow"] = ["setup"]
    await plant.reload()
    answer = await propose(web, "setup.ct_primary", typed)
    assert answer.status == 400 and "whole number" in await answer.text()


async def test_a_confirmation_holds_only_for_its_user_its_meter_and_a_short_time(plant, web, meter, monkeypatch):
    ticket = await ticket_of(web)
    await web.log_in("other")
    assert (await confirm(web, ticket)).status == 409

    await web.log_in("operator")
    with monkeypatch.context() as late:
        late.setattr(writes, "CONFIRMATION_TIME", 0)
        assert "too late" in await (await confirm(web, ticket)).text()

    plant.settings["lines"][0]["devices"][0]["allow"] = ["control"]
    await plant.reload()
    assert "settings have changed" in await (await confirm(web, ticket)).text()
    assert meter.writes == []
