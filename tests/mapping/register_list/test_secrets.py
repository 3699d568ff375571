"""A row with a password or PIN is never read, published or passed on by the Modbus server."""

import pytest

from bridge.devices.protection import is_protected
from bridge.mapping import Context, read_plan


def refused(mapping, function):
    return [address for address in range(8) if is_protected(mapping, function, address, 1)]


@pytest.mark.parametrize(
    ("row", "is_secret"),
    [
        ("Password,,,", True),
        ("SetupPassword2,,,", True),
        ("Passwort Installateur,,,", True),
        ("User PIN,,,", True),
        ("Пароль 1,,,", True),
        *((f"{name},,,", True) for name in ("Wachtwoord", "Hasło", "Zugangscode", "UserPass", "Installer code")),
        *((f"{name},,,", True) for name in ("Código de acceso", "ŞİFRE")),
        *((f"{name},{unit},,", True) for name in ("Password", "PIN") for unit in ("None", "N/A", "/")),
        ("Password,digits,,", True),
        ("Password timeout,min,,", False),
        ("Pin,bar,,", False),
        ("Low pass,,,", False),
        ("KEY7,,Password of the menu,", True),
        ("Unlock,,,yes", True),
        ("Password tries,,,no", False),
        ("Pin,W,,", False),
        ("Pin 3 state,,,", False),
        ("Spindle bypass word,,,", False),
        ("Ratio,,Can be changed only with the password,", False),
    ],
)
def test_which_rows_are_secret(load, row, is_secret):
    (field,) = load(f"name,unit,description,secret,address,type\n{row},1,u16\n").all_fields()
    assert (field.point.secret, field.point.readable) == (is_secret, not is_secret)


def test_no_request_covers_a_secret_or_a_row_that_shares_its_register(load):
    mapping = load("name,address,type,access\na,0,u16,r\nPIN,1,u16,rw\nBoth,1,u32,r\nb,3,u16,r\n")
    names = mapping.model.groups["live"].names
    assert [(span.start, span.count) for span in read_plan(mapping, "live", names, Context()).spans] == [(0, 1), (3, 1)]
    assert mapping.model.points["live.pin"].write == "control"


@pytest.mark.parametrize(
    ("row", "settings"),
    [("Password,2,u32,rw", {}), ("Password,2,u32,w", {}), ("Password,2,u32,what", {"points": ("live.a",)})],
)
def test_the_modbus_server_refuses_a_secret_also_if_its_row_is_left_out(load, row, settings):
    mapping = load(f"name,address,type,access\na,0,u16,r\n{row}\n", **settings)
    assert (refused(mapping, 3), refused(mapping, 4)) == ([2, 3], [2, 3])


def test_a_value_at_the_same_address_of_the_other_table_is_served(load):
    mapping = load("name,address,type,table\na,2,u16,input\nPassword,2,u16,holding\n")
    assert (refused(mapping, 3), refused(mapping, 4)) == ([2], [])


def test_nothing_is_served_while_the_place_of_a_secret_is_in_doubt(load):
    assert refused(load("name,Register,type\na,1,u16\nPassword,3,u16\n"), 3) == list(range(8))
