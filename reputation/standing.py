"""Standing: how much a voter is heard before anything is known about its votes.

It is min(1, t / scale) from global trust t, or the poller's own reputation of the voter where its
outcomes are mostly good, or what the poller grants its own invitees, whichever is highest.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from reputation.eigentrust import Floats
from reputation.ledger import Ledger


@dataclass(frozen=True)
class GlobalTrust:
    """What a peer has learned from the score managers and the charter."""

    values: Mapping[bytes, float] = field(default_factory=dict)
    scale: float = 1.0
    pretrusted: Collection[bytes] = ()

    def standing(self, peer: bytes) -> float:
        """The part of a peer's standing that owes nothing to own experience."""
        return 1.0 if peer in self.pretrusted else min(1.0, self.values.get(peer, 0.0) / self.scale)


def scale_of(trust: Floats) -> float:
    """The value below which half of all trust lies. Pass everyone but the pre-trusted.

    A plain median would count keys, and one trusted attacker could sink it by listing fresh ones.
    """
    ordered = np.sort(trust[trust > 0])
    if not ordered.size:
        return 1.0
    mass = np.cumsum(ordered)
    return float(ordered[np.searchsorted(mass, mass[-1] / 2)])


def is_anchor(peer: bytes, ledger: Ledger, trust: GlobalTrust) -> bool:
    """Whether this peer's user, or the charter's holder, answers for it in person."""
    return peer in trust.pretrusted or ledger.vouched(peer)


def first_hand(peer: bytes, ledger: Ledger, trust: GlobalTrust) -> float:
    """The standing that needs nobody else's word."""
    if is_anchor(peer, ledger, trust):
        return 1.0
    known = ledger.sources.get(peer)
    return max(known.reputation if known and known.good > known.bad else 0.0, ledger.benefit_of_invitation(peer))


def standing(peer: bytes, ledger: Ledger, trust: GlobalTrust) -> float:
    return max(trust.standing(peer), first_hand(peer, ledger, trust))
