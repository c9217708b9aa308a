"""Asking one peer in person, by its id alone, wherever it is."""

import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from config.errors import Unreachable, Violation
from peer.net.addressbook import AddressBook
from peer.net.floods import Floods
from peer.net.pipes import Pipes
from peer.net.switchboard import Switchboard
from protocol.address import Contact, Scope
from protocol.bounded import Recent
from protocol.codec import Message, decode, encode
from protocol.flood import Arrival, flood_of
from protocol.link import Feature
from protocol.query import Destination, Source
from protocol.signing import Notary, Signed
from protocol.transfer import Data
from protocol.visit import Seek, Sought

_REMEMBERED, _FRESH_SECONDS = 256, 300
_DIALLED_AHEAD = 8
_PAGE_SECONDS = 60
"""A page can be most of a megabyte, on a slow line."""


class FirstRelease(Unreachable):
    def __init__(self) -> None:
        super().__init__("it runs the first release, which knows no folders")


class Answer(NamedTuple):
    data: Data
    via: Scope


class Visits:
    """Reaches a peer as a neighbour, by the way that worked last, or by asking the network how."""

    def __init__(
        self, *, notary: Notary, switchboard: Switchboard, floods: Floods, pipes: Pipes, book: AddressBook, key: bytes
    ) -> None:
        """`key` is what summonses to this peer are sealed to."""
        self._notary, self._switchboard, self._floods, self._pipes = notary, switchboard, floods, pipes
        self._book, self._key = book, key
        self._ways = Recent[bytes, tuple[Source | Destination, float]](_REMEMBERED)
        floods.answer(Seek, self._on_seek)

    def remember(self, way: Source | Destination) -> None:
        self._ways[way.contact.id] = way, time.monotonic() + _FRESH_SECONDS

    def dial_ahead(self, peers: Sequence[bytes]) -> None:
        """The likely sources of a download, while the search and the poll run. Only those that are sure to answer."""
        for peer in peers if len(peers) <= _DIALLED_AHEAD else ():
            if (link := self._switchboard.neighbours.get(peer)) and link.outgoing and (known := self._book.get(peer)):
                self._pipes.open(Destination(known.contact, known.via))
            elif (way := self._way_to(peer)) and way.reachable:
                self._pipes.open(way)

    def _way_to(self, peer: bytes) -> Source | Destination | None:
        way, until = self._ways.get(peer, (None, 0))
        return way if time.monotonic() < until else None

    async def ask(self, peer: bytes, request: Message) -> Answer:
        if (link := self._switchboard.neighbours.get(peer)) and not link.closed:
            if not link.features & Feature.FOLDERS:
                raise FirstRelease
            return Answer(await link.request(request, Data, _PAGE_SECONDS), link.scope)
        if way := self._way_to(peer):
            with suppress(Unreachable):
                return await self._ask_by(way, request)
            self._ways.pop(peer, None)
        return await self._ask_by(await self._seek(peer) or self._in_book(peer), request)

    async def _ask_by(self, way: Source | Destination, request: Message) -> Answer:
        async with self._pipes.to(way) as pipe:
            if not pipe.takes_folders:
                raise FirstRelease
            answer = await pipe.ask(request)
        self.remember(way)
        return Answer(answer, way.via)

    def _in_book(self, peer: bytes) -> Destination:
        if not (known := self._book.get(peer)) or not known.contact.address:
            raise Unreachable("it does not answer")
        return Destination(known.contact, known.via)

    async def _seek(self, peer: bytes) -> Destination | None:
        seek, found = Seek(secrets.token_bytes(16), peer), list[Destination]()

        def note(reply: bytes, arrival: Arrival) -> None:
            if decode(reply, Signed).signer == peer:
                found[:] = [self.way_in(reply, seek, arrival)]

        await self._floods.ask(seek, note)
        return found[0] if found else None

    def way_in(self, reply: bytes, seek: Message, arrival: Arrival) -> Destination:
        """How to reach the peer that has answered a flood with its `own_way`."""
        signed = decode(reply, Signed)
        if (sought := self._notary.open(signed, Sought)).seek != flood_of(seek, 0).id:
            raise Violation("a reply answers another flood")
        contact = Contact(signed.signer, sought.address, sought.name)
        return Destination(contact, arrival.via, sought.reachable, sought.key)

    def own_way(self, flood: bytes) -> bytes:
        """The reply to a flood that seeks this peer."""
        me = self._switchboard.me()
        address = me.address or self._switchboard.own_address.address
        return encode(self._notary.sign(Sought(flood, address, me.name, bool(me.address), self._key)))

    def _on_seek(self, seek: Seek, flood: bytes) -> Iterator[bytes]:
        if seek.peer == self._notary.me:
            yield self.own_way(flood)
