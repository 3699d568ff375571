"""The `mqtt` section of the site file."""

import re
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator, model_validator

from bridge.config.base import NUMBER_OR_TEXT, Duration, Host, Port, Section, SettingError, Size, parse_size
from bridge.model import WriteClass

_DEADBAND = re.compile(r"([0-9]{0,18}\.?[0-9]{1,18}(?:e-?[0-9]{1,2})?)\s*(%?)")
_RELEASE = re.compile(r"([0-9]{4})\.([0-9]{1,2})(\.[0-9]+)?")
_OLDEST_HOME_ASSISTANT = (2025, 4)


def _topic(text: str) -> str:
    topic = text.rstrip("/")
    if not topic or topic.startswith("$") or set(topic) & set("+#") or not topic.isprintable() or len(topic) > 200:
        raise ValueError("expected a topic of up to 200 characters, without + or # and not starting with $")
    return topic


def _topic_level(text: str) -> str:
    if not text or set(text) & set("+#/") or not text.isprintable() or len(text) > 200:
        raise ValueError("expected a name of up to 200 characters, without +, # or /")
    return text


def _deadband(value: object) -> str:
    if not (match := _DEADBAND.fullmatch(str(value).strip())):
        raise ValueError("expected a deadband such as 0.5 (in the point's unit) or 1%")
    return match[1] + match[2]


def _release(text: str) -> str:
    if not (match := _RELEASE.fullmatch(text.strip())) or (int(match[1]), int(match[2])) < _OLDEST_HOME_ASSISTANT:
        raise ValueError("expected a Home Assistant release from 2025.4 on")
    return f"{match[1]}.{match[2]}"


MessageSize = Annotated[int, BeforeValidator(lambda value: parse_size(value, 1000)), NUMBER_OR_TEXT]
Topic = Annotated[str, AfterValidator(_topic)]
TopicLevel = Annotated[str, AfterValidator(_topic_level)]
Deadband = Annotated[str, BeforeValidator(_deadband), NUMBER_OR_TEXT]
"""A number in the point's unit, or a number and `%` of the value last sent."""


class TlsConfig(Section):
    """Encryption of the connection to the broker: whom the bridge trusts, and its own certificate if it needs one."""

    ca: Path | None = None
    """The certificate of the authority that signed the broker's. By default the host's authorities are trusted."""
    cert: Path | None = None
    key: Path | None = None
    key_password: SecretStr | None = None
    verify_hostname: bool = True
    alpn: tuple[Annotated[str, Field(pattern=r"^[!-~]{1,255}$")], ...] = ()
    """Protocol names to offer, such as `x-amzn-mqtt-ca` for AWS IoT Core on port 443."""

    @model_validator(mode="after")
    def _files_are_usable(self) -> Self:
        if self.key and not self.cert:
            raise SettingError("key needs cert beside it", "key")
        self.context()
        return self

    def context(self) -> ssl.SSLContext:
        """The TLS settings for a connection. Reads the files anew, so renewed ones serve from the next connection on.
        Raises ValueError."""
        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError as error:
            raise SettingError(f"cannot use {self.ca} as a PEM certificate: {error.strerror}", "ca") from None
        context.check_hostname = self.verify_hostname
        if self.alpn:
            context.set_alpn_protocols(self.alpn)
        if self.cert:
            # Without a password of some kind, OpenSSL would ask for one on the terminal.
            password = self.key_password.get_secret_value() if self.key_password else ""
            try:
                context.load_cert_chain(self.cert, self.key, password)
            except OSError as error:
                files = " and ".join(str(path) for path in (self.cert, self.key) if path)
                problem = f"cannot use {files} as a PEM certificate with its key: {error.strerror}"
                raise SettingError(problem, "cert") from None
        return context


class WebsocketConfig(Section):
    """A connection to the broker over WebSockets, in place of plain TCP."""

    path: str = Field(default="/mqtt", pattern=r"^/[!-~]*$")


class BacklogConfig(Section):
    """The readings that are kept on disk while they cannot be delivered, and sent later."""

    max_size: Size = 1_000_000_000
    """The most disk space to take. Beyond it the oldest readings are dropped."""
    rate: int = Field(default=500, ge=1, le=100_000)
    """The most stored readings, log records and quarter hours to send in a second."""


class ChangeConfig(Section):
    """How much a value must change before it is sent again."""

    deadband: Deadband | None = None
    """The least change of any measurement, in its unit or as a percentage."""
    deadbands: dict[str, Deadband] = Field(default_factory=dict)
    """By `group.name`, with `*` for any run of characters. The first that matches counts."""


class OnChangeConfig(ChangeConfig):
    """Publishing of a group only when one of its values has changed."""

    heartbeat: Duration = 60
    """The longest silence of a group that is being read; 0 for no limit."""


class HomeAssistantConfig(Section):
    """MQTT discovery, with which the meters appear in Home Assistant by themselves."""

    prefix: Topic = "homeassistant"
    status_topic: Topic = "homeassistant/status"
    version: Annotated[str, AfterValidator(_release)] | None = None
    """The release in use, if it is not the current one."""

    def has(self, year: int, month: int) -> bool:
        """Whether the release in use has what came in that one."""
        return self.version is None or tuple(map(int, self.version.split("."))) >= (year, month)


class SparkplugConfig(ChangeConfig):
    """Publishing as a Sparkplug B edge node, with a device for each meter."""

    group: TopicLevel = "meterbridge"
    node: TopicLevel | None = None
    """By default the bridge's name."""
    primary_host: TopicLevel | None = None
    data_types: bool = True
    """Name each metric's type in data messages too. The standard advises against it, but some hosts need it."""
    aliases: bool = True
    """With false, data messages name every metric."""


class FallbackConfig(Section):
    """A further broker, which is tried when the one before it cannot be reached."""

    host: Host
    port: Port | None = None
    """By default that of the first broker."""


class MqttConfig(Section):
    """The MQTT broker to which readings are published, and what is published there."""

    host: Host
    port: Port | None = None
    """By default 1883, or 8883 with TLS; over WebSockets 80 or 443."""
    fallback: tuple[FallbackConfig, ...] = ()
    """Further brokers with the same settings, tried in turn."""
    username: str | None = None
    password: SecretStr | None = None
    tls: TlsConfig | None = None
    websocket: WebsocketConfig | None = None
    protocol: Literal["auto", "3.1.1", 5] = "auto"
    """With auto 5, or 3.1.1 with a broker that lacks it."""
    client_id: TopicLevel | None = None
    """By default made from the base topic."""
    base_topic: Topic | None = None
    """By default `meterbridge/<name>`."""
    qos: Literal[0, 1, 2] = 1
    keepalive: Duration = 30
    max_in_flight: int = Field(default=1000, ge=1, le=60_000)
    """Messages that may await the broker's acknowledgement."""
    max_rate: float | None = Field(default=None, ge=1, le=1_000_000)
    """Messages a second on one connection, bursts included."""
    max_message_size: MessageSize | None = None
    """Larger messages are not sent. By default, what the broker announces or shows."""
    retain: bool = True
    """With false nothing is retained, not even the will."""
    json_topics: bool = Field(default=True, alias="json")
    """With false only Sparkplug is published."""
    allow: frozenset[WriteClass] = frozenset()
    """The write classes that are open to whoever can publish on the broker."""
    backlog: BacklogConfig = BacklogConfig()
    on_change: OnChangeConfig | None = None
    """Publish a state only when it has changed."""
    point_topics: bool = False
    """Also publish each point's bare value on a topic of its own."""
    home_assistant: HomeAssistantConfig | None = None
    sparkplug: SparkplugConfig | None = None

    @field_validator("keepalive")
    @classmethod
    def _keepalive_fits(cls, seconds: float) -> float:
        if not 1 <= seconds <= 65535:
            raise ValueError("must be from 1s to 18h")
        return seconds

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise SettingError("password needs username beside it", "password")
        return self

    @model_validator(mode="after")
    def _something_is_published(self) -> Self:
        if not self.json_topics and not self.sparkplug:
            raise SettingError("`json: false` needs `sparkplug`, or nothing would be published", "json")
        for key in ("home_assistant", "point_topics"):
            if not self.json_topics and getattr(self, key):
                raise SettingError(f"{key} needs the JSON topics. Remove it, or `json: false`", key)
        return self

    @property
    def record_consumers(self) -> list[str]:
        """The names under which the history knows those who are owed every log record."""
        return [name for name, is_on in (("mqtt", self.json_topics), ("sparkplug", self.sparkplug)) if is_on]

    @property
    def brokers(self) -> list[tuple[str, int]]:
        return [(self.host, self.broker_port), *((one.host, one.port or self.broker_port) for one in self.fallback)]

    @property
    def broker_port(self) -> int:
        plain, secure = (80, 443) if self.websocket else (1883, 8883)
        return self.port or (secure if self.tls else plain)


def base_topic_of(bridge: str, config: MqttConfig | None) -> str:
    """The topic below which the bridge of this name publishes, or would with `mqtt` switched on."""
    return (config and config.base_topic) or f"meterbridge/{bridge}"
