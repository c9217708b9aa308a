"""Who is whose neighbour, by seat, and whom a flood reaches."""

from pathlib import Path
from random import Random

from config.errors import UsageError
from config.settings import Network
from vouchd.rank.ratings import read_ratings

Edges = list[tuple[int, int]]


def read_edges(path: Path) -> tuple[int, Edges]:
    """The number of hosts and their links, from any file that `vouchd rank` reads."""
    hosts, links = read_ratings(path, lambda warning: None, valued=False)
    return len(hosts), list(zip(links.raters.tolist(), links.rated.tolist(), strict=True))


class Overlay:
    """The simulated graph of plain peers."""

    def __init__(self, size: int, settings: Network, rng: Random, edge_list: str = "") -> None:
        self._settings, self._rng = settings, rng
        self._reach: dict[tuple[int, int], frozenset[int]] = {}
        self.neighbours: list[dict[int, None]] = [{} for _ in range(size)]
        """Oldest first."""
        self._aims = [settings.neighbours] * size
        seats = rng.sample(range(size), size)
        if edge_list:
            hosts, edges = read_edges(Path(edge_list))
            if hosts != size:
                raise UsageError(f"{edge_list} has {hosts} hosts, and the scenario {size} peers. Try --peers {hosts}.")
            for one, other in edges:
                self.link(seats[one], seats[other])
            self._aims = [len(neighbours) for neighbours in self.neighbours]
        for seat in seats:
            self.refill(seat)

    def edges(self) -> Edges:
        return [(one, other) for one, neighbours in enumerate(self.neighbours) for other in neighbours if one < other]

    def link(self, one: int, other: int) -> None:
        if one != other:
            self.neighbours[one][other] = self.neighbours[other][one] = None
            self._reach.clear()

    def cut(self, one: int, other: int) -> None:
        del self.neighbours[one][other], self.neighbours[other][one]
        self._reach.clear()

    def refill(self, seat: int) -> None:
        """Ask peers at random, as a daemon does while it is short of neighbours. Those with room accept."""
        for _ in range(20 * self._aims[seat]):
            if len(self.neighbours[seat]) >= self._aims[seat]:
                return
            other = self._rng.randrange(len(self.neighbours))
            if len(self.neighbours[other]) < self._settings.max_neighbours:
                self.link(seat, other)

    def reach(self, seat: int, ttl: int) -> frozenset[int]:
        if (seat, ttl) not in self._reach:
            reached, edge = {seat}, {seat}
            for _ in range(ttl):
                edge = set().union(*(self.neighbours[hop] for hop in edge)) - reached
                reached |= edge
            self._reach[seat, ttl] = frozenset(reached - {seat})
        return self._reach[seat, ttl]
