"""Serves an aiohttp application on one address, for the control API and for the tracker."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from peer.net.sockets import cannot_listen
from protocol.address import Address


@asynccontextmanager
async def serving_site(
    app: web.Application, address: Address, flag: str, *, grace: float, cancel_abandoned: bool = False
) -> AsyncIterator[Address]:
    """Yields the address bound. `flag` is how the user chooses another, and `grace` how long a stop waits."""
    # Its complaints about a malformed request quote the request, and so a passkey or a token.
    logging.getLogger("aiohttp.server").addFilter(_without_requests)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=grace, handler_cancellation=cancel_abandoned)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise cannot_listen(address, error, flag) from None
        yield Address(*runner.addresses[0][:2])
    finally:
        await runner.cleanup()


def _without_requests(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
