"""Which comments of a site file may hold a secret."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

_SIGN_OF_A_SECRET = re.compile(
    r"""
    passw | passphrase | passcode | token | credential | api.?key | secrets?(?![a-z])
    | (?<![a-z])(pass|pwd?|pin)(?![a-z])
    | (pass\w{0,12}|pwd?|url)["']?\s*[:=]\s*+\S
    | ://\S{0,500}@
    | (?<!http)(?<!https)(?<!opc\.tcp)://
    | \$argon2
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SETTING_OF_A_VARIABLE = re.compile(r"""\b(password|token|url):\s*["']?\$\{\w+\}["']?\s*$""")
_KEY_OF_A_SECRET = re.compile(r"""(password|password_hash|token|url)["']?\s*:""")
_DEFAULT_OF_A_VARIABLE = re.compile(r":-([^}]*)\}")
_BETWEEN_PARTS_OF_A_URL = re.compile(r"[/:@?&=]")
_SHORTEST_SOUGHT = 8
"""A shorter secret, such as a meter's, would be found in harmless comments, and could be guessed by writing some."""


def speaks_of_a_secret(comment: str) -> bool:
    """Whether its wording alone is enough to hide it."""
    return bool(_SIGN_OF_A_SECRET.search(_SETTING_OF_A_VARIABLE.sub("", comment)))


def has_key_of_a_secret(line: str) -> bool:
    return bool(_KEY_OF_A_SECRET.search(line))


def sought_texts(secrets: Iterable[str]) -> set[str]:
    """What no shown comment may quote: each secret, a variable's default in it, and each part of a secret URL."""
    sought: set[str] = set()
    for secret in secrets:
        url_parts = _BETWEEN_PARTS_OF_A_URL.split(secret.partition("://")[2])
        sought.update([secret], _DEFAULT_OF_A_VARIABLE.findall(secret), url_parts, map(unquote, url_parts))
    return {text for text in sought if len(text) >= _SHORTEST_SOUGHT}
