"""A meter as a DI device with an ECM energy measurement."""

import struct

from asyncua import ua
from asyncua.ua import uaprotocol_auto

from bridge.faults import FaultKind
from bridge.model import Quality
from tests.outputs.opcua.rig import STILL, node
from tests.support.waiting import until

ENERGY = "m.Device.EnergyMeasurement"
POWER, TAG = f"{ENERGY}.AcActivePowerTotal", f"{ENERGY}.ApplicationTag"


async def profiles(peer):
    interfaces = await peer.client.get_node(node(ENERGY)).get_referenced_nodes(ua.ObjectIds.HasInterface)
    return [(await interface.read_browse_name()).Name.removeprefix("IEnergyProfile")[:2] for interface in interfaces]


async def test_the_nameplate_and_the_measurements_show_the_meters_points(rig, peer):
    device = await peer.client.nodes.objects.get_child(["3:DeviceSet", "2:m"])
    assert (await (await device.get_child("3:Manufacturer")).read_value()).Text == "SATEC"
    assert await (await device.get_child("3:SerialNumber")).read_value() == str(
        await peer.value("m.identity.serial_number")
    )
    rig.set("energy.active_import", 87_654_321.1)
    rig.set("live.active_power", -1500.5)
    for phase, volts in enumerate((230.5, 231.5, 229.25), 1):
        rig.set(f"live.voltage_l{phase}_n", volts)
    total = await device.get_child(["2:EnergyMeasurement", "5:AcActiveEnergyTotalImportHp"])
    assert (await total.read_data_value()).Value == ua.Variant(87_654_321_100.0, ua.VariantType.Double)
    assert (await peer.read(POWER)).Value == ua.Variant(-1500.5, ua.VariantType.Float)
    voltages = await peer.value(f"{ENERGY}.AcVoltagePe")
    assert (voltages.TypeId, voltages.Body) == (ua.NodeId(5010, 5), struct.pack("<3f", 230.5, 231.5, 229.25))
    assert await profiles(peer) == ["E0", "E1", "E2", "E3"]


async def test_a_structure_is_only_as_good_as_its_worst_phase(rig, peer):
    rig.set("live.current_l2", Quality.UNSUPPORTED)
    reading = await peer.read(f"{ENERGY}.AcCurrentPe")
    assert (reading.StatusCode.name, reading.Value.Value) == ("BadNotSupported", None)


async def test_only_the_profiles_that_the_meter_can_fill_are_claimed(rig):
    await rig.start(device={"poll": STILL | {"energy": "off"}})
    assert await profiles(await rig.connect()) == ["E0", "E1"]


async def test_a_subscriber_gets_each_sample_and_may_set_a_deadband(rig, peer):
    subscription = await peer.subscribe()
    rig.set("live.active_power", 100.0)
    band = uaprotocol_auto.DataChangeFilter(ua.DataChangeTrigger.StatusValue, ua.DeadbandType.Absolute, 10)
    await subscription.monitor(POWER, Filter=band)
    for value in (105.0, 120.0, Quality.NO_RESPONSE):
        rig.set("live.active_power", value)
    changes = [(change.Value.Value, change.StatusCode.is_good()) for change in await subscription.changes()]
    assert changes == [(100, True), (120, True), (120, False)]


async def test_health_and_online_follow_the_meter(rig):
    await rig.start(device={"poll": STILL | {"live": "50ms"}}, timeout="200ms")
    peer = await rig.connect()
    health, online = await peer.subscribe(), await peer.subscribe()
    await health.monitor("m.Device.DeviceHealth")
    await online.monitor("m.diagnostics.online")
    faults = rig.site.devices["m"].faults
    faults.clear(FaultKind.METER_CLOCK)
    faults.report(FaultKind.LOG_FULL, "full")
    assert await peer.value("m.Device.DeviceHealth") == 4
    rig.meter.powered = False
    await until(lambda: rig.site.devices["m"].online is False)
    seen = []

    async def hear():
        for data in (await peer.ask("Publish")).NotificationMessage.NotificationData or ():
            seen.extend(item.Value.Value for item in data.MonitoredItems)
        return ua.Variant(1, ua.VariantType.Int32) in seen and ua.Variant(False) in seen

    await until(hear)


async def test_the_application_tag_needs_setup_rights_and_survives_a_restart(rig, peer):
    assert await peer.value(TAG) == ""
    assert await (await rig.connect("operator")).write(TAG, "Hall 2") == "BadUserAccessDenied"
    assert [await peer.write(TAG, text) for text in (5, "x" * 201, "Hall 2")] == [
        "BadTypeMismatch",
        "BadOutOfRange",
        "Good",
    ]
    await rig.plant.stop()
    await rig.plant.start()
    assert await (await rig.connect()).value(TAG) == "Hall 2"
