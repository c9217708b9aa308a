"""Serves chunk hashes and chunks."""

import asyncio
import time
from collections import Counter
from contextlib import AbstractAsyncContextManager

from config import wire
from config.errors import Overrun
from config.settings import Settings
from crypto.manifest import HASH_BYTES
from peer.conduct import Conduct
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.trust.standings import Standings
from protocol.bounded import Throttle
from protocol.slots import Slots
from protocol.transfer import AskChunk, AskHashes, Data

_PAGE_BYTES = wire.HASHES_PER_PAGE * HASH_BYTES


class Uploads:
    """Answers downloaders, within the upload slots and the rate limit."""

    def __init__(
        self,
        conduct: Conduct,
        switchboard: Switchboard,
        standings: Standings,
        throttle: Throttle,
        settings: Settings,
    ) -> None:
        self._conduct, self._standings, self._throttle = conduct, standings, throttle
        self._slots = Slots(settings.sharing, settings.trust.stranger_below)
        self._reading = asyncio.Semaphore(settings.sharing.slots)
        self._served = Counter[Link]()
        switchboard.on_closed.append(self._on_closed)
        switchboard.on(AskHashes, self._hashes, relayed=True)
        switchboard.on(AskChunk, self._chunk, relayed=True)

    async def _hashes(self, link: Link, request: AskHashes) -> Data:
        async with self._turn(link):
            if not (manifest := self._conduct.manifest(request.file)):
                return Data("gone")
            return Data("ok", manifest.hashes[request.page * _PAGE_BYTES : (request.page + 1) * _PAGE_BYTES])

    async def _chunk(self, link: Link, request: AskChunk) -> Data:
        async with self._turn(link):
            if not self._admit(link):
                # Only when slots are short is it worth asking the managers who this is.
                await self._standings.look_up([link.peer])
                if not self._admit(link):
                    return Data("busy")
            async with self._reading:
                data = await self._conduct.chunk(request.file, request.index)
            return Data("gone") if data is None else Data("ok", data)

    def _turn(self, link: Link) -> AbstractAsyncContextManager[None]:
        link.limit_sending(self._throttle)
        return link.answering()

    def _admit(self, link: Link) -> bool:
        sending = {other.peer for other in self._served if other.backlog}
        untried = {
            other.peer
            for other, chunks in self._served.items()
            if chunks == 1 and (other.unheeded or (other.turn.locked() and not other.backlog))
        }
        standing = self._standings.shown(link.peer)
        if admitted := self._slots.admit(link.peer, standing, time.monotonic(), link.origin, sending, untried):
            self._served[link] += 1
        return admitted

    def _on_closed(self, link: Link) -> None:
        if self._served.pop(link, 0) and (link.congested or isinstance(link.closed, Overrun)):
            self._slots.release(link.peer)
