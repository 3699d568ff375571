import asyncio

from tests.runtime.bench import OPERATOR, in_jumping_time


@in_jumping_time
async def test_a_write_does_not_wait_while_a_poll_gets_back_in_step(bench):
    """The spectra are all zeros, so each reply could be a double of the one before, and is fenced and read again."""
    longest_read, own_requests = 0.145, 0.045
    async with bench.site(2, poll={"harmonics": "1s"}, allow=["control"]) as site:
        await asyncio.sleep(20)
        for number in range(40):
            await asyncio.sleep(0.5 + 0.011 * number)
            asked = asyncio.get_running_loop().time()
            assert (await site.write("m2", "io.relay_2", number % 2 == 0, OPERATOR)).ok
            assert bench.meters[2].writes[-1][0] - asked < longest_read + own_requests
        assert all((await bench.count_during(30, "harmonics")).values())
        heard = bench.heard("m1", "harmonics")  # on so full a line each is overdue before the next is in
        assert all(sample.quality for sample in heard[::2]) != all(sample.quality for sample in heard[1::2])


def slow_disk(site, seconds):
    add = site.audit.add

    async def add_slowly(*entry):
        await asyncio.sleep(seconds)
        return await add(*entry)

    site.audit.add = add_slowly


@in_jumping_time
async def test_no_poll_begins_while_a_write_is_put_on_record(bench):
    gap = 0.003  # a poll that is already waiting out the silence before its request goes ahead
    async with bench.site(8, poll={"live": "200ms"}, allow=["control"]) as site:
        await asyncio.sleep(20)
        slow_disk(site, 0.09)
        asked = asyncio.get_running_loop().time()
        assert (await site.write("m8", "io.relay_2", True, OPERATOR)).ok
        written = bench.meters[8].writes[0][0]
        others = [when for address in range(1, 8) for when, _, _ in bench.meters[address].reads]
        assert not [when for when in others if asked + gap < when < written]


@in_jumping_time
async def test_a_disk_that_hangs_under_a_write_does_not_stop_the_polls(bench):
    async with bench.site(allow=["control"]) as site:
        await asyncio.sleep(5)
        slow_disk(site, 30)
        write = asyncio.create_task(site.write("m1", "io.relay_2", True, OPERATOR))
        assert (await bench.count_during(20))["m1"] >= 19
        assert (await write).ok
