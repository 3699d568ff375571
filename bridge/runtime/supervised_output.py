"""Keeps an output running, and makes it anew when it fails."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable

from bridge.faults import FaultKind, FaultRegister, FaultReporter
from bridge.model import BridgeError
from bridge.runtime.listeners import Listener, Listeners
from bridge.runtime.supervision import cancel, supervise

_LOOK_PERIOD = 0.02


class Service(Listener, ABC):
    """A listener with a task of its own. It is what supervision needs to know of an output."""

    def __init__(self, faults: FaultReporter) -> None:
        self.faults = faults
        """Its faults end with it."""
        self.serving = asyncio.Event()
        """Set once start-up is done: it listens, or has begun to connect."""

    @abstractmethod
    async def run(self) -> None:
        """Runs until cancelled. A BridgeError before the first `serving` stops the bridge with that message."""

    @property
    def problem(self) -> str | None:
        """The message of its oldest fault."""
        return next((fault.message for fault in self.faults.open()), None)

    def reconfigure(self) -> bool:
        """Its section of `site.config` has changed. True if it has taken that on; otherwise it is restarted."""
        return False

    async def reconfigured(self) -> None:
        """Waits until a change that `reconfigure` took on has been applied, or has become a fault."""

    def metrics(self) -> dict[str, float]:
        """Figures for `/metrics`, by a name without prefix. Counters end in `_total`."""
        return {}


class SupervisedOutput:
    """One section of the site file, with the output that serves it at present."""

    def __init__(
        self,
        name: str,
        make: Callable[[FaultReporter], Service],
        listeners: Listeners,
        faults: FaultRegister,
        *,
        must_start: bool,
    ) -> None:
        self.name = name
        self._make = make
        self._listeners = listeners
        self._must_start = must_start
        self._failures = faults.reporter(name)
        self._refusal: BridgeError | None = None
        self.output = make(faults.reporter(name))
        self._unsubscribe = listeners.add(self.output)
        self._task = asyncio.create_task(supervise("the output", self._run, self._failures, FaultKind.OUTPUT_FAILED))

    @property
    def problem(self) -> str | None:
        """Why it does not work just now."""
        if self.output.serving.is_set():
            return self.output.problem
        return next((fault.message for fault in self._failures.open()), "starting")

    async def serving(self) -> None:
        """Raises the BridgeError that kept it from starting."""
        while not self.output.serving.is_set():
            if self._refusal is not None:
                raise self._refusal
            await asyncio.sleep(_LOOK_PERIOD)
        self._must_start = False

    async def settled(self) -> None:
        """After a reload, waits until it serves with its new section or has failed to."""
        while not (self.output.serving.is_set() or self._failures):
            await asyncio.sleep(_LOOK_PERIOD)
        await self.output.reconfigured()

    async def stop(self) -> None:
        await cancel([self._task])
        self._drop_output()
        self._failures.close()

    def _drop_output(self) -> None:
        self._unsubscribe()
        self.output.faults.close()

    async def _run(self) -> None:
        try:
            await self.output.run()
        except Exception as error:
            if self._must_start and isinstance(error, BridgeError) and not self.output.serving.is_set():
                self._refusal = error
                return
            successor = self._make(self._failures.register.reporter(self.name))
            self._drop_output()
            self.output = successor
            self._unsubscribe = self._listeners.add(successor)
            raise
