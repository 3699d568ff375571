"""The Python interface. `bridge` exports these names."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from pathlib import Path

from bridge.config import load_config
from bridge.control.site_client import SiteClient
from bridge.model import BridgeError, ConfigError, Quality, State, WriteResult, WriteStatus

__all__ = ["BridgeError", "ConfigError", "Quality", "Site", "State", "WriteResult", "WriteStatus", "open_site"]


class Site:
    """The meters of one site file. `open_site` gives one."""

    def __init__(self, client: SiteClient) -> None:
        self._client = client

    @property
    def devices(self) -> list[str]:
        return self._client.config.device_names

    async def read(self, device: str, group: str) -> State:
        """Reads a group now. A meter that does not answer shows in the state's `quality`.

        Raises ConfigError for an unknown device or group.
        """
        (reading,) = [reading async for reading in self._client.read_groups(device, [group])]
        return reading.state

    async def write(self, device: str, point: str, value: object) -> WriteResult:
        """Writes `group.name` once, if the device's `allow` has its class. The result says how it ended.

        Raises ConfigError for an unknown device.
        """
        return await self._client.write(device, point, value)


@asynccontextmanager
async def open_site(path: str | Path = "meterbridge.yaml") -> AsyncIterator[Site]:
    """Goes through the bridge that runs the site, and opens the lines itself only if none does."""
    async with aclosing(SiteClient(load_config(path, outputs=False), "python")) as client:
        yield Site(client)
