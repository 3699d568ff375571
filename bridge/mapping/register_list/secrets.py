"""The rows of a list that hold a password or a PIN."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

from bridge.mapping.fields import LAST_ADDRESS
from bridge.mapping.options import Options
from bridge.mapping.register_list.addresses import BIT_TABLES, address_of
from bridge.mapping.register_list.headings import plain
from bridge.mapping.register_list.naming import snake_case
from bridge.mapping.register_list.registers import Register, registers_in
from bridge.mapping.register_list.rows import NOTHING, Row, RowError
from bridge.mapping.register_list.units import is_a_unit
from bridge.mapping.register_list.words import data_type

Ranges = dict[str, tuple[tuple[int, int], ...]]
"""By table, the first and last address of each run of registers."""

EVERY_REGISTER: Ranges = dict.fromkeys(("holding", "input"), ((0, LAST_ADDRESS),))

_SIGNS = (
    "pas", "pin", "pw", "psw", "psk", "kenn", "contras", "code", "codi", "key", "secret", "senha", "wacht", "token",
    "has", "heslo", "senord", "salasana", "jelsz", "ifre", "clave", "пар", "密", "パス", "비밀",
)  # fmt: skip
_PASSWORD = re.compile(
    r"(?<!by)pass_?(?:word|wort|wd|code|phrase|key)|kennwort|mot_de_passe|contrasena|wachtwoord|losenord|salasana|"
    r"(?:zugangs|zugriffs|sicherheits|freigabe)_?code|code_d_acces|(?:codice|codigo|clave)_d[ei]_acces+o|"
    r"(?:^|_)(?:pwd|psw|pswd|psk|senha|secret|has[l_]?o|heslo|jelszo|sifre|(?:user|admin|login|wifi|mqtt)_?pass|"
    r"(?:pin|access|unlock|security|installer|login)_?code|(?:wifi|wlan|wpa2?|api|aes|encryption)_key|"
    r"(?:api|auth|access)_token)(?:\d|_|$)"
)
_OTHER_SCRIPTS = re.compile("пароль|密[码碼]|パスワード|비밀번호", re.IGNORECASE)
_PIN = re.compile(r"(?:^|_)pin(?:_|$)")
_PIN_OF_A_PLUG = re.compile(r"pin_\d|(?:^|_)(?:gpio|io|input|output|digital|analog|state|status|mode|power)(?:_|$)")
_NO = ("no", "n", "false", "0")
_LONGEST_UNKNOWN = 4  # registers of a secret whose type cannot be understood
_LONGEST_TITLE = 4  # words of a description that names what the row holds; a longer one only speaks of a password


def secret_rows(rows: Sequence[Row]) -> set[Row]:
    """The rows that the column `secret` marks, and those that it leaves open and whose name says so."""
    has_column = "secret" in rows[0].header.columns
    if not (has_column or _has_a_sign("\n".join([row["name"] + row["text"] for row in rows]))):
        return set()
    return {row for row in rows if _is_secret(row)}


def _has_a_sign(text: str) -> bool:
    """A quick test that spares most rows the exact one."""
    words = text.lower()
    if not words.isascii():
        words += unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode()  # without accents
    return any(sign in words for sign in _SIGNS)


def _is_secret(row: Row) -> bool:
    if row["secret"] not in NOTHING:
        return plain(row["secret"]) not in _NO
    if not _has_a_sign(row["name"] + row["text"]) or is_a_unit(row["unit"]):
        return False
    found = data_type(row["type"])
    if found and found.format == "bool":
        return False
    opening = " ".join(row["text"].split()[:_LONGEST_TITLE])
    return _names_a_secret(row["name"]) or _names_a_secret(opening)


def _names_a_secret(text: str) -> bool:
    words = snake_case(text)
    is_pin = _PIN.search(words) and not _PIN_OF_A_PLUG.search(words)
    return bool(is_pin or _PASSWORD.search(words) or _OTHER_SCRIPTS.search(text))


def secret_cells(rows: set[Row], registers: Iterable[Register], options: Options) -> set[tuple[str, int]]:
    """The table and address of each register of the secret rows, also of those that are left out."""
    known = {register.row.number: register for register in registers} if rows else {}
    return {cell for row in rows for cell in _cells(row, known.get(row.number), options)}


def protect(cells: set[tuple[str, int]], registers: Iterable[Register], options: Options) -> Ranges:
    """Marks the registers that have one of the secret cells, and gives what no other program may read.

    Many meters answer both tables alike, so that covers both, unless the list has another value there.
    """
    if not cells:
        return {}
    used: set[tuple[str, int]] = set()
    for register in registers:
        own = _cells(register.row, register, options)
        register.is_secret = not cells.isdisjoint(own)
        used |= own
    mirrored = {(table, address) for own, address in cells if own not in BIT_TABLES for table in EVERY_REGISTER}
    private = sorted(cells | (mirrored - used))
    return {table: tuple((at, at) for own, at in private if own == table) for table, _ in private}


def _cells(row: Row, register: Register | None, options: Options) -> set[tuple[str, int]]:
    with suppress(RowError):
        address = register.address if register else address_of(row, options)
        size = register.size if register else _likely_size(row)
        return {(address.table, address.number + offset) for offset in range(size)}
    return set()


def _likely_size(row: Row) -> int:
    stated = int(row["size"]) if re.fullmatch("[0-9]{1,3}", row["size"]) else 0
    found = data_type(row["type"])
    return registers_in(found.format) if found else stated or _LONGEST_UNKNOWN
