import pytest

from tests.support.waiting import until

SCATTERED = [
    "instant.voltage_l1_n",
    "instant.current_l3",
    "instant.power_factor_l2",
    "instant.voltage_l3_l1",
    "instant.active_power",
    "instant.frequency",
    "instant.voltage_thd_l3",
    "instant.active_power_l1",
]
PROTOCOLS = {"pm175": "modbus-rtu", "pm172": "satec-ascii"}


async def gathering(plant, model):
    meter = plant.meter(model, password=1234)
    device = {"points": SCATTERED, "poll": {"instant": "50ms"}, "assignable_registers": True, "allow": ["setup"]}
    line = await plant.add([meter], PROTOCOLS[model], device=device)
    site = await plant.start()
    direct = site.devices[model].samples["instant"].values
    await until(lambda: site.equipment.pollers[model].assigned.plans)
    return site, line, meter, direct


@pytest.mark.parametrize(("model", "first"), [("pm175", 0), ("pm172", 0x8000)])
async def test_gathered_values_equal_direct_ones_and_a_foreign_change_is_noticed(plant, caplog, model, first):
    site, _, meter, direct = await gathering(plant, model)
    (entry,) = await site.audit.entries()
    assert (entry.point, entry.status) == ("register_map", "ok")
    await plant.heard.next(model, "instant")
    meter.reads.clear()
    await plant.heard.next(model, "instant")
    await plant.heard.next(model, "instant")
    assert first in {read.address for read in meter.reads}

    assert (await plant.write(model, "register_map.register_1", entry.new[-1])).ok
    await until(lambda: "someone else has changed the map" in caplog.text)
    await plant.heard.next(model, "instant")
    assert {sample.values for sample in plant.heard.samples[model, "instant"]} == {direct}
    assert None not in direct


async def test_the_map_is_checked_afresh_on_a_new_connection(plant):
    site, line, _, direct = await gathering(plant, "pm175")
    line.meters[0] = swapped = plant.meter("pm175", password=1234)
    line.drop_connections()
    await until(lambda: 0 in {read.address for read in swapped.reads})
    assert (await plant.heard.next("pm175", "instant")).values == direct
    assert not site.equipment.pollers["pm175"].assigned.is_contested
