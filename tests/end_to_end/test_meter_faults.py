"""Faults in the meters: missing registers, counters that fall, changed ratios and wrong models."""

import pytest

from bridge.model import Quality
from tests.end_to_end.links import PROTOCOLS, Link, Rig, add_link, at_once_on
from tests.support.plant import has_values
from tests.support.waiting import until

# Where each guide has the current of phase 1.
CURRENT_L1 = {"pm175": 13958, "c191hm": 13958, "pm172": 0x1103, "em133": 0x1103, "anr-lan": 0x1020}


@at_once_on(PROTOCOLS)
async def test_09_a_missing_register_spares_its_neighbours_and_is_remembered(plant, link):
    rig = await Rig.passive(plant, link, timeout="2s")
    rig.meter.missing.add(CURRENT_L1[link.model])
    sample = await rig.good("live")
    assert sample.quality == {"current_l1": Quality.UNSUPPORTED}
    truth = dict(zip(sample.group.names, rig.truth["live"], strict=True))
    assert sample.state().values == truth | {"current_l1": None}
    in_the_search = len(rig.meter.refusals)
    assert (await rig.good("live")).values == sample.values
    assert len(rig.meter.refusals) - in_the_search <= 2 < in_the_search  # after a second, that one is tried again


@at_once_on(PROTOCOLS)
async def test_10_a_total_that_falls_is_withheld_until_the_fall_lasts(plant, link):
    rig = await Rig.polling(plant, link, "energy", timeout="2s")
    energy, samples = rig.meter.metering.energy, plant.heard.samples["m1", "energy"]
    total = energy["active_import"]

    def unconfirmed():
        return sum(sample.quality.get("active_import") is Quality.UNCONFIRMED for sample in samples)

    async def shows(value):
        energy["active_import"] = value
        await plant.heard.next("m1", "energy", lambda sample: sample.value("active_import") == value)

    energy["active_import"] = 0
    await until(lambda: unconfirmed() > 3, "a zero that stays unconfirmed")
    await shows(total + 1)
    assert {sample.value("active_import") for sample in samples} == {total, None, total + 1}
    before = unconfirmed()
    await shows(5)
    assert unconfirmed() - before == 2


async def outage(rig):
    rig.meter.powered = False
    await until(lambda: rig.plant.site.device("m1").online is False, "the meter to go offline")


async def assert_rescaled(plant):
    """At a ratio of 3 the meter counts in volts; the old unit of 0.1 V would make 691 V into 69.1 V."""
    await plant.heard.next("m1", "live", lambda sample: (sample.value("voltage_l1_n") or 0) > 600)
    volts = {round(sample.value("voltage_l1_n")) for sample in plant.heard.samples["m1", "live"] if has_values(sample)}
    assert volts == {230, 691}


@at_once_on(PROTOCOLS)
async def test_20_a_ratio_changed_during_an_outage_is_read_before_any_value(plant, link):
    rig = await Rig.polling(plant, link)
    await outage(rig)
    rig.meter.metering.pt_ratio, rig.meter.powered = 3, True
    await assert_rescaled(plant)


@at_once_on(PROTOCOLS)
async def test_20_an_outage_of_a_single_request_is_enough_to_read_the_ratio_again(plant, link):
    rig = await Rig.polling(plant, link, timeout="1s")

    def change_the_ratio(_request):
        rig.meter.metering.pt_ratio = 3
        return True

    rig.line.faults.once("lost_request", change_the_ratio)
    await assert_rescaled(plant)


async def test_20_a_gateway_image_that_stood_still_for_less_than_a_time_out_counts_as_an_outage(plant):
    rig = await Rig.polling(plant, Link("em133", "profibus-gateway"), timeout="30s")
    adapter = plant.site.equipment.pollers["m1"].adapter
    rig.meter.powered, before = False, adapter.missed_requests
    await until(lambda: adapter.missed_requests > before + 3, "the image to stand still")
    rig.meter.metering.pt_ratio, rig.meter.powered = 3, True
    await assert_rescaled(plant)
    assert plant.site.device("m1").counters.timeouts == 0


@at_once_on([link._replace(pty=False) for link in PROTOCOLS])
async def test_20_a_meter_swapped_between_two_polls_is_noticed_by_the_reconnect(plant, link):
    rig = await Rig.polling(plant, link)
    other = plant.meter(link.model)
    other.metering.pt_ratio = 3
    rig.line.drop_connections()
    rig.line.meters[0] = other
    await assert_rescaled(plant)


@pytest.mark.parametrize(
    ("configured", "link", "names"),
    [
        ("pm175", Link("c191hm", "modbus-rtu", pty=True), ["PM175", "C191HM"]),
        ("c191hm", Link("pm175", "modbus-rtu", pty=True), ["C191HM", "PM175"]),
        ("anr-lan", Link("pm175", "modbus-tcp"), ["ANR-LAN", "PM175"]),
        ("pm175", Link("anr-lan", "modbus-tcp"), ["PM175"]),  # an ANR-LAN does not tell its model
    ],
)
async def test_21_another_model_stays_offline_and_both_are_named(plant, configured, link, names, caplog):
    meter = plant.meter(link.model)
    await add_link(plant, link, [meter], device={"model": configured}, timeout="2s")
    await assert_refused(plant, names, caplog)
    assert not meter.writes


@pytest.mark.parametrize(
    ("protocol", "names"), [("profibus-dp", ["EM133", "80F1"]), ("profibus-gateway", ["EM133", "13010"])]
)
async def test_21_another_profibus_station_stays_offline(plant, protocol, names, caplog):
    meter = plant.meter("em133")
    meter.station.ident, meter.settings[0xFF41] = 0x80F1, 13010
    await add_link(plant, Link("em133", protocol), [meter], timeout="2s")
    await assert_refused(plant, names, caplog)


async def assert_refused(plant, names, caplog):
    device = (await plant.start(wait=False)).device("m1")
    await until(lambda: device.online is not None, "the first attempt")
    assert device.online is False
    assert not any(map(has_values, plant.heard.samples["m1", "live"]))
    assert all(name in device.problem for name in names), device.problem
    assert device.problem in caplog.text
