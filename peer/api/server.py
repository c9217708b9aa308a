"""The HTTP side of the control API: where it listens, and how an operation's answer or error goes out."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import get_type_hints

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from config.errors import UsageError, VouchdError, is_shortage
from peer.api import pages
from peer.api.call import Call, Endpoint
from peer.api.events import Events
from peer.api.guard import Guard, refusal
from peer.api.history import History
from peer.api.routes import ROUTES, Operation
from peer.api.stream import NDJSON, Line, Stream
from peer.node import Node
from peer.runtime.http import serving_site
from peer.runtime.tasks import Tasks
from protocol.address import Address, ip_of

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving_api(node: Node, token: str, stop: asyncio.Event) -> AsyncIterator[Address]:
    """Yields the address at which this machine reaches the API."""
    address = Address.parse(node.settings.daemon.api)
    if address.host != "localhost" and not ((ip := ip_of(address.host)) and ip.is_loopback):
        if not node.settings.daemon.api_beyond_loopback:
            raise UsageError(
                f"The control API speaks plain HTTP, so it listens on loopback, not on {address.host}.\n"
                "Use 127.0.0.1, or add --set daemon.api_beyond_loopback=true."
            )
        log.warning("The control API listens beyond loopback, where its token travels in the clear")
    tasks, endpoint = Tasks(), Endpoint(address, token)
    app = application(Call(node, lambda event: None, stop, endpoint, History(node, tasks)))
    try:
        async with serving_site(app, address, "--api", grace=0.2, cancel_abandoned=True) as endpoint.listening:
            yield endpoint.local
    finally:
        await tasks.close()


def application(call: Call) -> web.Application:
    app, events = web.Application(), Events(call)
    Guard(call.api.token, call.api.tab_token, call.node.settings.daemon.api_hosts).protect(app)
    app.middlewares.append(_errors_as_json)
    app.on_shutdown.append(events.close)
    for method, operations in ROUTES.items():
        for operation in operations:
            app.router.add_route(method, f"/v1/{operation.__name__}", partial(_serve, operation, call))
    app.router.add_route("GET", "/v1/events", events.serve)
    app.router.add_route("GET", "/v1/openapi.json", _openapi)
    app.router.add_route("GET", "/metrics", partial(_metrics, call))
    app.router.add_route("GET", "/ui/{key}/", pages.page)
    app.router.add_route("GET", "/ui/{key}/{file}", pages.page)
    return app


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPClientError as error:
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return refusal(error.status, f"{error.reason}. /v1/openapi.json describes the API.", allowed)
    except OSError as error:
        if not is_shortage(error):
            raise
        return refusal(503, _short_of(error))


def _short_of(error: Exception) -> str:
    return f"The daemon is short of disk space or open files: {error}. Make room or raise its limit, then try again."


async def _openapi(request: web.Request) -> web.Response:
    from peer.api.openapi import document

    return web.json_response(document())


async def _metrics(call: Call, request: web.Request) -> web.Response:
    from peer.api.metrics import CONTENT_TYPE, exposition

    return web.Response(body=exposition(call), headers={"Content-Type": CONTENT_TYPE})


async def _serve(operation: Operation, call: Call, request: web.Request) -> web.StreamResponse:
    body = await request.read()
    if NDJSON not in request.headers.get("Accept", ""):
        status, answer = await _answer(operation, body, call)
        return web.json_response(answer, status=status)

    async def work() -> None:
        stream.end((await _answer(operation, body, replace(call, emit=stream.offer)))[1])

    stream, tasks = Stream(), Tasks()
    tasks.start(work())
    try:
        return await stream.pour(request, NDJSON)
    finally:
        tasks.cancel()


async def _answer(operation: Operation, body: bytes, call: Call) -> tuple[int, Line]:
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
        if is_shortage(error):
            return 409, {"error": _short_of(error), "usage": False}
        log.exception("%s failed", operation.__name__)
        return 500, {"error": f"The daemon failed: {error!r}. Its log has the details.", "usage": False}
