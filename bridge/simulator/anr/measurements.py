"""The variables of present values, extremes, harmonics, energies and waveforms."""

import math
from datetime import datetime

from bridge.simulator.anr import quantities
from bridge.simulator.anr.bands import BANDS
from bridge.simulator.anr.quantities import CHANNELS, CURRENTS, ENERGIES, POWER_DEMAND
from bridge.simulator.anr.state import AnrState
from bridge.simulator.anr.variables import (
    Readable,
    ReadTable,
    Source,
    date,
    double,
    in_a_row,
    integer,
    single,
    time_of_day,
    twins,
)
from bridge.simulator.anr.words import Words, pack

_WAVEFORM_SAMPLES = 64
_WAVEFORM_PEAK = 1500  # the guide gives no scale
_DOUBLE_ENERGIES = ("active_import", "active_export", "reactive_import", "reactive_export")


def _present(*names: str) -> list[Source]:
    def source(name: str) -> Source:
        return lambda meter: meter.metering.reading[name]

    return [source(name) for name in names]


def _demand(name: str) -> Source:
    return lambda meter: meter.metering.demands.block(name)


def _highest_demand(name: str) -> Source:
    return lambda meter: meter.metering.demands.maximum[name].value


def _watt_hours(name: str) -> Source:
    return lambda meter: math.floor(1000 * meter.metering.energy[name])


def _measured_values() -> ReadTable:
    first = [*quantities.VOLTAGES, *CURRENTS, *quantities.POWER_FACTORS, *quantities.COSINES, *quantities.POWERS]
    last = [*_present("frequency", *quantities.DISTORTIONS), _demand(POWER_DEMAND), _demand("current_average")]
    return {
        **twins(0x1000, 0x2000, _present(*first)),
        **twins(0x107C, 0x203E, [_watt_hours(name) for name in ENERGIES], per_unit=1),
        **twins(0x108C, 0x2046, last),
        **twins(0x11C0, 0x2068, [lambda meter: meter.temperature]),
        **twins(0x11C4, 0x2A3A, [*_present("current_n"), _demand("reactive_power")]),
        **twins(0x11CC, 0x2A40, [*map(_demand, CURRENTS[1:]), *map(_highest_demand, [*CURRENTS, "current_n"])]),
        **twins(0x11EC, 0x2A3E, [_demand("current_n")]),
        **twins(0x11F0, 0x2A6A, _present("voltage_unbalance", "current_unbalance")),
    }


def _extreme(position: int, name: str, *, highest: bool) -> ReadTable:
    def value(meter: AnrState) -> float:
        return (meter.metering.maximum if highest else meter.metering.minimum)[name].value

    def moment(meter: AnrState) -> datetime:
        return meter.local_datetime((meter.metering.maximum if highest else meter.metering.minimum)[name].time)

    stamp = [date(moment), time_of_day(moment)]
    counted = in_a_row(0x10B0 + 10 * position, [*stamp, integer(value)])
    return counted | in_a_row(0x20B0 + 8 * position, [*stamp, single(value)])


def _extremes() -> ReadTable:
    table: ReadTable = {}
    for index, name in enumerate(quantities.EXTREMES):
        table |= _extreme(2 * index, name, highest=False) | _extreme(2 * index + 1, name, highest=True)
    return table


def _harmonics(integers: int, floats: int, orders: range) -> ReadTable:
    def share(channel: str, order: int) -> Source:
        return lambda meter: meter.metering.reading.spectra[channel].percent[order - 1]

    return twins(integers, floats, [share(channel, order) for channel in CHANNELS for order in orders], per_unit=1)


def _band_energy(span: str, band: int, name: str) -> Source:
    return lambda meter: math.floor(1000 * meter.bands.energy[span][band, name])


def _band_energies() -> ReadTable:
    def sources(spans: list[str], bands: range) -> list[Source]:
        return [_band_energy(span, band, name) for span in spans for band in bands for name in ENERGIES]

    spans = ["previous_month", "month", "previous_day", "day"]
    return {
        **twins(0x1500, 0x2500, sources(spans, range(3)), per_unit=1),
        **twins(0x15C0, 0x2560, sources(spans, range(3, 4)), per_unit=1),
        **twins(0x1F80, 0x2FA0, sources(["previous_year", "year"], BANDS), per_unit=1),
    }


def _waveform(channel: str) -> Readable:
    def read(meter: AnrState) -> Words:
        reading = meter.metering.reading
        peak = math.sqrt(2) * abs(reading.phasors[channel]) or 1
        samples = (reading.sample(channel, n / _WAVEFORM_SAMPLES) for n in range(_WAVEFORM_SAMPLES))
        return pack(f"{_WAVEFORM_SAMPLES}h", *(round(_WAVEFORM_PEAK * sample / peak) for sample in samples))

    return Readable(_WAVEFORM_SAMPLES, read)


MEASUREMENTS: ReadTable = {
    **_measured_values(),
    **_extremes(),
    **_harmonics(0x1200, 0x2200, quantities.LOW_ORDERS),
    **_harmonics(0x1460, 0x2400, quantities.HIGH_ORDERS),
    **_band_energies(),
    **{0x1F30 + 2 * index: _waveform(channel) for index, channel in enumerate(CHANNELS)},
}

# A table of their own, since they overlap the float unbalances.
DOUBLES: ReadTable = in_a_row(
    0x2A50,
    [double(_watt_hours(name)) for name in _DOUBLE_ENERGIES]
    + [double(_band_energy("total", band, name)) for band in BANDS for name in _DOUBLE_ENERGIES],
)
