"""A device's `known_setup`, checked against its model."""

from dataclasses import dataclass, field

from bridge.config import DeviceConfig
from bridge.devices.base import Adapter
from bridge.devices.identity import ABSENT
from bridge.mapping import LAST_ADDRESS, Context, Field, Mapping, Raw
from bridge.mapping.decoding import codec_of
from bridge.mapping.encoding import encode
from bridge.model import BridgeError, ConfigError, Flaw, InvalidValue, UnknownName
from bridge.model.values import coerce, from_text

_GROUPS = ("setup", "options", "identity")


class BadSetting(ConfigError):
    """An entry of `known_setup` cannot be used."""

    def __init__(self, name: str, problem: object) -> None:
        super().__init__(str(problem))
        self.name = name


@dataclass(slots=True)
class KnownSetup:
    """What the site file says of a meter's setup."""

    raws: dict[str, Raw] = field(default_factory=dict)
    """By the key of a point, what its register holds."""
    absent: set[str] = field(default_factory=set)
    """The keys of the settings that its firmware lacks."""
    conditions: dict[str, bool] = field(default_factory=dict)
    start: int | None = None
    """Where its registers begin, for a model that has no fixed addresses."""


def setting_name(key: str) -> str:
    """How `known_setup` names the point."""
    group, _, name = key.partition(".")
    return name if group in _GROUPS else key


def known_setup(config: DeviceConfig, mapping: Mapping, adapter: type[Adapter]) -> KnownSetup:
    """Raises BadSetting."""
    known = KnownSetup()
    context = adapter.typical_context(config)
    for name, value in {**adapter.MODEL_SIGNS, **config.known_setup}.items():
        if name == adapter.START_SETTING:
            known.start = _address(name, value)
        elif name in mapping.conditions or name in adapter.FACTS:
            known.conditions[name] = _truth(name, value)
        elif value == ABSENT:
            known.absent.add(_field_named(name, mapping).point.key)
        else:
            setting = _field_named(name, mapping)
            try:
                known.raws[setting.point.key] = raw_of(setting, value, context)
            except BridgeError as error:
                raise BadSetting(name, error) from None
    return known


def raw_of(setting: Field, value: object, context: Context) -> Raw:
    """Raises InvalidValue."""
    point = setting.point
    codec = codec_of(setting, context)
    if codec is not None and codec.encode is None:  # such as a version, which is then given as the register has it
        low, high = setting.slot.format.limits
        if not (isinstance(value, int) and low <= value <= high) or setting.slot.format.is_run:
            raise InvalidValue(Flaw.WRONG_TYPE, f"{point.key} takes the whole number that its register holds")
        return value
    typed = coerce(point, from_text(point, value) if isinstance(value, str) else value)
    return encode(setting, typed, (), context)


def _field_named(name: str, mapping: Mapping) -> Field:
    usable = {
        key: fields[0]
        for key, fields in mapping.fields.items()
        if len(fields[0].slots) == 1
        and not fields[0].point.secret
        and (not fields[0].inputs or key.startswith("identity."))
    }
    for key in (name, *(f"{group}.{name}" for group in _GROUPS)):
        if key in usable:
            return usable[key]
    names = [setting_name(key) for key in usable if key != setting_name(key)]
    raise BadSetting(name, UnknownName("setting", name, [*names, *mapping.conditions]))


def _truth(name: str, value: object) -> bool:
    word = str(value).lower()
    if word not in ("true", "false"):
        raise BadSetting(name, f"{name} takes true or false")
    return word == "true"


def _address(name: str, value: object) -> int:
    digits = str(value)
    if not (digits.isdecimal() and len(digits) < 10 and int(digits) <= LAST_ADDRESS):
        raise BadSetting(name, f"{name} takes a register's address, from 0 to {LAST_ADDRESS}")
    return int(digits)
