import asyncio

import pytest

from bridge.faults import LOSS_SHOWN_FOR, FaultRegister
from bridge.runtime.clock import HostClock, SteadyClock
from bridge.system import time_service
from tests.runtime.bench import in_jumping_time


def stamps(step, seconds):
    """One stamp a second, with the host's clock stepped after the first."""
    host = {"wall": 1_800_000_000.0, "ticks": 0.0}
    clock = SteadyClock(lambda: host["wall"], lambda: host["ticks"])
    times = [clock.now()]
    host["wall"] += step
    for _ in range(seconds):
        host["wall"] += 1
        host["ticks"] += 1
        times.append(clock.now())
    return times, host["wall"]


def test_times_stay_ordered_when_the_clock_is_set_back_and_then_meet_it_again():
    times, wall = stamps(-3600, 7300)
    assert times == sorted(set(times))
    assert times[-1] == wall


def test_a_step_forward_and_a_very_large_step_back_are_followed_at_once():
    for step in (3600, -400 * 86400):
        times, wall = stamps(step, 1)
        assert times[-1] == wall


@in_jumping_time
async def test_a_clock_that_was_set_back_or_is_plainly_wrong_is_a_fault_while_that_matters(bench):
    loop, faults = asyncio.get_running_loop(), FaultRegister()
    error = 0
    steady = SteadyClock(lambda: 1_800_000_000 + loop.time() + error, loop.time)
    watch = asyncio.create_task(HostClock(steady, faults.reporter("main")).watch())

    async def after(seconds):
        await asyncio.sleep(seconds)
        assert {fault.kind for fault in faults.open()} <= {"host_clock"}
        return [fault.part for fault in faults.open()]

    assert await after(11) == []
    error = -100
    assert [await after(10), await after(170), await after(40)] == [["step"], ["step"], []]
    error = -1_700_000_000
    assert [await after(10), await after(LOSS_SHOWN_FOR)] == [["date", "jump"], ["date"]]
    error = 0
    assert await after(10) == []
    watch.cancel()


@pytest.mark.parametrize(
    ("kernel", "flag", "expected"),
    [(500, False, True), (16_000_000, True, False), (None, True, True), (None, False, False)],
)
def test_the_kernel_is_believed_before_the_flag_of_timesyncd(monkeypatch, tmp_path, kernel, flag, expected):
    monkeypatch.setattr(time_service, "kernel_max_error", lambda: kernel)
    monkeypatch.setattr(time_service, "TIMESYNCD_FLAG", tmp_path if flag else tmp_path / "none")
    assert time_service.is_synchronised() is expected


def test_the_kernel_gives_an_error_bound_within_its_limit():
    assert 0 <= time_service.kernel_max_error() <= 16_000_000
