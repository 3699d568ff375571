"""The edge node's side of one connection: topics, `bdSeq` and `seq`, and the primary host's state."""

import asyncio
import json
import time
from collections.abc import Callable
from typing import Any

from bridge.outputs.mqtt.connection import Connection, Will
from bridge.outputs.mqtt.reconnector import NextBroker
from bridge.outputs.mqtt.sparkplug.codec import milliseconds
from bridge.outputs.mqtt.sparkplug.schema import DataType, Payload

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
NEXT_SERVER = "Node Control/Next Server"
WRAP = 256


def now() -> int:
    return milliseconds(time.time())


class Address:
    def __init__(self, group: str, node: str) -> None:
        self._group = group
        self._node = node

    def topic(self, kind: str, device: str | None = None) -> str:
        return f"{NAMESPACE}/{self._group}/{kind}/{self._node}" + (f"/{device}" if device else "")

    def death(self, bd_seq: int) -> Will:
        return Will(self.topic("NDEATH"), _with_bd_seq(bd_seq).SerializeToString(), retain=False)


def _with_bd_seq(bd_seq: int) -> Any:
    payload = Payload(timestamp=now())
    payload.metrics.add(name="bdSeq", timestamp=payload.timestamp, datatype=DataType.INT64, long_value=bd_seq)
    return payload


class NodeSession:
    """From one NBIRTH to the next."""

    def __init__(self, connection: Connection, address: Address, bd_seq: int, controls: list[str]) -> None:
        self.connection = connection
        self.born: dict[str, int] = {}
        """The devices that the host takes to be alive, with the time of their birth."""
        self._address = address
        self._seq = self._died_at = 0
        payload = _with_bd_seq(bd_seq)
        for name in controls:
            payload.metrics.add(name=name, timestamp=payload.timestamp, datatype=DataType.BOOLEAN, boolean_value=False)
        self._send("NBIRTH", None, payload, payload.timestamp)
        self.node_birth: bytes = payload.SerializeToString()

    def birth(self, device: str, make: Callable[[int], Any]) -> None:
        """`make` takes the time, which is later than any death. A birth that the broker would not take is none."""
        self.death(device)
        moment = max(now(), self._died_at + 1)
        ticket = self._send("DBIRTH", device, make(moment), moment)
        if not self.connection.window.refused(ticket, ticket):
            self.born[device] = moment

    def data(self, device: str, payload: Any) -> int:
        """Returns the connection's ticket."""
        return self._send("DDATA", device, payload) if payload.metrics and device in self.born else 0

    def death(self, device: str) -> None:
        if self.born.pop(device, None) is not None:
            self._died_at = now()
            self._send("DDEATH", device, Payload(), self._died_at)

    def _send(self, kind: str, device: str | None, payload: Any, moment: int | None = None) -> int:
        payload.timestamp = moment or now()
        payload.seq = self._seq
        ticket = self.connection.publish(self._address.topic(kind, device), payload.SerializeToString())
        if not self.connection.window.refused(ticket, ticket):
            self._seq = (self._seq + 1) % WRAP
        return ticket


class PrimaryHost:
    def __init__(self, host_id: str) -> None:
        self.topic = f"{NAMESPACE}/STATE/{host_id}"
        self.online = asyncio.Event()
        self._host_id = host_id
        self._gone = asyncio.Event()
        self._timestamp: float | None = None

    def on_state(self, payload: bytes) -> bool:
        """Returns whether the host has just left."""
        try:
            state = json.loads(payload)
            online, timestamp = state["online"], state["timestamp"]
        except (ValueError, TypeError, KeyError, RecursionError):
            return False
        if not isinstance(online, bool) or type(timestamp) not in (int, float) or not 0 <= timestamp < 2**64:
            return False
        if self._timestamp is None or timestamp >= self._timestamp:
            self._timestamp = timestamp
            if online:
                self.online.set()
            elif self.online.is_set():
                self._gone.set()
        return self._gone.is_set()

    async def departure(self) -> None:
        """Raises NextBroker, upon which the node announces its death and connects anew."""
        await self._gone.wait()
        raise NextBroker(f"the primary host {self._host_id} went offline")
