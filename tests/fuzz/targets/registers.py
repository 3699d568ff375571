"""The built-in mappings on any register bytes, and the message with which a PM175 dials in."""

import contextlib
from dataclasses import replace
from functools import cache
from zoneinfo import ZoneInfo

from bridge.config import DeviceConfig
from bridge.devices.pm175.notification import parse_notification
from bridge.devices.registry import adapter_class
from bridge.mapping import built_in_models, load_mapping
from bridge.model import MeterError, NotGood
from tests.devices.pm175.test_notification import MESSAGE
from tests.fuzz.inputs import Input
from tests.fuzz.values import check_group_decodes, check_written_back, readable_groups

MAX_LENGTH = 300
ZONE = "Europe/Rome"
MAPPINGS = [load_mapping(model) for model in built_in_models()]


@cache
def contexts_of(mapping):
    """The usual setup, the same with scaled registers, and one in which every other condition holds."""
    adapter = adapter_class(mapping.adapter)
    usual, scaled = (
        adapter.typical_context(DeviceConfig(name="m", model="m", timezone=ZONE, scaled_registers=scaled))
        for scaled in (False, adapter.HAS_SCALED_REGISTERS)
    )
    named = {name for field in mapping.all_fields() for name in field.only | field.unless}
    return usual, scaled, replace(usual, conditions=frozenset(named - scaled.conditions))


@cache
def writable_fields(mapping):
    """One of each kind."""
    fields = (field for field in mapping.all_fields() if field.write and field.point.readable)
    kinds = {(f.codec, f.point.type, f.slot.format, f.scale, f.bits, f.range, f.write.via): f for f in fields}
    return list(kinds.values())


def check_group(source):
    mapping = source.choice(MAPPINGS)
    context = source.choice(contexts_of(mapping))
    check_group_decodes(mapping, source.choice(readable_groups(mapping)), context, source.rest)


def raw_from(source, field):
    raws = tuple(slot.unpack(source.take(slot.cells * slot.space.cell)) for slot in field.slots)
    if field.bits:
        return (raws[0] & field.bit_mask) >> field.bits[0]
    return raws if field.point.length or len(raws) > 1 else raws[0]


def check_field(mapping, field, context, source):
    inputs = [mapping.field(f"{field.point.group}.{name}", context.conditions) for name in field.inputs]
    if field.applies(context.conditions):
        raw = raw_from(source, field)
        with contextlib.suppress(NotGood):
            check_written_back(field, raw, tuple(other and raw_from(source, other) for other in inputs), context)


def check_setting(source):
    mapping = source.choice([mapping for mapping in MAPPINGS if writable_fields(mapping)])
    context = source.choice(contexts_of(mapping))
    check_field(mapping, source.choice(writable_fields(mapping)), context, source)


def check_notification(source):
    message = source.rest
    with contextlib.suppress(MeterError):
        notification = parse_notification(message)
        assert notification.acknowledgement == message[:4] + b"\0\6" + message[6:12]
        assert notification.serial_number == int.from_bytes(message[15:17] + message[13:15])
        assert notification.record(ZoneInfo(ZONE)).text


def check(data):
    source = Input(data)
    source.choice((check_group, check_setting, check_notification))(source)


def seeds():
    for number, mapping in enumerate(MAPPINGS):
        for group in range(len(readable_groups(mapping))):
            yield bytes([0, number, group % 3, group, 0, 1])
        for field in range(0, min(len(writable_fields(mapping)), 256), 4):
            yield bytes([1, number, 0, field, 0, 1, 0, 0])
    yield b"\2" + MESSAGE
