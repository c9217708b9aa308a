"""Who becomes a hub, and which hubs a peer links to. Nobody appoints them: each peer acts on what its neighbours say.

Every leaf and every hub dials a few hubs. A peer that is fit to serve, and finds its hubs few or busy, now and then
becomes one. A hub that is nearly idle now and then steps down. Acting by chance keeps peers
that see the same thing from all doing it at once.

Attackers all volunteer, so the fewer honest hubs there are, the more paths they hold. A network therefore keeps as many
hubs as three hops can cover, and chooses among those with standing that have not been caught lying.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from random import Random
from statistics import median_high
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
REVIEWS_TO_FORM = 20
"""When a network has just become large, so many pass before peers lean on hubs. The first would be the attackers'."""
_SMALL_AGAIN = 0.75
_MOST_HUBS, _PEERS_PER_HUB, _FULLEST = 3200, 5, 0.9
_IDLE = 0.3
"""Of the load at which a hub is busy."""
_STEPS_UP, _STEPS_DOWN = 0.2, 0.02
"""In one review: the share of the wanted hubs that would step up if all peers could, and of the spare that go."""
_STRANGER_PACE, _UNASKED_PACE = 0.1, 0.02
_CONTENT_LEAF_RENEWS = 1 / 6
_STRANGER, _TRUSTED, _ESTABLISHED = 1e-6, 0.01, 0.05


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


class Repute(NamedTuple):
    """What speaks for a hub."""

    group: Hashable
    """Its top branch, or its address block."""
    standing: float

    @property
    def trusted(self) -> bool:
        return self.standing >= _TRUSTED

    @property
    def weight(self) -> float:
        """More standing than a little earns nothing, since spies have the most."""
        return min(max(self.standing, _STRANGER), _ESTABLISHED)


def steps_up(own: Repute, its_hubs: Sequence[tuple[Repute, float]], peers: int, settings: Network, rng: Random) -> bool:
    """For a peer that is fit to serve, given the load of each of its hubs.

    Where there are trusted hubs, a stranger is slower to step up. Attackers could keep everyone from it by saying that
    they have room, so a trusted peer does not listen to strangers, and once in a while to nobody.
    """
    loads = [load for hub, load in its_hubs if hub.trusted or not own.trusted]
    wanted = len(loads) < settings.hubs or median_high(loads) >= _busy_at(peers, settings)
    outranked = not own.trusted and any(hub.trusted for hub, _ in its_hubs)
    pace = (1 if wanted else _UNASKED_PACE) * (_STRANGER_PACE if outranked else 1)
    return rng.random() < pace * _STEPS_UP * _hubs_among(peers) / peers


def steps_down(load: float, hubs: int, peers: int, settings: Network, rng: Random) -> bool:
    """`hubs` are those among its neighbours. The last few stay, however idle."""
    return load < _IDLE * _busy_at(peers, settings) and hubs >= HUB_LINKS and rng.random() < _STEPS_DOWN


def _busy_at(peers: int, settings: Network) -> float:
    return min(settings.hubs * (peers / _hubs_among(peers) - 1) / settings.leaves, _FULLEST)


def _hubs_among(peers: int) -> float:
    return min(peers / _PEERS_PER_HUB, _MOST_HUBS)


def walk_length(peers: int) -> int:
    """How many hubs to ask for their neighbours, each named by the last, before choosing among those.

    Linking to a neighbour's neighbours would make triangles, and a flood would meet the same hubs again and again.
    """
    return int(math.log(max(_hubs_among(peers), 1), 2 * HUB_LINKS))


def to_dial(candidates: Iterable[K], repute: Callable[[K], Repute], held: Collection[K], rng: Random) -> list[K]:
    """A draw by weight, but first from groups that hold no hub yet, so that no branch can censor."""
    reputes = {hub: repute(hub) for hub in candidates}
    drawn = sorted(reputes, key=lambda hub: rng.expovariate(1) / reputes[hub].weight)
    return _one_of_each_group_first(drawn, reputes.__getitem__, {repute(hub).group for hub in held})[:TRIED]


def to_keep(held: Sequence[K], repute: Callable[[K], Repute]) -> list[K]:
    """Best first, from oldest first. Of equals the oldest goes, so that renewal keeps the links mixed."""
    return _one_of_each_group_first(sorted(held, key=lambda hub: repute(hub).trusted)[::-1], repute, set())


def _one_of_each_group_first(hubs: list[K], repute: Callable[[K], Repute], groups: set[Hashable]) -> list[K]:
    first, rest = list[K](), list[K]()
    for hub in hubs:
        (rest if (group := repute(hub).group) in groups else first).append(hub)
        groups.add(group)
    return first + rest


def renews(role: Role, held: Collection[K], repute: Callable[[K], Repute], rng: Random) -> bool:
    """Whether to trade a hub for a new one this time."""
    content = role != "hub" and len({one.group for one in map(repute, held) if one.trusted}) == len(held)
    return not content or rng.random() < _CONTENT_LEAF_RENEWS
