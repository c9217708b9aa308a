"""Which neighbours a flood goes on to, and with what TTL. The daemon and the simulators share this.

    leaf --7--> hub --5--> hub --3--> hub --1--> hub --> leaf
                 |          |          |      ^       ^
               leaves     leaves     leaves   only where the table matches

A leaf passes nothing on, so reaching it takes no hop, and it gets only what its table matches. A hub's table covers
its leaves too, but not the hubs behind it, so it can stop only the last hop. That is where nine copies in ten would go.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from protocol.bits import Need
from protocol.table import Table

K = TypeVar("K")
Role = Literal["peer", "hub", "leaf"]
"""A plain peer relays everything and has no table, as all peers of a small network do, and all released ones."""
_FEW_HUBS = 4


@dataclass(slots=True)
class Way:
    """What is known of where a link leads."""

    role: Role = "peer"
    table: Table | None = None
    """None matches everything."""


def onward(
    role: Role, ways: Mapping[K, Way], sender: K | None, ttl: int, need: Callable[[], Need], *, again: bool = False
) -> dict[int, list[K]]:
    """The neighbours to send a flood to, by the TTL of their copy.

    `sender` is None for a peer's own flood. `again` marks one that has been here before with a lower TTL.
    """
    if sender is not None and role == "leaf":
        return {}
    hops: dict[Role, int] = dict.fromkeys(("peer", "hub"), ttl if sender is None else ttl - 1)
    # Hubs fan out so widely that three hops among them cover what seven do among plain peers. TTLs stay odd, so
    # that the last hop has 1.
    if sender is not None and role == "hub" and sum(way.role == "hub" for way in ways.values()) > _FEW_HUBS:
        hops["hub"] -= ttl % 2
    hops["leaf"] = 0 if again else 1
    copies: dict[int, list[K]] = {}
    wanted: Need | None = None
    for peer, way in ways.items():
        if peer == sender or (left := hops[way.role]) < 1:
            continue
        if left == 1 and (table := way.table) and not table.everything:
            wanted = wanted or need()
            if not wanted.is_met_by(table):
                continue
        copies.setdefault(left, []).append(peer)
    return copies
