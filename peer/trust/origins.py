"""Where other peers come from: their place in the invitation tree, or the address block that a call proves."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import closing, suppress

from config.errors import PeerError
from config.settings import Settings
from peer.net.switchboard import Switchboard
from protocol.address import Address, block_of, ip_of, may_dial
from protocol.bounded import Recent
from protocol.members.tree import Tree
from protocol.query import Source
from reputation.branches import OUTSIDE, UNPROVED, Origin, addressed, invited
from reputation.ledger import Ledger

_UNPROVED: Origin = (OUTSIDE, UNPROVED)
_RETRY_SECONDS = 600


class Origins:
    """Finds the origin of each source.

    A hit can name any address. Believing it would let one host have the share of many blocks, and blame on theirs.
    """

    def __init__(self, tree: Tree, ledger: Ledger, switchboard: Switchboard, settings: Settings) -> None:
        self._tree, self._ledger, self._switchboard = tree, ledger, switchboard
        self._timeout = settings.trust.lookup_timeout
        dials = settings.trust.model == "combined" and not settings.votes.private
        self._most = settings.combined.prove_sources if dials else 0
        self._proved = Recent[bytes, Origin](settings.limits.known_peers)
        self._failed = Recent[tuple[bytes, Address | None], float](settings.limits.known_peers)

    def placed(self, peer: bytes) -> Origin | None:
        return invited(path) if (path := self._tree.path(peer)) else None

    def of(self, peer: bytes) -> Origin:
        """As far as it is proved."""
        if (origin := self.placed(peer)) is not None:
            return origin
        return self._proved.get(peer) or self._ledger.origins.get(peer) or _UNPROVED

    def claimed(self, source: Source) -> Origin:
        """What a call may yet prove, and so what to poll on meanwhile."""
        origin = self.of(source.contact.id)
        return _at(source) or origin if origin == _UNPROVED else origin

    async def prove(self, sources: Collection[Source]) -> Mapping[bytes, Origin]:
        """Dials some of those that are unproved, under a throwaway key, and returns the origin of each."""
        now = time.monotonic()
        unproved = [
            source
            for source in sources
            if self.of(source.contact.id) == _UNPROVED and source.reachable and source.contact.address
            if self._failed.get((source.contact.id, source.contact.address), now) <= now
        ]
        await asyncio.gather(*map(self._dial, _by_turns(unproved)[: self._most]))
        return {source.contact.id: self.of(source.contact.id) for source in sources}

    async def _dial(self, source: Source) -> None:
        peer, address = source.contact.id, source.contact.address
        self._failed[peer, address] = time.monotonic() + _RETRY_SECONDS
        with suppress(PeerError, TimeoutError):
            async with asyncio.timeout(self._timeout):
                with closing(await self._switchboard.dial(address, source.via, peer, anonymous=True)) as link:
                    ip = ip_of(link.host)
                    self._proved[peer] = addressed(peer, block_of(ip) if ip else None)
                    self._failed.pop((peer, address), None)


def _at(source: Source) -> Origin | None:
    address = source.contact.address
    if address and (ip := ip_of(address.host)) and may_dial(ip, address.port, source.via):
        return addressed(source.contact.id, block_of(ip))
    return None


def _by_turns(sources: list[Source]) -> list[Source]:
    """In random order, but one of each block before a second of any, so that one block cannot use up the calls."""
    seen = Counter[Origin | None]()

    def turn(source: Source) -> int:
        seen[block := _at(source)] += 1
        return seen[block]

    return sorted(random.SystemRandom().sample(sources, len(sources)), key=turn)
