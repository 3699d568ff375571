"""Which totals of a device the ledger follows, and how each is read at present."""

import re
from collections.abc import Collection
from functools import lru_cache

from bridge.energy.device import MeteredDevice
from bridge.energy.guard.register import total_register
from bridge.energy.guard.rules import FeederLoad
from bridge.energy.guard.screening import EnergyGuard
from bridge.energy.ledger.facts import NEAR, QUARTER, Span, Traits
from bridge.energy.ledger.reader import FURTHER
from bridge.energy.ledger.track import Setup
from bridge.mapping import Context, Field
from bridge.mapping.decoding import scale_of
from bridge.model import Kind, Model, Point
from bridge.model.points import UTILITY_UNITS
from bridge.model.roles import BILLING_TOTALS, roles_of

_MISSED_POLLS = 3
_HEAT_IN_KWH = re.compile(r"(?:total_)?(?:heat|heating|cooling|thermal|gas)(?:_energy)?(?:_total)?")


def total_name(role: str) -> str:
    """The ledger's name for a total of the vocabulary's group `energy`."""
    return role if role in BILLING_TOTALS else FURTHER + role


def followed_points(model: Model, further: Collection[str] = ()) -> dict[str, str]:
    """The keys of the points, by the ledger's name for each total. `further` has roles that virtual meters need."""
    return _followed_points(model, frozenset(further))


@lru_cache(maxsize=256)
def _followed_points(model: Model, further: frozenset[str]) -> dict[str, str]:
    roles = roles_of(model)
    wanted = [role for role in (*BILLING_TOTALS, *sorted(further)) if f"energy.{role}" in roles]
    others = [point for point in model.points.values() if _counts_water_gas_or_heat(point)]
    keys = {total_name(role): roles[f"energy.{role}"] for role in wanted}
    keys = {total: key for total, key in keys.items() if model.points[key] not in others}
    for point in others:
        keys[point.key if point.name in (*keys, *BILLING_TOTALS) else point.name] = point.key
    return keys


def counts_only_water_gas_or_heat(model: Model) -> bool:
    totals = followed_points(model)
    return bool(totals) and totals.keys().isdisjoint(BILLING_TOTALS)


def _counts_water_gas_or_heat(point: Point) -> bool:
    if point.kind is not Kind.COUNTER or point.secret:
        return False
    is_heat = point.unit == "kWh" and _HEAT_IN_KWH.fullmatch(point.name) is not None
    return is_heat or (point.unit or "").lower() in UTILITY_UNITS


def polled_setup(device: MeteredDevice, guard: EnergyGuard, place: str, point: Point) -> Setup:
    context = device.context
    field = device.profile.polled.field(point.key, context.conditions) if context else None
    span = Span(
        serial_number=guard.serial_number if "identity.serial_number" in device.model.points else None,
        place=place,
        unit=UTILITY_UNITS.get((point.unit or "").lower(), point.unit),
        is_reversed=device.config.reversed,
    )
    if context is None or field is None:
        return Setup(span, Traits())
    register = total_register(field, context)
    full_scale = context.bounds.get("Pmax")
    span = span._replace(
        register=_register(field),
        scale=_scale(field, context),
        ratios=f"{full_scale:g}" if full_scale else None,  # it is the product of the transformers' ratings
    )
    traits = Traits(
        step=register.step,
        precision=register.precision,
        full_scale=full_scale / 1000 if full_scale else None,
        roll=register.roll,
        is_roll_told=register.is_roll_told,
        may_fall=register.is_net or guard.counts_down(point.key),
    )
    period = round((device.periods.get(point.group) or 0) * 1000)
    longest_gap = max(QUARTER + NEAR, _MISSED_POLLS * period)
    if not point.is_energy_total:
        return Setup(span, traits._replace(may_fall=False), longest_gap=longest_gap)
    watch = guard.power_watch()
    return Setup(span, traits, watch.integral(point.key), True, longest_gap, watch.present_load)


def logged_setup(device: MeteredDevice, guard: EnergyGuard, place: str, point: Point) -> Setup:
    """A log has no register, and no power beside it. Its records are all from one meter."""
    polled = polled_setup(device, guard, place, point)
    full_scale = polled.traits.full_scale or (FeederLoad().rating if point.is_energy_total else None)
    return Setup(polled.span._replace(register=None, scale=None), polled.traits._replace(full_scale=full_scale))


@lru_cache(maxsize=1024)
def _register(field: Field) -> str:
    slot = field.slot
    return f"{slot.space.name} {slot.address} {slot.format.code} {''.join(map(str, slot.positions))}"


@lru_cache(maxsize=1024)
def _scale(field: Field, context: Context) -> str:
    """With the ratios that the bridge applies. Where a register gives the scale, it may change with the value."""
    if field.codec or field.needs:
        return f"{field.scale} {field.codec}"
    scale = scale_of(field, context)
    return f"{scale.factor} {scale.offset}"
