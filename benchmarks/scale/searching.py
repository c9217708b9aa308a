"""One whole search as a daemon makes it, from the query to the vote checks, with real messages and decisions."""

from collections.abc import Collection, Iterable
from functools import partial
from itertools import islice
from random import Random
from typing import NamedTuple

from benchmarks.scale.wires import Wires
from benchmarks.scale.world import Wanted, World
from config import wire
from config.settings import Settings
from crypto.identity import Identity
from protocol import bounded_poll, rings
from protocol.address import Address
from protocol.check import Confirm, Confirmed, VoteCheck
from protocol.codec import encode
from protocol.epoch.committee import Seating
from protocol.epoch.messages import AskScores, EpochId, Scores, ScoresAnswer
from protocol.poll import Ballot, BallotBox, Poll, Terms, agenda, sealed
from protocol.query import Hit, Offer, Query
from protocol.signing import Notary
from protocol.transfer import Data
from protocol.visit import AskBallot
from reputation import names, votes
from reputation.branches import OUTSIDE, UNPROVED, addressed
from reputation.ledger import Ledger
from reputation.models import make_model
from reputation.models.base import Evidence, Question
from reputation.standing import GlobalTrust
from reputation.tally import Entry, Tally
from reputation.threshold import Threshold

MANAGERS = -1
"""The seat that the traffic of all score managers is counted under."""
_NOTARY, _ADDRESS, _NOW = Notary(Identity.generate(), bytes(16)), Address("127.0.0.1", 40000), 1.8e9


class Outcome(NamedTuple):
    found: bool
    heard: bool
    """Whether a vote on the file came back by a flood."""


class Searches:
    """One key signs for all, which changes no length. An asker has no scores cached and no link to a manager."""

    def __init__(self, world: World, wires: Wires, trust: GlobalTrust, settings: Settings, rng: Random) -> None:
        self.world, self.wires, self.trust, self.settings, self.rng = world, wires, trust, settings, rng
        self.seats = {key: seat for seat, key in enumerate(world.ids)}
        eligible = sorted(trust.values, key=trust.values.__getitem__, reverse=True)[: wire.ELIGIBLE] or world.ids[:1]
        roster = tuple(rng.sample(eligible, min(len(eligible), settings.epochs.roster)))
        self.seating = Seating(bytes(16), roster, settings.epochs.committee)
        self._ledgers: dict[int, Ledger] = {}

    def ledger(self, seat: int) -> Ledger:
        if seat not in self._ledgers:
            self._ledgers[seat] = self.world.remember(seat, Ledger(self.settings), _NOW)
        return self._ledgers[seat]

    def search(self, asker: int, wanted: Wanted) -> Outcome:
        self.wires.rest()
        return _Search(self, asker, wanted).run()


class _Search:
    """The steps of `Finder` and `Poller`."""

    def __init__(self, network: Searches, asker: int, wanted: Wanted) -> None:
        self._network, self._asker, self._wanted = network, asker, wanted
        self._settings, self._rng, self._meter = network.settings, network.rng, network.wires.meter
        self._model = make_model(self._settings, network.ledger(asker))
        self._credence = partial(self._model.credence, trust=network.trust)
        self._large = len(network.seats) >= self._settings.network.large_from
        self._looked_up, self._linked = set[bytes](), {network.world.ids[asker]}

    def run(self) -> Outcome:
        if not (sources := self._find()):
            return Outcome(found=False, heard=False)
        file, ledger, limits = self._wanted.id, self._model.ledger, self._settings.limits
        sources = sources[: limits.sources_per_file]
        unproved = [source for source in sources if source not in ledger.origins]
        origins = {**{key: (OUTSIDE, UNPROVED, addressed(key, None)[-1]) for key in unproved}, **ledger.origins}
        question = Question(names.words(self._wanted.words), {file: sources}, (), {file: self._wanted.name}, origins)
        for source in unproved[: self._settings.combined.prove_sources]:
            self._meter.dial(self._asker, self._network.seats[source], anonymous=True)
        flooded, in_person = self._poll(question)
        voters = list(islice({**flooded, **in_person}, limits.ballots_per_poll))
        self._look_up([*sources, *voters])
        self._check(voters)
        return Outcome(found=True, heard=any(self._network.seats[voter] in self._wanted.voters for voter in flooded))

    def _find(self) -> list[bytes]:
        wanted, query, senders = self._wanted, Query(self._rng.randbytes(16), self._wanted.words, folders=True), {}
        offer = Offer(wanted.id, wanted.name, len(wanted.content), "shared", int(_NOW))

        def answer(seat: int, flood: bytes) -> bytes | None:
            if seat not in wanted.holders:
                return None
            hit = encode(_NOTARY.sign(Hit(flood, [offer], _ADDRESS, f"peer{seat}", 0, True, bytes(32), [], 0)))
            senders[hit] = self._network.world.ids[seat]
            return hit

        sources: dict[bytes, None] = {}
        for ttl in rings.ttls(self._settings, large=self._large):
            sources |= {senders[hit]: None for hit in self._network.wires.flood(self._asker, query, ttl, answer)}
            kept = list(sources)[: self._settings.limits.sources_per_file]
            if len(kept) >= self._settings.network.enough_sources:
                self._look_up(kept)
                if rings.enough_sources(kept, self._credence, self._settings):
                    break
        return list(sources)

    def _poll(self, question: Question) -> tuple[dict[bytes, bytes], dict[bytes, bytes]]:
        """The votes that came by flood, and those that came in person."""
        settings, model, trust, rng = self._settings, self._model, self._network.trust, self._rng
        *inner, whole = rings.ttls(settings, large=self._large)
        if not inner:
            return self._flood(self._box(question, agenda(question, model, rng, _NOW).subjects), [whole]), {}
        self._look_up(question.sources())
        unpolled = model.assess(Evidence(question, [], Tally([], [], model.ledger, trust, settings.trust), trust, _NOW))
        question = bounded_poll.narrowed(unpolled, model, rng)
        poll = self._box(question, agenda(question, model, rng, _NOW, settings.votes.subjects).subjects)
        flooded, in_person = self._flood(poll, inner), self._ask_friends(poll)
        self._look_up([*flooded, *in_person])
        if few := rings.unheard_of(question.files, poll.subjects, flooded | in_person, self._credence, settings):
            flooded = self._flood(self._box(question, few), [whole]) | flooded
        return flooded, in_person

    def _box(self, question: Question, subjects: list[bytes]) -> Poll:
        terms = Terms(self._wanted.words, subjects, 0, bool, list(map(question.claim, subjects)))
        return BallotBox(terms, _NOTARY, self._rng).poll

    def _ballot(self, seat: int, poll: Poll, flood: bytes) -> tuple[bytes, bytes]:
        """A peer's votes, and its sealed ballot if it has any."""
        cast = votes.cast(self._network.ledger(seat), poll.subjects, names.words(poll.words), _NOW, poll.claims)
        return cast, cast and sealed(_NOTARY.sign(Ballot(flood, cast, _ADDRESS, f"peer{seat}")), poll, flood)

    def _flood(self, poll: Poll, ttls: Iterable[int]) -> dict[bytes, bytes]:
        ballots, senders = dict[bytes, bytes](), dict[bytes, tuple[bytes, bytes]]()

        def answer(seat: int, flood: bytes) -> bytes:
            cast, ballot = self._ballot(seat, poll, flood)
            senders[ballot] = self._network.world.ids[seat], cast
            return ballot

        for ttl in ttls:
            ballots.update(senders[ballot] for ballot in self._network.wires.flood(self._asker, poll, ttl, answer))
            if len(ballots) >= self._settings.votes.enough_voters:
                self._look_up(ballots)
                if rings.enough_voters(ballots, self._credence, self._settings):
                    break
        return ballots

    def _ask_friends(self, poll: Poll) -> dict[bytes, bytes]:
        network, ballots = self._network, {}
        friends = bounded_poll.friends(self._model.ledger, network.trust.pretrusted, len(network.seats), self._rng)
        for friend in friends[: self._settings.votes.friends]:
            ballots[friend], ballot = self._ballot(seat := network.seats[friend], poll, bytes(16))
            self._meter.dial(self._asker, seat, anonymous=True)
            self._meter.exchange(self._asker, seat, AskBallot(poll), Data("ok", ballot))
        return {friend: cast for friend, cast in ballots.items() if cast}

    def _look_up(self, peers: Collection[bytes]) -> None:
        network, epoch = self._network, EpochId(1, 1, self._network.world.ids[0])
        due = {peer: network.trust.values.get(peer, 0) for peer in peers if peer not in self._looked_up}
        self._looked_up.update(due)
        for manager, hand in network.seating.deal(due).items():
            if hand:
                if manager not in self._linked:
                    self._meter.dial(self._asker, MANAGERS)
                    self._linked.add(manager)
                answer = ScoresAnswer(
                    _NOTARY.sign(Scores(epoch, {peer: value for peer, value in hand.items() if value}))
                )
                self._meter.exchange(self._asker, MANAGERS, AskScores(epoch, list(hand)), answer)

    def _check(self, voters: list[bytes]) -> None:
        tuning = self._settings.votes
        check = VoteCheck([Entry(voter, b"") for voter in voters], Threshold(tuning), tuning.check_wave, self._rng)
        while wave := check.next_wave():
            for entry in wave:
                self._meter.dial(self._asker, seat := self._network.seats[entry.voter], anonymous=True)
                self._meter.exchange(self._asker, seat, Confirm(bytes(32)), Confirmed(True))
                check.report(entry, True)
