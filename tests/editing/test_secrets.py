"""Secrets stay on the bridge, and go only where they went before."""

import random
import re

import pytest

from bridge.editing import Append, EditRefused, Remove, Set, draft_of
from bridge.editing.drafts import hidden_text
from bridge.model import ConfigError

SITE = """\
timezone: UTC
lines:
  - protocol: modbus-tcp
    host: 127.0.0.2
    devices:
      - &first {name: first, model: pm175, password: &pin "${PIN:-77001}"}
      - {<<: *first, name: second, address: 2}
      - {<<: {password: 77002}, name: third, model: pm175, address: 3, password: *pin}
  - {protocol: modbus-tcp, host: 127.0.0.3, devices: [{name: other, model: pm175}]}
mqtt:
  host: 127.0.0.4
  username: bridge  # the broker's
  password: s3cr3t,mqtt
  # password: s3cr3t-old
  # it is s3cr3t,mqtt since May
  tls: on
postgres:
  url: >-
    postgresql://bridge:s3cr3t-pg@127.0.0.5/db
influxdb: {url: "http://127.0.0.6:8086", bucket: b, token: "${TOKEN}"}
notify:
  - url: json://127.0.0.7/s3cr3t-hook
  # - json://127.0.0.7/s3cr3t-gone
web:
  users:
    - {name: ann, password: 's3cr3t ann', admin: true}
"""
MQTT_PASSWORD = "(hidden 3)"
DEVICES = ("lines", 0, "devices")


@pytest.fixture
def site(stored, monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cr3t-token")
    return stored(SITE)


def is_clean(*things):
    return not any(secret in str(thing) for thing in things for secret in ("s3cr3t", "7700", "argon2"))


def refusal(site, change):
    with pytest.raises(EditRefused) as refused:
        draft_of(site, change)
    assert is_clean(refused.value)
    return refused.value.mistakes[0]


def retyped(site, old, new):
    text = hidden_text(site).layout.text
    assert old in text
    return text.replace(old, new)


def test_the_text_hides_every_secret_and_gives_each_back(site):
    text = hidden_text(site).layout.text
    assert is_clean(text)
    assert f"bridge  # the broker's\n  password: {MQTT_PASSWORD}\n" in text
    assert '"${TOKEN}"' in text and "url: (hidden json 5)" in text
    assert draft_of(site, text).content == SITE.encode()
    assert draft_of(site, [Set(("mqtt", "qos"), 0)]).content == SITE.replace("on\npost", "on\n  qos: 0\npost").encode()


def test_a_new_secret_is_stored_and_shown_nowhere(site):
    draft = draft_of(site, [Set(("mqtt", "password"), "s3cr3t: $${new}"), Set(("mqtt", "host"), "127.0.0.9")])
    assert draft.config.mqtt.password.get_secret_value() == "s3cr3t: ${new}"
    assert is_clean(draft.diff(), draft.differences)
    assert [difference.new for difference in draft.differences] == ["127.0.0.9", "(new secret)"]


@pytest.mark.parametrize("section", ["web", "opcua"])
def test_a_users_password_is_stored_as_a_hash(site, section):
    draft = draft_of(site, [Append((section, "users"), {"name": "bo", "password": "s3cr3t of bo"})])
    assert b"s3cr3t of bo" not in draft.content
    assert getattr(draft.config, section).users[-1].accepts("s3cr3t of bo")
    assert is_clean(draft.diff(), draft.differences)
    assert refusal(site, [Append((section, "users"), {"name": "bo", "password": "short"})]).keys[-1] == "password"


@pytest.mark.parametrize(
    ("edit", "blamed"),
    [
        (Set(("mqtt", "host"), "127.0.0.9"), "mqtt.password"),
        (Set(("mqtt", "port"), 1999), "mqtt.password"),
        (Append(("mqtt", "fallback"), {"host": "127.0.0.9"}), "mqtt.password"),
        (Remove(("mqtt", "tls")), "mqtt.password"),
        (Set(("mqtt", "tls", "verify_hostname"), False), "mqtt.password"),
        (Set(("influxdb", "url"), "http://127.0.0.9"), "influxdb.token"),
        (Set(("lines", 0, "host"), "127.0.0.9"), "lines[0].devices[0].password"),
        (Set(("lines", 1, "devices", 0, "password"), "(hidden 1)"), "lines[1].devices[0].password"),
        (Set(("mqtt", "username"), MQTT_PASSWORD), "mqtt.username"),
        (Set((*DEVICES, 1, "model"), MQTT_PASSWORD), "lines[0].devices[1].model"),
        (Set((*DEVICES, 1, "label"), "${TOKEN}"), "lines[0].devices[1].label"),
        (Set(("mqtt", "password"), "${TOKEN}"), "mqtt.password"),
        (Append(("notify",), {"url": "json://127.0.0.9/${TOKEN}"}), "notify[1].url"),
        (Append(("notify",), {"url": "json://127.0.0.9/(hidden json 5)"}), "notify[1].url"),
    ],
)
def test_a_stored_value_goes_to_no_new_place(site, edit, blamed):
    assert refusal(site, [edit]).subject == blamed


def test_the_text_cannot_lead_a_secret_elsewhere(site):
    assert refusal(site, retyped(site, "name: other", "name: other, label: *pin")).keys[-1] == "label"
    for stray in (f"<<: {{label: {MQTT_PASSWORD}}}, label: x", "poll: {*pin : 1s}", "*pin : x"):
        assert "stay where" in refusal(site, retyped(site, "name: other", f"name: other, {stray}")).message
    assert "comment" in refusal(site, retyped(site, "timezone: UTC", f"timezone: UTC # {MQTT_PASSWORD}")).message


def test_a_secret_that_is_made_a_comment_is_kept_and_stays_hidden(site, stored):
    draft = draft_of(site, retyped(site, "  - url: (hidden json 5)", "  # - url: (hidden json 5)"))
    assert b"s3cr3t-hook" in draft.content
    assert is_clean(draft.diff(), hidden_text(stored(draft.content.decode())).layout.text)


def test_a_comment_that_quotes_a_replaced_secret_stays_hidden(site, stored):
    content = draft_of(site, [Set(("mqtt", "password"), "another one")]).content.decode()
    assert "# secret: it is s3cr3t,mqtt since May" in content
    assert is_clean(hidden_text(stored(content)).layout.text)


@pytest.mark.parametrize(
    "comment",
    [
        "old password s3cr3t",
        "s3cr3t was the PASSWORD until May",
        "Passwort s3cr3t",
        "mqtt_pw s3cr3t",
        "the token is s3cr3t",
        "PIN 7700",
        "API key s3cr3t",
        "password s3cr3t, now password: ${TOKEN}",
        "the database takes s3cr3t-pg",
        "ask for s3cr3t-hook",
    ],
)
def test_a_comment_that_speaks_of_a_secret_or_quotes_a_part_of_one_is_hidden_and_kept(site, stored, comment):
    site = stored(f"# {comment}\n{SITE}")
    text = hidden_text(site).layout.text
    assert is_clean(text)
    assert draft_of(site, text).content == site.content


@pytest.mark.parametrize(
    "setting",
    [
        "password: 7700  # was 77001",
        'password: "${TOKEN}"  # s3cr3t-token',
        'password: "two\n    lines"  # was s3cr3t',
        'password: "${UNSET:-s3cr3t-usual}"\n  # s3cr3t-usual will do',
        "password: a%40b\n# s3cr3t@pg\npostgres: {url: 'postgresql://a:s3cr3t%40pg@127.0.0.5/db'}",
    ],
)
def test_a_comment_on_a_secret_stays_hidden_when_that_is_gone(site, stored, setting):
    site = stored(f"timezone: UTC\nmqtt:\n  host: 127.0.0.4\n  username: bridge\n  {setting}\n")
    text = hidden_text(site).layout.text
    assert is_clean(text)
    assert draft_of(site, text).content == site.content
    comment = re.search(r"# \(hidden comment.*", text).group()
    assert is_clean(hidden_text(stored(draft_of(site, f"timezone: UTC  {comment}\n").content.decode())).layout.text)


@pytest.mark.parametrize(
    "comment", ["the bypass of the pumping station", "password: ${MQTT_PASSWORD}", "see https://example.com", "77001"]
)
def test_other_comments_are_shown_and_tell_nothing_of_a_short_secret(stored, comment):
    assert hidden_text(stored(f"# {comment}\n{SITE}")).layout.text.startswith(f"# {comment}\n")


@pytest.mark.parametrize("header", [">-", "|2-", "&name !!str >-"])
def test_a_comment_on_the_header_of_a_block_value_is_a_comment(stored, header):
    site = stored(f"mqtt:\n  host: 127.0.0.4\n  username: {header} # password s3cr3t\n    a # token b\n")
    text = hidden_text(site).layout.text
    assert is_clean(text)
    assert "a # token b" in text
    assert draft_of(site, text).content == site.content
    draft = draft_of(site, [Set(("mqtt", "username"), "other")])
    assert b"other # password s3cr3t\n" in draft.content
    assert is_clean(draft.diff(), draft.differences)


def test_a_secret_may_be_typed_as_a_block_value_with_a_comment(site):
    kept = draft_of(site, retyped(site, MQTT_PASSWORD, f">- # ours\n    {MQTT_PASSWORD}"))
    assert kept.config.mqtt.password.get_secret_value() == "s3cr3t,mqtt"
    new = draft_of(site, retyped(site, MQTT_PASSWORD, ">- # the password\n    s3cr3t-new"))
    assert new.config.mqtt.password.get_secret_value() == "s3cr3t-new"
    assert is_clean(kept.diff(), new.diff(), new.differences)


def test_a_password_that_yaml_takes_for_a_comment_is_hidden(stored):
    site = stored("timezone: UTC\nmqtt:\n  host: 127.0.0.4\n  username: bridge\n  password: #s3cr3t\n")
    assert is_clean(hidden_text(site).layout.text)
    assert draft_of(site, [Set(("timezone",), "Europe/Rome")]).content == site.content.replace(b"UTC", b"Europe/Rome")
    draft = draft_of(site, [Set(("mqtt", "password"), "another one")])
    assert is_clean(draft.diff(), hidden_text(stored(draft.content.decode())).layout.text)


def test_a_secret_keeps_its_value_between_braces(site):
    text = hidden_text(site).layout.text
    block = text[text.index("mqtt:") : text.index("postgres:")]
    flow = f"mqtt: {{host: 127.0.0.4, username: bridge, password: {MQTT_PASSWORD}, tls: on}}\n"
    assert draft_of(site, text.replace(block, flow)).config.mqtt.password.get_secret_value() == "s3cr3t,mqtt"


def test_a_meter_keeps_its_password_when_others_go_and_it_is_renamed(site):
    draft = draft_of(site, [Remove((*DEVICES, 0)), Set((*DEVICES, 0, "name"), "new")])
    assert [device.password.get_secret_value() for device in draft.config.lines[0].devices] == ["77001", "77001"]


def test_a_secret_from_the_environment_goes_to_no_new_host(stored, monkeypatch):
    monkeypatch.setenv("METERBRIDGE_MQTT__PASSWORD", "s3cr3t")
    monkeypatch.setenv("PGPASSWORD", "s3cr3t")
    site = stored("mqtt: {host: 127.0.0.4, username: bridge}\n")
    assert "environment" in refusal(site, [Set(("mqtt", "host"), "127.0.0.9")]).message
    assert refusal(site, [Set(("postgres", "url"), "postgresql://127.0.0.9/db")]).subject == "postgres.password"
    assert draft_of(site, [Set(("mqtt", "qos"), 0)]).config.mqtt.qos == 0


def test_a_variable_that_counts_positions_does_not_slip_to_another_line(site, monkeypatch):
    monkeypatch.setenv("METERBRIDGE_LINES__0__PORT", "1502")
    assert "another entry" in refusal(site, [Remove(("lines", 0))]).message


@pytest.mark.parametrize(
    "text",
    [
        "mqtt: {host: a, pasword: s3cr3t}",
        "mqtt: {host: a, password:s3cr3t}",
        "mqtt: {host: a, password: ab,s3cr3t}",
        "mqtt: {host: a, password: {s3cr3t}}",
        "mqtt: {host: a, password: 's3cr3t}",
        "notify: [json://127.0.0.7/s3cr3t]",
        "postgres: postgresql://a:s3cr3t@b",
        'influxdb: {url: "http://a:s3cr3t@b"}',
        'influxdb: {url: "http://b/write?u=a&p=s3cr3t"}',
        'mqtt: {host: "mqtt://a:s3cr3t@b"}',
    ],
)
def test_a_file_whose_secrets_cannot_be_told_is_not_shown(stored, text):
    with pytest.raises(EditRefused) as refused:
        hidden_text(stored(text))
    assert is_clean(refused.value) and "meterbridge.yaml:1" in str(refused.value)


PIECES = [
    "# ",
    "&x ",
    "*x",
    "*pin",
    "<<: ",
    "{",
    "}",
    "[",
    "]",
    ", ",
    ": ",
    "- ",
    "\n",
    "\n  ",
    '"',
    "label: ",
    "${TOKEN}",
]


@pytest.mark.parametrize("seed", [0, 10])
def test_no_damage_to_the_text_shows_a_secret_or_gives_a_traceback(site, stored, seed):
    chance = random.Random(seed)
    text = hidden_text(site).layout.text
    pieces = PIECES + [f"(hidden {number})" for number in range(1, 4)]
    for _ in range(150):
        words = re.split(r"(\(hidden.*?\)|\w+)", text)
        for _ in range(chance.randint(1, 2)):
            position = chance.randrange(len(words))
            words[position] = chance.choice([*pieces, *words]) + chance.choice(["", words[position]])
        try:
            draft = draft_of(site, "".join(words))
            shown = [draft.diff(), draft.differences, hidden_text(stored(draft.content.decode())).layout.text]
        except ConfigError as error:
            shown = [error]
        assert is_clean(*shown), "".join(words)
