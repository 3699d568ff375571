from dataclasses import replace
from fractions import Fraction

import pytest

from bridge.energy.guard.register import TotalRegister, count_of, total_register
from bridge.mapping import Context, load_mapping


@pytest.fixture
def field(tmp_path):
    def make(keys, name="apparent"):
        path = tmp_path / "meter.yaml"
        path.write_text(f"blocks: [{{group: energy, at: 0, name: {name}, {keys}}}]")
        return load_mapping(str(path)).field(f"energy.{name}", frozenset())

    return make


def register(step, lowest, highest, all_ones, roll, **more):
    return TotalRegister(step=step, lowest=lowest, highest=highest, all_ones=frozenset(all_ones), roll=roll, **more)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("format: uint16", register(1, 0, 65535, {65535}, 65536)),
        ("format: uint16, bits: [4, 11]", register(1, 0, 255, {255}, 256)),
        ("format: uint32, scale: 0.1", register(0.1, 0, 429496729.5, {429496729.5}, 429496729.6)),
        ("format: uint64", register(1, 0, 1e15, {float(2**64)}, 2**64)),
        (
            "format: int16, scale: -10",
            register(10, -327670, 327680, {-327670, 327680}, 655360, minus_one=10, is_net=True),
        ),
        ("format: int64", register(1, -1e15, 1e15, {-(2.0**63), 2.0**63}, 2**64, minus_one=-1, is_net=True)),
        ("format: int16, range: [0, 9999]", register(1, 0, 9999, {-32768, 32767}, 10000, minus_one=-1)),
        ("format: int16, range: [-1, 99]", register(1, -1, 99, {-32768, 32767}, None, minus_one=-1, is_net=True)),
        ("format: float32", TotalRegister(precision=1e-6)),
        ("format: float64, scale: 0.001", TotalRegister()),
    ],
)
def test_what_a_format_holds(field, keys, expected):
    assert total_register(field(keys), Context()) == expected


def test_an_import_is_no_net_total(field):
    assert total_register(field("format: int32", "active_import"), Context()).is_net is False


def test_the_largest_float_is_no_total():
    assert [TotalRegister().can_hold(value) for value in (3.4e38, -3.4e38, 1e15, -1e15)] == [False, False, True, True]


@pytest.mark.parametrize(
    ("highest", "limit", "roll"),
    [("Emax", 9999, 10**4), ("Emax", 9999.99, 10**4), (99999, 9999, 10**4), (99999, 999999, 10**5)],
)
def test_the_meters_roll_value_is_never_reached(field, highest, limit, roll):
    total = replace(field("format: uint32"), range=(0, highest))
    found = total_register(
        replace(total, scale=Fraction(1, 100)) if highest == "Emax" else total, Context(bounds={"Emax": limit})
    )
    assert (found.roll, found.can_hold(roll - 0.01), found.can_hold(roll)) == (roll, True, False)
    assert found.is_roll_told


@pytest.mark.parametrize("conversion", [{"codec": "any"}, {"needs": ("exponent",)}])
def test_all_ones_is_found_at_any_power_of_ten_where_the_scale_varies(field, conversion):
    unsigned, signed = (replace(field(f"format: {name}"), **conversion) for name in ("uint32", "int32"))
    found = total_register(unsigned, Context())
    assert [found.can_hold(value) for value in (4294967.295, 42949672950, -1, 0, 5e9)] == [False] * 3 + [True] * 2
    assert (found.step, found.is_net, count_of(unsigned, Context())) == (1, False, 0)
    found = total_register(signed, Context())
    assert (found.can_hold(-5), found.can_hold(-2147483.648), found.is_net) == (True, False, True)


def test_a_float_has_no_count(field):
    assert count_of(field("format: float32, scale: 10"), Context()) == 0
