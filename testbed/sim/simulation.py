"""One seeded run of a scenario, query by query.

An honest peer is given only what the wire would bring it: hits, ballots, the answers to its checks, and
global trust. Signatures are skipped, a flood is replaced by its reach, and an epoch is computed in one place.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from random import Random

from config import layers
from crypto.identity import ID_BYTES
from crypto.manifest import HASH_BYTES
from protocol.check import VoteCheck
from protocol.poll import agenda
from protocol.transfer import Transfer
from reputation import names, votes
from reputation.dealing import Dealing, blame_chunk, note_served, settle
from reputation.models.base import Assessment, Evidence, Question
from reputation.standing import first_hand
from reputation.tally import Entry, Tally
from testbed import world
from testbed.measures import Counts
from testbed.scenario import Scenario
from testbed.sim.electorate import Electorate
from testbed.sim.overlay import Edges
from testbed.sim.population import Peer, Population


@dataclass
class Run:
    cycles: list[Counts]
    roles: list[world.Role]
    """By seat."""
    first_overlay: Edges
    last_overlay: Edges


def simulate(scenario: Scenario, model: str | None, seed: int, on_cycle: Callable[[], None] = lambda: None) -> Run:
    simulation = Simulation(scenario, model, seed)
    overlay = simulation.population.overlay
    first, cycles = overlay.edges(), []
    for cycle in range(scenario.cycles):
        cycles.append(simulation.cycle(cycle))
        on_cycle()
    return Run(cycles, [seat.role for seat in simulation.world.seats], first, overlay.edges())


class Simulation:
    """Plays each cycle's errands, and counts what the honest peers get."""

    def __init__(self, scenario: Scenario, model: str | None, seed: int) -> None:
        self._scenario, self._settings = scenario, layers.apply(scenario.assignments(model)).settings
        self._rng = rng = Random(f"peers {seed}")
        self.world = world.World(scenario, seed)
        self.population = Population(self.world, self._settings, rng)
        self._electorate = Electorate()
        self._real = [rng.randbytes(HASH_BYTES) for _ in range(scenario.files.count)]
        self._decoys = [rng.randbytes(HASH_BYTES) for _ in range(scenario.files.count)]
        self._is_real = frozenset(self._real).__contains__
        self._holders: defaultdict[int, list[int]] = defaultdict(list)
        for seat in self.world.seats:
            for file in seat.files:
                self._holders[file].append(seat.number)
        self._careless = [seat.number for seat in self.world.seats if seat.careless]
        self._liars = [seat.number for seat in self.world.seats if seat.role != "honest"]

    def cycle(self, cycle: int) -> Counts:
        population = self.population
        self._now = cycle * self._settings.epochs.interval
        for seat in self.world.replaced(cycle):
            ledger = population.replace(seat).ledger
            for subject in [*ledger.sources, *(file for file, _ in ledger.rated_files())]:
                self._electorate.record(seat.number, subject, b"")
        self._plan = population.plan(cycle)
        self._trust = population.epoch(self._plan)
        self._trusted = {peer for peer, value in self._trust.values.items() if value}
        self._counts = Counts()
        for seat, file in self.world.errands():
            self._query(population.peers[seat.number], file)
        if self._settings.swap.enabled:
            population.swap(self._now)
        return self._counts

    def _query(self, asker: Peer, file: int) -> None:
        reached = self.population.overlay.reach(asker.seat.number)
        offers = self._hits(asker, file, reached)
        if all(self.population.by_id[source].seat.role == "attacker" for source in offers.get(self._real[file], ())):
            return
        self._counts.queries += 1
        name = world.name_of(file)
        question = Question(names.words(world.words_for(file)), offers, names=dict.fromkeys(offers, name))
        assessment = self._poll(asker, question, reached)
        started = self._counts.downloads
        for offer in assessment.ranked_files():
            spent = self._counts.downloads - started >= self._scenario.tries
            if spent or assessment.scores[offer].verdict == "avoid":
                break
            if self._download(asker, asker.dealing(offer, name, offers[offer]), assessment):
                self._counts.satisfied += self._is_real(offer)
                if offer == self._decoys[file]:
                    asker.decoys.add(file)
                break
        for subject in asker.changed:
            vote = votes.cast(asker.ledger, [subject], question.words, self._now, [question.claim(subject)])
            self._electorate.record(asker.seat.number, subject, vote)
        asker.changed.clear()

    def _hits(self, asker: Peer, file: int, reached: Collection[int]) -> dict[bytes, list[bytes]]:
        scenario, peers, rng = self._scenario, self.population.peers, self._rng
        hits = [(self._offer(peers[seat], file), peers[seat]) for seat in self._holders[file] if seat in reached]
        hits += [(self._decoys[file], peers[s]) for s in self._careless if file in peers[s].decoys and s in reached]
        rng.shuffle(hits)
        offers: dict[bytes, list[bytes]] = {}
        limits = self._settings.limits
        for offer, source in hits:
            if world.answers(source.seat, scenario, rng):
                room = 1 + self._known(asker, source.id)
                if offer in offers or len(offers) < room * limits.files_per_search:
                    sources = offers.setdefault(offer, [])
                    if len(sources) < room * limits.sources_per_file:
                        sources.append(source.id)
        return offers

    def _offer(self, source: Peer, file: int) -> bytes:
        if not world.offers_fake(source.seat, self._scenario, self._plan.cycle, self._rng):
            return self._real[file]
        return self._decoys[file] if self._scenario.attackers.fake == "shared" else self._rng.randbytes(HASH_BYTES)

    def _poll(self, asker: Peer, question: Question, reached: Collection[int]) -> Assessment:
        asked = agenda(question, asker.model, self._rng, self._now)
        entries, forged = self._ballots(asker, asked.subjects, reached) if asked.subjects else ([], set())
        check = VoteCheck(entries, asker.threshold, self._settings.votes.check_wave, self._rng)
        while wave := check.next_wave():
            for entry in wave:
                check.report(entry, entry.voter not in forged)
            self._counts.checked += len(wave)
        tally = Tally(asked.subjects, entries, asker.ledger, self._trust, self._settings.trust)
        asker.looked_up.update(self._trusted.intersection([*tally.voters, *question.sources()]))
        self._counts.ballots += len(entries)
        self._counts.failed += int(tally.failed.sum())
        return asker.model.assess(Evidence(question, asked.controls, tally, self._trust, self._now))

    def _ballots(
        self, asker: Peer, subjects: Sequence[bytes], reached: Collection[int]
    ) -> tuple[list[Entry], set[bytes]]:
        peers, plan, rng = self.population.peers, self._plan, self._rng
        entries = [Entry(peers[seat].id, cast) for seat, cast in self._electorate.ballots(subjects, reached)]
        liars, forged = [peers[seat] for seat in self._liars if seat in reached], []
        if liars and (lies := plan.lies(subjects, self._is_real)):
            truths = plan.truths(subjects, self._is_real) if self._scenario.attackers.strategic else b""
            entries += [Entry(liar.id, lies if world.votes_falsely(liar.seat, rng) else truths) for liar in liars]
            entries += [Entry(key, lies) for key in plan.keys]
            if forged := [rng.randbytes(ID_BYTES) for _ in range(plan.forgeries)]:
                cast = plan.forged(subjects, self._is_real)
                entries += [Entry(key, cast) for key in forged]
        return self._within_limit(asker, entries), set(forged)

    def _within_limit(self, asker: Peer, entries: list[Entry]) -> list[Entry]:
        """As in a full ballot box: in order of arrival, but known voters displace strangers."""
        if len(entries) <= (limit := self._settings.limits.ballots_per_poll):
            return entries
        self._rng.shuffle(entries)
        return sorted(entries, key=lambda entry: not self._known(asker, entry.voter))[:limit]

    def _known(self, asker: Peer, peer: bytes) -> bool:
        """While replies arrive, a daemon has the global trust only of those that it has asked about before."""
        heard_of = self._trust.standing(peer) if peer in asker.looked_up else 0
        return max(heard_of, first_hand(peer, asker.ledger, self._trust)) >= self._settings.trust.stranger_below

    def _download(self, asker: Peer, dealing: Dealing, assessment: Assessment) -> bool:
        """Whether the user is content with what came."""
        scenario, model, real = self._scenario, asker.model, self._is_real(dealing.file)
        transfer = Transfer(model.choose(dealing.file, assessment, self._rng), self._settings.downloads)
        while source := transfer.recruit(self._now):
            seat = self.population.by_id[source].seat
            corrupt = world.corrupts(seat, scenario, self._plan.cycle, self._rng)
            self._counts.download(seat, real=real and not corrupt)
            if corrupt:
                blame_chunk(dealing, source, assessment.testimony(source), model, self._now)
                transfer.part(source, "bad", self._now)
                continue
            note_served(dealing, source, assessment)
            if rating := world.rating(asker.seat, scenario, real, self._rng):
                settle(dealing, rating, model, self._now)
            return real or asker.seat.careless
        return False
