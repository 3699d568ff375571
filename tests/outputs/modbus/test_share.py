"""What clients cost the polls, on a serial line in virtual time."""

import asyncio
import struct
from itertools import cycle

from bridge.outputs.modbus.forwarder import Forwarder
from bridge.runtime.supervision import cancel
from tests.runtime.bench import in_jumping_time

SHORT, LONG, UNANSWERED = (0, 1), (1000, 125), (5000, 3)


async def ask_without_end(forwarder, reads, replies):
    for start, count in cycle(reads):
        replies.add((await forwarder.answer(1, struct.pack(">BHH", 3, start, count)))[:2])


async def assert_polls_keep_their_rate(bench, period):
    async with bench.site(poll={"live": period}, server_unit=1) as site:
        bench.meters[1].mute.add(UNANSWERED[0])
        await asyncio.sleep(5)
        alone = (await bench.count_during(30))["m1"]
        for reads, expected in (([SHORT, LONG], b"\x03\xfa"), ([SHORT, UNANSWERED], b"\x83\x0b")):
            forwarder, replies = Forwarder(site), set()
            clients = [asyncio.create_task(ask_without_end(forwarder, own, replies)) for own in (reads, reads[::-1])]
            shared = (await bench.count_during(120))["m1"] / 4
            await cancel(clients)
            assert (shared >= 0.9 * alone, {b"\x03\x02", expected} <= replies) == (True, True), (shared, alone, replies)


@in_jumping_time
async def test_polls_keep_their_rate_on_a_full_line(bench):
    await assert_polls_keep_their_rate(bench, "20ms")


@in_jumping_time
async def test_polls_keep_their_rate_on_a_line_with_time_to_spare(bench):
    await assert_polls_keep_their_rate(bench, "200ms")
