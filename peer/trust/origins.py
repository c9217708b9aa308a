"""Where other peers come from: their place in the invitation tree, or the address block that a call proves."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress

from config.errors import PeerError
from config.settings import Settings
from peer.net.switchboard import Switchboard
from protocol.address import Address, block_of, ip_of, may_dial
from protocol.bounded import Recent
from protocol.members.tree import Tree
from protocol.query import Source
from reputation.branches import OUTSIDE, UNPROVED, Origin, addressed, branch_of, cousins, head_of, invited
from reputation.ledger import Ledger

_UNPROVED: Origin = (OUTSIDE, UNPROVED)
_RETRY_SECONDS = 600


class Origins:
    """Finds the origin of each source.

    A hit can name any address. Believing it would let one host have the share of many blocks, and blame on theirs.
    """

    def __init__(
        self,
        *,
        tree: Tree,
        thrown_out: Callable[[bytes], bool],
        ledger: Ledger,
        switchboard: Switchboard,
        knows: Callable[[bytes], bool],
        settings: Settings,
    ) -> None:
        self._tree, self._ledger, self._switchboard, self._knows = tree, ledger, switchboard, knows
        self._thrown_out, self._quota = thrown_out, settings.trust.founder_quota
        self._timeout = settings.trust.lookup_timeout
        dials = settings.trust.model == "combined" and not settings.votes.private
        self._most = settings.combined.prove_sources if dials else 0
        self._proved = Recent[bytes, Origin](settings.limits.known_peers)
        self._failed = Recent[tuple[bytes, Address | None], float](settings.limits.known_peers)

    def placed(self, peer: bytes) -> Origin | None:
        if not (path := self._tree.path(peer)):
            return None
        return invited(path, over_quota=len(path) > 1 and self._over_quota(path[1]))

    def _over_quota(self, founders_invitee: bytes) -> bool:
        return not self._tree.among_first(founders_invitee, self._quota)

    def of(self, peer: bytes) -> Origin:
        """As far as it is proved."""
        if (origin := self.placed(peer)) is not None:
            return origin
        return self._proved.get(peer) or self._ledger.origins.get(peer) or _UNPROVED

    def cousins(self, origins: Mapping[bytes, Origin], named: Iterable[bytes]) -> dict[bytes, bytes]:
        """With the own branch of each inviter among `named`, however many stand beside it."""
        lines = [origins[peer] for peer in named if self._tree.invitees(peer)]
        return cousins(origins.values(), self._inviting) | {line[-1]: line[-2] for line in lines if len(line) > 1}

    def _inviting(self, group: bytes) -> Iterator[bytes]:
        """One whom the holder or this peer has expelled counts too. A gate could shed blame by expelling its keys."""
        head = head_of(group)
        for member in self._tree.invitees(head) if head else ():
            inside = head != self._tree.founder or self._over_quota(member)
            if inside and (self._tree.invitees(member) or self._thrown_out(member)):
                yield branch_of(member)

    def claimed(self, source: Source) -> Origin:
        """What to poll on while a call may yet prove a block: both that block and the group of the unproved."""
        if self._worth_calling(source) and (claim := _at(source)):
            return *_UNPROVED, claim[-1]
        return self.of(source.contact.id)

    async def prove(self, sources: Collection[Source]) -> Mapping[bytes, Origin]:
        """Dials some of those that are unproved, under a throwaway key, and returns the origin of each."""
        # Blocks can be claimed without number, so those with standing must not have to draw lots with them.
        unproved = sorted(
            _by_turns(list(filter(self._worth_calling, sources))), key=lambda s: not self._knows(s.contact.id)
        )
        await asyncio.gather(*map(self._dial, unproved[: self._most]))
        return {source.contact.id: self.of(source.contact.id) for source in sources}

    def _worth_calling(self, source: Source) -> bool:
        peer, address = source.contact.id, source.contact.address
        rested = self._failed.get((peer, address), 0) <= time.monotonic()
        return bool(self._most and source.reachable and address and rested and self.of(peer) == _UNPROVED)

    async def _dial(self, source: Source) -> None:
        peer, address = source.contact.id, source.contact.address
        self._failed[peer, address] = time.monotonic() + _RETRY_SECONDS
        with suppress(PeerError, TimeoutError):
            async with asyncio.timeout(self._switchboard.allow(self._timeout, 4)):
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
