"""Serves chunk hashes and chunks."""

import time

from config import wire
from config.settings import Settings
from crypto.manifest import HASH_BYTES
from peer.conduct import Conduct
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.trust.poller import Poller
from protocol.bounded import Throttle
from protocol.slots import Slots
from protocol.transfer import AskChunk, AskHashes, Data

_PAGE_BYTES = wire.HASHES_PER_PAGE * HASH_BYTES


class Uploads:
    def __init__(
        self,
        conduct: Conduct,
        switchboard: Switchboard,
        poller: Poller,
        throttle: Throttle,
        settings: Settings,
    ) -> None:
        self._conduct, self._poller, self._throttle = conduct, poller, throttle
        self._slots = Slots(settings.sharing, settings.trust.stranger_below)
        switchboard.on(AskHashes, self._hashes, relayed=True)
        switchboard.on(AskChunk, self._chunk, relayed=True)

    def _hashes(self, link: Link, request: AskHashes) -> Data:
        if not (manifest := self._conduct.manifest(request.file)):
            return Data("gone")
        return Data("ok", manifest.hashes[request.page * _PAGE_BYTES : (request.page + 1) * _PAGE_BYTES])

    def _admit(self, peer: bytes) -> bool:
        return self._slots.admit(peer, self._poller.shown_standing(peer), time.monotonic())

    async def _chunk(self, link: Link, request: AskChunk) -> Data:
        # A chunk is read only once the last has left, so a peer that does not read costs one chunk of memory.
        async with link.turn:
            await link.drain()
            if not self._admit(link.peer):
                # Only when slots are short is it worth asking the managers who this is.
                await self._poller.learn_standing([link.peer])
                if not self._admit(link.peer):
                    return Data("busy")
            if (data := await self._conduct.chunk(request.file, request.index)) is None:
                return Data("gone")
            link.limit_sending(self._throttle)
            return Data("ok", data)
