"""What each peer that asks in person may see of the shares."""

from collections.abc import Awaitable, Callable

from peer.sharing.roots import Roots
from protocol.clearance import Clearance
from reputation.ledger import Ledger


class Clearances:
    """Joins the user's own vouching with the word of the community's tracker."""

    def __init__(self, ledger: Ledger, roots: Roots) -> None:
        self._ledger, self._roots = ledger, roots
        self.reach: Callable[[bytes], Awaitable[int]] | None = None
        """Gives the highest layer that is open to a peer. Outside a community, none is."""

    def at_hand(self, peer: bytes) -> Clearance:
        """As much of it as is known without waiting for the tracker."""
        return Clearance(self._ledger.vouched(peer))

    async def of(self, peer: bytes) -> Clearance:
        layer = await self.reach(peer) if self.reach and self._roots.any_layered else 0
        return Clearance(self._ledger.vouched(peer), layer)
