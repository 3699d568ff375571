"""Stores the passwords that are typed for users as hashes."""

from typing import Any

from bridge.config.environment import refers_to_variable, unescaped
from bridge.config.places import Places
from bridge.editing.edits import Edit, Remove, Set, value_at
from bridge.editing.hiding import STAND_IN
from bridge.editing.refusals import EditRefused, mistake_at
from bridge.passwords import hash_password

SHORTEST_PASSWORD = 8
_SECTIONS_WITH_USERS = ("web", "opcua")


def hashing_edits(data: Any, places: Places) -> list[Edit]:
    """The edits that put a hash in place of each new password in a hidden text's data. Raises EditRefused."""
    edits: list[Edit] = []
    for section in _SECTIONS_WITH_USERS:
        users = value_at(data, (section, "users"))
        for position in range(len(users) if isinstance(users, list) else 0):
            user = (section, "users", position)
            keys = (*user, "password")
            typed = value_at(data, keys)
            if not isinstance(typed, str) or not typed or STAND_IN.fullmatch(typed) or refers_to_variable(typed):
                continue
            password = unescaped(typed)
            if len(password) < SHORTEST_PASSWORD:
                raise EditRefused([mistake_at(places.of(keys), keys, f"use at least {SHORTEST_PASSWORD} characters")])
            edits += [Set((*user, "password_hash"), hash_password(password)), Remove(keys)]
    return edits
