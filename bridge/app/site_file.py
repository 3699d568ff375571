"""The app's site file. It follows the options until somebody changes it, on the page or by hand."""

import json
from pathlib import Path
from typing import Any

import yaml

from bridge.app.options import Options, site_of
from bridge.exports.files import save_text
from bridge.model import BridgeError, ConfigError
from bridge.system.errors import reason_of
from bridge.system.files import make_private

_HEADING = "# The site file of meterbridge. After a change, here or on the page, it overrules the app's options.\n"


class AppSiteFile:
    """`meterbridge.yaml` in the app's folder, and a private note of what it was last made from."""

    def __init__(self, folder: Path, data: Path) -> None:
        self.path = folder / "meterbridge.yaml"
        self._note = data / "made-from-options.json"

    @property
    def follows_options(self) -> bool:
        return not self.path.exists() or self.path.read_bytes() == self._noted().get("text", "").encode()

    def make(self, meters: list[Options]) -> None:
        """Call it only while the file follows the options."""
        allowed = ["control"] if any(meter.get("allow_control") for meter in meters) else []
        site = site_of(meters) | {"mqtt": {"home_assistant": True, "allow": allowed}}
        text = _HEADING + yaml.safe_dump(site, sort_keys=False)
        note = {"meters": meters, "text": text}
        if self.path.exists() and self._noted() == note:
            return
        try:
            self.path.unlink(missing_ok=True)  # so that a failure below leaves no file that passes for the user's
            save_text(self._note, json.dumps(note))
            save_text(self.path, text)
            make_private(self.path)
        except OSError as error:
            raise BridgeError(f"{self.path} cannot be written: {reason_of(error)}") from None

    def keep(self, meters: list[Options]) -> None:
        """Raises ConfigError if the options have changed too: one of the two changes would be lost."""
        if not meters:
            self._note.unlink(missing_ok=True)  # the file is the user's for good, even if every change is undone
        elif meters != self._noted().get("meters"):
            raise ConfigError(
                f"the `meters` in the options have changed, but so has {self.path.name} in the app's folder."
                " Empty `meters`, and change the meters on the page. Or delete that file to go by the options"
            )

    def _noted(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._note.read_bytes()))
        except (OSError, ValueError):
            return {}
