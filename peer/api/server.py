"""The HTTP side of the control API: routes, the token, errors, and streams of progress."""

import asyncio
import hmac
import json
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, get_type_hints

import msgspec
from aiohttp import web

from config.errors import UsageError, VouchdError
from peer.api import community, daemon, files, peers, why
from peer.api.call import Call, Json
from peer.net.switchboard import cannot_listen
from peer.node import Node
from peer.tasks import Tasks
from protocol.address import Address, ip_of

Operation = Callable[[Call, Any], Awaitable[Json]]

# Each is served at /v1/ under its own name, and takes the type of its `request` argument as a JSON body.
ROUTES: dict[str, tuple[Operation, ...]] = {
    "GET": (daemon.status, daemon.invite, daemon.config, files.shares, files.downloads, peers.peers),
    "POST": (
        *(daemon.stop, files.share, files.unshare, files.search, files.get, files.cancel, files.rate),
        *(why.why, peers.vouch, peers.block, peers.pretrust, peers.trust),
        *(community.join_community, community.community),
    ),
}
STREAM = "application/x-ndjson"
_UNREAD_EVENTS = 1000
log = logging.getLogger(__name__)


@asynccontextmanager
async def serving_api(node: Node, token: str, stop: asyncio.Event) -> AsyncIterator[Address]:
    address = Address.parse(node.settings.daemon.api)
    if address.host != "localhost" and not ((ip := ip_of(address.host)) and ip.is_loopback):
        raise UsageError(f"The control API listens on loopback only, not on {address.host}. Use 127.0.0.1.")

    async def serve(operation: Operation, request: web.Request) -> web.StreamResponse:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {token}".encode()):
            return web.json_response({"error": "Send the token in the home's api-token file."}, status=401)
        answer = partial(_answer, operation, await request.read())
        call = partial(Call, node, stop=stop, api=address)
        if STREAM in request.headers.get("Accept", ""):
            return await _stream(request, lambda emit: answer(call(emit)))
        status, body = await answer(call(lambda event: None))
        return web.json_response(body, status=status)

    app = web.Application()
    for method, operations in ROUTES.items():
        for operation in operations:
            app.router.add_route(method, f"/v1/{operation.__name__}", partial(serve, operation))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, handler_cancellation=True)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise cannot_listen(address, error, "--api") from None
        address = Address(*runner.addresses[0][:2])
        yield address
    finally:
        await runner.cleanup()


async def _answer(operation: Operation, body: bytes, call: Call) -> tuple[int, Json]:
    try:
        request = msgspec.convert(json.loads(body or "{}"), get_type_hints(operation)["request"])
    except (ValueError, RecursionError) as error:
        return 400, {"error": f"The request is malformed: {error}.", "usage": True}
    try:
        return 200, await operation(call, request)
    except VouchdError as error:
        usage = isinstance(error, UsageError)
        return 400 if usage else 409, {"error": str(error), "usage": usage}
    except Exception as error:
        log.exception("%s failed", operation.__name__)
        return 500, {"error": f"The daemon failed: {error!r}. Its log has the details.", "usage": False}


async def _stream(
    request: web.Request, answer: Callable[[Callable[[Json], None]], Awaitable[tuple[int, Json]]]
) -> web.StreamResponse:
    """One JSON object per line: any events, and last the answer, which has no `event` key."""
    lines: asyncio.Queue[Json] = asyncio.Queue()

    def emit(event: Json) -> None:
        if lines.qsize() < _UNREAD_EVENTS:
            lines.put_nowait(event)

    async def work() -> None:
        lines.put_nowait((await answer(emit))[1])

    response, tasks = web.StreamResponse(headers={"Content-Type": STREAM}), Tasks()
    tasks.start(work())
    try:
        with suppress(ConnectionError):
            await response.prepare(request)
            while True:
                line = await lines.get()
                await response.write(json.dumps(line).encode() + b"\n")
                if "event" not in line:
                    break
    finally:
        tasks.cancel()
    return response
