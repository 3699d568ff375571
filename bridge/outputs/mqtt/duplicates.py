"""Remembers the ids of commands, also across restarts, so that one that is delivered twice runs once."""

import asyncio
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from bridge.model import Point, WriteStatus
from bridge.model.encoding import to_json
from bridge.outputs.mqtt.requests import Request
from bridge.storage.mqtt_state import MqttState

REMEMBERED = 10_000
_COMMANDS = "command"
_CUT_OFF = "the bridge stopped while this command was running; it is not sent again"

Result = dict[str, Any]


@dataclass(slots=True)
class Claim:
    """The first command that came under an id."""

    name: str
    fingerprint: str
    result: asyncio.Future[Result]


def fingerprint(point: Point | None, request: Request) -> str:
    """Of the value, unless that is a secret, which could be found from it by trying."""
    value = None if point is None or point.secret else request.value
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


class Duplicates:
    def __init__(self, mqtt_state: MqttState) -> None:
        self._mqtt_state = mqtt_state
        self._claims: dict[str, Claim] = {}

    async def load(self) -> None:
        for name, note in (await self._mqtt_state.read(_COMMANDS, await self._mqtt_state.names(_COMMANDS))).items():
            self._add(name, note["fingerprint"]).result.set_result(note["result"])

    async def claim(self, device: str, key: str, point: Point | None, request: Request) -> tuple[Claim, bool]:
        """The claim on the request's id, and whether it is this request's. A new one is on disk before it returns."""
        name = json.dumps([device, key, request.id])
        if earlier := self._claims.get(name):
            return earlier, False
        claim = self._add(name, fingerprint(point, request))
        cut_off = {"id": request.id, "point": key, "status": WriteStatus.UNKNOWN, "value": None, "message": _CUT_OFF}
        notes: dict[str, Any] = {name: {"fingerprint": claim.fingerprint, "result": cut_off}}
        while len(self._claims) > REMEMBERED:
            notes[self._claims.pop(next(iter(self._claims))).name] = None
        await self._mqtt_state.write(_COMMANDS, notes)
        return claim, True

    async def settle(self, claim: Claim, result: Result) -> None:
        claim.result.set_result(result)
        if claim.name in self._claims:
            note = {"fingerprint": claim.fingerprint, "result": json.loads(to_json(result))}
            await self._mqtt_state.write(_COMMANDS, {claim.name: note})

    def _add(self, name: str, value: str) -> Claim:
        claim = self._claims[name] = Claim(name, value, asyncio.get_running_loop().create_future())
        return claim
