"""Serves an aiohttp application on one address, for the control API and for the tracker."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from aiohttp import web
from aiohttp.http import HttpProcessingError

from peer.runtime.http_limits import HttpLimits
from peer.runtime.socket_errors import cannot_listen
from protocol.address import Address

_CLIENT_FAULTS = HttpProcessingError, web.RequestPayloadError, ConnectionError


@asynccontextmanager
async def serving_site(
    app: web.Application, address: Address, flag: str, *, grace: float, cancel_abandoned: bool = False
) -> AsyncIterator[Address]:
    """Yields the address bound. `flag` is how the user chooses another, and `grace` how long a stop waits."""
    # Its complaints about a malformed request quote the request, and so a passkey or a token.
    logging.getLogger("aiohttp.server").addFilter(_without_requests)
    limits = HttpLimits()
    app.middlewares.append(limits.attend)
    runner = web.AppRunner(
        app, access_log=None, shutdown_timeout=grace, handler_cancellation=cancel_abandoned, auto_decompress=False
    )
    await runner.setup()
    http = runner.server
    assert http
    try:
        try:
            loop = asyncio.get_running_loop()
            server = await loop.create_server(lambda: limits.admit(http()), address.host, address.port)
        except OSError as error:
            raise cannot_listen(address, error, flag) from None
        with closing(server):
            yield Address(*server.sockets[0].getsockname()[:2])
    finally:
        await runner.cleanup()


def _without_requests(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    # aiohttp fails at quoting an Expect header that is not UTF-8, before any handler of ours runs.
    bad_expect = isinstance(error, UnicodeEncodeError) and error.object.startswith("Unknown Expect")
    return not (bad_expect or isinstance(error, _CLIENT_FAULTS))
