"""What speaks for a peer as a hub: its standing, and the group that it is in."""

from collections.abc import Sequence

from peer.net.addressbook import AddressBook
from peer.trust.origins import Origins
from peer.trust.standings import Standings
from protocol.address import block_of, ip_of
from protocol.hubs import Repute
from reputation.branches import UNPROVED, addressed


class HubReputations:
    """A member's group is its top branch. Another's is the block of the address that it will have to answer at."""

    def __init__(self, standings: Standings, origins: Origins, book: AddressBook) -> None:
        self._standings, self._origins, self._book = standings, origins, book

    def of(self, peer: bytes) -> Repute:
        return Repute(self._group(peer), self._standings.repute(peer))

    async def look_up(self, peers: Sequence[bytes]) -> None:
        await self._standings.look_up(peers)

    def _group(self, peer: bytes) -> bytes:
        if (origin := self._origins.placed(peer)) is not None:
            return origin[0] if origin else peer
        address = known.contact.address if (known := self._book.get(peer)) else None
        return addressed(peer, block_of(ip))[-1] if address and (ip := ip_of(address.host)) else UNPROVED
