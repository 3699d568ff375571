import json

import pytest

from bridge.cli import main
from tests.outputs.opcua.certificates import PEM, authority, key_of, make


@pytest.fixture
def certs(tmp_path, capsys):
    (site := tmp_path / "site.yaml").write_text("opcua: {host: 127.0.0.1}")

    def run(*arguments):
        status = main(["certs", *map(str, arguments), "-c", str(site)])
        return status, *capsys.readouterr()

    return run


def listed(certs, *columns):
    return [tuple(row[column] for column in columns) for row in json.loads(certs("list", "--json")[1])]


def test_a_rejected_client_is_trusted_by_its_thumbprint_and_rejected_by_its_name(certs, tmp_path):
    (client := make("client")).save(tmp_path / "certs/rejected/some.der")
    assert listed(certs, "state", "thumbprint", "name") == [("rejected", client.thumbprint, "client")]
    assert certs("trust", client.thumbprint[:8].upper())[0] == 0
    assert listed(certs, "state", "problem") == [("trusted", None)]
    assert certs("reject", "client")[0] == 0
    assert listed(certs, "state") == [("rejected",)]


def test_an_authority_and_its_revocation_list_come_from_files(certs, tmp_path):
    root = authority("root")
    client = make("client", issuer=root)
    (tmp_path / "root.crl").write_bytes(root.revocation_list(client, encoding=PEM))
    certs("trust", root.save(tmp_path / "root.pem", PEM))
    certs("trust", tmp_path / "root.crl")
    assert sorted(listed(certs, "kind")) == [("authority",), ("revocation list",)]
    assert "still refused, because it is revoked" in certs("trust", client.save(tmp_path / "client.der"))[2]


def test_renew_changes_the_servers_own(certs):
    certs("renew")
    before = listed(certs, "state", "thumbprint")
    assert certs("renew")[0] == 0
    ((state, thumbprint),) = listed(certs, "state", "thumbprint")
    assert state == "own" and thumbprint != before[0][1]


def test_a_name_that_two_certificates_share_trusts_neither(certs, tmp_path):
    make("client").save(tmp_path / "certs/rejected/a.der")
    make("client", key=key_of("other")).save(tmp_path / "certs/rejected/b.der")
    status, _, message = certs("trust", "client")
    assert status == 2 and "fits several" in message
    assert listed(certs, "state") == [("rejected",), ("rejected",)]


def test_a_strangers_name_cannot_steer_the_terminal(certs, tmp_path):
    make("a\x1b[2J[red]b", key=key_of("other")).save(tmp_path / "certs/rejected/a.der")
    assert "a?[2J[red]b" in certs("list")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["trust"], "needs a thumbprint"), (["renew", "x"], "takes no"), (["reject", "abcdef"], "neither a file")],
)
def test_wrong_usage(certs, arguments, message):
    status, _, said = certs(*arguments)
    assert status == 2 and message in said


def test_it_needs_none_of_the_sites_secrets(certs, tmp_path, monkeypatch):
    (tmp_path / "site.yaml").write_text(
        'opcua: {pki_dir: pki, users: [{name: scada, password: "${UNSET}"}]}\nmqtt: {host: "${UNSET}"}'
    )
    monkeypatch.setenv("METERBRIDGE_OPCUA__USERS__SCADA__PASSWORD", "secret")
    make("client").save(tmp_path / "pki/rejected/some.der")
    assert listed(certs, "name") == [("client",)]


@pytest.mark.parametrize("command", [["certs", "list"], ["audit"]])
def test_commands_that_ignore_the_lines_work_beside_virtual_meters(tmp_path, capsys, command):
    (site := tmp_path / "site.yaml").write_text(
        "lines: [{protocol: modbus-tcp, host: 127.0.0.1, devices: [{name: a, model: pm175, address: 1}]}]\n"
        "virtual: [{name: all, add: [a]}]\n"
        "opcua: {host: 127.0.0.1}"
    )
    assert main([*command, "-c", str(site)]) == 0, capsys.readouterr().err
