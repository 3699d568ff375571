"""A user's password is hashed as the site file would read it."""

from bridge.editing import Append, draft_of
from bridge.editing.stored import StoredFile


def test_only_the_dollar_that_escapes_a_variable_is_dropped(tmp_path):
    stored = StoredFile(tmp_path / "meterbridge.yaml", b"timezone: UTC\nweb: {port: 8080}\n")
    draft = draft_of(stored, [Append(("web", "users"), {"name": "bo", "password": "$${name} and $${ 1"})])
    assert draft.config.web.users[-1].accepts("${name} and $${ 1")
