"""For any writable point: the ends of its range, values just outside it, and what it must be written with."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from fractions import Fraction

from bridge.model import Kind, PointType


@dataclass
class Ends:
    inside: list
    outside: list
    along: dict = field(default_factory=dict)
    """Other points of the bundle, without which the meter or the bridge has no use for this one."""
    before: dict = field(default_factory=dict)
    """Points of one bundle to write first."""
    may_be_ignored: bool = False
    """The meter takes the registers, but may keep its own value."""
    raws: list | None = None
    """What the registers must receive, where it does not follow from a plain scale or table."""


def ends_of(device, point, source):
    for pattern, make in SPECIAL:
        if match := re.fullmatch(pattern, f"{device.model.name} {point.key}"):
            return make(device, point, match)
    return _usual(device, point, source)


def _usual(device, point, source):
    match point.type:
        case PointType.BOOL if point.kind is Kind.ACTION:
            return Ends([True], [False, 1])
        case PointType.BOOL if source.write.via == "latch":
            return Ends([False], [True, 0])
        case PointType.BOOL:
            return Ends([True, False], [2, "maybe"])
        case PointType.CHOICE:
            return Ends([point.choices[-1], point.choices[0]], ["no_such_choice"])
        case PointType.TIME:
            return Ends([_utc(2037, 12, 31, 12), _utc(2000, 1, 1, 12)], [_utc(1999, 12, 31, 12), _utc(2107, 1, 1)])
        case PointType.STRING:
            size = source.slot.format.size
            return Ends(["x" * size, ""], ["x" * (size + 1), "é"])
    low, high = device.limits(point)
    step = Fraction(0) if source.slot.format.is_float and point.type is not PointType.INT else source.scale
    outside = [_beyond(low, -step, -1), _beyond(high, step, +1)]
    inside = [int(end) if point.type is PointType.INT else end for end in (high, low)]
    if point.length:
        return Ends([[end] * point.length for end in inside], [[low] * (point.length - 1) + [end] for end in outside])
    return Ends(inside, outside)


def _beyond(end, step, side):
    return float(Fraction(str(end)) + step) if step else end + side * max(abs(end) * 1e-6, 1e-3)


def _utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def _frequency_limit(device, point, match):
    """The guides give 0 to 100.00 Hz, which a 16-bit scale spreads over 0 to 9999."""
    (source, *_) = device.profile.mapping.fields[point.key]
    chooser = device.model.points[f"{point.group}.{source.needs[0]}"]
    choice = next(choice for choice in chooser.choices if choice in ("frequency", "high_frequency"))
    top = 9999 if source.codec in ("scaled_limit", "setpoint_limit") else 10_000
    return Ends([100.0, 0.0], [100.01, -0.01], along={chooser.key: choice}, raws=[top, 0])


def _pm172_log(device, point, match):
    """A log's settings exist only together, and its 512 kB of memory ends the range of its records."""
    log, setting = f"log_setup.{match[1]}", match[2]
    plain = {f"{log}_records": 10, f"{log}_parameters": 16, f"{log}_layout": "regular"}
    plain = {key: value for key, value in plain.items() if key in device.points and device.points[key].write}
    if setting.startswith("parameter_"):
        return Ends(["live.frequency", "none"], ["live.no_such_point"], before=plain)
    inside, outside = {
        "records": ([5000, 0], [65535, -1]),
        "parameters": ([16, 1], [17, -1]),
        "wraps": ([True, False], [2]),
        "layout": (list(point.choices), ["no_such_choice"]),
    }[setting]
    return Ends(inside, outside, along={} if setting == "records" else plain, before=plain | {f"{log}_records": 11})


def _pm175_parameter(device, point, match):
    is_conventional = match[1] not in ("9", "10", "16")
    before = {f"log_setup.data_{match[1]}_parameters": 16} if is_conventional else {}
    return Ends(["live.frequency", "none"], ["live.no_such_point"], before=before, may_be_ignored=not is_conventional)


def _pm175_file_shape(device, point, match):
    return replace(_usual(device, point, device.profile.mapping.fields[point.key][0]), may_be_ignored=True)


def _fixed(*arguments, **options):
    return lambda *_: Ends(*arguments, **options)


SPECIAL = [
    (r"(pm17.|c191hm) (setpoints.*_limit_.|io_setup.*output_\d+_(zero|full)_scale)", _frequency_limit),
    (
        r"pm175 comms\.(ip_address|subnet_mask|gateway|\w+_server)",
        _fixed(["255.255.255.255", "1.0.0.1"], ["256.0.0.0", "1.2.3"], raws=[0xFFFFFFFF, 0x01000001]),
    ),
    (r"pm175 comms\.port_._address", _fixed([247, 1], [248, 0], raws=[247, 1])),
    (r"pm17. tariff_setup.*_start", _fixed(["23:45", "00:00"], ["24:00", "00:14"])),
    (r"anr-lan tariff_setup.*_start", _fixed(["23:59", "00:00"], ["24:00", "00:60"])),
    (r"anr-lan log_setup.\w+_enabled", _fixed([True, False], [2], raws=[None, None])),
    (r"anr-lan log_setup.samples_setup", _fixed(["32767 all", "1 frequency"], ["32768 all", "0 all"])),
    (r"pm172 log_setup.(events|data_\d)_(\w+)", _pm172_log),
    (r"pm175 log_setup.data_(\d+)_parameter_\d+", _pm175_parameter),
    (r"pm175 log_setup.data_([1-8]|1[1-5])_parameters", _fixed([16, 1], [53, -1])),
    (r"pm175 log_setup.\w+_(layout|sections|parameters)", _pm175_file_shape),
    (r"pm175 log_setup.waveform_1_cycles", _fixed([2560, 16], [2561, 15])),
    (r"pm175 log_setup.waveform_2_cycles", _fixed([640, 4], [641, 3])),
]
