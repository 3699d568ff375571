"""Keeps a connection to the broker up, with back-off."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from typing import Any

from tenacity import AsyncRetrying, retry_if_exception_type, wait_random_exponential

from bridge.config.mqtt import MqttConfig
from bridge.faults import Fault, FaultKind, FaultReporter
from bridge.outputs.mqtt.client import Client, explain
from bridge.outputs.mqtt.connection import BrokerError, Connection, Will
from bridge.outputs.mqtt.limits import BrokerLimits
from bridge.runtime.supervision import cancel

log = logging.getLogger(__name__)

BACK_OFF = wait_random_exponential(multiplier=0.25, min=0.1, max=10)
_SETTLED = 10
"""Seconds that a connection must last for the back-off to start over."""
_THROWN_OUT_TIMES, _THROWN_OUT_WITHIN, _CONFLICT_SHOWN_FOR = 3, 60, 30


class NextBroker(BrokerError):
    """The connection is to end, and the next one is to go to the next broker."""


async def first_to_end(*jobs: Coroutine[Any, Any, object]) -> None:
    """Runs the jobs until one returns or raises, then stops the others and does as that one did."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel(tasks)
    done.pop().result()


class Reconnector:
    """Calls `serve` for one connection after another. `will` is asked once for each CONNECT packet."""

    def __init__(
        self,
        faults: FaultReporter,
        config: MqttConfig,
        client_id: str,
        qos: int,
        will: Callable[[], Awaitable[Will]],
        serve: Callable[[Connection], Coroutine[Any, Any, None]],
    ) -> None:
        self.connected = False
        self._faults = faults
        self._brokers = deque((host, port, BrokerLimits(config)) for host, port in config.brokers)
        self._thrown_out_at: deque[float] = deque(maxlen=_THROWN_OUT_TIMES)
        self._config = config
        self._client_id = client_id
        self._qos = qos
        self._will = will
        self._serve = serve

    @property
    def fault(self) -> Fault | None:
        """Why there is no connection. The first attempt is no fault until it has failed."""
        return self._faults.find(FaultKind.BROKER_UNREACHABLE) or self._faults.find(FaultKind.BROKER_REFUSES)

    async def run(self) -> None:
        try:
            while True:
                await AsyncRetrying(wait=BACK_OFF, retry=retry_if_exception_type(BrokerError))(self._attempt)
        finally:
            if fault := self.fault:
                self._faults.clear(fault.kind, "")

    async def _attempt(self) -> None:
        host, port, limits = self._brokers[0]
        self._broker = f"broker {host}:{port}"
        client = Client(self._config, self._client_id, host, port)
        connection = Connection(client, self._config, self._qos, self._faults, limits)
        since = None
        try:
            await _dial(client)
            await connection.start(await self._will())
            since = time.monotonic()
            self.connected = True
            if fault := self.fault:
                self._faults.clear(fault.kind, f"{self._broker}: connected")
            else:
                log.info("%s: %s: connected", self._faults.subject, self._broker)
            self._look_for_namesake()
            await first_to_end(self._serve(connection), connection.ended())
        except BrokerError as error:
            self._report(error)
            if connection.was_thrown_out:
                self._thrown_out_at.append(time.monotonic())
            elif since is None:
                self._thrown_out_at.clear()
            if since is None or isinstance(error, NextBroker) or connection.was_silent:
                self._brokers.rotate(-1)
            if since is None or time.monotonic() - since < _SETTLED:
                raise
        finally:
            self.connected = False
            await connection.close()

    def _look_for_namesake(self) -> None:
        """A broker ends a connection when another client comes with its id, and under 3.1.1 it does not say why."""
        times = self._thrown_out_at
        if len(times) == _THROWN_OUT_TIMES and time.monotonic() - times[0] < _THROWN_OUT_WITHIN:
            message = (
                f"{self._broker} keeps ending the connection and takes the next one. Most likely another bridge has the"
                f" client id {self._client_id}: give each its own `name`, or its own mqtt.base_topic and"
                " mqtt.client_id. Some brokers also do this to a topic, a QoS or a retained message that they forbid"
            )
            self._faults.report(FaultKind.NAME_CONFLICT, message, part="client id", lasts=_CONFLICT_SHOWN_FOR)

    def _report(self, error: BrokerError) -> None:
        if (fault := self.fault) and fault.kind is not error.kind:
            self._faults.clear(fault.kind, "")
        self._faults.report(error.kind, f"{self._broker}: {error}. Readings are kept until it is back.")


async def _dial(client: Client) -> None:
    """On a daemon thread, since a name look-up cannot be interrupted and must not hold up the bridge's exit."""
    outcome: Future[None] = Future()

    def dial() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                client.dial()
            except Exception as error:
                outcome.set_exception(BrokerError(explain(error)))
            else:
                outcome.set_result(None)

    threading.Thread(target=dial, name="mqtt-dial", daemon=True).start()
    await asyncio.wrap_future(outcome)
