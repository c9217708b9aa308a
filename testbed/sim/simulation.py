"""One seeded run of a scenario, query by query.

An honest peer is given only what the wire would bring it: hits, ballots, the answers to its checks, and
global trust. Signatures are skipped, a flood is replaced by its reach, and an epoch is computed in one place.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from random import Random
from typing import NamedTuple

from config import layers
from crypto.identity import ID_BYTES
from crypto.manifest import HASH_BYTES
from protocol import bounded_poll, rings
from protocol.check import VoteCheck
from protocol.poll import agenda
from protocol.shortlist import Shortlist
from protocol.transfer import Transfer
from reputation import names, votes
from reputation.dealing import Dealing, blame_chunk, note_served, settle
from reputation.models.base import Assessment, Evidence, Question
from reputation.standing import first_hand
from reputation.tally import Entry, Tally
from testbed import world
from testbed.attack_plan import knowledge
from testbed.measures import Cycle, Trip
from testbed.scenario import Scenario
from testbed.sim.electorate import Electorate
from testbed.sim.overlay import Edges
from testbed.sim.population import Peer, Population

_Ballots = tuple[list[Entry], set[bytes]]
"""With the keys of those that are forged."""


class _Hit(NamedTuple):
    offer: bytes
    source: bytes
    seat: world.Seat


@dataclass
class Run:
    cycles: list[Cycle]
    roles: list[world.Role]
    """By seat."""
    first_overlay: Edges
    last_overlay: Edges


def simulate(scenario: Scenario, model: str | None, seed: int, on_cycle: Callable[[], None] = lambda: None) -> Run:
    simulation = Simulation(scenario.admitted(), model, seed)
    overlay = simulation.population.network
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
        self.population = Population(self.world, self._settings, seed, rng)
        self._electorate = Electorate()
        self._real = [rng.randbytes(HASH_BYTES) for _ in range(scenario.files.count)]
        self._decoys = [rng.randbytes(HASH_BYTES) for _ in range(scenario.files.count)]
        self._know = knowledge(self._real, scenario.targets)
        self._holders: defaultdict[int, list[int]] = defaultdict(list)
        for seat in self.world.seats:
            for file in seat.files:
                self._holders[file].append(seat.number)
        self._careless = [seat.number for seat in self.world.seats if seat.careless]
        self._liars = [seat.number for seat in self.world.seats if seat.role != "honest"]

    def cycle(self, cycle: int) -> Cycle:
        population = self.population
        self._now = cycle * self._settings.epochs.interval
        for seat in self.world.replaced(cycle):
            ledger = population.replace(seat).ledger
            groups = [group for origin in ledger.origins.values() for group in origin]
            for subject in [*ledger.sources, *groups, *(file for file, _ in ledger.rated_files())]:
                self._electorate.record(seat.number, subject, None)
        self._plan = population.plan(cycle)
        population.epoch(self._plan)
        self._trust = population.trust
        self._trusted = {peer for peer, value in self._trust.values.items() if value}
        self._counts = Cycle()
        for seat, file in self.world.errands():
            self._query(population.peers[seat.number], file)
        population.network.mend(self._now)
        return self._counts

    def _query(self, asker: Peer, file: int) -> None:
        real, (hits, answered) = self._real[file], self._hits(asker, file)
        offers, nearby = self._search(asker, hits, everywhere=False)
        if not (answered or (offers and self._scenario.unanswered)):
            return
        if not offers:
            self._counts.add(Trip(True, file in self.world.attacked, fake_trusted=False, warned=False), asker.downloads)
            return
        assessment = self._poll(asker, file, offers)
        if nearby and not any(assessment.scores[offer].is_clear for offer in offers):
            offers = self._search(asker, hits, everywhere=True)[0] or offers
            assessment = self._poll(asker, file, offers)
        scores, checks = assessment.scores, [entry.check for entry in assessment.evidence.tally.entries]
        best = scores[assessment.ranked_files()[0]]
        trip = Trip(
            answered=answered,
            attacked=file in self.world.attacked,
            fake_trusted=any(scores[offer].verdict == "trusted" for offer in offers if offer != real),
            warned=bool(best.warning) or best.verdict == "avoid",
            ballots=len(checks),
            checked=len(checks) - checks.count("unchecked"),
            failed=checks.count("failed"),
        )
        if (kept := self._fetch(asker, assessment, trip)) == self._decoys[file]:
            asker.decoys.add(file)
        trip.satisfied = kept == real
        self._counts.add(trip, asker.downloads)
        asker.downloads += len(trip.downloads)
        for subject in asker.changed:
            known = asker.model.own(subject, assessment.evidence.question)
            self._electorate.record(asker.seat.number, subject, known)
        asker.changed.clear()

    def _hits(self, asker: Peer, file: int) -> tuple[list[_Hit], bool]:
        """What each peer would answer, in order of arrival, and whether the real file has an honest offer.

        In a large network that offer counts even if no flood finds it.
        """
        scenario, population, rng, me = self._scenario, self.population, self._rng, asker.seat.number
        peers, decoy = population.peers, self._decoys[file]
        others: Container[int] = range(len(peers))
        if not population.large or scenario.overlay.edges:
            [others] = population.network.rings(me, [self._settings.network.ttl], set)
        fake = rng.randbytes(HASH_BYTES) if scenario.attackers.fake == "concerted" else decoy
        holders = [peers[seat] for seat in self._holders[file] if seat in others and seat != me]
        offers = [(self._offer(peer, file, fake), peer) for peer in holders]
        careless = [peers[seat] for seat in self._careless if seat in others and seat != me]
        offers += [(decoy, peer) for peer in careless if file in peer.decoys]
        rng.shuffle(offers)
        hits = [
            _Hit(offer, population.mask(peer.seat) if world.wears_masks(peer.seat, scenario) else peer.id, peer.seat)
            for offer, peer in offers
            if world.answers(peer.seat, scenario, rng)
        ]
        return hits, any(hit.offer == self._real[file] and hit.seat.role != "attacker" for hit in hits)

    def _search(self, asker: Peer, hits: list[_Hit], *, everywhere: bool) -> tuple[dict[bytes, list[bytes]], bool]:
        """The sources of each file, and whether the search stopped at an inner ring."""
        population, settings = self.population, self._settings
        shortlist, kept = Shortlist[None](settings.limits, population.origins.placed), {}
        ttls, waiting = rings.ttls(settings, large=population.large and not everywhere), hits
        reaches = population.network.rings(asker.seat.number, ttls, lambda: [hit.seat.number for hit in hits])
        for ttl, heard in zip(ttls, reaches, strict=True):
            for offer, source, seat in waiting:
                if seat.number in heard:
                    shortlist.add(offer, source, None, 1 + self._known(asker, source))
            waiting = [hit for hit in waiting if hit.seat.number not in heard]
            kept = {offer: list(sources) for offer, sources in shortlist.files.items()}
            if ttl < ttls[-1] and rings.enough_sources(chain(*kept.values()), self._credence(asker), settings):
                return kept, True
        return kept, False

    def _credence(self, asker: Peer) -> rings.Credence:
        return partial(asker.model.credence, trust=self._trust)

    def _offer(self, source: Peer, file: int, common_fake: bytes) -> bytes:
        if not world.offers_fake(source.seat, self._scenario, self._plan.cycle, self._rng):
            return self._real[file]
        return self._rng.randbytes(HASH_BYTES) if self._scenario.attackers.fake == "fresh" else common_fake

    def _poll(self, asker: Peer, file: int, offers: dict[bytes, list[bytes]]) -> Assessment:
        population, settings, rng = self.population, self._settings, self._rng
        words, named = names.words(world.words_for(file)), dict.fromkeys(offers, world.name_of(file))
        cousins = population.origins.cousins(source for sources in offers.values() for source in sources)
        question = Question(words, offers, names=named, origins=population.origins.of, cousins=cousins)
        if population.large and bounded_poll.may_stop_short(settings):
            nobody = Tally([], [], asker.ledger, self._trust, settings.trust)
            unpolled = asker.model.assess(Evidence(question, [], nobody, self._trust, self._now))
            shortlist = bounded_poll.narrowed(unpolled, asker.model, rng)
            asked = agenda(shortlist, asker.model, rng, self._now, settings.votes.subjects)
            entries, forged = self._bounded_ballots(asker, shortlist, asked.subjects)
        else:
            asked = agenda(question, asker.model, rng, self._now)
            entries, forged = self._flood(asker, asked.subjects, [settings.network.ttl])
        check = VoteCheck(entries, asker.threshold, self._settings.votes.check_wave, self._rng)
        while wave := check.next_wave():
            for entry in wave:
                check.report(entry, entry.voter not in forged)
        tally = Tally(asked.subjects, entries, asker.ledger, self._trust, self._settings.trust)
        asker.looked_up.update(self._trusted.intersection([*tally.voters, *question.sources()]))
        return asker.model.assess(Evidence(question, asked.controls, tally, self._trust, self._now))

    def _bounded_ballots(self, asker: Peer, question: Question, subjects: list[bytes]) -> _Ballots:
        population, settings = self.population, self._settings
        *inner, whole = rings.ttls(settings, large=True)
        friends = bounded_poll.friends(asker.ledger, self._trust.pretrusted, len(population.peers), self._rng)
        present = [population.by_id[key].seat.number for key in friends if key in population.by_id and key != asker.id]
        entries, forged = self._flood(asker, subjects, inner or [whole], present[: settings.votes.friends])
        cast = {entry.voter: entry.votes for entry in entries}
        if inner and (few := rings.unheard_of(question.files, subjects, cast, self._credence(asker), settings)):
            far, more_forged = self._flood(asker, few, [whole])
            far = [replace(entry, votes=votes.renumbered(entry.votes, few, subjects)) for entry in far]
            return [*entries, *(entry for entry in far if entry.voter not in cast)], forged | more_forged
        return entries, forged

    def _flood(self, asker: Peer, subjects: list[bytes], ttls: list[int], friends: Sequence[int] = ()) -> _Ballots:
        ballots: _Ballots = [], set()
        voters = partial(self._electorate.voters, subjects)
        for heard in self.population.network.rings(asker.seat.number, ttls, voters) if subjects else ():
            ballots = self._ballots(asker, subjects, {*heard, *friends} if friends else heard)
            keys = (entry.voter for entry in ballots[0])
            if len(ttls) > 1 and rings.enough_voters(keys, self._credence(asker), self._settings):
                break
        return ballots

    def _ballots(self, asker: Peer, subjects: Sequence[bytes], reached: Collection[int]) -> _Ballots:
        peers, origins, plan, rng = self.population.peers, self.population.origins, self._plan, self._rng
        ballots = [(peers[seat].id, cast) for seat, cast in self._electorate.ballots(subjects, reached, self._now)]
        liars, forged = [peers[seat] for seat in self._liars if seat in reached], []
        if liars and (lies := plan.lies(subjects, self._know)):
            truths = plan.truths(subjects, self._know) if self._scenario.attackers.strategic else b""
            ballots += [(liar.id, lies if world.votes_falsely(liar.seat, rng) else truths) for liar in liars]
            ballots += [(key, lies) for key in plan.keys]
            if forged := [rng.randbytes(ID_BYTES) for _ in range(plan.forgeries)]:
                cast = plan.forged(subjects, self._know)
                ballots += [(key, cast) for key in forged]
        entries = [Entry(key, cast, origins.blocks.get(key)) for key, cast in ballots]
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

    def _fetch(self, asker: Peer, assessment: Assessment, trip: Trip) -> bytes | None:
        """Try the files in turn, as a user would, and return the one that the user is content with."""
        question, tries = assessment.evidence.question, 0
        for offer in assessment.ranked_files():
            score = assessment.scores[offer]
            if tries >= self._scenario.tries or score.verdict == "avoid":
                break
            if score.warning and world.heeds(self._scenario, self._rng):
                continue
            dealing = asker.dealing(offer, question.names[offer], question.files[offer], question.origins)
            transfer = self._download(asker, dealing, assessment, trip)
            tries += len(transfer.bad) + transfer.complete
            if transfer.complete:
                real = self._know(offer).real
                if rating := world.rating(asker.seat, self._scenario, real, self._rng):
                    settle(dealing, rating, asker.model, self._now)
                if real or asker.seat.careless:
                    return offer
        return None

    def _download(self, asker: Peer, dealing: Dealing, assessment: Assessment, trip: Trip) -> Transfer:
        """Each source in use is asked for one chunk in turn. The first that it sends shows whether it cheats."""
        scenario, model, now, real = self._scenario, asker.model, self._now, self._know(dealing.file).real
        transfer = Transfer(model.choose(dealing.file, assessment, self._rng), self._settings.downloads)
        transfer.plan(range(scenario.chunks))
        sound: dict[bytes, None] = {}
        while not transfer.complete and not transfer.hopeless:
            for source in [*sound, *iter(lambda: transfer.recruit(now), None)]:
                if source not in sound:
                    seat = self.population.seat_of(source)
                    corrupt = world.corrupts(seat, scenario, self._plan.cycle, self._rng)
                    trip.downloads.append((seat, real and not corrupt))
                    if corrupt:
                        blame_chunk(dealing, source, assessment.testimony(source), model, now)
                        transfer.part(source, "bad", now)
                        continue
                    sound[source] = None
                    note_served(dealing, source, assessment)
                if (chunk := transfer.assign(source)) is not None:
                    transfer.stored(source, chunk)
        return transfer
