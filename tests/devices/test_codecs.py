"""Every codec and kind of setting of the built-in models: what is written reads back the same."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.mapping.decoding import codec_of, compile_decode
from bridge.mapping.encoding import encode
from tests.fuzz.inputs import Input
from tests.fuzz.targets.registers import MAPPINGS, check_field, contexts_of, writable_fields

each_model = pytest.mark.parametrize("mapping", MAPPINGS, ids=lambda mapping: mapping.model.name)
WORDS = st.lists(st.integers(0, 30) | st.integers(0, 0xFFFF), min_size=6, max_size=6)
QUARTER_HOURS = st.builds("{:02}:{:02}".format, st.integers(0, 23), st.sampled_from([0, 15, 30, 45]))
ADDRESSES = st.ip_addresses(v=4).filter(int).map(str)
# In summer, since a meter's clock cannot say which of the two equal hours in autumn it means.
SUMMER_TIMES = st.builds(
    datetime, st.integers(2000, 2037), st.integers(5, 8), st.integers(1, 30), st.integers(0, 23), tzinfo=st.just(UTC)
)
VOLTAGE_L1 = 0x0C00
CASES = {
    ("pm175", "ip_address"): (ADDRESSES, ()),
    ("pm175", "nonzero_ip_address"): (ADDRESSES, ()),
    ("pm175", "quarter_hour"): (QUARTER_HOURS, ()),
    ("pm175", "port_address"): (st.integers(1, 247), (0,)),
    ("pm175", "waveform_cycles"): (st.integers(16, 2560), (32,)),
    ("pm175", "limit"): (st.integers(0, 8280).map(lambda tenths: tenths / 10), (VOLTAGE_L1,)),
    ("pm175", "point_name"): (st.sampled_from(["none", "live.active_power", "live.current_l2"]), ()),
    ("pm175", "local_time"): (SUMMER_TIMES, ()),
    ("pm172", "local_time"): (SUMMER_TIMES, ()),
    ("em133", "local_time"): (SUMMER_TIMES, ()),
    ("pm172", "limit"): (st.integers(0, 1440).map(lambda tenths: tenths / 10), (VOLTAGE_L1,)),
    ("pm172", "logged_point"): (st.sampled_from(["none", "live.active_power", "live.current_l2"]), ()),
    ("pm172", "time_of_day"): (QUARTER_HOURS, ()),
    ("anr-lan", "whole_part"): (st.integers(0, 1000), ()),
    ("anr-lan", "change_start"): (QUARTER_HOURS, (bytes(6),)),
    ("anr-lan", "change_band"): (st.integers(1, 4), (bytes(6),)),
}


def read_back(model, codec, value, inputs):
    mapping = next(mapping for mapping in MAPPINGS if mapping.model.name == model)
    field, context = next(field for field in writable_fields(mapping) if field.codec == codec), contexts_of(mapping)[0]
    stored = field.slot.pack(encode(field, value, inputs, context))
    return compile_decode(field, context)(field.slot.unpack(stored), inputs)


@each_model
@settings(max_examples=30)
@given(words=WORDS)
def test_a_setting_that_was_read_can_be_written_back_unchanged(mapping, words):
    registers = b"".join(word.to_bytes(2) for word in words)
    for context in contexts_of(mapping):
        for field in writable_fields(mapping):
            check_field(mapping, field, context, Input(registers))


@pytest.mark.parametrize(("model", "codec"), CASES)
@settings(max_examples=40)
@given(choices=st.data())
def test_a_named_codec_decodes_what_it_encoded(model, codec, choices):
    values, inputs = CASES[model, codec]
    value = choices.draw(values)
    assert read_back(model, codec, value, inputs) == value


@pytest.mark.parametrize("model", ["pm175", "c191hm"])
@given(volts=st.floats(1, 827))
def test_a_scaled_limit_comes_back_within_one_step(model, volts):
    assert read_back(model, "setpoint_limit", volts, (VOLTAGE_L1,)) == pytest.approx(volts, abs=0.1)


@each_model
def test_every_codec_of_a_writable_point_can_encode(mapping):
    codecs = (codec_of(field, contexts_of(mapping)[0]) for field in writable_fields(mapping) if field.write.raw is None)
    assert all(codec.encode for codec in codecs if codec)
