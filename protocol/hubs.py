"""Who becomes a hub, and which hubs a peer links to. Nobody appoints them: each peer acts on what its neighbours say.

Every leaf and every hub dials a few hubs. A peer that is fit to serve, and finds its hubs few or full, now and then
becomes one. A hub that is nearly idle among others with room now and then steps down. Acting by chance keeps peers
that see the same thing from all doing it at once.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from random import Random
from statistics import fmean
from typing import NamedTuple, TypeVar

from config.settings import Network, Share
from protocol.codec import Message
from protocol.routing import Role

K = TypeVar("K")
HUB_LINKS, HUB_CALLERS = 7, 10
"""The hubs that a hub dials, and those that it accepts. With 14 in all, three hops cover most of 4,000 hubs."""
HUBS_TO_LEAN_ON = 2
"""With so many hubs of its own choice, a plain peer becomes a leaf."""
WEIGHED, TRIED = 16, 4
"""The candidates that one hub is chosen from, and those that are dialled before more are sought."""
REVIEWS_PER_RENEWAL = 20
_SMALL_AGAIN = 0.75
_FULL, _ROOMY, _IDLE = 0.85, 0.6, 0.3
_TRUSTED_STEPS_UP, _STRANGER_STEPS_UP, _STEPS_DOWN = 0.04, 0.004, 0.02
_PEERS_PER_HUB = 25


class Serving(Message, frozen=True, omit_defaults=True):
    """Tells a neighbour what the sender is to the network. It is sent again when that changes."""

    role: Role = "peer"
    load: Share = 0.0
    """How full a hub is."""
    linked: bool = False
    """Whether it has a neighbour that relays."""
    fixed: bool = False
    """It looks for no other neighbours."""


def is_large(peers: int, settings: Network, *, was: bool = False) -> bool:
    """`peers` is the last epoch's count. A network near the line does not go back and forth."""
    return peers >= settings.large_from * (_SMALL_AGAIN if was else 1)


def dialled_by(role: Role, settings: Network) -> int:
    return HUB_LINKS if role == "hub" else settings.hubs


def steps_up(own_hubs: Sequence[tuple[float, bool]], settings: Network, rng: Random, *, trusted: bool) -> bool:
    """For a peer that is fit to serve, given each of its hubs' load and whether it is trusted.

    A young network has no trusted peers, so others step up too, but later. A trusted peer takes no account of
    strangers' hubs, or attackers could keep all others from stepping up by offering room enough.
    """
    loads = [load for load, known in own_hubs if known or not trusted]
    wanted = len(loads) < settings.hubs or fmean(loads) >= _FULL
    return wanted and rng.random() < (_TRUSTED_STEPS_UP if trusted else _STRANGER_STEPS_UP)


def steps_down(load: float, loads: Sequence[float], rng: Random) -> bool:
    return load < _IDLE and len(loads) > HUB_LINKS and fmean(loads) < _ROOMY and rng.random() < _STEPS_DOWN


def walk_length(peers: int) -> int:
    """How many hubs to ask for their neighbours, each named by the last, before choosing among those.

    Linking to a neighbour's neighbours would make triangles, and a flood would meet the same hubs again and again.
    """
    return int(math.log(max(peers / _PEERS_PER_HUB, 1), 2 * HUB_LINKS))


class Repute(NamedTuple):
    """What speaks for a hub."""

    group: Hashable
    """Its top branch, or its address block."""
    trusted: bool


def preferred(candidates: Iterable[K], repute: Callable[[K], Repute], held: Collection[K] = ()) -> list[K]:
    """Best first: from a group that no hub before it is in, and then with standing. So no one branch can censor."""
    groups, first, rest = {repute(hub).group for hub in held}, list[K](), list[K]()
    for hub, (group, _) in sorted(((hub, repute(hub)) for hub in candidates), key=lambda pair: not pair[1].trusted):
        (rest if group in groups else first).append(hub)
        groups.add(group)
    return first + rest


def could_be_better(held: Collection[K], repute: Callable[[K], Repute]) -> bool:
    return len({group for group, trusted in map(repute, held) if trusted}) < len(held)
