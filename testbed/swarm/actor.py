"""The conduct of a real daemon that plays one seat of a scenario."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from random import Random

from config import wire
from crypto.identity import Identity
from crypto.manifest import Manifest
from peer.conduct import Conduct
from peer.net.link import Handlers, Link
from peer.sharing.library import Library
from protocol.address import Contact
from protocol.bounded import Recent
from protocol.poll import Ballot, Poll
from protocol.query import FLOODED, Hit, Offer, Portion, Query
from protocol.signing import Notary, Signed
from protocol.table import EVERYTHING, Table
from protocol.transfer import AskChunk, AskHashes, Data
from reputation.ledger import Ledger
from testbed import world
from testbed.attack_plan import AttackPlan
from testbed.scenario import Scenario
from testbed.swarm.catalogue import Item, catalogue_of
from testbed.swarm.keys import Gate, Listeners, admit, masks, voting_keys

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
        gate: Gate | None,
        library: Library,
        ledger: Ledger,
        notary: Notary,
    ) -> None:
        super().__init__(library, ledger, notary)
        self._scenario, self._seat, self._plan, self._rng = scenario, seat, plan, rng
        self._catalogue = catalogue_of(scenario)
        self._last_offers: dict[int, list[Offer]] = {}
        self._items = Recent[bytes, Item](_ITEMS_KEPT)
        self._corrupting = Recent[bytes, bool](_ITEMS_KEPT)
        self._gate = Notary(Identity(gate.seed), notary.network) if gate else None
        self._admitted: set[bytes] = set()
        self._mask: Identity | None = None
        self._hits = itertools.count()
        serving: Handlers = {AskHashes.kind(): (AskHashes, self._send_hashes), AskChunk.kind(): (AskChunk, self._send)}
        listeners = partial(Listeners, notary.network, gate.secret if gate else None)
        self._voters, self._sources = listeners({}), listeners(serving)

    def offers(self, query: Query, portion: Portion = FLOODED) -> list[Offer]:
        if query.file:
            # `get` asks again, by hash. A second toss would give it other sources than its search found.
            found = [offer for offers in self._last_offers.values() for offer in offers if query.matches(offer)]
        else:
            files = range(self._scenario.files.count) if self._seat.careless else sorted(self._seat.files)
            wanted = [file for file in files if query.matches(self._catalogue.real[file].offer)]
            found = [offer for file in wanted for offer in self._offer(file, query)]
            if keys := masks(self._scenario, self._plan().cycle, self._seat):
                self._mask = keys[next(self._hits) % len(keys)]
        return found[: wire.OFFERS_PER_HIT]

    def sign(self, hit: Hit) -> Signed:
        """Errands run one at a time, so the key of the last search is the only one that is still needed."""
        if not (self._mask and hit.address):
            return super().sign(hit)
        [address] = self._sources.serve(self._placed([self._mask]), hit.address.host)
        return Notary(self._mask, self.notary.network).sign(Hit(hit.query, hit.offers, address))

    def manifest(self, file: bytes) -> Manifest | None:
        return item.manifest if (item := self._items.get(file)) else None

    async def chunk(self, file: bytes, index: int) -> bytes | None:
        if not (item := self._items.get(file)) or not (data := item.chunk(index)):
            return None
        return b"?" * len(data) if self._corrupting[file] else data

    def _send_hashes(self, link: Link, request: AskHashes) -> Data:
        return Data("ok", manifest.hashes) if (manifest := self.manifest(request.file)) else Data("gone")

    async def _send(self, link: Link, request: AskChunk) -> Data:
        return Data("ok", data) if (data := await self.chunk(request.file, request.index)) else Data("gone")

    def _placed(self, keys: Sequence[Identity]) -> Sequence[Identity]:
        for key in keys:
            if self._gate and self.members and key.id not in self._admitted:
                admit(key, self._gate, self.members)
                self._admitted.add(key.id)
        return keys

    def ballots(self, poll: Poll, flood: bytes, me: Contact) -> Iterator[Signed]:
        if self._seat.role == "honest":
            yield from super().ballots(poll, flood, me)
            return
        plan, know, network = self._plan(), self._catalogue.know, self.notary.network
        if not (lies := plan.lies(poll.subjects, know)):
            return
        cast = lies if world.votes_falsely(self._seat, self._rng) else plan.truths(poll.subjects, know)
        yield self.notary.sign(Ballot(flood, cast, me.address, me.name))
        if me.address:
            keys = self._placed(voting_keys(self._scenario, plan.cycle)[self._share])
            for key, address in zip(keys, self._voters.serve(keys, me.address.host), strict=True):
                yield Notary(key, network).sign(Ballot(flood, lies, address))
        for _ in range(plan.forgeries)[self._share]:
            # The address is borrowed from this daemon, so a check meets the wrong key and bothers nobody else.
            forged = Ballot(flood, plan.forged(poll.subjects, know), me.address)
            yield Notary(Identity.generate(), network).sign(forged)

    def table(self, own: Table) -> Table:
        """What it offers is in no library, so it asks for every flood."""
        return EVERYTHING

    def row(self) -> Mapping[bytes, float]:
        plan = self._plan()
        return plan.row(self.notary.me) if self.notary.me in plan.allies else super().row()

    @property
    def _share(self) -> slice:
        """This seat's part of the voting keys and forgeries, which are dealt round the attackers' seats."""
        honest = self._scenario.honest.count
        if self._seat.number < honest:
            return slice(0)
        return slice(self._seat.number - honest, None, self._scenario.peers - honest)

    def _offer(self, file: int, query: Query) -> list[Offer]:
        held = [self._version(file, query)] if file in self._seat.files else []
        decoy = self._catalogue.decoys[file]
        if self._seat.careless and self.ledger.rating_as(decoy.offer.file, decoy.offer.name) == "good":
            held.append(decoy)
        offered = [item for item in held if world.answers(self._seat, self._scenario, self._rng)]
        for item in offered:
            self._items[item.offer.file] = item
            self._corrupting[item.offer.file] = world.corrupts(
                self._seat, self._scenario, self._plan().cycle, self._rng
            )
        self._last_offers[file] = [item.offer for item in offered]
        return self._last_offers[file]

    def _version(self, file: int, query: Query) -> Item:
        if not world.offers_fake(self._seat, self._scenario, self._plan().cycle, self._rng):
            return self._catalogue.real[file]
        if (kind := self._scenario.attackers.fake) == "shared":
            return self._catalogue.decoys[file]
        return self._catalogue.fake(file, query.nonce if kind == "concerted" else self._rng.randbytes(16))
