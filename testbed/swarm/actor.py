"""The conduct of a real daemon that plays one seat of a scenario."""

from collections.abc import Callable, Iterator, Mapping
from random import Random

from config import wire
from crypto.identity import Identity
from crypto.manifest import Manifest
from peer.conduct import Conduct
from peer.sharing.library import Library
from protocol.address import Contact
from protocol.bounded import Recent
from protocol.poll import Ballot, Poll
from protocol.query import Offer, Query
from protocol.signing import Notary, Signed
from reputation.ledger import Ledger
from testbed import world
from testbed.attack_plan import AttackPlan
from testbed.scenario import Scenario
from testbed.swarm.catalogue import Item, catalogue_of, fresh_fake
from testbed.swarm.keys import Listeners, voting_keys

_ITEMS_KEPT = 5000


class Actor(Conduct):
    """Serves and votes as its seat says.

    It offers its seat's files and nothing from its library, so downloads do not change who holds what.
    """

    def __init__(
        self,
        scenario: Scenario,
        seat: world.Seat,
        plan: Callable[[], AttackPlan],
        rng: Random,
        library: Library,
        ledger: Ledger,
        notary: Notary,
    ) -> None:
        super().__init__(library, ledger, notary)
        self._scenario, self._seat, self._plan, self._rng = scenario, seat, plan, rng
        self._catalogue = catalogue_of(scenario.files.count)
        self._last_offers: dict[int, list[Offer]] = {}
        self._items = Recent[bytes, Item](_ITEMS_KEPT)
        self._listeners = Listeners(notary.network)

    def offers(self, query: Query) -> list[Offer]:
        if query.file:
            # `get` asks again, by hash. A second toss would give it other sources than its search found.
            found = [offer for offers in self._last_offers.values() for offer in offers if query.matches(offer)]
        else:
            files = range(self._scenario.files.count) if self._seat.careless else sorted(self._seat.files)
            wanted = [file for file in files if query.matches(self._catalogue.real[file].offer)]
            found = [offer for file in wanted for offer in self._offer(file)]
        return found[: wire.OFFERS_PER_HIT]

    def manifest(self, file: bytes) -> Manifest | None:
        return item.manifest if (item := self._items.get(file)) else None

    async def chunk(self, file: bytes, index: int) -> bytes | None:
        if index or not (item := self._items.get(file)):
            return None
        corrupt = world.corrupts(self._seat, self._scenario, self._plan().cycle, self._rng)
        return bytes(len(item.content)) if corrupt else item.content

    def ballots(self, poll: Poll, flood: bytes, me: Contact) -> Iterator[Signed]:
        if self._seat.role == "honest":
            yield from super().ballots(poll, flood, me)
            return
        plan, is_real, network = self._plan(), self._catalogue.is_real, self.notary.network
        if not (lies := plan.lies(poll.subjects, is_real)):
            return
        cast = lies if world.votes_falsely(self._seat, self._rng) else plan.truths(poll.subjects, is_real)
        yield self.notary.sign(Ballot(flood, cast, me.address, me.name))
        if me.address:
            keys = voting_keys(self._scenario, plan.cycle)[self._share]
            for key, address in zip(keys, self._listeners.serve(keys, me.address.host), strict=True):
                yield Notary(key, network).sign(Ballot(flood, lies, address))
        for _ in range(plan.forgeries)[self._share]:
            # The address is borrowed from this daemon, so a check meets the wrong key and bothers nobody else.
            forged = Ballot(flood, plan.forged(poll.subjects, is_real), me.address)
            yield Notary(Identity.generate(), network).sign(forged)

    def row(self) -> Mapping[bytes, float]:
        plan = self._plan()
        return plan.row(self.notary.me) if self.notary.me in plan.allies else super().row()

    @property
    def _share(self) -> slice:
        """This seat's part of the voting keys and forgeries, which are dealt round the dishonest seats."""
        honest = self._scenario.honest.count
        return slice(self._seat.number - honest, None, self._scenario.peers - honest)

    def _offer(self, file: int) -> list[Offer]:
        held = [self._version(file)] if file in self._seat.files else []
        decoy = self._catalogue.decoys[file]
        if self._seat.careless and self.ledger.rating_as(decoy.offer.file, decoy.offer.name) == "good":
            held.append(decoy)
        offered = [item for item in held if world.answers(self._seat, self._scenario, self._rng)]
        for item in offered:
            self._items[item.offer.file] = item
        self._last_offers[file] = [item.offer for item in offered]
        return self._last_offers[file]

    def _version(self, file: int) -> Item:
        if not world.offers_fake(self._seat, self._scenario, self._plan().cycle, self._rng):
            return self._catalogue.real[file]
        shared = self._scenario.attackers.fake == "shared"
        return self._catalogue.decoys[file] if shared else fresh_fake(file, self._rng)
