"""The site file as a whole."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import tzlocal
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from bridge.config.base import Duration, Host, Port, Section, SettingError, Size, TimeZone, first_repeat
from bridge.config.lines import DeviceConfig, LineConfig
from bridge.config.mqtt import MqttConfig
from bridge.config.opcua import OpcUaConfig
from bridge.config.virtual import VirtualConfig, flattened
from bridge.config.web import WebConfig
from bridge.model import ConfigError
from bridge.textfiles import load_yaml

_DAY = 86400


class HistoryConfig(Section):
    retention: Duration = Field(default=400 * _DAY, ge=1)
    """How long the records of the meters' logs are kept."""
    record_retention: Duration = Field(default=7 * _DAY, ge=1)
    """How long the readings of the groups in a device's `record` are kept."""
    max_size: Size = 2_000_000_000
    """Of the history file. Beyond it the oldest recorded readings are deleted."""
    waveform_dir: Path | None = None
    """Save every waveform that is fetched here, as COMTRADE."""


class NotificationsConfig(Section):
    host: Host = "0.0.0.0"
    port: Port = 502
    """Where PM175 meters dial in."""


class ModbusServerConfig(Section):
    """Lets other programs read the meters that have a `server_unit`. It has no login."""

    host: Host = "127.0.0.1"
    port: Port = 5020


def _host_zone() -> str:
    try:
        return tzlocal.get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        raise ConfigError("this host's time zone cannot be told; set `timezone` in the site file") from None


class SiteConfig(Section):
    """The site file: lines with their meters, and the outputs."""

    name: str = "main"
    """This bridge's name, in topics and certificates."""
    timezone: TimeZone = Field(default_factory=_host_zone)
    """Of the meters' clocks; by default this host's."""
    data_dir: Path = Path("data")
    """For the backlog, the history, the audit record and the control socket."""
    trust_host_clock: bool = False
    """This host's clock is right although no time service synchronises it, so `clock_sync` may copy it."""
    lines: tuple[LineConfig, ...] = ()
    """One per serial port or TCP endpoint."""
    virtual: tuple[VirtualConfig, ...] = ()
    """Sums and differences of meters."""
    mqtt: MqttConfig | None = None
    opcua: OpcUaConfig | None = None
    web: WebConfig | None = None
    modbus_server: ModbusServerConfig | None = None
    history: HistoryConfig = HistoryConfig()
    notifications: NotificationsConfig | None = None

    _source: Path | None = PrivateAttr(default=None)

    @property
    def devices(self) -> Iterator[DeviceConfig]:
        return (device for line in self.lines for device in line.devices)

    @property
    def device_names(self) -> list[str]:
        """The virtual meters' too."""
        return [device.name for device in self.devices] + [meter.name for meter in self.virtual]

    def virtual_members(self) -> dict[str, dict[str, int]]:
        """For each virtual meter, its real ones with 1 or -1."""
        return flattened(self.virtual, {device.name for device in self.devices}) if self.virtual else {}

    def zones(self) -> dict[str, str]:
        """Of each device. A virtual meter has that of its members if they agree, and otherwise the site's."""
        zones = {device.name: device.timezone or self.timezone for device in self.devices}
        for name, members in self.virtual_members().items():
            own = {zones[member] for member in members}
            zones[name] = own.pop() if len(own) == 1 else self.timezone
        return zones

    def device_error(self, device: str, problem: object, *keys: str | int) -> ConfigError:
        """An error with file and line, for what only a device's model can tell, such as an unknown group."""
        for (line, index), candidate in self._placed_devices().items():
            if candidate.name == device and self._source:
                place = load_yaml(self._source).place(("lines", line, "devices", index, *keys))
                return ConfigError(f"{place}: {device}: {problem}")
        for index, meter in enumerate(self.virtual):
            if meter.name == device and self._source:
                return ConfigError(f"{load_yaml(self._source).place(('virtual', index))}: {device}: {problem}")
        return ConfigError(f"{device}: {problem}")

    def _placed_devices(self) -> dict[tuple[int, int], DeviceConfig]:
        return {(n, index): device for n, line in enumerate(self.lines) for index, device in enumerate(line.devices)}

    def model_post_init(self, context: Any, /) -> None:
        self._source = (context or {}).get("source")

    @field_validator("name")
    @classmethod
    def _usable_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
            raise ValueError("use up to 64 unaccented Latin letters, digits, underscores and hyphens")
        return name

    @field_validator("lines")
    @classmethod
    def _inherit_timezone(cls, lines: tuple[LineConfig, ...], info: ValidationInfo) -> tuple[LineConfig, ...]:
        def with_zone(device: DeviceConfig) -> DeviceConfig:
            return device.model_copy(update={"timezone": device.timezone or info.data.get("timezone")})

        return tuple(line.model_copy(update={"devices": tuple(map(with_zone, line.devices))}) for line in lines)

    @model_validator(mode="after")
    def _nothing_twice(self) -> Self:
        if repeat := first_repeat(map(_wire_of, self.lines)):
            line = self.lines[repeat[1]]
            message = f"duplicate line: {line.endpoint} is listed above. Put all its devices on one line"
            raise SettingError(message, "lines", repeat[1], "serial" if line.serial else "host")
        if repeat := first_repeat(line.name for line in self.lines):
            raise SettingError(f"duplicate line name {self.lines[repeat[1]].name!r}", "lines", repeat[1], "name")
        placed = list(self._placed_devices().items())
        if repeat := first_repeat(device.name for _, device in placed):
            (number, index), device = placed[repeat[1]]
            raise SettingError(f"duplicate device name {device.name!r}", "lines", number, "devices", index, "name")
        if repeat := first_repeat(device.serial_number or device.name for _, device in placed):
            (number, index), _ = placed[repeat[1]]
            raise SettingError("duplicate serial number", "lines", number, "devices", index, "serial_number")
        return self

    @model_validator(mode="after")
    def _members_are_known(self) -> Self:
        self.virtual_members()
        return self

    @model_validator(mode="after")
    def _units_can_be_served(self) -> Self:
        units: dict[int, str] = {}
        for (number, index), device in self._placed_devices().items():
            if device.server_unit is not None:
                place = "lines", number, "devices", index, "server_unit"
                if not (protocol := self.lines[number].protocol).startswith("modbus"):
                    raise SettingError(f"only Modbus meters can be served, and this line has {protocol}", *place)
                if (first := units.setdefault(device.server_unit, device.name)) != device.name:
                    raise SettingError(f"{first} has this unit too", *place)
        return self

    @model_validator(mode="after")
    def _callers_are_answered(self) -> Self:
        for number, line in enumerate(self.lines):
            if line.dial_in and self.notifications is None:
                raise SettingError("needs a `notifications` section for the meter to dial", "lines", number, "dial_in")
        return self


def _wire_of(line: LineConfig) -> str:
    """Sees through links and spellings, so that one port under two names is still one port."""
    if line.serial and (port := re.fullmatch(r"(?:\\\\\.\\)?(COM\d+):?", line.serial.upper())):
        return port[1]
    return os.path.realpath(line.serial) if line.serial else line.endpoint.lower()
