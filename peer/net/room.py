"""How many neighbours this peer wants, and whom it has room for. Both depend on its role."""

from collections.abc import Callable

from config.settings import Settings
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.hubs import HUB_CALLERS


class Room:
    """The places for neighbours. Callers cannot take those that this peer fills by choice, nor one host many others."""

    def __init__(self, switchboard: Switchboard, settings: Settings) -> None:
        self._switchboard, self._settings, self._links = switchboard, settings.network, switchboard.neighbours.values()
        self._per_host = max(1, settings.limits.connections_per_host // 4)
        self._most_leaves = max(1, min(settings.network.leaves, switchboard.most_links // 2))
        self.large = False
        self.is_friend: Callable[[bytes], bool] = lambda peer: False

    @property
    def relays(self) -> list[Link]:
        return [link for link in self._links if link.way.role != "leaf"]

    @property
    def leaves(self) -> list[Link]:
        return [link for link in self._links if link.way.role == "leaf"]

    @property
    def hubs(self) -> list[Link]:
        return [link for link in self._links if link.way.role == "hub"]

    @property
    def own_hubs(self) -> list[Link]:
        """Those that this peer chose. One that called could have put itself there to censor."""
        return [link for link in self.hubs if link.outgoing]

    @property
    def hubs_with_room(self) -> list[Link]:
        """Those of its own that would keep this peer as a leaf."""
        return [hub for hub in self.own_hubs if hub.serving and hub.serving.load < 1]

    @property
    def load(self) -> float:
        return min(1, len(self.leaves) / self._most_leaves)

    @property
    def lacking(self) -> int:
        """How many more neighbours of any kind to dial. Some are always of this peer's choosing."""
        role, relays = self._switchboard.role, self.relays
        if role != "peer" and self.large and self.own_hubs:
            # The others are to be hubs too, and are chosen with more care.
            return 0
        aim = self._settings.hubs if role == "leaf" else self._settings.neighbours
        return max(aim - len(relays), aim // 4 - sum(link.outgoing for link in relays))

    def wants(self, link: Link) -> bool:
        """Of a peer that this one has dialled. A leaf leads nowhere, but may be all that there is."""
        return link.way.role != "leaf" or not self.relays

    def admits(self, link: Link) -> bool:
        role, links = self._switchboard.role, [other for other in self._links if other is not link]
        origins = [other.origin for other in links if not other.outgoing]
        if not link.outgoing and link.origin and origins.count(link.origin) >= self._per_host:
            return False
        if role == "hub" and link.way.role == "hub":
            return link.outgoing or sum(not hub.outgoing for hub in self.hubs if hub is not link) < HUB_CALLERS
        if role == "hub" and link.way.role == "leaf":
            return sum(leaf is not link for leaf in self.leaves) < self._most_leaves
        if role == "leaf" and self.large and self.own_hubs and not (link.outgoing or self.is_friend(link.peer)):
            return False
        if role == "hub":
            links = [other for other in links if other.way.role == "peer"]
        aim, most = self._settings.neighbours, self._settings.max_neighbours
        callers = sum(not other.outgoing for other in links)
        return len(links) < most and (link.outgoing or callers < max(aim, most - aim // 4))
