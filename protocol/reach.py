"""Finding out whether this peer accepts inbound connections, by asking neighbours to dial back."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from protocol.address import Address, Host, Scope
from protocol.codec import Bytes16, Message


class Probe(Message, frozen=True):
    """Asks a neighbour to dial `address` and knock. A wildcard host stands for the one that the link comes from."""

    nonce: Bytes16
    address: Address


class Knock(Message, frozen=True):
    """Success is believed only when the nonce arrives on a new link, and never on a neighbour's word."""

    nonce: Bytes16


class Probed(Message, frozen=True):
    seen: Host
    """The host that the neighbour's link comes from."""
    tried: bool


class Stay(Message, frozen=True):
    """From a peer behind NAT: send what you have for me over this link."""


class Witness(NamedTuple):
    """What one neighbour found."""

    scope: Scope
    translated: bool
    """Whether it sees another address than this peer's own, so that a router lies between."""
    address: Address
    knocked: bool


def deciding(witnesses: Sequence[Witness]) -> Witness | None:
    """Those furthest out decide, since a housemate's call proves nothing about the router.

    Among them one knock is proof enough, and the address is the one that most of them used.
    """

    def nearness(witness: Witness) -> tuple[Scope, bool]:
        return witness.scope, witness.scope == Scope.PRIVATE and not witness.translated

    furthest = min(map(nearness, witnesses), default=None)
    outermost = [witness for witness in witnesses if nearness(witness) == furthest]
    users = Counter(witness.address for witness in outermost)
    return max(outermost, key=lambda witness: (witness.knocked, users[witness.address]), default=None)
