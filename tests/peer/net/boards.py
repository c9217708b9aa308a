"""Steps on the switchboards that the `board` fixture makes."""

import asyncio

from protocol.address import Scope
from protocol.link import Ping, Pong


async def link(caller, callee, **options):
    return await caller.dial(callee.listening, Scope.LOOPBACK, callee.me().id, **options)


def next_closed(switchboard):
    closed = asyncio.Queue()
    switchboard.on_closed.append(closed.put_nowait)
    return closed.get


async def answers(link):
    return isinstance(await link.request(Ping(), Pong), Pong)
