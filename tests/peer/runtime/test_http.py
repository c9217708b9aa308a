import asyncio
from contextlib import AsyncExitStack, closing, suppress

import pytest
from aiohttp import web

from peer.runtime import http_limits
from peer.runtime.http import serving_site
from protocol.address import Address

GET = b"GET / HTTP/1.1\r\nHost: a\r\n\r\n"
POST = b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n"


class Door:
    """A site that answers a POST only once it is let."""

    def __init__(self, stack):
        self.stack, self.asked, self.may_answer = stack, asyncio.Event(), asyncio.Event()

    async def open(self):
        app = web.Application()
        app.router.add_route("*", "/", self.answer)
        site = serving_site(app, Address("127.0.0.1", 0), "--listen", grace=0.1)
        self.address = await self.stack.enter_async_context(site)

    async def answer(self, request):
        if await request.read():
            self.asked.set()
            await self.may_answer.wait()
        return web.Response()

    async def send(self, data):
        reader, writer = await asyncio.open_connection(self.address.host, self.address.port)
        self.stack.enter_context(closing(writer)).write(data)
        return reader


@pytest.fixture
async def door(caplog):
    async with AsyncExitStack() as stack:
        yield Door(stack)
    assert not [record for record in caplog.get_records("call") if record.exc_info]


async def hung_up(reader):
    with suppress(ConnectionError):
        await asyncio.wait_for(reader.read(), 30)


async def test_dawdling_client_is_dropped_but_a_slow_answer_is_not(door, monkeypatch):
    monkeypatch.setattr(http_limits, "PATIENCE", 0.5)
    await door.open()
    patient = await door.send(POST + b"ab")
    await door.asked.wait()
    for reader in [await door.send(data) for data in (b"", GET[:-2], GET, POST + b"a")]:
        await hung_up(reader)
    door.may_answer.set()
    assert b"200" in await patient.readline()


async def test_idle_connections_make_room_for_a_prompt_client(door, monkeypatch):
    monkeypatch.setattr(http_limits, "ROOM", 3)
    await door.open()
    idlers = [await door.send(b"") for _ in range(10)]
    assert b"200" in await (await door.send(GET)).readline()
    for reader in idlers[:8]:
        await hung_up(reader)
