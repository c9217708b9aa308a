"""Writes JSON objects to a client as they come: one to a line, or as server-sent events."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress

from aiohttp import web

NDJSON, SSE = "application/x-ndjson", "text/event-stream"
UNREAD_LINES = 1000
Line = Mapping[str, object]


class Stream:
    """A bounded queue of lines for one client."""

    def __init__(self) -> None:
        self._unread: asyncio.Queue[Line | None] = asyncio.Queue()
        self._ended = False

    def offer(self, line: Line) -> None:
        """Dropped if the client is far behind."""
        if not self._ended and self._unread.qsize() < UNREAD_LINES:
            self._unread.put_nowait(line)

    def send(self, line: Line) -> None:
        """Ends the stream if the client is far behind, so that it knows it has missed something."""
        if self._unread.qsize() >= UNREAD_LINES:
            self.end()
        self.offer(line)

    def end(self, last: Line | None = None) -> None:
        if not self._ended:
            self._ended = True
            if last is not None:
                self._unread.put_nowait(last)
            self._unread.put_nowait(None)

    async def pour(self, request: web.Request, kind: str) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": kind})
        frame = b"data: %b\n\n" if kind == SSE else b"%b\n"
        with suppress(ConnectionError):
            await response.prepare(request)
            while (line := await self._unread.get()) is not None:
                await response.write(frame % json.dumps(line).encode())
        return response
