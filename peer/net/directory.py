"""Finds the address of a peer that is known only by its id."""

import secrets
from collections.abc import Collection, Iterator

from config import wire
from peer.net.addressbook import AddressBook
from peer.net.floods import Floods
from peer.net.switchboard import Switchboard
from protocol.address import Contact
from protocol.codec import decode, encode
from protocol.flood import Arrival, flood_of
from protocol.query import Locate, Located
from protocol.signing import Notary, Signed


class Directory:
    """Asks the network where peers are, and answers for this one."""

    def __init__(self, notary: Notary, switchboard: Switchboard, floods: Floods, book: AddressBook) -> None:
        self._notary, self._switchboard, self._floods, self._book = notary, switchboard, floods, book
        floods.answer(Locate, self._answer)

    async def locate(self, peers: Collection[bytes]) -> None:
        """Bring the address book up to date on those of `peers` that answer."""
        locate = Locate(secrets.token_bytes(16), list(peers)[: wire.SCORES_PER_REQUEST])
        flood = flood_of(locate, 0).id

        def note(reply: bytes, arrival: Arrival) -> None:
            signed = decode(reply, Signed)
            if signed.signer in peers and (located := self._notary.open(signed, Located)).locate == flood:
                self._book.learn(Contact(signed.signer, located.address, located.name), arrival.via)

        if peers:
            await self._floods.ask(locate, note)

    def _answer(self, locate: Locate, flood: bytes) -> Iterator[bytes]:
        if self._notary.me in locate.peers and (me := self._switchboard.me()).address:
            yield encode(self._notary.sign(Located(flood, me.address, me.name)))
