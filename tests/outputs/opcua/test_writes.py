import asyncio
from datetime import UTC, datetime

import pytest
from asyncua import ua

from bridge.runtime.writing.service import MAX_WAITING_WRITES
from tests.outputs.opcua.rig import Attribute, node
from tests.support.waiting import until

T = ua.VariantType
RELAY = "m.io.relay_1"


async def audited(rig):
    return [(entry.user, entry.via, entry.point, entry.status) for entry in await rig.site.audit.entries()]


async def test_a_write_reaches_one_register_and_is_on_record(rig, peer):
    assert await peer.write("m.io.relay_2", True) == "Good"
    assert [(address, list(values)) for address, values in rig.meter.writes] == [(44046, [2])]
    assert await peer.value("m.io.relay_2") is True
    assert await audited(rig) == [("engineer", "opcua", "io.relay_2", "ok")]


async def test_any_number_that_converts_exactly_is_taken(rig, peer):
    cases = [("ct_primary", 100 + n, kind) for n, kind in enumerate((T.Byte, T.Int16, T.UInt64))]
    cases += [("ct_primary", 300.0, T.Double), ("pt_ratio", 2, T.Int32), ("pt_ratio", 1.1, T.Float)]
    for name, value, kind in cases:
        assert await peer.write(f"m.setup.{name}", value, kind) == "Good"
        assert await peer.value(f"m.setup.{name}") == value
    noon = datetime(2026, 8, 1, 12, tzinfo=UTC)
    assert await peer.write("m.clock.time", noon) == "Good"
    assert await peer.value("m.clock.time") == noon


async def test_a_choice_goes_by_its_number_even_where_its_names_are_numbers(rig, peer):
    states = [state.Text for state in await peer.value("m.setup.pt_ratio_factor.EnumStrings")]
    assert await peer.write("m.setup.pt_ratio_factor", states.index("10")) == "Good"
    assert rig.site.devices["m"].sample("setup").value("pt_ratio_factor") == "10"
    assert await peer.write("m.setup.pt_ratio_factor", 10) == "BadOutOfRange"


async def test_what_is_refused_sends_nothing_and_is_on_record(rig, peer):
    cases = [
        ("BadTypeMismatch", RELAY, "true"),
        ("BadTypeMismatch", RELAY, 1),
        ("BadTypeMismatch", RELAY, None),
        ("BadTypeMismatch", RELAY, [True]),
        ("BadTypeMismatch", "m.setup.ct_primary", 100.5),
        ("BadTypeMismatch", "m.setup.ct_primary", True),
        ("BadTypeMismatch", "m.setup.ct_primary", "100"),
        ("BadTypeMismatch", "m.setup.wiring", 1.5),
        ("BadOutOfRange", "m.setup.wiring", -1),
        ("BadOutOfRange", "m.setup.ct_primary", 70_000),
        ("BadOutOfRange", "m.setup.pt_ratio", float("nan"), T.Float),
        ("BadNotWritable", "m.live.frequency", 50.0),
        ("BadNotWritable", "m.live.frequency.EURange", ua.Range(0, 1)),
        ("BadNotWritable", RELAY, 3, T.Byte, Attribute.UserAccessLevel),
        ("BadNotWritable", ua.ObjectIds.Server_ServiceLevel, 0, T.Byte),
        ("BadWriteNotSupported", RELAY, True, None, Attribute.Value, "0"),
        ("BadNodeIdUnknown", "m.io.relay_99", True),
        ("BadUserAccessDenied", "m.comms.password", 1234),
    ]
    assert [(await peer.write(*case[1:]), *case[1:3]) for case in cases] == [case[:3] for case in cases]
    assert rig.meter.writes == []
    assert len(await audited(rig)) == len(cases)
    assert "1234" not in repr(await rig.site.audit.entries(point="comms.*"))


@pytest.mark.parametrize(
    ("user", "may"), [(None, set()), ("viewer", set()), ("operator", {"control"}), ("engineer", {"control", "reset"})]
)
async def test_access_levels_say_what_each_user_can_do(rig, user, may):
    await rig.start(device={"allow": ["control", "reset"]})
    peer = await rig.connect(user)
    writes = {
        "control": (RELAY, True),
        "reset": ("m.actions.reset_min_max", True),
        "setup": ("m.setup.ct_primary", 300),
    }
    for kind, (name, value) in writes.items():
        assert await peer.value(name, Attribute.AccessLevel) == (1 if kind == "setup" else 3)
        assert await peer.value(name, Attribute.UserAccessLevel) == (3 if kind in may else 1)
        assert await peer.write(name, value) == ("Good" if kind in may else "BadUserAccessDenied")
    assert len(rig.meter.writes) == len(may)
    method = "m.actions.reset_energy()"
    assert await peer.value(method, Attribute.Executable)
    assert not await peer.value("m.actions.sync_clock()", Attribute.Executable)
    assert await peer.value(method, Attribute.UserExecutable) == ("reset" in may)
    assert await peer.call("m.actions", method) == ("Good" if "reset" in may else "BadUserAccessDenied")


async def test_a_method_runs_only_when_called_as_declared(rig, peer):
    reset, erase = "m.actions.reset_energy()", "m.actions.erase_log()"
    assert await peer.call("m.actions", reset, False) == "BadTooManyArguments"
    assert await peer.call("m.live", reset) == "BadMethodInvalid"
    assert await peer.call("m.actions", erase) == "BadArgumentsMissing"
    assert await peer.call("m.actions", erase, "everything") == "BadInvalidArgument"
    assert rig.meter.writes == []
    assert await peer.call("m.actions", erase, "data_1") == "Good"
    assert await peer.call("m.actions", reset) == "Good"
    assert await peer.value("m.energy.active_import") == 0
    assert await peer.value("m.actions.reset_energy") is False
    assert len(rig.meter.writes) == 2


async def test_a_null_array_stands_for_no_arguments(peer):
    wish = ua.CallMethodRequest(node("m.actions"), node("m.actions.reset_min_max()"), None)
    assert (await peer.ask("Call", MethodsToCall=[wish])).Results[0].StatusCode.name == "Good"


async def test_a_meter_that_refuses(rig):
    rig.meter = rig.plant.meter("pm175", password=4711)
    await rig.start(device={"password": 1111})
    assert await (await rig.connect("engineer")).write("m.setup.ct_primary", 300) == "BadDeviceFailure"


async def test_an_action_whose_answer_is_lost_is_not_repeated(rig, monkeypatch):
    await rig.start(timeout="1s")
    peer, write = await rig.connect("engineer"), rig.meter.write

    def write_and_fall_silent(*arguments):
        write(*arguments)
        rig.line.drop_connections()

    monkeypatch.setattr(rig.meter, "write", write_and_fall_silent)
    assert await peer.call("m.actions", "m.actions.reset_min_max()") == "BadTimeout"
    assert len(rig.meter.writes) == 1


async def test_a_meter_that_is_offline(rig):
    rig.meter.powered = False
    await rig.start(wait=False, timeout="50ms")
    await until(lambda: rig.site.devices["m"].online is False)
    assert await (await rig.connect("operator")).write(RELAY, True) == "BadNoCommunication"


@pytest.fixture
def held(rig, peer, monkeypatch):
    """Makes every write take until the event is set. The list shows those that have begun."""
    release, begun, write = asyncio.Event(), [], rig.site.write

    async def slow_write(device, point, *more):
        begun.append(point)
        await release.wait()
        return await write(device, point, *more)

    monkeypatch.setattr(rig.site, "write", slow_write)
    return release, begun


async def test_a_slow_write_does_not_stall_its_session(rig, peer, held):
    release, begun = held
    writing = asyncio.create_task(peer.write(RELAY, True))
    await until(lambda: begun)
    assert await peer.value(RELAY) is False
    assert await (await peer.subscribe()).notifications() == []
    release.set()
    assert await writing == "Good"


async def test_when_the_client_leaves_a_begun_write_ends_and_the_next_is_not_sent(rig, peer, held):
    release, begun = held
    wishes = [ua.WriteValue(node(f"m.io.relay_{n}"), Attribute.Value, None, ua.DataValue(True)) for n in (1, 2)]
    writing = asyncio.create_task(peer.ask("Write", NodesToWrite=wishes))
    await until(lambda: begun)
    peer.vanish()
    await asyncio.gather(writing, return_exceptions=True)
    await until(lambda: rig.metrics["connections"] == 0)
    release.set()

    async def both_on_record():
        return len(await audited(rig)) == 2

    await until(both_on_record)
    assert [entry[2:] for entry in await audited(rig)] == [("io.relay_1", "ok"), ("io.relay_2", "invalid")]
    assert len(rig.meter.writes) == 1


async def test_a_burst_of_writes_to_a_slow_meter_overflows_its_queue_and_stalls_nothing(rig, peer):
    rig.line.faults.once("loss")
    writes = [asyncio.create_task(peer.write("m.io.relay_1", True)) for _ in range(MAX_WAITING_WRITES + 20)]
    await until(lambda: sum(write.done() for write in writes) >= 20)
    assert await peer.value("m.live.frequency")
    assert [write.result() for write in writes if write.done()] == ["BadResourceUnavailable"] * 20
    rig.line.drop_connections()
    await asyncio.gather(*writes)
