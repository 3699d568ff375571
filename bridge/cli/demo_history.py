"""Some weeks of energy for the demo's meters, which end at their present totals."""

import asyncio
import math
import time
from itertools import accumulate, pairwise
from typing import NamedTuple

from bridge.config import SiteConfig
from bridge.energy.identity import serial_number_in
from bridge.energy.ledger.facts import QUARTER, Reading, Source, Span, Traits
from bridge.energy.ledger.file import TotalKey
from bridge.energy.ledger.journal import Journal
from bridge.energy.ledger.track import Setup, Track
from bridge.model.roles import BILLING_TOTALS
from bridge.runtime import Site

_HOUR = 3.6e6  # milliseconds
_QUARTERS = 9 * 7 * 96  # so that the last month is whole
_MOST_OF_A_TOTAL = 0.9
_ANY_LOAD = 1000.0  # kW
_OUTAGE = range(200, 330)  # quarter hours ago
_COUNTS_WHOLE_UNITS = "pm175"
_REPLACED_METER = "em133"
_REPLACEMENT = range(9 * 96, 9 * 96 + 2)  # quarter hours ago
_OLD_SERIAL_NUMBER = "804417"
_OLD_METER_AHEAD = 48_213.0  # kWh


class _History(NamedTuple):
    """The past of one meter."""

    serial_number: str | None
    readings: dict[TotalKey, list[Reading]]
    traits: Traits


async def add_energy_history(config: SiteConfig) -> None:
    async with Site(config, passive=True) as site:
        meters = await asyncio.gather(*(_history_of(site, device.name) for device in config.devices))
        journal = Journal()
        for history in meters:
            for key, readings in history.readings.items():
                if key.account == _REPLACED_METER:
                    _take_with_replacement(journal, key, history)
                else:
                    _take(journal, key, history.serial_number, history.traits, readings)
        journal.entries.revised.clear()  # or MQTT would begin with 40,000 quarter hours of this past
        _, write = journal.hand_over()
        await site.energy.database.run(write)


def _take(journal: Journal, key: TotalKey, serial_number: str | None, traits: Traits, readings: list[Reading]) -> None:
    track = Track(Source.POLL, Setup(Span(serial_number), traits, load=lambda: _ANY_LOAD))
    for reading in readings:
        track.take(*reading)
    track.flush()
    journal.take(key, track.hand_over())


def _take_with_replacement(journal: Journal, key: TotalKey, history: _History) -> None:
    readings = history.readings[key]
    removed_at = readings[-1].time - _REPLACEMENT.stop * QUARTER
    fitted_at = readings[-1].time - _REPLACEMENT.start * QUARTER
    old = [Reading(when, round(value + _OLD_METER_AHEAD, 1)) for when, value in readings if when <= removed_at]
    _take(journal, key, _OLD_SERIAL_NUMBER, history.traits, old)
    new = [reading for reading in readings if reading.time >= fitted_at]
    _take(journal, key, history.serial_number, history.traits, new)


async def _history_of(site: Site, device: str) -> _History:
    live = (await site.read(device, "live")).state().values
    energy = (await site.read(device, "energy")).state().values
    now = round(time.time() * 1000)
    last_quarter = now // QUARTER * QUARTER
    times = [now, *(last_quarter - QUARTER * ago for ago in range(_QUARTERS))]
    steps = (_share(end, len(device)) * (end - start) / _HOUR for end, start in pairwise(times))
    full_load_hours = [0.0, *accumulate(steps)]  # from each of the times until now
    decimals = 0 if device == _COUNTS_WHOLE_UNITS else 1
    traits = Traits(step=10**-decimals)
    readings = {}
    for total in BILLING_TOTALS:
        kind, _, direction = total.partition("_")
        present = energy.get(total)
        power = live.get(f"{kind}_power")
        if isinstance(present, float) and isinstance(power, float):
            kilowatts = max(power if direction == "import" else -power, 0) / 1000
            rate = min(kilowatts, _MOST_OF_A_TOTAL * present / full_load_hours[-1])
            marks = [
                Reading(when, min(round(present - rate * full_load_hours[ago], decimals), present))
                for ago, when in enumerate(times)
                if ago not in _OUTAGE
            ]
            readings[TotalKey(device, total)] = marks[::-1]
    if "identity" not in site.device(device).groups:
        return _History(None, readings, traits)
    return _History(serial_number_in(await site.read(device, "identity")), readings, traits)


def _share(when: int, seed: int) -> float:
    """The share of the present load at that time: high on working days, and low at night and at the weekend."""
    day, hour = divmod(when / _HOUR, 24)
    is_weekend = (day + 3) % 7 >= 5
    working = max(0.0, math.sin(math.pi * (hour - 5) / 15)) * (0.25 if is_weekend else 1)
    return 0.35 + working * (0.9 + 0.2 * math.sin(1.7 * day + seed))
