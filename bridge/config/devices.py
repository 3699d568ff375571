"""One meter on a line."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from bridge.config.base import Duration, Section, SettingError, TimeZone, beside_file, first_repeat, parse_duration
from bridge.config.labels import Label
from bridge.model import WriteClass
from bridge.textfiles import UTF_8, encoding_name

SHORTEST_PERIOD = 0.01
_RESERVED_NAMES = ("models", "availability")
_POLL_WORDS = {"off": "off", "no": "off", "false": "off", "never": "off", "ondemand": "on_demand"}


def _period(value: object) -> object:
    if word := _POLL_WORDS.get(re.sub(r"[-_ ]", "", str(value).lower())):
        return word
    try:
        seconds = parse_duration(value)
    except ValueError:
        raise ValueError("expected a period such as 500ms or 10s, or on_demand, or off") from None
    if seconds < SHORTEST_PERIOD:
        raise ValueError("the shortest period is 10ms; `off` stops polling")
    return seconds


def usable_device_name(name: str) -> str:
    if name in _RESERVED_NAMES:
        raise ValueError(f"no device may be named {name!r}, which is a topic of the bridge itself")
    if not re.fullmatch(r"[a-z0-9][a-z0-9_]{0,63}", name):
        plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
        example = "_".join(re.findall(r"[a-z0-9]+", plain))[:64] or "incomer"
        raise ValueError(f"use up to 64 lower-case letters, digits and underscores, such as {example!r}")
    return name


def _upper_case(word: object) -> object:
    return word.upper() if isinstance(word, str) else word


def _single_value(value: object) -> object:
    if not isinstance(value, int | float | str):
        raise ValueError("expected a number, a word, true or false")
    return value


KnownValue = Annotated[bool | int | float | str, BeforeValidator(_single_value)]
Period = Annotated[
    float | Literal["on_demand", "off"],
    BeforeValidator(_period),
    WithJsonSchema({"type": ["number", "string", "boolean"], "examples": ["1s", "on_demand", "off"]}),
]
FormerName = Annotated[str, AfterValidator(usable_device_name)]
Register = Annotated[int, Field(ge=0, le=65535)]


class DeviceConfig(Section):
    """One meter: its model and address, what is read from it, and what may be written."""

    never_empty = ("address",)
    neighbours = dict.fromkeys(("protocol", "host", "port", "serial", "baud", "parity", "timeout"), "the device's line")

    name: str
    """Lower-case letters, digits and underscores. It is part of every topic and NodeId."""
    label: Label | None = None
    """Its name for people, as free text. Topics and NodeIds do not change with it."""
    location: Label | None = None
    """Where it is, as free text."""
    formerly: tuple[FormerName, ...] = ()
    """Its earlier name or names. What is stored under them carries on."""
    model: str
    """A built-in model, as `meterbridge points --help` lists them, or the path of a mapping or register list."""
    address: int = 1
    """The meter's address on the line. Behind a PROFIBUS gateway, the gateway's unit ID."""
    password: SecretStr | None = None
    """The meter's own password, if its protection is on."""
    serial_number: int | None = Field(default=None, ge=0)
    """A PM175 that dials in with this number is accepted from any address, unless its line has `accept_from`."""
    timezone: TimeZone | None = None
    """The time zone of the meter's clock; by default the site's."""
    allow: frozenset[WriteClass] = frozenset()
    """The writes that may reach this meter. With none, it is only read."""
    poll: dict[str, Period] = Field(default_factory=dict)
    """By group: a period, on_demand or off."""
    points: tuple[str, ...] | None = None
    """The only points wanted, as `group.name` with `*` for any run of characters."""
    record: tuple[str, ...] = ()
    """Polled groups to keep in the bridge's history."""
    logs: tuple[str, ...] = ()
    """The meter's logs to fetch, such as `events`, `power_quality` or `waveform_1`."""
    log_period: Duration = Field(default=60, ge=SHORTEST_PERIOD)
    """How often to look for new log records."""
    drain_logs: bool = False
    """Lets reading delete records (ANR-LAN). Needs `reset` in `allow`."""
    clock_sync: Duration | None = Field(default=None, ge=1)
    """Set the meter's clock whenever it is off by more than this. Needs `setup` in `allow`."""
    reversed: bool = False
    """The current transformers face the other way: powers change sign, and imports and exports change places."""
    known_setup: dict[str, KnownValue] = Field(default_factory=dict)
    """Where the bridge only listens: the meter's settings that the other master does not read, as in `ct_ratio: 20`."""
    server_unit: int | None = Field(default=None, ge=0, le=255)
    """Its unit ID on `modbus_server`."""
    sunspec_meter: Annotated[int, Field(ge=1)] | Annotated[str, Field(min_length=1)] | None = None
    """Which meter of a SunSpec chain: its serial number, or its position from 1. By default the first."""
    scaled_registers: bool = False
    """Read the 16-bit scaled registers in place of the 32-bit ones."""
    assignable_registers: bool = False
    """Gather scattered points through the meter's assignable registers, which overwrites their map."""
    addressing: Literal["modicon", "plain", "one_based"] | None = None
    """How a register list counts: with modicon, 40001 is holding register 0; with one_based, 3000 is address 2999."""
    table: Literal["holding", "input", "coil", "discrete", "by_title"] | None = None
    """For the rows of a register list that name no table. With by_title, the title above a row names it."""
    order: Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"] | None, BeforeValidator(_upper_case)] = None
    """For the rows of a register list that name no byte order."""
    columns: dict[str, str] = Field(default_factory=dict)
    """By the heading of a register list's column: what it holds, such as divisor, or ignore."""
    types: dict[str, str] = Field(default_factory=dict)
    """By a register list's word for a type: the type that it means, as in `int: int32`, or ignore."""
    sheet: str | None = None
    """The sheet that holds the register list, in a workbook with several."""
    encoding: Annotated[str, AfterValidator(encoding_name)] = UTF_8
    """How a register list's text was saved, such as windows-1250. A byte-order mark in the file overrules it."""
    rename: dict[str, str] = Field(default_factory=dict)
    """By a register list's point: its new group and name, as in `live.kwh_del: energy.active_import`."""
    units: dict[str, str] = Field(default_factory=dict)
    """By a register list's point, with `*` for any run of characters: its unit, in place of the list's."""
    multiply: dict[str, float] = Field(default_factory=dict)
    """By a register list's point, with `*` for any run of characters: a factor, on top of the list's own scale."""
    odd_points: tuple[str, ...] = ()
    """Points of a register list or mapping whose impossible values cast no doubt on its other points."""
    unrelated_totals: bool = False
    """The totals do not count what its power measures, so they are not compared."""
    max_read: int | None = Field(default=None, ge=1, le=125)
    """The most registers in one request, for a register list or a mapping without code."""
    write_function: Literal[6, 16] | None = None
    """The Modbus function that writes a single register. By default 16, and 6 if the device does not know that."""
    input_register: Register | None = None
    """PROFIBUS gateway: where the meter's inputs start."""
    output_register: Register | None = None
    """PROFIBUS gateway: where the meter's outputs start."""
    input_table: Literal["input", "holding"] = "input"
    """PROFIBUS gateway: the table that holds the inputs."""
    buffer_size: int = Field(default=32, ge=6, le=32, multiple_of=2)
    """PROFIBUS: bytes exchanged each way."""
    swap_bytes: bool = False
    """PROFIBUS gateway: it swaps the two bytes of each register."""

    @field_validator("name")
    @classmethod
    def _usable_name(cls, name: str) -> str:
        return usable_device_name(name)

    @field_validator("model")
    @classmethod
    def _name_or_path(cls, model: str, info: ValidationInfo) -> str:
        model = model.strip()
        if "." in model or "/" in model:
            return str(beside_file(Path(model.replace("\\", "/")), info))
        return model.lower().replace("_", "-")

    @field_validator("sunspec_meter", mode="before")
    @classmethod
    def _position_or_serial_number(cls, choice: object) -> object:
        """The site file delivers a number as text too, which would pass for a serial number."""
        if re.fullmatch(r"\+?0*|-[0-9]+", str(choice).strip()):
            raise SettingError("expected the meter's position from 1, or its serial number")
        return choice

    @field_validator("poll", mode="before")
    @classmethod
    def _lower_case_groups(cls, poll: object) -> object:
        if not isinstance(poll, dict):
            return poll
        groups = [str(group).lower() for group in poll]
        if repeat := first_repeat(groups):
            raise SettingError(f"{groups[repeat.second]!r} is listed twice")
        if any(isinstance(group, int) for group in poll):
            raise SettingError("expected `group: period`. A period takes a decimal point, as in 1.5s")
        return dict(zip(groups, poll.values(), strict=True))

    @field_validator("points", "record", "logs")
    @classmethod
    def _lower_case_once(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names is None:
            return None
        lowered = tuple(name.lower() for name in names)
        if repeat := first_repeat(lowered):
            raise SettingError(f"{lowered[repeat.second]!r} is listed twice", repeat.second)
        return lowered

    @model_validator(mode="after")
    def _has_a_chain(self) -> Self:
        if self.sunspec_meter is not None and self.model != "sunspec":
            raise SettingError("applies to the model sunspec only", "sunspec_meter")
        return self

    @model_validator(mode="after")
    def _writes_are_allowed(self) -> Self:
        if self.drain_logs and WriteClass.RESET not in self.allow:
            raise SettingError("this deletes records from the meter, so it needs `reset` in `allow`", "drain_logs")
        if self.clock_sync is not None and WriteClass.SETUP not in self.allow:
            raise SettingError("this sets the meter's clock, so it needs `setup` in `allow`", "clock_sync")
        return self
