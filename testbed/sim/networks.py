"""The two shapes of a simulated network: plain peers that swap neighbours, or hubs and leaves once it is large."""

from collections.abc import Callable, Collection, Iterator, Sequence
from random import Random
from typing import Protocol

from config.settings import Settings
from protocol import hubs
from protocol.hubs import Repute
from protocol.swap import Swapper
from testbed.sim.hubs import Hubs
from testbed.sim.overlay import Edges, Overlay
from testbed.sim.spread import Spread
from testbed.world import Seat, World


class Member(Protocol):
    seat: Seat
    id: bytes
    swapper: Swapper


class Network(Protocol):
    def edges(self) -> Edges: ...

    def rings(
        self, asker: int, ttls: Sequence[int], matching: Callable[[], Collection[int]]
    ) -> Iterator[Collection[int]]:
        """After each ring, the seats whose replies would have reached the asker. `matching` gives those with one."""

    def replace(self, departed: Member) -> None: ...

    def mend(self, now: float) -> None:
        """What peers do to their links between two cycles."""


class PlainNetwork:
    """Every peer relays, and swaps its worst neighbours for sources that have served well."""

    def __init__(self, peers: Sequence[Member], world: World, settings: Settings, rng: Random) -> None:
        self._peers, self._swaps, self._rng = peers, settings.swap.enabled, rng
        self._overlay = Overlay(len(peers), settings.network, rng, world.scenario.overlay.edges)

    def edges(self) -> Edges:
        return self._overlay.edges()

    def rings(
        self, asker: int, ttls: Sequence[int], matching: Callable[[], Collection[int]]
    ) -> Iterator[Collection[int]]:
        return (self._overlay.reach(asker, ttl) for ttl in ttls)

    def replace(self, departed: Member) -> None:
        for neighbour in list(self._overlay.neighbours[departed.seat.number]):
            self._part(self._peers[neighbour], departed)
            self._overlay.refill(neighbour)
        self._overlay.refill(departed.seat.number)

    def mend(self, now: float) -> None:
        """Every peer gets to make one proposal. Attackers have no ledger, so they make none and take any."""
        by_id: dict[bytes | None, Member] = {peer.id: peer for peer in self._peers}
        for peer in self._rng.sample(self._peers, len(self._peers)) if self._swaps else ():
            if not (partner := by_id.get(peer.swapper.partner(self._neighbours(peer), self._rng))):
                continue
            accepted, displaced = partner.swapper.consider(peer.id, self._neighbours(partner), now)
            if accepted:
                self._overlay.link(peer.seat.number, partner.seat.number)
                self._drop(partner, by_id.get(displaced))
                self._drop(peer, by_id.get(peer.swapper.accepted(partner.id, self._neighbours(peer))))

    def _neighbours(self, peer: Member) -> list[bytes]:
        return [self._peers[seat].id for seat in self._overlay.neighbours[peer.seat.number]]

    def _drop(self, peer: Member, neighbour: Member | None) -> None:
        if neighbour:
            self._part(peer, neighbour)
            self._overlay.refill(neighbour.seat.number)

    def _part(self, one: Member, other: Member) -> None:
        self._overlay.cut(one.seat.number, other.seat.number)
        one.swapper.parted(other.id)
        other.swapper.parted(one.id)


class HubNetwork:
    """Hubs that have chosen themselves, beside those that the attackers set up."""

    def __init__(self, world: World, settings: Settings, rng: Random, repute: Callable[[int, int], Repute]) -> None:
        scenario, seats = world.scenario, world.seats
        attackers = [seat.number for seat in seats if seat.role != "honest"]
        fit = [seat.number for seat in seats if seat.pretrusted or rng.random() < scenario.overlay.fit]
        # Spies come first among the attackers' seats, and as hubs they are the most dangerous.
        censors = attackers[: scenario.attackers.censors]
        self.hubs = Hubs(len(seats), settings.network, rng, repute, fit, censors)
        self.hubs.grow()
        self._spread = Spread(self.hubs, attackers, censors, rng)

    def edges(self) -> Edges:
        return self.hubs.edges()

    def rings(
        self, asker: int, ttls: Sequence[int], matching: Callable[[], Collection[int]]
    ) -> Iterator[Collection[int]]:
        return self._spread.rings(asker, ttls, matching())

    def replace(self, departed: Member) -> None:
        self.hubs.replace(departed.seat.number)

    def mend(self, now: float) -> None:
        for _ in range(hubs.REVIEWS_PER_RENEWAL):
            self.hubs.review()
