import asyncio
from datetime import UTC, datetime

import pytest
from asyncua import ua

from bridge.model import Quality
from bridge.outputs.opcua import limits
from tests.outputs.opcua.rig import STILL, Attribute, node
from tests.support.waiting import until

T, Ids = ua.VariantType, ua.ObjectIds


def browse_wish(name, direction=ua.BrowseDirection.Forward, kind=Ids.HierarchicalReferences, subtypes=True):
    return ua.BrowseDescription(node(name), direction, node(kind), subtypes, 0, 63)


async def browse(peer, *arguments, **options):
    return (await peer.ask("Browse", NodesToBrowse=[browse_wish(*arguments, **options)])).Results[0]


async def test_points_have_their_types_units_and_texts(peer):
    voltage = await peer.client.nodes.objects.get_child(["2:Meters", "2:m", "2:live", "2:voltage_l1_n"])
    assert voltage.nodeid == ua.NodeId.from_string("ns=2;s=m.live.voltage_l1_n")
    assert (await peer.client.get_namespace_array())[2] == "urn:meterbridge:points"
    assert (await voltage.read_description()).Text
    span = await (await voltage.get_child("0:EURange")).read_value()
    assert span.Low == 0 < await voltage.read_value() < span.High < 1000
    units = {"live.voltage_l1_n": 5655636, "live.reactive_power": 4469812, "energy.reactive_import": 19251}
    assert {key: (await peer.value(f"m.{key}.EngineeringUnits")).UnitId for key in units} == units

    expected = {
        "live.frequency": (T.Double, Ids.AnalogItemType),
        "harmonics.voltage_l1": (T.Double, Ids.AnalogItemType),
        "setup.ct_primary": (T.Int32, Ids.AnalogItemType),
        "setup.wiring": (T.UInt32, Ids.MultiStateDiscreteType),
        "io.relay_1": (T.Boolean, Ids.BaseDataVariableType),
        "clock.time": (T.DateTime, Ids.BaseDataVariableType),
        "identity.model": (T.String, Ids.BaseDataVariableType),
    }
    for key, (kind, definition) in expected.items():
        point = peer.client.get_node(node(f"m.{key}"))
        assert ((await point.read_data_value()).Value.VariantType, await point.read_type_definition()) == (
            kind,
            node(definition),
        )
    states = await peer.value("m.setup.wiring.EnumStrings")
    assert states[await peer.value("m.setup.wiring")].Text == "4LN3"
    assert await peer.value("m.clock.time") == datetime(2026, 7, 1, 10, tzinfo=UTC)


@pytest.mark.parametrize("model", ["pm175", "c191hm", "pm172", "em133", "anr-lan"])
async def test_every_point_of_every_model_reads_in_its_declared_type(rig, model):
    rig.meter = rig.plant.meter(model)
    await rig.start(device={"poll": {}})
    peer = await rig.connect()
    points = [point for point in rig.site.devices["m"].points.values() if point.readable]
    wishes = [
        ua.ReadValueId(node(f"m.{point.key}"), part)
        for point in points
        for part in (Attribute.Value, Attribute.DataType)
    ]
    results = (await peer.ask("Read", NodesToRead=wishes)).Results
    for point, reading, declared in zip(points, results[::2], results[1::2], strict=True):
        sample = rig.site.devices["m"].sample(point.group)
        if point.name not in sample.quality:
            assert (reading.StatusCode.name, reading.Value.VariantType) == ("Good", declared.Value.Value.Identifier), (
                point
            )
        assert reading.SourceTimestamp and reading.ServerTimestamp
    assert rig.meter.writes == []


async def test_a_read_before_the_first_poll_has_a_type_and_both_time_stamps(rig):
    rig.meter.powered = False
    await rig.start(wait=False, timeout="30s")
    peer = await rig.connect()
    reading = await peer.read("m.live.frequency")
    assert (reading.StatusCode.name, reading.Value.Value) == ("BadWaitingForInitialData", None)
    assert reading.SourceTimestamp and reading.ServerTimestamp
    assert await peer.value("m.live.frequency", Attribute.DataType) == node(Ids.Double)
    assert (await peer.value("m.live.voltage_l1_n.EURange")).High > 0
    assert await peer.value(Ids.Server_ServiceLevel) == 199


async def test_qualities_become_statuses(rig, peer):
    async def after(*steps):
        for step in steps:
            rig.set("live.frequency", step)
        reading = await peer.read("m.live.frequency")
        return reading.StatusCode.name, reading.Value.Value

    assert await after(50.5) == ("Good", 50.5)
    assert await after(Quality.NO_RESPONSE) == ("UncertainNoCommunicationLastUsableValue", 50.5)
    assert await after(Quality.OUT_OF_RANGE) == ("UncertainEngineeringUnitsExceeded", 50.5)
    assert await after(Quality.UNCONFIRMED) == ("UncertainLastUsableValue", 50.5)
    assert await after(Quality.UNSUPPORTED) == ("BadNotSupported", None)
    assert await after(Quality.NO_RESPONSE) == ("BadNoCommunication", None)
    assert await after(Quality.OUT_OF_RANGE) == ("BadOutOfRange", None)
    assert await after(Quality.NOT_APPLICABLE) == ("BadOutOfService", None)


async def test_a_number_beyond_its_type_spoils_only_itself(rig, peer):
    rig.set("setup.ct_primary", 2**70)
    wishes = [ua.ReadValueId(node(f"m.setup.{name}"), Attribute.Value) for name in ("ct_primary", "pt_ratio")]
    assert [result.StatusCode.name for result in (await peer.ask("Read", NodesToRead=wishes)).Results] == [
        "BadOutOfRange",
        "Good",
    ]


async def test_only_an_on_demand_group_asks_the_meter_and_only_once_for_a_request(rig, peer):
    heard = rig.plant.heard.samples
    polled = len(heard["m", "live"])
    names = ("maximum.frequency", "maximum.current_l1", "live.frequency")
    await peer.ask("Read", NodesToRead=[ua.ReadValueId(node(f"m.{name}"), Attribute.Value) for name in names])
    await peer.read("m.maximum.frequency", max_age=3_600_000)
    await peer.read("m.maximum.frequency", Attribute.Description)
    assert (len(heard["m", "maximum"]), len(heard["m", "live"])) == (1, polled)
    await peer.read("m.maximum.frequency")
    assert len(heard["m", "maximum"]) == 2


async def test_an_on_demand_value_that_cannot_be_renewed_in_time_is_not_good(rig, peer, monkeypatch):
    before = await peer.value("m.maximum.frequency")
    monkeypatch.setattr(limits, "ON_DEMAND_WAIT", 0.05)
    rig.meter.powered = False
    reading = await peer.read("m.maximum.frequency")
    assert (reading.StatusCode.name, reading.Value.Value) == ("UncertainLastUsableValue", before)


async def test_index_ranges_and_what_does_not_exist(peer):
    spectrum = await peer.value("m.harmonics.current_l1")
    assert (await peer.read("m.harmonics.current_l1", part="3:6")).Value.Value == spectrum[3:7]
    assert (await peer.read(Ids.Server_NamespaceArray, part="2")).Value.Value == ["urn:meterbridge:points"]
    failures = {
        ("m.harmonics.current_l1", "99"): "BadIndexRangeNoData",
        ("m.live.frequency", "0"): "BadIndexRangeNoData",
        ("m.harmonics.current_l1", "6:3"): "BadIndexRangeInvalid",
        ("m.live", None): "BadAttributeIdInvalid",
        ("m.comms.password", None): "BadNotReadable",
    } | {
        (name, None): "BadNodeIdUnknown"
        for name in ("", "x", "m.", "m.live.x", "m.io.relay_1.EURange", "Meters.m", 999_999)
    }
    assert {case: (await peer.read(case[0], part=case[1])).StatusCode.name for case in failures} == failures


async def test_every_browsed_node_can_be_read_and_leads_back_to_its_parent(rig):
    await rig.start(device={"points": ["live.frequency", "setup.wiring", "status.setpoint_1"], "poll": {}})
    peer, parents, seen = await rig.connect(), [node("Meters")], set()
    while parents:
        parent = parents.pop()
        for child in (await browse(peer, parent, kind=Ids.References)).References:
            if child.NodeId.NamespaceIndex == 2:
                assert await peer.value(child.NodeId, Attribute.BrowseName) == child.BrowseName
                inverse = await browse(peer, child.NodeId, ua.BrowseDirection.Inverse, Ids.References)
                assert parent in [reference.NodeId for reference in inverse.References]
                parents.append(child.NodeId)
                seen.add(child.NodeId.Identifier)
    assert {"m.actions.erase_log().InputArguments", "m.status.setpoint_1.Condition.AckedState.Id"} < seen
    assert {name for name in seen if name.startswith(("m.live.", "m.energy"))} == {
        f"m.live.frequency{tail}" for tail in ("", ".EURange", ".EngineeringUnits")
    }


async def test_browse_filters_and_pages(rig):
    await rig.start(device={"poll": STILL | {"tariffs": "off"}})
    peer = await rig.connect()
    whole = [reference.BrowseName.Name for reference in (await browse(peer, "m")).References]
    assert "live" in whole and "tariffs" not in whole
    assert (await browse(peer, "m", subtypes=False)).References == []
    assert (await browse(peer, "m", kind=Ids.Double)).StatusCode.name == "BadReferenceTypeIdInvalid"

    (page,) = (await peer.ask("Browse", RequestedMaxReferencesPerNode=7, NodesToBrowse=[browse_wish("m")])).Results
    first_point, pages = page.ContinuationPoint, [page]
    while point := pages[-1].ContinuationPoint:
        pages += (await peer.ask("BrowseNext", ReleaseContinuationPoints=False, ContinuationPoints=[point])).Results
    assert [reference.BrowseName.Name for page in pages for reference in page.References] == whole
    assert len(pages[0].References) == 7
    (again,) = (await peer.ask("BrowseNext", ContinuationPoints=[first_point])).Results
    assert again.StatusCode.name == "BadContinuationPointInvalid"


async def test_the_server_object_tells_the_truth(peer):
    status = await peer.value(Ids.Server_ServerStatus)
    assert (status.State, status.BuildInfo.ProductName) == (ua.ServerState.Running, "meterbridge")
    assert await peer.value(Ids.Server_ServiceLevel) == 255
    assert await peer.value(Ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite) == 1000
    assert not await peer.value(Ids.Server_RequestServerStateChange, Attribute.Executable)
    clock = await peer.subscribe()
    await clock.monitor(Ids.Server_ServerStatus_CurrentTime)

    async def tick():
        data = (await peer.ask("Publish")).NotificationMessage.NotificationData
        return data and data[0].MonitoredItems[-1].Value.Value.Value

    assert await until(tick) < await until(tick)


async def test_many_requests_at_once_are_all_answered(peer):
    values = await asyncio.gather(*(peer.value("m.instant.frequency") for _ in range(3 * limits.SLOW_REQUESTS)))
    assert set(values) == {49.98}


async def test_no_variable_of_the_server_object_is_good_without_a_value(peer):
    holders, readings = [peer.client.nodes.server], {}
    while holders:
        for child in await holders.pop().get_children_descriptions(ua.ObjectIds.Aggregates):
            holders.append(peer.client.get_node(child.NodeId))
            if child.NodeClass == ua.NodeClass.Variable:
                readings[child.BrowseName.Name] = await peer.read(holders[-1].nodeid)
    assert readings["CurrentSessionCount"].StatusCode.name == "BadNotReadable"
    assert [name for name, got in readings.items() if got.StatusCode.is_good() and got.Value.Value is None] == []
