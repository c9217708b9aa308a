"""Serves chunk hashes, chunks, and small files by the handful."""

import asyncio
import time
from collections import Counter
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple

from config import wire
from config.errors import Overrun
from config.settings import Settings
from crypto.manifest import HASH_BYTES
from peer.conduct import Conduct
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.sharing.catalogue import Catalogue
from peer.sharing.clearances import Clearances
from peer.trust.standings import Standings
from protocol.bounded import Recent, Throttle
from protocol.slots import ASK_AGAIN_SECONDS, Slots
from protocol.transfer import AskChunk, AskHashes, Data
from protocol.visit import GONE, LENGTH, AskFiles

_PAGE_BYTES = wire.HASHES_PER_PAGE * HASH_BYTES
_LINK_BYTES = 5 * wire.CHUNK_BYTES // 2
"""What a link that is being served ties up, with some to spare."""
_REMEMBERED, _SHOWN_PER_PEER = 1024, 8


class Upload(NamedTuple):
    """What one peer has had of one file."""

    sent_bytes: int = 0
    asked_at: float = 0


class Uploads:
    """Answers downloaders, within the upload slots and the rate limit."""

    def __init__(
        self,
        *,
        conduct: Conduct,
        catalogue: Catalogue,
        clearances: Clearances,
        switchboard: Switchboard,
        standings: Standings,
        throttle: Throttle,
        settings: Settings,
    ) -> None:
        self._conduct, self._standings, self._throttle = conduct, standings, throttle
        self._catalogue, self._clearances = catalogue, clearances
        self.slots = Slots(settings.sharing, settings.trust.stranger_below)
        self._reading = asyncio.Semaphore(settings.sharing.slots)
        self._further_links = settings.limits.buffered_bytes // _LINK_BYTES - settings.sharing.slots
        self._recent = max(settings.sharing.slot_lease, 2 * ASK_AGAIN_SECONDS)
        self._served = Counter[Link]()
        self._leaving: dict[Link, bytes] = {}
        """The file of each link's latest chunk."""
        self._uploads = Recent[tuple[bytes, bytes], Upload](_REMEMBERED)
        switchboard.on_closed.append(self._on_closed)
        switchboard.on(AskHashes, self._hashes, relayed=True)
        switchboard.on(AskChunk, self._chunk, relayed=True)
        switchboard.on(AskFiles, self._files, relayed=True)

    def current(self) -> dict[tuple[bytes, bytes], Upload]:
        """By peer and file: those that bytes are leaving for, and those that were asked for just now."""
        now, unsent = time.monotonic(), Counter[tuple[bytes, bytes]]()
        for link, file in self._leaving.items():
            unsent[link.peer, file] += link.backlog
        found, newer = {}, Counter[bytes]()
        for (peer, file), upload in reversed(self._uploads.items()):
            if newer[peer] < _SHOWN_PER_PEER and (unsent[peer, file] or now - upload.asked_at < self._recent):
                found[peer, file] = upload._replace(sent_bytes=max(upload.sent_bytes - unsent[peer, file], 0))
                newer[peer] += 1
        return found

    async def _hashes(self, link: Link, request: AskHashes) -> Data:
        async with self._turn(link):
            if await self._barred(link, [request.file]) or not (manifest := self._conduct.manifest(request.file)):
                return Data("gone")
            return Data("ok", manifest.hashes[request.page * _PAGE_BYTES : (request.page + 1) * _PAGE_BYTES])

    async def _chunk(self, link: Link, request: AskChunk) -> Data:
        async with self._turn(link):
            if busy := await self._refusal(link, request.file):
                return busy
            if await self._barred(link, [request.file]):
                return Data("gone")
            async with self._reading:
                data = await self._conduct.chunk(request.file, request.index)
            if data is None:
                return Data("gone")
            self._leaving[link] = request.file
            self._note(link, request.file, len(data))
            return Data("ok", data)

    async def _files(self, link: Link, request: AskFiles) -> Data:
        async with self._turn(link):
            if busy := await self._refusal(link, request.files[:32]):
                return busy
            barred = await self._barred(link, request.ids())
            files = [b"" if file in barred else file for file in request.ids()]
            async with self._reading:
                found = await self._conduct.small_files(files)
            for file, data in list(zip(files, found, strict=True))[-1:]:
                self._leaving[link] = file
                self._note(link, file, len(data or b""))
            return Data("ok", b"".join(GONE if data is None else LENGTH.pack(len(data)) + data for data in found))

    async def _barred(self, link: Link, files: list[bytes]) -> set[bytes]:
        """Only a layered file needs the tracker. One that is not here waits too, or the wait would betray what is."""
        if unseen := self._catalogue.unseen(files, self._clearances.at_hand(link.peer)):
            unseen = self._catalogue.unseen(unseen, await self._clearances.of(link.peer))
        return set(unseen)

    async def _refusal(self, link: Link, file: bytes) -> Data | None:
        """The answer for a peer that has no slot and gets none."""
        if not self._has_room_for(link):
            return Data("busy")
        if not self._admit(link):
            # Only when slots are short is it worth asking the managers who this is.
            await self._standings.look_up([link.peer])
            if not self._admit(link):
                self._note(link, file, 0)
                return Data("busy", place=self.slots.place(link.peer, time.monotonic()))
        return None

    def _note(self, link: Link, file: bytes, sent: int) -> None:
        before = self._uploads.get((link.peer, file), Upload())
        self._uploads[link.peer, file] = Upload(before.sent_bytes + sent, time.monotonic())

    def _turn(self, link: Link) -> AbstractAsyncContextManager[None]:
        link.limit_sending(self._throttle)
        return link.answering()

    def _has_room_for(self, link: Link) -> bool:
        """The first release opens a link for each file. Serving them all would finish none, and exhaust the buffers."""
        if link in self._served:
            return True
        callers = Counter((other.peer, other.host) for other in self._served)
        further, own = callers.total() - len(callers), callers[link.peer, link.host]
        return not own or (own < wire.LINKS_PER_SOURCE and further < self._further_links)

    def _admit(self, link: Link) -> bool:
        sending = {other.peer for other in self._served if other.backlog}
        untried = {
            other.peer
            for other, chunks in self._served.items()
            if chunks == 1 and (other.unheeded or (other.turn.locked() and not other.backlog))
        }
        standing = self._standings.shown(link.peer)
        if admitted := self.slots.admit(link.peer, standing, time.monotonic(), link.origin, sending, untried):
            self._served[link] += 1
        return admitted

    def _on_closed(self, link: Link) -> None:
        self._leaving.pop(link, None)
        if self._served.pop(link, 0) and (link.congested or isinstance(link.closed, Overrun)):
            self.slots.release(link.peer)
