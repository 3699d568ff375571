"""Reads a site file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bridge.config.environment import KeyPath, apply_overrides, expand
from bridge.config.outputs import PUBLISHING_SECTIONS
from bridge.config.problems import explain
from bridge.config.site import SiteConfig
from bridge.model import ConfigError
from bridge.textfiles import Document, load_yaml, parse_yaml


def load_config(path: str | Path, *, outputs: bool = True, without: Sequence[str] = ()) -> SiteConfig:
    """What a command has no use for is passed over, so that it needs no secrets for it. `without` names such keys,
    as in `opcua.users`."""
    document = load_yaml(path)
    if not isinstance(document.data, dict):
        problem = "the file is empty" if document.data is None else "this is not a site file"
        raise ConfigError(f"{document.place()}: {problem}; expected keys such as `lines:` and `mqtt:`")
    skipped = [key.split(".") for key in (*without, *(() if outputs else PUBLISHING_SECTIONS))]
    if "lines" in without:
        skipped.append(["virtual"])  # they name the devices of the lines
    settings = expand(document, _pruned(document.data, skipped))
    return _validated(path, document, settings, apply_overrides(settings, SiteConfig.model_fields, skipped))


def load_data_dir(path: str | Path) -> Path:
    """Needs no secrets and ignores mistakes elsewhere in the file: a bridge must be found after a failed reload too."""
    try:
        document = load_yaml(path)
    except ConfigError:
        if not Path(path).is_file():
            raise
        line = re.search(r"^data_dir *:.*", Path(path).read_text("utf-8-sig", "replace"), re.MULTILINE)
        document = parse_yaml(line.group() if line else "", str(path))
    data = document.data if isinstance(document.data, dict) else {}
    settings = expand(document, {key: value for key, value in data.items() if key == "data_dir"})
    origins = apply_overrides(settings, ["data_dir"], [])
    return _validated(path, document, settings | {"timezone": "UTC"}, origins).data_dir


def _validated(
    path: str | Path, document: Document, settings: dict[str, Any], origins: dict[KeyPath, str]
) -> SiteConfig:
    try:
        return SiteConfig.model_validate(
            settings, context={"folder": Path(path).absolute().parent, "source": Path(path)}
        )
    except ValidationError as failure:
        raise explain(failure, settings, document, origins) from None


def _pruned(section: Any, skipped: list[list[str]]) -> Any:
    if not skipped or not isinstance(section, dict):
        return section
    return {
        key: _pruned(value, [keys[1:] for keys in skipped if keys[0] == key])
        for key, value in section.items()
        if [key] not in skipped
    }
