"""A `setup` group that is polled often stands in for the frequent read of the setup."""

import asyncio

from tests.runtime.bench import in_jumping_time

MAPPING = """
identity: [{name: Box, when: {identity.model_id: 7}}]
blocks:
  - {group: identity, at: 500, name: model_id}
  - {group: live, at: 0, name: current_l1, times: [setup.ct_primary]}
  - {group: setup, at: 299, points: [{name: pt_ratio}, {name: ct_primary}]}
"""


def prepared(bench):
    (bench.folder / "meter.yaml").write_text(MAPPING)
    bench.config()
    bench.meters[1].registers |= {500: 7, 0: 2}
    return bench.meters[1]


def latest_current(bench):
    return bench.heard("m1", "live")[-1].value("current_l1")


@in_jumping_time
async def test_an_unchanged_setup_is_read_once_a_minute_and_a_change_shows_within_the_period(bench):
    meter = prepared(bench)
    async with bench.site(poll={"setup": "5s"}):
        await asyncio.sleep(70)
        meter.reads.clear()
        await asyncio.sleep(300)
        assert sum(start == 500 for _, start, _ in meter.reads) in (4, 5, 6)
        for ratio in (300, 200, 400):
            meter.registers[300] = ratio
            await asyncio.sleep(5.5)
            assert latest_current(bench) == 2 * ratio


@in_jumping_time
async def test_a_group_that_lacks_the_ratio_stands_in_for_nothing(bench):
    meter = prepared(bench)
    async with bench.site(poll={"setup": "5s"}, points=["live.*", "setup.pt_ratio"]):
        await asyncio.sleep(70)
        for ratio in (300, 200, 400):
            meter.registers[300] = ratio
            await asyncio.sleep(5.5)
            assert latest_current(bench) == 2 * ratio


@in_jumping_time
async def test_another_model_with_the_same_setup_is_still_noticed_within_a_minute(bench):
    meter = prepared(bench)
    async with bench.site(poll={"setup": "5s"}) as site:
        await asyncio.sleep(70)
        meter.registers[500] = 8
        await asyncio.sleep(65)
        assert [fault.kind for fault in site.faults.open()] == ["wrong_meter"]
