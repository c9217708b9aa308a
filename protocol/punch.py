"""Hole punching: two peers that have met at a relay try for a direct link.

Each dials the other from the port that it called the relay from, at the same moment. Each NAT takes the other's SYN
for the answer to its own, and TCP joins the two (RFC 5382). Behind one router they use the local network instead.

    downloader              relay               source
        | -- askends ------> |                    |     the source was told in `bridged`
        | <-- ends --------- |                    |
        | -- punch ---------------------------->  |     in the tunnel
        | -- SYN, half a round trip later -->  <-- SYN

Neither dials an outer address on the other's word, but only where a relay that it has reason to believe saw the other.
"""

from ipaddress import ip_network
from typing import Annotated

from msgspec import Meta

from protocol.address import Address, Host, Scope, ip_of, may_dial, scope_of
from protocol.codec import Bytes16, Message

_FIRST_UNPRIVILEGED_PORT = 1024


class AskEnds(Message, frozen=True):
    """To the relay, from the neighbour that opened the circuit."""

    token: Bytes16


class Ends(Message, frozen=True):
    """Where the circuit's two connections come from, the asker's first. Empty unless both take part."""

    addresses: Annotated[list[Address], Meta(max_length=2)] = []


class Punch(Message, frozen=True):
    """Dial me now."""

    inside: Host | None = None
    """If the two are behind one router, the downloader's address there."""


class Punching(Message, frozen=True):
    dials: bool
    inside: Address | None = None
    """Where the source waits for a downloader behind the same router."""


def is_next_door(address: Address, own_host: str) -> bool:
    """Whether to call a housemate there. Behind a provider's NAT it may be a stranger, so it gets no further."""
    ip, own = ip_of(address.host), ip_of(own_host)
    if not (ip and own and ip.version == own.version == 4 and scope_of(ip) == Scope.PRIVATE):
        return False
    near = ip in ip_network((own, 16), strict=False)
    return near and address.port >= _FIRST_UNPRIVILEGED_PORT and may_dial(ip, address.port, Scope.PRIVATE)
