"""Built-in models whose units, signs or addresses another master's reads do not show."""

import asyncio

import pytest
from pydantic import ValidationError

from bridge.faults import FaultKind
from bridge.model import Quality
from tests.devices.popular.test_sunspec import FIRST, SECOND, low_word_first, with_floats, with_two_meters
from tests.devices.popular.words import Words
from tests.runtime.test_listening import on_a_bus

CHAIN = ((40000, 2), (40002, 67), (FIRST, 2), (FIRST + 126, 67), (SECOND, 2))


def connect(bus, meter):
    meter.powered = True
    bus.meter = meter


def numbers(bus, point, group="live"):
    return {value for value in bus.seen(point, group) if not isinstance(value, Quality)}


def chained(position, address=None):
    known = {"model_address": address, "maker": "Example"} if address else {}
    return {"model": "sunspec", "sunspec_meter": position, "known_setup": known}


@on_a_bus
async def test_the_totals_of_an_sdm630_wait_until_their_unit_is_known(bus):
    connect(bus, Words().floats(52, 800, table="input").floats(72, 12.5, table="input"))
    async with bus.running(model="sdm630") as site:
        await bus.rounds(5, (52, 2), (72, 2), function=4)
        assert (bus.now("active_power"), numbers(bus, "active_import", "energy")) == (800, set())
        assert ": counts_mwh." in bus.faults()[FaultKind.SETUP_UNKNOWN]
        for known, total in (({"counts_mwh": False}, 12.5), ({"energy_prefix": 0}, 12.5)):
            await site.reload(bus.config(model="sdm630", known_setup=known))
            await bus.rounds(5, (52, 2), (72, 2), function=4)
            assert (bus.now("active_import", "energy"), bus.faults()) == (total, {})


@on_a_bus
async def test_an_sdm630_that_counts_mwh_gives_kwh(bus):
    connect(bus, Words().floats(72, 12.5, table="input"))
    async with bus.running(model="sdm630", known_setup={"counts_mwh": True}):
        await bus.rounds(5, (72, 2), function=4)
        assert numbers(bus, "active_import", "energy") == {12500}


@on_a_bus
async def test_a_dtsu666_that_may_send_plain_units_gives_no_tenth_of_its_power(bus):
    connect(bus, Words().floats(0x2006, 224.5).floats(0x2012, 3000))
    ratios = {"ct_ratio": 1, "pt_ratio": 1}
    async with bus.running(model="dtsu666", known_setup=ratios) as site:
        await bus.rounds(5, (0x2006, 44))
        assert "plain_units" in bus.faults()[FaultKind.SETUP_UNKNOWN]
        await site.reload(bus.config(model="dtsu666", known_setup=ratios | {"plain_units": True}))
        await bus.rounds(5, (0x2006, 44))
        assert numbers(bus, "active_power") == {3000}


@on_a_bus
async def test_the_voltage_shows_that_a_dtsu666_sends_tenths(bus):
    connect(bus, Words().floats(0x2006, 2344).floats(0x2012, 30000))
    async with bus.running(model="dtsu666", known_setup={"ct_ratio": 1, "pt_ratio": 1}):
        await bus.rounds(5, (0x2006, 44))
        assert (numbers(bus, "active_power"), bus.faults()) == ({3000}, {})


@on_a_bus
async def test_two_meters_of_a_chain_are_overheard_at_one_address(bus):
    connect(bus, with_two_meters())
    async with bus.running(**chained(1), others=[{"name": "grid"} | chained(2)]) as site:
        await bus.rounds(1, *CHAIN)
        await bus.rounds(5, (FIRST + 2, 74), (SECOND + 2, 74))
        assert [bus.now("active_power"), bus.now("active_power", device="grid"), bus.faults()] == [1234.5, 500, {}]
        await site.reload(bus.config(**chained(1)))
        await bus.rounds(20, (FIRST + 2, 74))
        assert (bus.now("active_power"), bus.faults()) == (1234.5, {})


@on_a_bus
async def test_both_meters_of_a_chain_give_way(bus):
    connect(bus, with_two_meters())
    async with bus.running(listen_only=False, **chained(1), others=[{"name": "grid"} | chained(2)]):
        await asyncio.sleep(10.5)
        await bus.rounds(20, (FIRST + 2, 74), (SECOND + 2, 74))
        assert [bus.now("active_power"), bus.now("active_power", device="grid")] == [1234.5, 500]
        assert list(bus.faults()) == [FaultKind.SECOND_MASTER]


@on_a_bus
async def test_a_chain_that_was_heard_in_part_lacks_no_meter(bus):
    connect(bus, with_two_meters())
    async with bus.running(**chained(2)) as site:
        await bus.rounds(1, *CHAIN[:3])
        await bus.rounds(12, (FIRST + 2, 74), (SECOND, 76))
        assert "model_address" in bus.faults()[FaultKind.SETUP_UNKNOWN]
        await site.reload(bus.config(**chained(2, SECOND)))
        await bus.rounds(5, (FIRST + 2, 74), (SECOND, 76))
        assert (numbers(bus, "active_power"), bus.faults()) == ({500}, {})


@on_a_bus
async def test_two_devices_cannot_be_one_meter_of_a_chain(bus):
    with pytest.raises(ValidationError, match="duplicate"):
        bus.config(**chained(1, FIRST), others=[{"name": "grid"} | chained(2, FIRST)])


@on_a_bus
async def test_floats_wait_until_their_word_order_has_shown(bus):
    connect(bus, low_word_first(with_floats(watts=1234.567)))
    async with bus.running(**chained(1, FIRST)) as site:
        await bus.rounds(5, (FIRST, 2), (FIRST + 28, 2))
        assert numbers(bus, "active_power") == set()
        assert ": low_word_first." in bus.faults()[FaultKind.SETUP_UNKNOWN]
        await bus.rounds(5, (FIRST + 2, 74))
        assert (list(numbers(bus, "active_power")), bus.faults()) == ([pytest.approx(1234.567)], {})
        known = {"model_address": FIRST, "maker": "Example", "model_id": 213, "low_word_first": True}
        await site.reload(bus.config(model="sunspec", known_setup=known))
        await bus.rounds(5, (FIRST + 28, 2))
        assert (bus.now("active_power"), bus.faults()) == (pytest.approx(1234.567), {})


@on_a_bus
async def test_a_bridge_that_gives_way_keeps_the_word_order(bus):
    connect(bus, low_word_first(with_floats(watts=1234.567)))
    async with bus.running(listen_only=False, model="sunspec"):
        await asyncio.sleep(130.5)
        await bus.rounds(10, (FIRST + 28, 2))
        assert bus.now("frequency") is Quality.WAITING
        assert [bus.now("active_power"), *numbers(bus, "active_power")] == [pytest.approx(1234.567)] * 2


@on_a_bus
async def test_a_fronius_meter_gives_its_power_though_nobody_asks_for_its_totals(bus):
    connect(bus, Words().put(FIRST, "00CB 0069").put(FIRST + 18, "01F4"))
    async with bus.running(model="sunspec", known_setup={"model_address": FIRST, "maker": "Fronius"}):
        await bus.rounds(5, (FIRST, 38))
        assert (bus.now("active_power"), bus.faults()) == (500, {})


@on_a_bus
async def test_a_fronius_meter_on_a_load_gives_no_export(bus):
    connect(bus, with_floats("Fronius", watts=-500, exported=0))
    async with bus.running(model="sunspec", known_setup={"model_address": FIRST, "maker": "Fronius"}):
        for turn in range(10):
            bus.meter.floats(FIRST + 68, 7654321 + 2 * turn)
            await bus.rounds(14, (FIRST, 60), (FIRST + 60, 16))
        assert (numbers(bus, "active_power"), bus.faults()) == ({500}, {})
    bus.meter.floats(FIRST + 60, 2e6)  # which alone would pass for a meter at the grid
    async with bus.running(model="sunspec", known_setup={"model_address": FIRST, "maker": "Fronius"}):
        await bus.rounds(5, (FIRST, 60), (FIRST + 60, 16))
        assert numbers(bus, "active_power") == {500}


@pytest.mark.parametrize(
    ("known", "reads", "cause"),
    [
        ({"ct_ratio": 40, "pt_ratio": 1}, [], "ct_ratio is 40"),
        ({"ct_ratio": 1, "pt_ratio": 2}, [], "pt_ratio is 2"),
        ({}, [(6, 2)], "ct_ratio is 40"),
    ],
)
def test_a_dtsu666_in_plain_units_gives_no_values_with_a_ratio(tmp_path, caplog, known, reads, cause):
    async def test(bus):
        connect(bus, Words().floats(0x2006, 224.5).floats(0x2012, 3000).put(6, "0028 000A"))
        async with bus.running(model="dtsu666", known_setup=known | {"plain_units": True}):
            await bus.rounds(5, (0x2006, 44), *reads)
            assert numbers(bus, "active_power") == set()
            assert cause in bus.faults()[FaultKind.WRONG_METER]

    on_a_bus(test)(tmp_path, caplog)
