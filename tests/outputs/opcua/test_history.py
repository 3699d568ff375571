from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from bridge.model import LogKind, LogRecord, Quality
from bridge.outputs.opcua import limits
from tests.outputs.opcua.rig import Attribute, event_filter, node
from tests.support.waiting import until

POWER = "m.live.active_power"
UNSET = datetime(1601, 1, 1, tzinfo=UTC)


def minute(number):
    return UNSET if number is None else datetime(2020, 1, 1, tzinfo=UTC) + timedelta(minutes=number)


def raw(start, end, count=0, bounds=False):
    return ua.ReadRawModifiedDetails(False, minute(start), minute(end), count, bounds)


async def ask(peer, name, details, point=None, release=False):
    targets = [ua.HistoryReadValueId(node(name), ContinuationPoint=point)]
    answer = await peer.ask(
        "HistoryRead", HistoryReadDetails=details, NodesToRead=targets, ReleaseContinuationPoints=release
    )
    return answer.Results[0]


async def pages(peer, name, details):
    results = [await ask(peer, name, details)]
    while point := results[-1].ContinuationPoint:
        results.append(await ask(peer, name, details, point))
    return [result.HistoryData for result in results]


async def values(peer, details):
    return [[entry.Value.Value for entry in page.DataValues] for page in await pages(peer, POWER, details)]


@pytest.fixture
async def peer(rig):
    """Power is logged each minute from 0 to 5, with the minute as its value."""
    await rig.start(device={"logs": ["events", "data_1"], "log_period": "1h", "record": ["io"]})
    records = [LogRecord(LogKind.DATA, n, minute(n), values={"live.active_power": n}) for n in range(6)]
    await rig.site.history.append("m", "data_2", records, {})
    return await rig.connect()


async def test_time_ranges_in_both_directions_with_and_without_bounds(peer):
    cases = {
        (1, 4): [1, 2, 3],
        (4, 1): [4, 3, 2],
        (2, 2): [2],
        (3, None): [3, 4, 5],
        (None, 2): [2, 1, 0],
        (1.5, 3.5, 0, True): [1, 2, 3, 4],
        (3.5, 1.5, 0, True): [4, 3, 2, 1],
        (1, 3, 0, True): [1, 2, 3],
        (-9, 99, 0, True): [None, 0, 1, 2, 3, 4, 5, None],
    }
    assert {case: (await values(peer, raw(*case)))[0] for case in cases} == cases
    assert (await ask(peer, POWER, raw(50, 60))).StatusCode.name == "GoodNoData"


async def test_continuation_points_lose_and_repeat_nothing_even_at_equal_times(rig, peer, monkeypatch):
    twins = [LogRecord(LogKind.DATA, n, minute(1), values={"live.active_power": n}) for n in (10, 11)]
    await rig.site.history.append("m", "data_2", twins, {})
    assert await values(peer, raw(0, 4, 2)) == [[0, 1], [10, 11], [2, 3]]
    monkeypatch.setattr(limits, "HISTORY_VALUES", 3)
    assert await values(peer, raw(2, -1)) == [[2, 11, 10], [1, 0]]


async def test_a_continuation_point_serves_once_and_only_its_session(rig, peer):
    point = (await ask(peer, POWER, raw(0, 9, 1))).ContinuationPoint
    assert (await ask(await rig.connect(), POWER, raw(0, 9, 1), point)).StatusCode.name == "BadContinuationPointInvalid"
    assert (await ask(peer, POWER, raw(0, 9, 1), point, release=True)).StatusCode.name == "Good"
    assert (await ask(peer, POWER, raw(0, 9, 1), point)).StatusCode.name == "BadContinuationPointInvalid"


async def test_a_recorded_group_keeps_its_gaps(rig, peer):
    rig.set("io.counter_1", 7)
    rig.set("io.counter_1", Quality.NO_RESPONSE)
    counter = peer.client.get_node(node("m.io.counter_1"))

    async def saved():
        return (
            len(entries := await counter.read_raw_history(minute(0), minute(10**8), return_bounds=False)) >= 3
            and entries
        )

    assert [(entry.Value.Value, entry.StatusCode.name) for entry in (await until(saved))[-2:]] == [
        (7, "Good"),
        (None, "BadNoCommunication"),
    ]
    assert await peer.value("m.io.counter_1", Attribute.AccessLevel) & 4


async def test_the_time_that_the_bridge_was_down_is_marked(rig, peer):
    await rig.plant.stop()
    await rig.plant.start()
    entries = (
        await (await rig.connect()).client.get_node(node("m.io.counter_1")).read_raw_history(minute(0), minute(10**8))
    )
    assert [entry.StatusCode.name for entry in entries] == [
        "BadBoundNotFound",
        "Good",
        "BadDataLost",
        "Good",
        "BadBoundNotFound",
    ]


async def test_bounds_survive_paging(peer):
    assert await values(peer, raw(-9, 99, 1, True)) == [[None], [0], [1], [2], [3], [4], [5], [None]]


async def test_a_meters_data_log_makes_its_points_historizing_also_after_a_restart(rig):
    rig.meter.recorder.log_data(1)
    await rig.start(device={"logs": ["data_1"]})
    (stored,) = await until(lambda: rig.plant.heard.records["m"])
    key, value = next(iter(stored.record.values.items()))
    for _ in range(2):
        peer = await rig.connect()
        await until(lambda peer=peer: peer.value(f"m.{key}", Attribute.Historizing))
        assert not await peer.value("m.setup.pt_ratio", Attribute.Historizing)
        (entry,) = await peer.client.get_node(node(f"m.{key}")).read_raw_history(return_bounds=False)
        assert (entry.Value.Value, entry.SourceTimestamp) == (value, stored.record.time)
        await rig.plant.stop()
        await rig.plant.start()


async def test_events_by_meter_and_for_the_server(rig, peer):
    for device, minutes in (("m", (0, 2)), ("other", (1,))):
        records = [LogRecord(LogKind.EVENT, n, minute(n), f"Event {n}") for n in minutes]
        await rig.site.history.append(device, "power_quality", records, {})

    async def texts(source):
        found = await pages(peer, source, ua.ReadEventDetails(2, minute(0), minute(9), event_filter("Message")))
        return [[event.EventFields[0].Value.Text for event in page.Events] for page in found]

    assert await texts("m") == [["Event 0", "Event 2"]]
    assert await texts(ua.ObjectIds.Server) == [["Event 0", "Event 1"], ["Event 2"]]


async def test_what_has_no_history(rig):
    await rig.start()
    peer = await rig.connect()
    for name, details in ((POWER, raw(0, 9)), ("m", raw(0, 9)), (POWER, ua.ReadProcessedDetails())):
        assert (await ask(peer, name, details)).StatusCode.name == "BadHistoryOperationUnsupported"
