"""Bounds an HTTP server's connections, which aiohttp takes without limit and lets dawdle for an hour or more.

A connection counts as waiting whenever the next step is the client's: to send a whole request, or to read an answer.
"""

import asyncio
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

from peer.system.process import most_open_files

PATIENCE = 60.0
ROOM = 1024


class HttpLimits:
    """Closes the connections that keep a server waiting too long, or in too great a number."""

    def __init__(self) -> None:
        self._room = min(ROOM, most_open_files() // 4)
        self._waiting: dict[asyncio.Transport, asyncio.TimerHandle] = {}

    def admit(self, http: asyncio.Protocol) -> asyncio.Protocol:
        return _Watched(self, http)

    @web.middleware
    async def attend(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not (transport := request.transport):
            return await handler(request)
        handling = True

        def arrived() -> None:
            if handling:
                self.leave(transport)

        request.content.on_eof(arrived)
        try:
            return await handler(request)
        finally:
            handling = False
            if not transport.is_closing():
                self.enter(transport)

    def enter(self, transport: asyncio.Transport) -> None:
        """Whoever has waited longest makes room, so that idlers cannot keep a prompt client out."""
        self.leave(transport)
        self._waiting[transport] = asyncio.get_running_loop().call_later(PATIENCE, transport.abort)
        if len(self._waiting) > self._room:
            self.leave(oldest := next(iter(self._waiting)))
            oldest.abort()

    def leave(self, transport: asyncio.Transport) -> None:
        if timer := self._waiting.pop(transport, None):
            timer.cancel()


class _Watched(asyncio.Protocol):
    """One connection. It tells the limits of its start and end, and passes all else to aiohttp."""

    def __init__(self, limits: HttpLimits, http: asyncio.Protocol) -> None:
        self._limits, self._http = limits, http

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._http.connection_made(transport)
        self._limits.enter(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._limits.leave(self._transport)
        self._http.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._http.data_received(data)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()
