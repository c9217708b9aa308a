"""An hour in the life of a network of hubs: peers come and go, links are renewed, and tables are kept current."""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from random import Random

from benchmarks.scale.wires import RECORD_BYTES, Meter
from config.settings import Settings
from protocol import bits
from protocol.address import Address, Contact
from protocol.framing import frame
from protocol.hubs import Repute, Serving
from protocol.link import AskContacts, Contacts, Join, Joined, Ping, Pong
from protocol.table import Table, Union
from testbed.sim.hubs import Hubs

HOUR, CHURN, SEARCHES = 3600, 0.1, 10
_FOLLOWED = 40
_CONTACT = Contact(bytes(20), Address("203.0.113.10", 7470), "peer1000")


class MeteredHubs(Hubs):
    """Counts what the overlay sends, once `live_for_an_hour` has begun."""

    def __init__(
        self,
        tables: Sequence[Table],
        settings: Settings,
        rng: Random,
        repute: Callable[[int, int], Repute],
        fit: Collection[int],
        by_hand: Collection[int] = (),
    ) -> None:
        super().__init__(len(tables), settings.network, rng, repute, fit, by_hand)
        self._tables, self._counting = tables, False
        self._meshings: list[tuple[int, int]] = []
        self.meter = Meter()

    def union(self, hub: int) -> Table:
        return Table.union(self._parts(hub))

    def hand_out_tables(self) -> None:
        for seat, way in enumerate(self.ways):
            way.table = self.union(seat) if seat in self.hubs else self._tables[seat]

    def live_for_an_hour(self) -> None:
        """The patches of hubs are made for a sample of them, and each link between hubs is charged their mean."""
        reviews, size, self._counting = round(HOUR / self._settings.role_interval), len(self.ways), True
        unions = {hub: Union() for hub in self._rng.sample(list(self.hubs), min(_FOLLOWED, len(self.hubs)))}
        told = {hub: union.of(self._parts(hub), 0) for hub, union in unions.items()}
        whole, patched, followed = sum(_bytes(table, None) for table in told.values()) / len(told), 0, 0
        for review in range(1, reviews + 1):
            for seat in self._rng.sample(range(size), round(CHURN * size / reviews + self._rng.random() - 0.5)):
                self.replace(seat)
            self.review()
            for hub in filter(self.hubs.__contains__, unions):
                table = unions[hub].of(self._parts(hub), review * self._settings.role_interval)
                patched, followed, told[hub] = patched + _bytes(table, told[hub]), followed + 1, table
        for one, other in self._meshings:
            self.meter.count("tables", one, other, round(whole))
            self.meter.count("tables", other, one, round(whole))
        self._count_steady_traffic(round(patched / followed * reviews))

    def _count_steady_traffic(self, patches_of_a_hub: int) -> None:
        """Every search is taken to end in a download that is rated and shared, and whose bits are new to each hub."""
        one_file = _bytes(Table.of([*bits.of_words(["second", "little", "winter"]), 1 << 23, 1 << 22, 1 << 21]), None)
        ping = (
            (len(frame(Ping(), 1)) + len(frame(Pong(1 << 31), -1)) + 2 * RECORD_BYTES) * HOUR / self._settings.keepalive
        )
        for seat, neighbours in enumerate(self.neighbours):
            leaves = sum(way.role == "leaf" for way in neighbours.values())
            for other, way in neighbours.items():
                self.meter.count("pings", seat, other, round(ping))
                if way.role == "hub":
                    own = SEARCHES * one_file * (1 + leaves)
                    self.meter.count("tables", seat, other, own + patches_of_a_hub * (seat in self.hubs))

    def _parts(self, hub: int) -> list[Table]:
        return [self._tables[seat] for seat in (hub, *self.neighbours[hub]) if seat == hub or seat not in self.hubs]

    def _ask(self, seat: int, other: int) -> list[int]:
        self._call(seat, other)
        return super()._ask(seat, other)

    def _accepts(self, hub: int, caller: int) -> bool:
        self._call(caller, hub)
        if self._counting:
            self.meter.exchange(caller, hub, Join(), Joined(True), "finding hubs")
        return super()._accepts(hub, caller)

    def _call(self, seat: int, other: int) -> None:
        if self._counting:
            named = len(self._meshed[other])
            self.meter.dial(seat, other, "finding hubs")
            self.meter.exchange(seat, other, AskContacts(), Contacts([_CONTACT] * named, named), "finding hubs")

    def _link(self, caller: int, hub: int) -> None:
        super()._link(caller, hub)
        if not self._counting:
            return
        if caller in self.hubs:
            self._meshings.append((caller, hub))
        else:
            self.meter.count("tables", caller, hub, _bytes(self._tables[caller], None))
            size = len(frame(Serving("hub", 0.5, linked=True)))
            for other in self.neighbours[hub]:
                self.meter.frame("finding hubs", hub, other, size)


@lru_cache(maxsize=8)
def _bytes(table: Table, known: Table | None) -> int:
    return sum(len(frame(patch)) + RECORD_BYTES for patch in table.patches(known))
