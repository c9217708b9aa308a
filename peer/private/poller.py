"""A private poll from the asking side: find a helper, poll, clean, and aggregate. It never polls openly."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from config import wire
from config.errors import PeerError, Unreachable, Violation
from config.settings import Settings
from crypto.paillier import PublicKey
from peer.net.directory import Directory
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.private.workshop import Workshop
from peer.trust.poller import Poller, Secrecy, Survey, entry_for
from peer.trust.scores import Scores
from protocol.check import Confirmed
from protocol.codec import Message
from protocol.poll import Cast
from protocol.private import ballots, ranked, shuffled
from protocol.private import messages as m
from protocol.query import fitted
from protocol.signing import Notary, Signed
from reputation.models.base import Evidence, Model, Question
from reputation.models.private import Aggregate, Private
from reputation.tally import Entry, Tally

_METHODS = {"shuffled": shuffled.aggregate, "ranked": ranked.aggregate}
log = logging.getLogger(__name__)


class _Help(NamedTuple):
    link: Link
    offer: Signed
    key: PublicKey


class PrivatePoller(Poller):
    def __init__(
        self,
        notary: Notary,
        floods: Floods,
        switchboard: Switchboard,
        model: Model,
        scores: Scores,
        settings: Settings,
        directory: Directory,
        workshop: Workshop,
    ) -> None:
        super().__init__(notary, floods, switchboard, model, scores, settings)
        self._directory, self._workshop, self._privacy = directory, workshop, settings.privacy
        self.sample = ballots.Sample(settings.privacy)

    async def _survey(self, question: Question) -> Survey:
        await self._scores.look_up(question.sources())
        entries: list[Entry] = []
        secrecy = Secrecy(self._privacy.method)
        if subjects := self._subjects(question):
            try:
                helper = await self._find_helper()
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
        files = files[: max(wire.PRIVATE_SUBJECTS // 2, wire.PRIVATE_SUBJECTS - len(sources))]
        return sorted([*files, *sources][: wire.PRIVATE_SUBJECTS])

    async def _find_helper(self) -> _Help:
        helpers = [peer for peer in self._scores.known().pretrusted if peer != self._notary.me]
        await self._directory.locate([peer for peer in helpers if peer not in self._switchboard.neighbours])
        failure = "there is no other pre-trusted peer"
        for helper in self._rng.sample(helpers, len(helpers)):
            try:
                return await self._ask_for_help(helper)
            except PeerError as error:
                failure = str(error)
        raise Unreachable(f"no helper can be reached ({failure})")

    async def _ask_for_help(self, helper: bytes) -> _Help:
        link = await self._switchboard.call(helper)
        try:
            if not (offer := (await link.request(m.AskHelper(), m.Helping, self._privacy.timeout)).key):
                raise Unreachable("it does not act as one")
            return _Help(link, offer, ballots.helper_key(offer, self._privacy.method, [helper], self._notary))
        except BaseException:
            link.close()
            raise

    async def _poll(
        self, question: Question, subjects: list[bytes], helper: _Help, entries: list[Entry], secrecy: Secrecy
    ) -> None:
        words, claims = fitted(question.words), [question.claim(subject) for subject in subjects]
        limit, method = self._settings.limits.ballots_per_poll, self._privacy.method
        box = ballots.PrivateBallotBox(
            words, subjects, self._notary, self._rng, limit, self.knows, claims, helper.offer, helper.key, method
        )
        await self._floods.ask(
            box.poll, lambda reply, came: box.add(reply, came.via, self._ledger.blocked), self._privacy.timeout
        )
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
            return self.knows(voter) and (self._ledger.vouched(voter) or not known or known.good >= known.bad)

        limit = self._privacy.ranked_ballots if self._privacy.method == "ranked" else self._privacy.ballots
        return sorted(filter(trusted, voters), key=self.standing, reverse=True)[:limit]

    async def _check_sample(self, entries: Sequence[Entry], box: ballots.PrivateBallotBox) -> None:
        async def reconfirm(link: Link, cast: Cast) -> bool:
            assert isinstance(box.poll, m.PrivatePoll)
            return (await link.request(m.Reconfirm(box.poll, cast.ballot), Confirmed)).cast

        checkable = [entry for entry in entries if entry.check == "unchecked"]
        drawn = self._rng.sample(checkable, min(len(checkable), self.sample.size))
        timeout = self._privacy.timeout
        answers = await asyncio.gather(*(self._confirm(box.ballots[e.voter], timeout, reconfirm) for e in drawn))
        for entry, confirmed in zip(drawn, answers, strict=True):
            entry.record(confirmed)
        self.sample.update([confirmed for confirmed in answers if confirmed is not None])

    async def _aggregate(self, votes: list[int], helper: _Help) -> Aggregate | None:
        exchange = _METHODS[self._privacy.method](votes, helper.key, self._rng)
        answer: Message | None = None
        while isinstance(step := await self._workshop.for_self(partial(m.advance, exchange, answer)), Message):
            try:
                answer = await helper.link.request(step, m.ANSWERS[type(step)], self._privacy.timeout)
            except Unreachable as error:
                raise Unreachable(f"the helper is busy or gone ({error})") from None
        return step
