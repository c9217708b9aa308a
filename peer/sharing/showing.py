"""Serves pages and listings of the shares, and tells friends that a share is kept for them."""

import asyncio
from contextlib import suppress

from config import wire
from config.errors import PeerError
from peer.conduct import Conduct
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.net.visits import Visits
from peer.runtime.tasks import Started, Tasks
from peer.sharing.clearances import Clearances
from peer.sharing.library import Library
from protocol.bounded import Throttle
from protocol.clearance import Clearance
from protocol.codec import encode
from protocol.link import Feature
from protocol.listing import COUNT
from protocol.transfer import Data
from protocol.visit import AskListing, Browse, Keeps

_TELL_EVERY = 600


class Showing:
    """The source's side of browsing."""

    def __init__(
        self,
        *,
        conduct: Conduct,
        library: Library,
        clearances: Clearances,
        switchboard: Switchboard,
        overlay: Overlay,
        visits: Visits,
        throttle: Throttle,
        tasks: Tasks,
    ) -> None:
        self._conduct, self._library, self._visits, self._tasks = conduct, library, visits, tasks
        self._ledger, self._clearances, self._throttle = conduct.ledger, clearances, throttle
        self._told: set[bytes] = set()
        switchboard.features |= Feature.FOLDERS
        switchboard.on(Browse, self._on_browse, relayed=True)
        switchboard.on(AskListing, self._on_listing, relayed=True)
        overlay.on_arrival.append(self._on_arrival)

    def start(self) -> Started:
        return [self._tasks.start(self._keep_telling())]

    def keeps_for(self, peer: bytes) -> bool:
        return self._ledger.vouched(peer) and self._library.roots.any_kept

    async def browse(self, request: Browse, clearance: Clearance) -> Data:
        if not self._library.catalogue.shows_folders:
            return Data("private")
        if not await self._library.lister.current():
            return Data("busy")
        page = self._library.catalogue.page(request.path, request.page, clearance)
        return Data("ok", encode(page)) if page else Data("gone")

    async def tell_friends(self) -> None:
        """After a vouch or a new share. It waits a moment, so that the friend's next search finds the share."""
        self._told.clear()
        if calls := self._call_friends():
            await asyncio.wait(calls, timeout=1)

    async def _on_browse(self, link: Link, request: Browse) -> Data:
        async with link.answering():
            return await self.browse(request, await self._clearances.of(link.peer))

    async def _on_listing(self, link: Link, request: AskListing) -> Data:
        link.limit_sending(self._throttle)
        async with link.answering():
            if not self._library.catalogue.folder(request.folder, clearance := self._clearances.at_hand(link.peer)):
                clearance = await self._clearances.of(link.peer)
            if not await self._library.lister.current():
                return Data("busy")
            chunk = None
            if folder := self._library.catalogue.folder(request.folder, clearance):
                start = request.index * wire.CHUNK_BYTES - COUNT.size
                length = b"" if request.index else COUNT.pack(min(folder.listing_bytes, 0xFFFFFFFF))
                chunk = length + b"".join(folder.listing(start, start + wire.CHUNK_BYTES))
            chunk = self._conduct.listing(request.folder, request.index, chunk)
            return Data("gone") if chunk is None else Data("ok", chunk)

    def _on_arrival(self, link: Link) -> None:
        if link.features & Feature.FOLDERS and self.keeps_for(link.peer):
            link.send(Keeps())
            self._told.add(link.peer)

    async def _keep_telling(self) -> None:
        while True:
            self._call_friends()
            await asyncio.sleep(_TELL_EVERY)

    def _call_friends(self) -> Started:
        untold = [peer for peer in self._ledger.stances if self.keeps_for(peer) and peer not in self._told]
        return [self._tasks.start(self._tell(peer)) for peer in untold]

    async def _tell(self, friend: bytes) -> None:
        with suppress(PeerError):
            await self._visits.ask(friend, Keeps())
            self._told.add(friend)
