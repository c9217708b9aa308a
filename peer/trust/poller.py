"""A poll from the asking side: collect ballots, check a sample, and have the model weigh them."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

from config.errors import PeerError
from config.settings import Settings
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.sockets import NotDialled
from peer.net.switchboard import Switchboard
from peer.trust.scores import Scores
from protocol.address import block_of, ip_of, may_dial
from protocol.check import Confirm, Confirmed, VoteCheck
from protocol.poll import Agenda, BallotBox, Cast, agenda
from protocol.query import fitted
from protocol.signing import Notary
from reputation.models.base import Assessment, Evidence, Model, Question
from reputation.models.private import Aggregate
from reputation.standing import standing
from reputation.tally import Entry, Tally
from reputation.threshold import Threshold

log = logging.getLogger(__name__)


@dataclass
class Secrecy:
    """All that a private poll tells its poller."""

    method: str
    ballots: dict[bytes, int] = field(default_factory=dict)
    aggregates: dict[bytes, Aggregate] = field(default_factory=dict)
    failure: str = ""


class Survey(NamedTuple):
    assessment: Assessment
    ballots: Mapping[bytes, Cast]
    secrecy: Secrecy | None = None
    notice: str = ""


class Poller:
    def __init__(
        self,
        notary: Notary,
        floods: Floods,
        switchboard: Switchboard,
        model: Model,
        scores: Scores,
        settings: Settings,
    ) -> None:
        self._notary, self._floods, self._switchboard = notary, floods, switchboard
        self._model, self._ledger, self._scores, self._settings = model, model.ledger, scores, settings
        # Whoever could predict the draws could place forgeries where nobody looks.
        self._rng = random.SystemRandom()
        self.threshold = Threshold(settings.votes)
        self.on_surveyed: list[Callable[[Survey], None]] = []
        self.consult: Callable[[Sequence[bytes]], Awaitable[str]] | None = None
        """Asks a community's tracker about the sources, and returns a notice if that fails."""

    def standing(self, peer: bytes) -> float:
        return standing(peer, self._ledger, self._scores.known())

    def shown_standing(self, peer: bytes) -> float:
        """For choices that `peer` can see, and from which it could read a private peer's opinion of it."""
        return (
            self.standing(peer) if self._settings.discloses("show_preference") else self._scores.known().standing(peer)
        )

    async def learn_standing(self, peers: Sequence[bytes]) -> None:
        await self._scores.look_up(peers)

    def knows(self, peer: bytes) -> bool:
        return self.standing(peer) >= self._settings.trust.stranger_below

    async def survey(self, question: Question) -> Survey:
        survey = await self._survey(question)
        for listener in self.on_surveyed:
            listener(survey)
        return survey

    async def _survey(self, question: Question) -> Survey:
        asked = agenda(question, self._model, self._rng, time.time())
        words, claims = fitted(question.words), [question.claim(subject) for subject in asked.subjects]
        limit = self._settings.limits.ballots_per_poll
        box = BallotBox(words, asked.subjects, self._notary, self._rng, limit, self.knows, claims)
        if asked.subjects:
            await self._floods.ask(box.poll, lambda reply, came: box.add(reply, came.via, self._ledger.blocked))
        entries = [entry_for(cast) for cast in box.ballots.values()]
        await asyncio.gather(
            self._check(entries, box.ballots), self._scores.look_up([*box.ballots, *question.sources()])
        )
        notice = await self.consult(question.sources()) if self.consult else ""
        return Survey(self._assess(question, asked, entries), box.ballots, notice=notice)

    def without_polling(self, peers: Sequence[bytes]) -> Assessment:
        return self._assess(Question((), {}, peers), Agenda([], []), [])

    def _assess(self, question: Question, asked: Agenda, entries: list[Entry]) -> Assessment:
        trust = self._scores.known()
        tally = Tally(asked.subjects, entries, self._ledger, trust, self._settings.trust)
        return self._model.assess(Evidence(question, asked.controls, tally, trust, time.time()))

    async def _check(self, entries: list[Entry], ballots: Mapping[bytes, Cast]) -> None:
        tuning = self._settings.votes
        check = VoteCheck(entries, self.threshold, tuning.check_wave, self._rng)
        until = time.monotonic() + tuning.check_budget
        while wave := check.next_wave():
            answers = await asyncio.gather(
                *(self._confirm(ballots[entry.voter], tuning.check_timeout) for entry in wave)
            )
            for entry, confirmed in zip(wave, answers, strict=True):
                check.report(entry, confirmed)
            if time.monotonic() >= until:
                check.abandon()

    async def _confirm(
        self, cast: Cast, timeout: float, second_way: Callable[[Link, Cast], Awaitable[bool]] | None = None
    ) -> bool | None:
        """The call is made under a throwaway identity, since a poll's controls hint at what its poller has fetched."""
        voter = cast.voter
        try:
            async with asyncio.timeout(timeout):
                with closing(await self._switchboard.dial(voter.address, cast.via, voter.id, anonymous=True)) as link:
                    remembered = (await link.request(Confirm(cast.ballot.digest), Confirmed)).cast
                    if remembered or (second_way and await second_way(link, cast)):
                        log.debug("Voter %s at %s confirmed its ballot", voter.id.hex()[:8], link.host)
                        return True
            reason = "it denies the ballot"
        except NotDialled:
            return None
        except (PeerError, TimeoutError) as error:
            if voter.address and voter.address.host == self._switchboard.router:
                # Many routers do not let a call from inside back in by their outer address.
                return None
            reason = str(error) or "it did not answer in time"
        log.info("The check of voter %s failed: %s", voter.id.hex()[:8], reason)
        return False


def entry_for(cast: Cast) -> Entry:
    address = cast.voter.address
    ip = ip_of(address.host) if address else None
    if not address or (ip and not may_dial(ip, address.port, cast.via)):
        return Entry(cast.voter.id, cast.votes, check="uncheckable")
    # Names are free and can all point at one host, so strangers that give one share a block.
    return Entry(cast.voter.id, cast.votes, block_of(ip) if ip else "named")
