"""The `meterbridge` command as a process of its own. Simulated lines keep answering while a test awaits it."""

import asyncio
import contextlib
import itertools
import json
import signal
import subprocess
import sys

from tests.support.waiting import PATIENCE, until

_numbers = itertools.count()


class Process:
    def __init__(self, folder, *arguments, env=None, program=(sys.executable, "-m", "bridge")):
        stem = folder / f"process-{next(_numbers)}"
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            command = [*map(str, (*program, *arguments))]
            self._process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=env
            )
        self.pid = self._process.pid

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    @property
    def json(self):
        return json.loads(self.stdout)

    @property
    def status(self):
        """The exit status; None while it runs."""
        return self._process.poll()

    async def says(self, text):
        """Waits for the text on either stream."""
        await until(lambda: text in self.stdout + self.stderr or self.status is not None, repr(text))
        assert text in self.stdout + self.stderr, self.stderr

    async def finished(self, seconds=2 * PATIENCE):
        await until(lambda: self.status is not None, "the process to end", seconds)
        return self

    def send(self, number):
        self._process.send_signal(number)

    async def stop(self):
        """SIGTERM, and the exit status."""
        self.send(signal.SIGTERM)
        return (await self.finished()).status

    async def kill(self):
        self._process.kill()
        await asyncio.to_thread(self._process.wait)


@contextlib.asynccontextmanager
async def started(folder, *arguments, **options):
    process = Process(folder, *arguments, **options)
    try:
        yield process
    finally:
        await process.kill()
