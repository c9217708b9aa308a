"""Several ways to one peer, tried almost at once, as in Happy Eyeballs (RFC 8305)."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from config.errors import OwnFault, Unreachable
from peer.net.link import Link

_HEAD_START = 0.25


async def race(ways: Sequence[Callable[[], Coroutine[Any, Any, Link]]]) -> Link:
    """The first link made. One silent address must not use up the time meant for all of them."""
    if len(ways) == 1:
        return await ways[0]()
    waiting, winner = list(ways), None
    started: list[asyncio.Task[Link]] = []
    try:
        while not winner and (waiting or not all(attempt.done() for attempt in started)):
            if waiting:
                started.append(asyncio.create_task(waiting.pop(0)()))
            running = [attempt for attempt in started if not attempt.done()]
            await asyncio.wait(running, timeout=_HEAD_START if waiting else None, return_when=asyncio.FIRST_COMPLETED)
            winner = next((attempt for attempt in started if attempt.done() and not attempt.exception()), None)
    finally:
        for attempt in started:
            if not attempt.cancel() and attempt is not winner and not attempt.exception():
                attempt.result().close()
    if winner:
        return winner.result()
    failures = [error for attempt in started if (error := attempt.exception())]
    raise min(failures, key=lambda error: isinstance(error, OwnFault), default=Unreachable("it has no address"))
