"""Neighbour swaps (Niu, Wang and Shen): move towards peers that serve well, and let in those that vote truly.

Unlike in the paper, a peer always asks, some neighbours stay random, and swaps are rationed. Otherwise
newcomers are cut off, and attackers that serve well for a while can surround a peer.
"""

import math
from collections.abc import Callable, Collection
from random import Random

from protocol.codec import Message
from reputation.models.base import Model

_SHORTLIST = 5


class Swap(Message, frozen=True):
    """Proposes to be neighbours, and is answered like a `Join`."""


class Leave(Message, frozen=True):
    """Tells a neighbour that it was swapped out, so that it does not dial straight back."""


class Swapper:
    """One peer's decisions. Neighbours are passed oldest first."""

    def __init__(self, model: Model) -> None:
        self._ledger, self._settings, self.service = model.ledger, model.settings, model.service
        self._swapped_in: set[bytes] = set()
        self._displaced_at = -math.inf

    def feedback(self, peer: bytes) -> float:
        return self._ledger.voter(peer).feedback

    def partner(self, neighbours: Collection[bytes], rng: Random) -> bytes | None:
        """A past source that has served better than the worst neighbour."""
        worst = self._worst(neighbours, self.service)
        if not worst and len(neighbours) >= self._settings.network.neighbours:
            return None
        bar = self.service(worst) if worst else self._settings.trust.unknown
        better = [
            (service, known.good, source)
            for source, known in self._ledger.sources.items()
            if known.good > known.bad and (service := self.service(source)) > bar
            if source not in neighbours and not self._ledger.blocked(source)
        ]
        # Not always the very best, which may be away or refuse every time.
        return rng.choice(sorted(better, reverse=True)[:_SHORTLIST])[-1] if better else None

    def accepted(self, partner: bytes, neighbours: Collection[bytes]) -> bytes | None:
        """The neighbour to drop, now that `partner` has become one."""
        self._swapped_in.add(partner)
        if len(neighbours) <= self._settings.network.neighbours:
            return None
        return self._worst([peer for peer in neighbours if peer != partner], self.service)

    def consider(self, proposer: bytes, neighbours: Collection[bytes], now: float) -> tuple[bool, bytes | None]:
        """Whether to accept, and the neighbour to drop for it."""
        dropped = None
        if len(neighbours) >= min(self._settings.swap.room, self._settings.network.max_neighbours):
            dropped = self._worst(neighbours, self.feedback)
            rested = now >= self._displaced_at + self._settings.swap.interval
            if not (dropped and rested and self.feedback(proposer) > self.feedback(dropped)):
                return False, None
            self._displaced_at = now
        self._swapped_in.add(proposer)
        return True, dropped

    def parted(self, peer: bytes) -> None:
        self._swapped_in.discard(peer)

    def _worst(self, neighbours: Collection[bytes], merit: Callable[[bytes], float]) -> bytes | None:
        kept = [peer for peer in neighbours if peer not in self._swapped_in][: self._settings.swap.random_neighbours]
        return min((p for p in neighbours if p not in kept and not self._ledger.vouched(p)), key=merit, default=None)
