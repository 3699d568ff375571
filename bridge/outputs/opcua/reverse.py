"""Reverse connect: the server opens the connection to a client that cannot reach it (Part 6, 7.1.3)."""

import asyncio
import contextlib
import struct
from collections.abc import Callable, Iterable

from asyncua import ua

from bridge.config.opcua import client_address
from bridge.faults import FaultKind, FaultReporter
from bridge.outputs.opcua.connections import Connections, keep_alive
from bridge.outputs.opcua.stack.channel import HEADER, Channel
from bridge.runtime.supervision import cancel
from bridge.system.errors import reason_of

PAUSES = (0.5, 15.0)
_CONNECT_TIME = 10.0


class ReverseConnector:
    """Keeps one unused connection open to each client, so that it can open a channel whenever it wants."""

    def __init__(
        self, connections: Connections, introduce: Callable[[], tuple[str, str]], faults: FaultReporter
    ) -> None:
        """`introduce` gives the server's application URI and endpoint URL."""
        self._connections = connections
        self._introduce = introduce
        self._faults = faults
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def call(self, urls: Iterable[str]) -> None:
        """These clients from now on. Channels that are open stay so."""
        for url in self._tasks.keys() - set(urls):
            await cancel([self._tasks.pop(url)])
            self._faults.clear(FaultKind.CLIENT_UNREACHABLE, f"{url} is no longer called", part=url)
        for url in set(urls) - self._tasks.keys():
            self._tasks[url] = asyncio.create_task(self._keep_calling(url))

    async def _keep_calling(self, url: str) -> None:
        channels: list[Channel] = []
        pause = PAUSES[0]
        while True:
            try:
                channels.append(await self._offer(url))
                pause = PAUSES[0]
            except (OSError, UnicodeError) as error:
                pause = min(pause * 2, PAUSES[1])
                if all(channel.closed for channel in channels):  # many clients listen only until they have one
                    message = f"cannot connect to the client at {url}: {reason_of(error)}"
                    self._faults.report(FaultKind.CLIENT_UNREACHABLE, message, part=url)
            channels = [channel for channel in channels if not channel.closed]
            await asyncio.sleep(pause)

    async def _offer(self, url: str) -> Channel:
        """Returns when the client has begun to use the connection."""
        async with asyncio.timeout(_CONNECT_TIME):
            reader, writer = await asyncio.open_connection(*client_address(url))
        with contextlib.ExitStack() as unused:
            unused.callback(writer.close)
            keep_alive(writer)
            body = b"".join(struct.pack("<i", len(text)) + text for text in map(str.encode, self._introduce()))
            writer.write(HEADER.pack(b"RHE", b"F", HEADER.size + len(body)) + body)
            head = await self._first_header(url, reader)
            unused.pop_all()
        return self._connections.accept(reader, writer, head)

    async def _first_header(self, url: str, reader: asyncio.StreamReader) -> bytes:
        # A client that holds the connection for later use is there; one that refuses it says so at once.
        calm = asyncio.get_running_loop().call_later(PAUSES[0] * 4, self._note_reached, url)
        try:
            head = await reader.readexactly(HEADER.size)
            if head.startswith(ua.MessageType.Error):
                async with asyncio.timeout(_CONNECT_TIME):
                    status = ua.StatusCode(int.from_bytes(await reader.readexactly(4), "little"))
                raise ConnectionError(f"it answers {status.name}")
        except asyncio.IncompleteReadError:
            raise ConnectionError("it closes the connection without using it") from None
        finally:
            calm.cancel()
        if not head.startswith(ua.MessageType.Hello):
            raise ConnectionError("it does not speak OPC UA")
        self._note_reached(url)
        return head

    def _note_reached(self, url: str) -> None:
        self._faults.clear(FaultKind.CLIENT_UNREACHABLE, f"reached the client at {url}", part=url)
