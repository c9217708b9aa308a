"""A large network's hubs and leaves, by seat. Each peer takes its role and its hubs by the daemon's own rules."""

from collections.abc import Callable, Iterable
from functools import partial
from random import Random

from config.settings import Network
from protocol import hubs
from protocol.hubs import Repute
from protocol.routing import Way

_GROWTH = 0.05
"""By how much a new network grows between two reviews of its roles."""
_SEEKS_PER_REVIEW = 3


class Hubs:
    """Who is a hub, and who has dialled whom. A peer without a hub is simply cut off, where a daemon would flood."""

    def __init__(
        self,
        size: int,
        settings: Network,
        rng: Random,
        repute: Callable[[int, int], Repute],
        fit: Iterable[int],
        by_hand: Iterable[int] = (),
    ) -> None:
        """`repute` is what the one seat makes of the other. The `fit` may become hubs.

        Those `by_hand` are hubs from the start, and say that they are empty.
        """
        self._settings, self._rng, self._repute = settings, rng, repute
        self._fit, self._by_hand = set(fit), set(by_hand)
        self.ways = [Way("hub" if seat in self._by_hand else "leaf") for seat in range(size)]
        self.neighbours: list[dict[int, Way]] = [{} for _ in range(size)]
        self._dialled: list[list[int]] = [[] for _ in range(size)]
        self._meshed: list[list[int]] = [[] for _ in range(size)]
        """The hubs among the neighbours."""
        self._present: list[int] = []
        self._formed = False
        self._short: set[int] = set()
        self.hubs: dict[int, None] = {}

    def grow(self) -> None:
        """Peers join in random order, and the network then has ten minutes to settle."""
        waiting = self._rng.sample(range(len(self.ways)), len(self.ways))
        while waiting:
            wanted = max(self._settings.large_from - len(self._present), _GROWTH * len(self._present), 1)
            for seat in (waiting.pop() for _ in range(min(int(wanted), len(waiting)))):
                self._present.append(seat)
                self._join(seat)
            for _ in range(0 if self._formed else hubs.REVIEWS_TO_FORM):
                self._review_roles()
            self._formed = True
            self.review()
        for _ in range(hubs.REVIEWS_PER_RENEWAL):
            self.review()
        while self._fit and len(self.hubs) * self._settings.leaves < self._settings.hubs * len(self._short):
            self.review()

    def edges(self) -> list[tuple[int, int]]:
        return [(min(seat, hub), max(seat, hub)) for seat, dialled in enumerate(self._dialled) for hub in dialled]

    def load(self, hub: int) -> float:
        return (len(self.neighbours[hub]) - len(self._meshed[hub])) / self._settings.leaves

    def replace(self, seat: int) -> None:
        """A newcomer takes the seat. It and those who have lost a hub look for more at once."""
        left = list(self.neighbours[seat])
        self._become(seat, hub=False)
        for hub in list(self.neighbours[seat]):
            self._cut(seat, hub)
        self._join(seat)
        for peer in (seat, *left):
            self._fill(peer)

    def review(self) -> None:
        """What happens in one `network.role_interval`."""
        self._review_roles()
        for seat in sorted(self._short, key=lambda seat: (seat not in self.hubs, seat)):
            self._fill(seat)
        for seat in self._rng.sample(self._present, len(self._present) // hubs.REVIEWS_PER_RENEWAL):
            self._renew(seat)

    def _review_roles(self) -> None:
        rng = self._rng
        for seat in [seat for seat in self._present if seat in self._fit and seat not in self._by_hand]:
            if seat in self.hubs:
                if hubs.steps_down(self.load(seat), len(self._meshed[seat]), len(self._present), self._settings, rng):
                    self._become(seat, hub=False)
            elif self._steps_up(seat):
                self._become(seat, hub=True)

    def _steps_up(self, seat: int) -> bool:
        its_hubs = [(self._repute(seat, hub), self._told_load(hub)) for hub in self._dialled[seat]]
        return hubs.steps_up(self._repute(seat, seat), its_hubs, len(self._present), self._settings, self._rng)

    def _told_load(self, hub: int) -> float:
        return 0 if hub in self._by_hand else self.load(hub)

    def _join(self, seat: int) -> None:
        self._short.add(seat)
        if seat in self._by_hand:
            self._become(seat, hub=True)

    def _become(self, seat: int, *, hub: bool) -> None:
        if hub == (seat in self.hubs):
            return
        kept = self._dialled[seat][: None if hub else self._settings.hubs]
        for other in list(self.neighbours[seat]):
            self._cut(seat, other)
        self.ways[seat].role = "hub" if hub else "leaf"
        self.hubs.update({seat: None}) if hub else self.hubs.pop(seat)
        for other in kept:
            self._link(seat, other)
        self._short.add(seat)

    def _wanted(self, seat: int) -> int:
        return hubs.dialled_by(self.ways[seat].role, self._settings)

    def _fill(self, seat: int) -> None:
        failures = 0
        while len(self._dialled[seat]) < self._wanted(seat):
            if (failures := failures + (not self._seek(seat))) >= _SEEKS_PER_REVIEW:
                return
        self._short.discard(seat)

    def _renew(self, seat: int) -> None:
        repute, dialled = partial(self._repute, seat), self._dialled[seat]
        if hubs.renews(self.ways[seat].role, dialled, repute, self._rng) and self._seek(seat):
            for hub in hubs.to_keep(dialled, repute)[self._wanted(seat) :]:
                self._cut(seat, hub)

    def _seek(self, seat: int) -> bool:
        """The walk starts at any peer, where a daemon's starts at a neighbour unless it is renewing a link."""
        asked = self._rng.choice(self._present)
        if not (heard := self._ask(seat, asked)) and self.hubs:
            heard = [self._rng.choice(list(self.hubs))]
        for _ in range(hubs.walk_length(len(self._present)) + 1 if heard else 0):
            heard += self._ask(seat, self._rng.choice(heard[-hubs.HUB_LINKS :]))
        free = [hub for hub in dict.fromkeys(reversed(heard)) if hub != seat and hub not in self.neighbours[seat]]
        for hub in hubs.to_dial(free[: hubs.WEIGHED], partial(self._repute, seat), self._dialled[seat], self._rng):
            if self._accepts(hub, seat):
                self._link(seat, hub)
                return True
        return False

    def _ask(self, seat: int, other: int) -> list[int]:
        return self._rng.sample(named := self._meshed[other], len(named))

    def _accepts(self, hub: int, caller: int) -> bool:
        if caller in self.hubs:
            return len(self._meshed[hub]) - len(self._dialled[hub]) < hubs.HUB_CALLERS
        return self.load(hub) < 1

    def _link(self, caller: int, hub: int) -> None:
        self.neighbours[caller][hub], self.neighbours[hub][caller] = self.ways[hub], self.ways[caller]
        self._dialled[caller].append(hub)
        self._meshed[caller].append(hub)
        if caller in self.hubs:
            self._meshed[hub].append(caller)

    def _cut(self, one: int, other: int) -> None:
        for seat, lost in ((one, other), (other, one)):
            del self.neighbours[seat][lost]
            if lost in self._meshed[seat]:
                self._meshed[seat].remove(lost)
            if lost in self._dialled[seat]:
                self._dialled[seat].remove(lost)
                self._short.add(seat)
