"""Sessions and subscriptions keep what they were granted."""

import asyncio

import pytest
from asyncua import ua
from asyncua.ua import uaerrors

from bridge.outputs.opcua import limits
from tests.outputs.opcua.certificates import make
from tests.outputs.opcua.rig import Attribute, node
from tests.support.waiting import until

FREQUENCY = "m.live.frequency"


async def take_over(peer, subscription):
    subscription.peer = peer
    return (await peer.ask("TransferSubscriptions", SubscriptionIds=[subscription.id])).Results[0].StatusCode.name


async def test_a_session_lasts_an_hour_between_reads(rig, peer):
    assert peer.client.session_timeout == 3_600_000
    rig.let_pass(3590)
    await rig.site.outputs["opcua"].output._server.sweep()
    assert await peer.value(FREQUENCY) == 49.98
    rig.let_pass(3601)
    await until(lambda: rig.metrics["sessions"] == 0)


@pytest.mark.parametrize("session_timeout", [30_000, 3_600_000])
async def test_a_subscription_rides_out_ten_minutes_with_its_queue(rig, session_timeout):
    await rig.start()
    first = await rig.peer("viewer")
    first.client.session_timeout = session_timeout
    await first.client.connect()
    subscription = await first.subscribe(RequestedLifetimeCount=14_000)
    assert subscription.revised.RevisedLifetimeCount == 14_000
    await subscription.monitor("m.maximum.frequency", FREQUENCY, QueueSize=1000)
    await subscription.values()
    first.vanish()
    await until(lambda: rig.metrics["connections"] == 0)
    for second in range(600):
        rig.set("live.frequency", 40.0 + second)
    rig.let_pass(600)
    await until(lambda: rig.metrics["sessions"] == (session_timeout > 600_000))
    assert rig.site._poller("m").poll("maximum").period
    assert await take_over(await rig.connect("viewer"), subscription) == "Good"
    changes = [item for data in await subscription.notifications() for item in data.MonitoredItems]
    assert [item.Value.Value.Value for item in changes if item.ClientHandle == 1] == [40.0 + n for n in range(600)]


async def test_a_standby_with_another_certificate_takes_over_only_as_the_same_named_user(rig):
    await rig.start(security=["sign_and_encrypt"])
    primary, standby = rig.trust(make("primary")), rig.trust(make("standby"))
    for owner, taker, expected in (
        ("viewer", "viewer", "Good"),
        ("viewer", "operator", "BadUserAccessDenied"),
        (None, None, "BadUserAccessDenied"),
    ):
        subscription = await (await rig.connect(owner, holder=primary)).subscribe()
        assert await take_over(await rig.connect(taker, holder=standby), subscription) == expected


async def test_each_renewal_gives_a_new_token_also_when_the_last_was_not_used(rig):
    await rig.start(security=["sign_and_encrypt"])
    peer = await rig.connect("viewer", holder=rig.trust(make("client")))
    connection, tokens = peer.protocol._connection, []
    for _ in range(3):
        if connection.next_security_token.TokenId:
            connection.revolve_tokens()
        await peer.client.open_secure_channel(renew=True)
        tokens.append(connection.next_security_token.TokenId)
    assert len(set(tokens)) == 3
    assert await peer.value(FREQUENCY) == 49.98


async def test_no_continuation_point_is_void_when_it_is_handed_out(peer):
    wish = ua.BrowseDescription(node("m.live"), ua.BrowseDirection.Forward, IncludeSubtypes=True)
    for _ in range(2):
        results = (await peer.ask("Browse", RequestedMaxReferencesPerNode=1, NodesToBrowse=[wish] * 120)).Results
    assert [result.StatusCode.name for result in results] == ["Good"] * 100 + ["BadNoContinuationPoints"] * 20
    points = [result.ContinuationPoint for result in results[: limits.CONTINUATION_POINTS]]
    following = (await peer.ask("BrowseNext", ContinuationPoints=points)).Results
    assert {result.StatusCode.name for result in following} == {"Good"}


async def test_a_waiting_publish_and_a_waiting_read_can_be_cancelled(rig, peer):
    subscription = await peer.subscribe(RequestedMaxKeepAliveCount=400)
    await subscription.notifications()
    rig.meter.powered = False
    slow = ua.ReadValueId(node("m.maximum.frequency"), Attribute.Value)
    for service, parameters in (("Publish", {}), ("Read", {"NodesToRead": [slow]})):
        handle = peer.protocol._request_handle + 1
        waiting = asyncio.create_task(peer.ask(service, **parameters))
        await until(lambda: peer.protocol._request_handle == handle)  # noqa: B023
        assert (await peer.ask("Cancel", RequestHandle=handle)).CancelCount == 1
        with pytest.raises(uaerrors.BadRequestCancelledByClient):
            await waiting
    assert (await peer.ask("Cancel", RequestHandle=handle)).CancelCount == 0


async def test_letting_go_of_a_push_button_is_good_and_does_nothing(rig, peer):
    before = list(rig.meter.writes)
    assert await peer.write("m.actions.reset_energy", False) == "Good"
    assert await (await rig.connect("viewer")).write("m.actions.reset_energy", False) == "BadUserAccessDenied"
    assert rig.meter.writes == before
