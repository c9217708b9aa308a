"""A private poll from the asking side: find a helper, poll, clean, and aggregate. It never polls openly."""

import asyncio
import logging
import random
import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from config import wire
from config.errors import PeerError, Unreachable, Violation
from config.settings import Settings
from peer.net.link import Link
from peer.private.finder import Help, HelperFinder
from peer.private.pool import PaillierPool
from peer.trust.collector import BallotCollector
from peer.trust.poller import Secrecy, Survey
from peer.trust.scores import Scores
from peer.trust.standings import Standings
from peer.trust.verifier import VoteVerifier, entry_for
from protocol.check import Confirmed
from protocol.codec import Message
from protocol.poll import Cast
from protocol.private import ballots, ranked, shuffled
from protocol.private import messages as m
from reputation.ledger import Ledger
from reputation.models.base import Evidence, Question
from reputation.models.private import Aggregate, Private
from reputation.tally import Entry, Tally

_METHODS = {"shuffled": shuffled.aggregate, "ranked": ranked.aggregate}
log = logging.getLogger(__name__)


class PrivatePoller:
    """Holds private polls, and scores their subjects from the aggregates."""

    def __init__(
        self,
        *,
        collector: BallotCollector,
        verifier: VoteVerifier,
        finder: HelperFinder,
        pool: PaillierPool,
        ledger: Ledger,
        scores: Scores,
        standings: Standings,
        settings: Settings,
    ) -> None:
        self._collector, self._verifier, self._finder, self._pool = collector, verifier, finder, pool
        self._ledger, self._scores, self._standings = ledger, scores, standings
        self._settings, self._privacy = settings, settings.privacy
        self._sample, self._rng = ballots.Sample(settings.privacy), random.SystemRandom()

    async def survey(self, question: Question) -> Survey:
        await self._scores.look_up(question.sources())
        entries: list[Entry] = []
        secrecy = Secrecy(self._privacy.method)
        if subjects := self._subjects(question):
            try:
                helper = await self._finder.find()
                with closing(helper.link):
                    await self._poll(question, subjects, helper, entries, secrecy)
            except PeerError as error:
                log.warning("A private poll failed: %s", error)
                secrecy.failure = str(error)
                if isinstance(error, Violation):
                    secrecy.aggregates.clear()
        trust = self._scores.known()
        tally = Tally([], entries, self._ledger, trust, self._settings.trust)
        model = Private(self._settings, self._ledger, secrecy.aggregates)
        return Survey(model.assess(Evidence(question, [], tally, trust, time.time())), {}, secrecy)

    def _subjects(self, question: Question) -> list[bytes]:
        """Sources are picked by global trust alone, since a choice by own experience would give that away."""
        trust = self._scores.known()
        sources = sorted(question.sources(), key=lambda source: (-trust.standing(source), source))
        files = sorted(question.files, key=lambda f: (-max(map(trust.standing, question.files[f]), default=0), f))
        files = [file for file in files if file not in question.confided]
        files = files[: max(wire.PRIVATE_SUBJECTS // 2, wire.PRIVATE_SUBJECTS - len(sources))]
        return sorted([*files, *sources][: wire.PRIVATE_SUBJECTS])

    async def _poll(
        self, question: Question, subjects: list[bytes], helper: Help, entries: list[Entry], secrecy: Secrecy
    ) -> None:
        make_box = partial(ballots.PrivateBallotBox, helper=helper.offer, key=helper.key, method=self._privacy.method)
        box = await self._collector.collect(question, subjects, make_box, self._privacy.timeout)
        await self._scores.look_up(box.ballots)
        # The sample is drawn before anyone is dropped, or being dialled would show a voter that it is trusted.
        entries += [Entry(voter, b"", check=entry_for(cast).check) for voter, cast in box.ballots.items()]
        await self._check_sample(entries, box)
        voters = self._cleaned([entry.voter for entry in entries if entry.check != "failed"])
        for subject in subjects:
            votes = box.on(subject, voters)
            secrecy.ballots[subject] = len(votes)
            if len(votes) >= wire.FEWEST_VOTES and (aggregate := await self._aggregate(votes, helper)):
                secrecy.aggregates[subject] = aggregate

    def _cleaned(self, voters: Sequence[bytes]) -> list[bytes]:
        """Hidden votes cannot be weighed, so only voters with standing count, and of those the highest."""

        def trusted(voter: bytes) -> bool:
            known = self._ledger.sources.get(voter)
            return self._standings.knows(voter) and (
                self._ledger.vouched(voter) or not known or known.good >= known.bad
            )

        limit = self._privacy.ranked_ballots if self._privacy.method == "ranked" else self._privacy.ballots
        return sorted(filter(trusted, voters), key=self._standings.of, reverse=True)[:limit]

    async def _check_sample(self, entries: Sequence[Entry], box: ballots.PrivateBallotBox) -> None:
        async def reconfirm(link: Link, cast: Cast) -> bool:
            assert isinstance(box.poll, m.PrivatePoll)
            return (await link.request(m.Reconfirm(box.poll, cast.ballot), Confirmed)).cast

        checkable = [entry for entry in entries if entry.check == "unchecked"]
        drawn = self._rng.sample(checkable, min(len(checkable), self._sample.size))
        confirm = partial(self._verifier.confirm, timeout=self._privacy.timeout, second_way=reconfirm)
        answers = await asyncio.gather(*(confirm(box.ballots[entry.voter]) for entry in drawn))
        for entry, confirmed in zip(drawn, answers, strict=True):
            entry.record(confirmed)
        self._sample.update([confirmed for confirmed in answers if confirmed is not None])

    async def _aggregate(self, votes: list[int], helper: Help) -> Aggregate | None:
        exchange = _METHODS[self._privacy.method](votes, helper.key, self._rng)
        answer: Message | None = None
        while isinstance(step := await self._pool.for_self(partial(m.advance, exchange, answer)), Message):
            try:
                answer = await helper.link.request(step, m.ANSWERS[type(step)], self._privacy.timeout)
            except Unreachable as error:
                raise Unreachable(f"the helper is busy or gone ({error})") from None
        return step
