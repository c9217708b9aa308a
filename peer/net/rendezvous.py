"""A link to a source by the first way that works: dialling it, having it call back, or meeting at a relay."""

import asyncio
import logging
import random
import secrets
from collections import Counter
from collections.abc import Awaitable
from contextlib import closing, suppress
from functools import partial
from typing import Any

from config.errors import PeerError, Unreachable, Violation
from config.settings import Network
from crypto.sealing import OneTimeKey
from peer.net.addressbook import AddressBook
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.punching import Puncher
from peer.net.race import race
from peer.net.sockets import NotDialled
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Tasks
from protocol.flood import Arrival
from protocol.link import Pong
from protocol.query import Destination, Source
from protocol.summons import Bridge, Bridged, Meeting, Summoned, Summons

_HOUSEMATE_SECONDS = 1
"""How long to try a source that says it cannot be dialled. It may be behind the same router."""
_RELAYS_TRIED = 3
_ANSWERED_AT_ONCE = 8
"""Summonses that came by one neighbour."""
log = logging.getLogger(__name__)


class Rendezvous:
    """Both ends of NAT traversal: summoning a source, and answering a summons."""

    def __init__(
        self, switchboard: Switchboard, floods: Floods, puncher: Puncher, book: AddressBook, settings: Network
    ) -> None:
        self._puncher = puncher
        self._switchboard, self._floods, self._book, self._settings = switchboard, floods, book, settings
        self._key = OneTimeKey(secrets.token_bytes(32))
        self._expected: dict[bytes, tuple[bytes, asyncio.Future[Link]]] = {}
        self._answering = Counter[bytes]()
        floods.answer_slowly(Summons, self._on_summons)
        switchboard.on(Summoned, self._on_summoned, relayed=True)

    @property
    def key(self) -> bytes:
        """Goes into this peer's hits, for summonses to be sealed to."""
        return self._key.public

    async def link_to(self, source: Source | Destination) -> Link:
        """A new link, which the caller closes."""
        if self._switchboard.refuses((contact := source.contact).id):
            raise NotDialled("it is blocked, dropped or expelled")
        with suppress(Unreachable, TimeoutError):
            async with asyncio.timeout(None if source.reachable else _HOUSEMATE_SECONDS):
                return await self._switchboard.dial(contact.address, source.via, contact.id)
        if (me := self._switchboard.me()).address:
            with suppress(PeerError):
                return await self._summon(
                    source, Meeting(secrets.token_bytes(16), me.id, self._switchboard.own_address.addresses())
                )
        for relay in self._relays(contact.id):
            with suppress(PeerError):
                return await self._meet_at(relay, source)
        raise Unreachable("it cannot be dialled, does not call back, and no neighbour relays to it")

    def _relays(self, source: bytes) -> list[bytes]:
        """Neighbours that this peer dialled are known to accept inbound connections."""
        links = [link for link in self._switchboard.neighbours.values() if link.peer != source and link.contact.address]
        links.sort(key=lambda link: (link.scope, not link.outgoing, random.random()))
        return [link.peer for link in links[:_RELAYS_TRIED]]

    async def _meet_at(self, relay: bytes, source: Source | Destination) -> Link:
        token = secrets.token_bytes(16)
        with closing(await self._switchboard.call(relay)) as link:
            if not (known := self._book.get(relay)) or not (address := known.contact.address):
                raise Unreachable("the relay's address is not known")
            tunnel, bridged = await self._bridge(link, token, outgoing=False)
        try:
            addresses = list(dict.fromkeys([address, *bridged.addresses]))
            arrived = await self._summon(source, Meeting(token, relay, addresses, relayed=True))
            return await self._puncher.bettered(tunnel, relay, token) if arrived is tunnel else arrived
        except BaseException:
            tunnel.close()
            raise

    async def _bridge(self, relay: Link, token: bytes, *, outgoing: bool) -> tuple[Link, Bridged]:
        """The source speaks first in the tunnel and joins it last, so nothing comes before either end is ready."""
        if not (bridged := await relay.request(Bridge(token), Bridged)).accepted:
            raise Unreachable("the relay declines")
        return self._switchboard.tunnel(relay, outgoing=outgoing), bridged

    async def _summon(self, source: Source | Destination, meeting: Meeting) -> Link:
        """The source holds the flood open while it dials, so the flood's end means that it will not come."""
        if not source.key:
            raise Unreachable("it cannot be summoned")
        summons, flooding = Summons.to(source.key, meeting, routed=self._floods.large), Tasks()
        arrived: asyncio.Future[Link] = asyncio.get_running_loop().create_future()
        self._expected[meeting.token] = source.contact.id, arrived
        try:
            ended = flooding.start(
                self._floods.ask(summons, lambda reply, arrival: None, self._settings.handshake_timeout)
            )
            outcomes: list[asyncio.Future[Any]] = [arrived, ended]
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
        finally:
            flooding.cancel()
            del self._expected[meeting.token]
        if not arrived.done():
            raise Unreachable("it did not come")
        way = f"through relay {meeting.peer.hex()[:8]}" if meeting.relayed else "by calling back"
        log.info("Source %s serves %s", source.contact.id.hex()[:8], way)
        return arrived.result()

    def _on_summoned(self, link: Link, summoned: Summoned) -> Pong:
        source, arrived = self._expected.get(summoned.token, (None, None))
        if not arrived or arrived.done() or link.peer != source:
            raise Unreachable("it is not expected")
        arrived.set_result(link)
        return Pong()

    def _on_summons(self, summons: Summons, flood: bytes, arrival: Arrival) -> Awaitable[None] | None:
        try:
            meeting = summons.opened(self._key)
        except Violation:
            return None
        if self._answering[arrival.neighbour] >= _ANSWERED_AT_ONCE:
            return None
        self._answering[arrival.neighbour] += 1
        return self._attend(meeting, arrival)

    async def _attend(self, meeting: Meeting, arrival: Arrival) -> None:
        """The link stays open for the downloader to use and to close."""
        link, dial = None, self._switchboard.dial
        try:
            link = await race([partial(dial, address, arrival.via, meeting.peer) for address in meeting.addresses])
            if meeting.relayed:
                link, bridged = await self._bridge(link, meeting.token, outgoing=True)
                self._puncher.expect(link, meeting.peer, bridged.other)
                await link.greeted.wait()
                await self._switchboard.introduce(link)
            await link.request(Summoned(meeting.token), Pong)
        except PeerError:
            if link:
                link.close()
            raise
        finally:
            self._answering -= Counter([arrival.neighbour])
