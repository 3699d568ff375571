"""A node-opcua client that monitors points, in a process of its own."""

import orjson

from tests.benchmarks.peers.npm import start_script


class Monitor:
    def __init__(self, rig, meters, names):
        """Leaves the list of nodes in the rig's folder, where the other servers find it too."""
        self._rig = rig
        self.points = [(meter, name) for meter in range(meters) for name in names]
        nodes = [f"ns=2;s=m{meter}.live.{name}" for meter, name in self.points]
        (rig.folder / "nodes.json").write_bytes(orjson.dumps(nodes))

    async def start(self, *, encrypted=False):
        trusted = [self._rig.folder / "certs" / "trusted"] if encrypted else []
        self._child = start_script(self._rig, "monitor", self._rig.opcua_url, *trusted)
        await self._rig.until(lambda: "monitoring\n" in self._child.output, "the OPC UA client")

    async def finish(self, cost):
        """For each (meter, name), the values that came in the measured stretch. One that is not Good is None."""
        await self._rig.finish(self._child)
        heard = orjson.loads((self._rig.folder / "notifications.json").read_bytes())
        return {
            point: [value for moment, value in changes if cost.covers(moment)]
            for point, changes in zip(self.points, heard, strict=True)
        }
