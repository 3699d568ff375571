"""Waiting for conditions instead of for time."""

import asyncio
import contextlib
import inspect
import itertools
import os
import socket
import time

PATIENCE = 40


async def until(condition, what="", seconds=PATIENCE):
    """The first true result of `condition()`, which may be a coroutine."""
    deadline = time.monotonic() + seconds
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, f"waited {seconds} s for {what or condition}"
        await asyncio.sleep(0.01)


_port_numbers = itertools.count()


def unused_port():
    """From below the ports that the system gives to outgoing connections, and apart from other test processes."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    process = os.getppid() + int(worker.removeprefix("gw")) if worker else os.getpid()
    for number in _port_numbers:
        port = 10_000 + process % 40 * 500 + number % 500
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("the numbers have no end")
