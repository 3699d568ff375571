import re
from pathlib import Path

import pytest

from bridge.config import load_config
from bridge.model import ConfigError
from bridge.passwords import hash_password

SITE = """\
timezone: Europe/Rome
lines:
  - protocol: modbus-tcp
    host: 192.0.2.10
    devices:
      - name: incomer
        model: pm175
        address: 1
"""
DEVICE_KEY = " " * 8


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "site.yaml").write_text(text)
        return load_config(tmp_path / "site.yaml", **options)

    return load


@pytest.fixture
def refusal(load, tmp_path):
    def refusal(text):
        with pytest.raises(ConfigError) as error:
            load(text)
        return str(error.value).replace(f"{tmp_path}/", "")

    return refusal


def test_defaults(load, tmp_path):
    site = load(SITE + "  - {protocol: profibus-dp, serial: /dev/ttyUSB0}\n")
    tcp, bus = site.lines
    assert (site.name, site.data_dir) == ("main", tmp_path / "data")
    assert (site.mqtt, site.opcua, site.web, site.notifications) == (None, None, None, None)
    assert (tcp.name, tcp.baud, tcp.parity, tcp.devices[0].timezone) == ("192.0.2.10:502", None, "none", "Europe/Rome")
    assert (bus.name, bus.baud, bus.parity) == ("/dev/ttyUSB0", 19200, "even")


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("model: PM175", "pm175"),
        ("model: ANR_LAN", "anr-lan"),
        ("address: 010", 10),
        ("address: 0x10", 16),
        ("address: '7'", 7),
        ("allow: Control", {"control"}),
        ("allow: control, RESET", {"control", "reset"}),
        ("allow:", set()),
        ("allow: none", set()),
        ("allow: no", set()),
        ("poll: {Live: 2}", {"live": 2}),
        ("scaled_registers: Yes", True),
        ("scaled_registers: off", False),
        ("log_period: 500ms", 0.5),
        ("log_period: 1.5 s", 1.5),
        ("log_period: 90", 90),
        ("log_period: 2 Min", 120),
        ("poll: {a: off, b: no, c: false}", dict.fromkeys("abc", "off")),
        ("poll: {a: On-Demand, b: 2}", {"a": "on_demand", "b": 2}),
        ("timezone: utc", "UTC"),
        ("logs: Events", ("events",)),
    ],
)
def test_settings_as_people_type_them(load, typed, value):
    key = typed.split(":")[0]
    site = load(re.sub(f"{DEVICE_KEY}{key}: .*\n", "", SITE) + DEVICE_KEY + typed)
    assert getattr(site.lines[0].devices[0], key) == value


@pytest.mark.parametrize("password", ["0123", "1.10", "0x1F", "1e3", "off", "1_000"])
def test_a_password_keeps_its_spelling(load, password):
    site = load(f"mqtt: {{host: broker, username: u, password: {password}}}")
    assert site.mqtt.password.get_secret_value() == password


def test_sections_can_be_switched(load):
    site = load("web:\nopcua: off\nnotifications: true\nmqtt:\n  host: broker\n  tls:\n")
    assert (site.web.host, site.opcua, site.notifications.port) == ("127.0.0.1", None, 502)
    assert site.mqtt.tls is not None


def test_relative_paths_start_at_the_file(load, tmp_path, monkeypatch):
    monkeypatch.chdir("/")
    site = load(SITE.replace("pm175", r"lists\Hall.CSV") + "data_dir: ../d\nweb: {tls: {cert: c.pem, key: /k.pem}}")
    assert site.lines[0].devices[0].model == str(tmp_path / "lists" / "Hall.CSV")
    assert (site.data_dir, site.web.tls.cert, site.web.tls.key) == (
        tmp_path / "../d",
        tmp_path / "c.pem",
        Path("/k.pem"),
    )


def test_variables_are_filled_in_as_text(load, monkeypatch):
    monkeypatch.setenv("SECRET", "a: b #${PORT}")
    monkeypatch.setenv("PORT", "1884")
    mqtt = load("mqtt:\n host: ${HOST_:-broker}\n port: ${PORT}\n username: $${X}\n password: ${SECRET}").mqtt
    assert (mqtt.host, mqtt.port, mqtt.username) == ("broker", 1884, "${X}")
    assert mqtt.password.get_secret_value() == "a: b #${PORT}"


def test_the_environment_overrides_the_file(load, monkeypatch):
    for name, value in {
        "MQTT__HOST": "other",
        "MQTT__PASSWORD": "[0123]",
        "MQTT__ALLOW": '["control"]',
        "WEB__PORT": "81",
        "LINES__0__TIMEOUT": "2s",
        "LINES__0__DEVICES__INCOMER__PASSWORD": "0042",
        "PORT": "tcp://192.0.2.1:4840",
    }.items():
        monkeypatch.setenv(f"METERBRIDGE_{name}", value)
    site = load(SITE + "mqtt: {host: broker, username: u}")
    assert (site.mqtt.host, site.mqtt.username, site.mqtt.allow, site.web.port) == ("other", "u", {"control"}, 81)
    assert (site.mqtt.password.get_secret_value(), site.lines[0].timeout) == ("[0123]", 2)
    assert site.lines[0].devices[0].password.get_secret_value() == "0042"


@pytest.mark.parametrize(
    ("variable", "message"),
    [("WEB__PROT", "did you mean 'port'"), ("WEB__PORT", "whole number"), ("LINES__5__HOST", "no entry")],
)
def test_a_bad_variable_is_named(refusal, monkeypatch, variable, message):
    monkeypatch.setenv(f"METERBRIDGE_{variable}", "x")
    assert re.match(f"METERBRIDGE_{variable}: .*{message}", refusal(SITE))


def test_commands_do_not_need_the_secrets_of_the_outputs(load, refusal):
    text = SITE + 'mqtt: {host: h, username: u, password: "${NOT_SET_HERE}"}'
    assert refusal(text) == "site.yaml:9: the environment variable NOT_SET_HERE is not set"
    assert load(text, outputs=False).mqtt is None


DIAL_IN = "lines:\n- protocol: modbus-tcp\n  dial_in: true\n  devices: [{name: a, model: pm175, serial_number: 7}]\n"
GATEWAY = """\
lines:
  - protocol: profibus-gateway
    host: gateway
    devices:
      - {name: a, model: em133, input_register: 0, output_register: 1024}
"""


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "the file is empty"),
        ("- a", 1, "not a site file"),
        (SITE.replace("address", "adress"), 8, "unknown key 'adress'; did you mean 'address'"),
        (SITE + "Mqtt: {host: h}", 9, "did you mean 'mqtt'"),
        (SITE + "mqtt:\n  host: h\n  home_assistant:\n    prefx: a", 12, "did you mean 'prefix'"),
        (SITE.replace("        model: pm175\n", ""), 6, r"devices\[0\].model: missing"),
        (SITE.replace("modbus-tcp", "modbus"), 3, "expected 'modbus-tcp'"),
        (SITE.replace("Rome", "Roma"), 1, "did you mean 'Europe/Rome'"),
        (SITE.replace("Europe/Rome", "../../etc"), 1, "unknown time zone"),
        (SITE.replace("address: 1", "address: 256"), 8, "from 0 to 255"),
        (SITE.replace("address: 1", "address: 0\n        allow: [control]"), 9, "nothing is written to unit 0"),
        ("lines: [{protocol: profibus-dp, serial: /dev/ttyS0, parity: none}]", 1, "always has even parity"),
        ("lines: [{protocol: profibus-dp, host: server, parity: odd}]", 1, "always has even parity"),
        ("lines: [{protocol: modbus-rtu, serial: 'rfc2217://box:4001'}]", 1, "not a URL"),
        ("lines: [{protocol: modbus-rtu, host: box, rs485: true}]", 1, "`serial` port only"),
        ("lines: [{protocol: modbus-rtu, serial: /dev/ttyS0, close_when_idle: true}]", 1, "`host` only"),
        (SITE.replace("address: 1", "address: true"), 8, "expected a number"),
        (SITE.replace("address: 1", "address: 1.5"), 8, "whole number"),
        (SITE.replace("incomer", "Zähler Halle/3"), 6, "such as 'zahler_halle_3'"),
        (SITE.replace("incomer", "models"), 6, "no device may be named"),
        (SITE.replace(".10", ".10:502"), 4, "the port under `port`"),
        (SITE.replace(".10", ".010"), 4, "without leading zeros"),
        (SITE.replace("host: 192.0.2.10", "serial: /dev/ttyS0"), 4, "use modbus-rtu"),
        (SITE.replace("host: 192.0.2.10", "port: 502"), 3, "`host` is missing"),
        (SITE.replace("  - protocol", "    protocol"), 2, "expected a list"),
        (SITE + "    timeout: 1,5s", 9, "expected a duration"),
        (SITE + "    timeout: 500", 9, "less than or equal to 120"),
        (SITE + DEVICE_KEY + "poll: {live: 0}", 9, "shortest period"),
        (SITE + DEVICE_KEY + "poll: {live: fast}", 9, "poll.live: expected a period"),
        (SITE + DEVICE_KEY + "allow: [all]", 9, "'control', 'reset'"),
        (SITE + DEVICE_KEY + "drain_logs: true", 9, "needs `reset`"),
        (SITE + DEVICE_KEY + "clock_sync: 5s", 9, "needs `setup`"),
        (SITE + DEVICE_KEY + "swap_bytes: true", 9, "profibus-gateway lines only"),
        (SITE + "      - {name: b, model: pm175, address: 1}", 9, "duplicate address 1: 'incomer'"),
        (SITE + "      - {name: incomer, model: pm175, address: 2}", 9, "duplicate device name"),
        (SITE + "  - {protocol: modbus-rtu, host: 192.0.2.10}", 9, "duplicate line: 192.0.2.10:502"),
        (SITE + "    name: a\n  - {protocol: modbus-tcp, host: b, name: a}", 10, "duplicate line name"),
        (GATEWAY + "      - {name: b, model: em133, input_register: 15, output_register: 1040}", 6, "belongs to 'a'"),
        (GATEWAY + "      - {name: b, model: em133, input_register: 16}", 6, "output_register: missing"),
        (DIAL_IN, 3, "needs a `notifications` section"),
        (DIAL_IN.replace(", serial_number: 7", ""), 3, "with its `serial_number`"),
        (DIAL_IN + "  host: meter", 3, "no `host`"),
        (GATEWAY.replace("name: a", "name: a, password: 1"), 5, "takes no password"),
        ("lines:\n- {protocol: profibus-dp, serial: /dev/ttyS0, baud: 38400}", 2, "PROFIBUS runs at 9600, "),
        ("web:\n users:\n - {name: a, password: x}\n - {name: a, password: y}", 4, "duplicate user"),
        ("web:\n users:\n - {name: a, password: ''}", 3, "either `password` or"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_errors_give_file_line_and_cause(refusal, text, line, message):
    assert re.fullmatch(f"site.yaml:{line}: [^\n]*{message}[^\n]*", refusal(text))


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ('address: "${UNSET:-}"', "address: empty"),
        ("timeout: 1s", "unknown key 'timeout'; it belongs to the device's line"),
        ("timezone: UTC+1", "give a name such as Europe/Rome"),
        ("poll: {live: 1,5}", "takes a decimal point"),
        ("poll: {live: 1, Live: 2}", "listed twice"),
    ],
)
def test_a_slip_in_a_device_is_explained(refusal, typed, message):
    told = refusal(SITE.replace("address: 1", typed))
    assert told.startswith("site.yaml:8: ") and message in told


@pytest.mark.parametrize("word", ["no", "off", "False", "None"])
def test_no_parity(load, word):
    assert load(f"lines: [{{protocol: modbus-rtu, serial: /dev/ttyS0, parity: {word}}}]").lines[0].parity == "none"


def test_only_the_word_none_turns_encryption_off(load, refusal):
    assert list(load(SITE + "opcua: {security: none}").opcua.security) == ["none"]
    assert "opcua.security" in refusal(SITE + "opcua: {security: off}")


def test_one_port_under_two_names_is_a_duplicate(refusal, tmp_path):
    (tmp_path / "by-id").symlink_to("/dev/ttyUSB0")
    text = "lines:\n- {protocol: modbus-rtu, serial: /dev/ttyUSB0}\n- {protocol: satec-ascii, serial: by-id}"
    assert "duplicate line" in refusal(text)


def test_all_errors_come_at_once_up_to_a_limit(refusal):
    text = SITE + "".join(f"      - {{name: m{n}, model: pm175, address: x}}\n" for n in range(25))
    *shown, last = refusal(text).splitlines()
    assert ([line.split(":")[1] for line in shown], last) == ([str(n) for n in range(9, 29)], "and 5 more")


@pytest.mark.parametrize(
    "section",
    [
        "mqtt: {host: h, pasword: hunter2}",
        "mqtt: {host: h, password: hunter2}",
        "mqtt: {host: h, username: u, password: [hunter2]}",
        "mqtt: {host: h, username: u, password:hunter2}",
        "mqtt: {host: h, username: u, password: abc,hunter2}",
        "mqtt: mqtt://user:hunter2@broker",
        "mqtt: {host: 'mqtt://user:hunter2@broker'}",
        "web: {users: [{password: hunter2}]}",
        "opcua: {users: [{name: a, password_hash: hunter2}]}",
    ],
)
def test_no_error_repeats_a_secret(refusal, section):
    assert "hunter2" not in refusal(section)


def test_users_are_checked_against_a_password_or_its_hash(load):
    site = load(f"web:\n users:\n - {{name: a, password: x1}}\n - {{name: b, password_hash: '{hash_password('x1')}'}}")
    assert [(user.accepts("x1"), user.accepts("x2")) for user in site.web.users] == [(True, False)] * 2
    assert "x1" not in repr(site.web.users[0])


def test_an_error_found_later_still_has_its_line(load):
    site = load(SITE + DEVICE_KEY + "poll: {liv: 1s}")
    assert str(site.device_error("incomer", "no such group", "poll", "liv")).endswith(
        "site.yaml:9: incomer: no such group"
    )
