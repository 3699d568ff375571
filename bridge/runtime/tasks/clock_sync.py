"""Sets a meter's clock when it has drifted, for devices that opt in."""

import asyncio
import logging
import math
from datetime import UTC, datetime

from bridge.faults import FaultKind
from bridge.model import Busy, Caller, MeterError, NoResponse
from bridge.runtime.clock import HostClock
from bridge.runtime.polling.poller import Poller
from bridge.runtime.profile import SYNC_CLOCK
from bridge.runtime.writing.service import WriteService

log = logging.getLogger(__name__)

CHECK_PERIOD = 600.0
_RETRY_WAIT = 10.0
_CALLER = Caller("clock_sync", "bridge")


async def keep_clock_right(poller: Poller, writes: WriteService, host: HostClock, tolerance: float) -> None:
    retry_wait = _RETRY_WAIT
    with host.relied_on():
        while True:
            try:
                is_right = await _check(poller, writes, host, tolerance)
            except (NoResponse, Busy):  # reported as the device's fault
                is_right = None
            except MeterError as error:
                poller.device.faults.report(FaultKind.METER_CLOCK, f"clock_sync cannot read its clock: {error}")
                is_right = False
            if is_right is None:
                await asyncio.sleep(_RETRY_WAIT)
            elif is_right:
                poller.device.faults.clear(FaultKind.METER_CLOCK, "its clock is right again")
                retry_wait = _RETRY_WAIT
                await asyncio.sleep(CHECK_PERIOD)
            else:
                await asyncio.sleep(retry_wait)
                retry_wait = min(4 * retry_wait, CHECK_PERIOD)


async def _check(poller: Poller, writes: WriteService, host: HostClock, tolerance: float) -> bool | None:
    """Whether the meter's clock is right afterwards; None if the host's is no measure of that."""
    device = poller.device

    async def drift() -> float:
        shown = (await poller.adapter.read_values("clock", "time"))["time"]
        return abs((shown - datetime.now(UTC)).total_seconds()) if isinstance(shown, datetime) else math.inf

    if not host.is_trusted():
        return None
    seconds = await poller.call(drift, urgent=False)
    if seconds <= tolerance:
        return True
    if not host.is_trusted():  # it may have been set by hand while the meter was asked
        return None
    (result,) = await writes.write(device.name, {SYNC_CLOCK: True}, _CALLER)
    state = f"was off by {seconds:.0f} s" if math.isfinite(seconds) else "had no valid time"
    if result.ok:
        log.warning("%s: the clock %s; it was set", device.name, state)
    else:
        message = f"its clock {state}, and setting it failed: {result.message}"
        device.faults.report(FaultKind.METER_CLOCK, message, cause=result.message)
    return result.ok
