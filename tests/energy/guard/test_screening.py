"""The guard in a running site. test_total_rules.py has the rules themselves."""

import asyncio
import contextlib
from types import SimpleNamespace
from unittest import mock

from bridge.energy.guard.file import StoredMeter, StoredTotal, TotalsFile
from bridge.energy.guard.rules import Cause, Discontinuity
from bridge.runtime import Listener
from bridge.storage.database import StorageError
from tests.runtime.bench import OPERATOR, RegisterMeter, in_jumping_time
from tests.support.storage import data_folder

IMPORT, SERIAL = "energy.active_import", 500
MAPPING = """
blocks:
  - {group: energy, at: 100, format: uint32, points: [{name: active_import}, {name: active_export}]}
  - {group: energy, at: 104, format: uint32, points: [{name: reactive_import}, {name: reactive_export}]}
  - {group: energy, at: 108, name: apparent, format: int32, write: reset}
  - {group: energy, at: 110, name: reactive_q1, format: float32}
  - {group: tariffs, at: 120, name: register_1_total, format: uint32}
  - {group: identity, at: 500, name: serial_number}
  - {group: actions, at: 400, name: reset_energy, write: {class: reset, raw: 0, clears: [energy]}}
"""


class Changes(Listener):
    def __init__(self, site):
        self.heard = []
        site.subscribe(self)

    def on_discontinuity(self, device, point, change):
        self.heard.append((device.name, point.key, change))


@contextlib.asynccontextmanager
async def running(bench, clock_error=0, **options):
    """The host's clock follows the loop's."""
    (bench.folder / "meter.yaml").write_text(MAPPING)
    bench.meters.setdefault(1, RegisterMeter())
    clock = SimpleNamespace(time=lambda: 1.8e9 + clock_error + asyncio.get_running_loop().time())
    with mock.patch("bridge.energy.guard.guards.time", clock):
        async with bench.site(**options) as site:
            yield site


def put(bench, address, *values):
    for index, value in enumerate(values):
        registers = bench.meters.setdefault(1, RegisterMeter()).registers
        registers[address + 2 * index], registers[address + 2 * index + 1] = divmod(value, 65536)


async def next_sample(bench):
    bench.samples.clear()
    while not bench.heard("m1", "energy"):
        await asyncio.sleep(1)
    return bench.heard("m1", "energy")[0]


async def published(bench, readings, address=100):
    """What is published for each scheduled read."""
    values = []
    for reading in readings:
        put(bench, address, reading)
        values.append((await next_sample(bench)).values[(address - 100) // 2])
    return values


def withheld(site):
    return [fault.message for fault in site.faults.open() if fault.kind == "total_withheld"]


async def on_disk(bench):
    file = TotalsFile(data_folder(bench.folder / "data"))
    try:
        return (await file.load())["m1"]
    finally:
        await file.database.close()


@in_jumping_time
async def test_a_withheld_total_is_a_fault_and_costs_no_other(bench):
    async with running(bench) as site:
        put(bench, 102, 70)
        await published(bench, [5000])
        for reading, quality, message in (
            (4000, "unconfirmed", "reads 4000 kWh, after 5000 kWh. It is withheld until further reads agree"),
            (0, "unconfirmed", "reads 0 kWh, after 5000 kWh. It is withheld until it moves"),
            (9000, "unconfirmed", "reads 9000 kWh, after 5000 kWh, which is more than the load explains"),
            (2**32 - 1, "out_of_range", "reads 4294967295 kWh, which is no possible total"),
        ):
            put(bench, 100, reading)
            sample = await next_sample(bench)
            assert (sample.values[:2], sample.quality) == ((None, 70), {"active_import": quality})
            assert sample.held == {"active_import": 5000}
            (fault,) = withheld(site)
            assert fault.startswith(f"{IMPORT} {message}") and "Also" not in fault and fault in bench.log.text
            assert (await published(bench, [5000]), withheld(site)) == ([5000], [])
        assert "m1: its totals are good again" in bench.log.text


@in_jumping_time
async def test_one_fault_names_the_totals_of_a_group_and_is_logged_once_for_each_cause(bench):
    async with running(bench) as site:
        put(bench, 100, 5000, 5000, 5000, 5000, 5000, 0x4600_0000)
        await next_sample(bench)
        put(bench, 100, 9, 9, 9, 9)
        await next_sample(bench)
        assert withheld(site)[0].endswith("replaced. Also withheld: active_export, reactive_import, reactive_export")
        put(bench, 100, 8, 8, 8, 8, 8)
        await next_sample(bench)
        assert withheld(site)[0].endswith("reactive_export and 1 more")
        assert bench.log.text.count("is withheld") == 1
        await published(bench, [9000])
        assert bench.log.text.count("is withheld") == 2


@in_jumping_time
async def test_all_ones_is_never_good_also_as_the_first_reading(bench):
    put(bench, 100, *[2**32 - 1] * 6)
    async with running(bench) as site:
        for _ in range(9):
            assert list((await next_sample(bench)).quality.values()) == ["out_of_range"] * 6
        assert withheld(site)[0].endswith("and 1 more"), "a float that never had a value is not missed"
        put(bench, 100, 1, 2, 3, 4, 5, 0x4000_0000)
        assert (await next_sample(bench)).values == (1, 2, 3, 4, 5, 2)
        put(bench, 100, 2, 2, 3, 4, 5, 2**32 - 1)
        await asyncio.sleep(100)
        assert withheld(site)[0].startswith("energy.reactive_q1 reads an invalid value, which is no possible total")


@in_jumping_time
async def test_every_accepted_fall_is_logged_and_announced(bench):
    async with running(bench) as site:
        changes = Changes(site)
        readings = [5000, 7, 8, 9, *[2**32 - 2] * 3, 1]
        assert await published(bench, readings) == [5000, None, None, 9, None, None, 2**32 - 2, 1]
        assert changes.heard == [
            ("m1", IMPORT, Discontinuity(Cause.RESET, 5000, 9)),
            ("m1", IMPORT, Discontinuity(Cause.JUMP, 9, 2**32 - 2)),
            ("m1", IMPORT, Discontinuity(Cause.ROLL_OVER, 2**32 - 2, 1, 2**32)),
        ]
        assert f"m1: {IMPORT} was reset or set back, from 5000 to 9" in bench.log.text
        assert f"m1: {IMPORT} has rolled over, from 4294967294 to 1" in bench.log.text
        assert await published(bench, [3, 5, 4, 3], 108) == [3, 5, 4, 3]
        logged = [line for line in bench.log.messages if "counts down" in line]
        assert logged == ["m1: energy.apparent counts down, from 5 to 4"]


@in_jumping_time
async def test_each_total_that_counts_down_is_logged_once(bench):
    with mock.patch(f"{__name__}.MAPPING", MAPPING + "  - {group: energy, at: 112, name: reactive_q2, format: int32}"):
        async with running(bench):
            for reading in (9, 8, 7, 6):
                put(bench, 108, reading)
                await published(bench, [reading], 112)
    assert len([line for line in bench.log.messages if "counts down" in line]) == 2


@in_jumping_time
async def test_a_released_guard_still_screens_a_late_reply(bench):
    async with running(bench) as site:
        await published(bench, [5000])
        site.devices["m1"].tell_guard.__self__.release()
        assert await published(bench, [5001, 0]) == [5001, None]


@in_jumping_time
async def test_a_zero_is_taken_with_the_reset_of_a_sibling(bench):
    async with running(bench):
        put(bench, 100, 5000, 5000)
        await next_sample(bench)
        put(bench, 100, 0)
        assert await published(bench, [2501] * 4, 102) == [None, None, 2501, 2501]
        assert await published(bench, [0]) == [None], "a step back is no reset"
        await published(bench, [5000])
        put(bench, 100, 0, 1250)
        assert [(await next_sample(bench)).values[:2] for _ in range(3)] == [(None, None), (None, None), (0, 1250)]


@in_jumping_time
async def test_a_zero_that_is_confirmed_after_its_sibling_is_taken_too(bench):
    async with running(bench):
        put(bench, 100, 5000, 5000)
        await next_sample(bench)
        await published(bench, [2500, 2500], 102)
        assert await published(bench, [0] * 3) == [None, None, 0]


@in_jumping_time
async def test_zeros_are_taken_sooner_if_several_fell_and_none_is_left(bench):
    async with running(bench):
        for before, after, last in (
            ((50, 0, 0), (0, 0, 0), None),
            ((50, 9, 0), (0, 0, 0), 0),
            ((50, 9, 9), (0, 0, 9), None),
        ):
            put(bench, 100, *before)
            await asyncio.sleep(50)
            await next_sample(bench)
            put(bench, 100, *after)
            assert await published(bench, [0] * 6) == [None] * 5 + [last]


@in_jumping_time
async def test_asking_again_confirms_nothing(bench):
    async with running(bench) as site:
        await published(bench, [5000])
        put(bench, 100, 3)
        assert [(await site.read("m1", "energy")).values[0] for _ in range(5)] == [None] * 5


@in_jumping_time
async def test_the_fault_of_a_group_that_nobody_polls_ends_by_itself(bench):
    async with running(bench) as site:
        for reading in (5000, 7):
            put(bench, 120, reading)
            await site.read("m1", "tariffs")
        await asyncio.sleep(50)
        assert withheld(site)[0].startswith("tariffs.register_1_total reads 7, after 5000. ")
        await asyncio.sleep(20)
        assert withheld(site) == []


@in_jumping_time
async def test_the_fault_of_a_polled_group_lasts_until_its_next_read(bench):
    async with running(bench, poll={"energy": "100s"}) as site:
        await published(bench, [5000, 7])
        await asyncio.sleep(90)
        assert withheld(site)


@in_jumping_time
async def test_the_bridges_own_reset_or_preset_is_believed_at_once_and_for_a_while(bench):
    async with running(bench, allow=["reset"]) as site:
        put(bench, 120, 5000)
        await site.read("m1", "tariffs")
        await published(bench, [5000])
        assert (await site.write("m1", "actions.reset_energy", True, OPERATOR)).ok
        assert await published(bench, [9000, 0, 1]) == [None, 0, 1]
        put(bench, 120, 0)
        assert (await site.read("m1", "tariffs")).values == (None,)
        assert (await site.write("m1", "energy.apparent", 9000, OPERATOR)).ok
        assert site.devices["m1"].samples["energy"].value("apparent") == 9000
        await asyncio.sleep(31)
        assert await published(bench, [0]) == [None]


@in_jumping_time
async def test_a_reset_is_remembered_over_a_restart(bench):
    async with running(bench, allow=["reset"], passive=True) as site:
        await site.read("m1", "energy")
    async with running(bench, allow=["reset"], passive=True) as site:
        assert (await site.write("m1", "actions.reset_energy", True, OPERATOR)).ok
    await asyncio.sleep(100)
    async with running(bench):
        assert await published(bench, [0]) == [0]


@in_jumping_time
async def test_another_serial_number_explains_any_total(bench):
    changes = []
    for serial, reading, shown in ((0, 5000, 5000), (11, 0, None), (0, 0, None), (11, 0, None), (12, 0, 0)):
        bench.meters.setdefault(1, RegisterMeter()).registers[SERIAL] = serial
        async with running(bench) as site:
            heard = Changes(site).heard
            assert await published(bench, [reading]) == [shown]
            changes += [change for _, key, change in heard if key == IMPORT]
    assert changes == [Discontinuity(Cause.REPLACED, 5000, 0)]


@in_jumping_time
async def test_a_new_serial_number_is_remembered_until_the_totals_are_read(bench):
    for serial, group, reading in ((11, "energy", 5000), (12, "identity", 0), (12, "energy", 0)):
        put(bench, 100, reading)
        bench.meters[1].registers[SERIAL] = serial
        async with running(bench, passive=True) as site:
            await site.read("m1", "identity")
            sample = await site.read("m1", group)
    assert sample.values[0] == 0


@in_jumping_time
async def test_after_a_restart_a_total_may_have_risen_by_what_the_time_explains(bench):
    async with running(bench):
        await published(bench, [5000])
    for away, clock_error, reading, shown in (
        (0, 0, 0, None),
        (3600, 0, 6200, None),
        (0, 0, 5100, 5100),
        (0, 0, 5200, None),
        (0, -9000, 29_200, None),  # a clock that is behind tells nothing, so a day is assumed
        (0, -9000, 29_000, 29_000),
    ):
        await asyncio.sleep(away)
        async with running(bench, clock_error) as site:
            last = (await on_disk(bench)).totals[IMPORT].value
            assert await published(bench, [reading]) == [shown]
            assert site.devices["m1"].samples["energy"].held == ({} if shown else {"active_import": last})


@in_jumping_time
async def test_a_total_that_stands_still_gains_no_allowance_and_a_fast_one_keeps_its_rate(bench):
    async with running(bench):
        await asyncio.sleep(600)
        assert await published(bench, [5000, 5100, 5200, 5300]) == [5000, None, None, 5300]
    async with running(bench):
        assert await published(bench, [5400]) == [5400]


@in_jumping_time
async def test_a_stored_spike_is_neither_believed_nor_shown(bench):
    file = TotalsFile(data_folder(bench.folder / "data"))
    await file.save({"m1": StoredMeter({IMPORT: StoredTotal(2**32 - 1), "energy.active_export": StoredTotal(0)})})
    await file.database.close()
    put(bench, 100, 2**32 - 1, 20_000)
    async with running(bench):
        sample = await next_sample(bench)
        assert (sample.values[:2], sample.held) == ((None, 20_000), {})
        assert await published(bench, [5000]) == [5000]


@in_jumping_time
async def test_single_reads_with_no_bridge_running_confirm_a_fall_and_in_time_a_zero(bench):
    for wait, reading, shown in ((0, 5000, 5000), (0, 0, None), (0, 5, 5), (0, 0, None), (590, 0, None), (9, 0, 0)):
        await asyncio.sleep(wait)
        async with running(bench, passive=True) as site:
            put(bench, 100, reading)
            assert (await site.read("m1", "energy")).values[0] == shown


@in_jumping_time
async def test_the_file_is_written_at_once_only_where_its_value_would_mislead(bench):
    async def stored():
        await asyncio.sleep(1)
        return (await on_disk(bench)).totals[IMPORT].value

    async with running(bench):
        for readings, value in (([0], 0), ([2], 2), ([5], 2), ([1, 1, 1], 1), ([3], 1)):
            await published(bench, readings)
            assert await stored() == value
        await asyncio.sleep(300)
        assert await stored() == 3
        with mock.patch.object(TotalsFile, "save", side_effect=StorageError("full")) as save:
            await asyncio.sleep(300)
            assert save.call_count == 0
            await published(bench, [4])
            await asyncio.sleep(300)
            assert save.call_count == 1
    assert await stored() == 4


@in_jumping_time
async def test_a_reload_keeps_the_last_totals(bench):
    async with running(bench) as site:
        await published(bench, [5000])
        put(bench, 100, 0)
        await site.reload(bench.config(poll={"energy": "5s"}))
        assert (await published(bench, [0]), len(withheld(site))) == ([None], 1)
