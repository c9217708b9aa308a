"""A poll from the asking side: collect ballots, check a sample, and have the model weigh them."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from config import wire
from peer.trust.collector import BallotCollector
from peer.trust.origins import Origins
from peer.trust.scores import Scores
from peer.trust.verifier import VoteVerifier, entry_for
from protocol.bounded_poll import narrowed
from protocol.poll import Agenda, BallotBox, Cast, agenda
from protocol.query import Source
from reputation.models.base import Assessment, Evidence, Model, Question
from reputation.models.private import Aggregate
from reputation.tally import Entry, Tally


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
    bounded: bool = False


class Poller:
    """Turns a question into scores, by an open poll or a private one."""

    def __init__(
        self,
        collector: BallotCollector,
        verifier: VoteVerifier,
        model: Model,
        scores: Scores,
        origins: Origins,
        poll_privately: Callable[[Question], Awaitable[Survey]] | None,
    ) -> None:
        self._collector, self._verifier, self._model, self._scores = collector, verifier, model, scores
        self._origins, self._poll_privately = origins, poll_privately
        self.on_surveyed: list[Callable[[Survey], None]] = []
        self.consult: Callable[[Sequence[bytes]], Awaitable[str]] | None = None
        """Asks a community's tracker about the sources, and returns a notice if that fails."""

    async def survey(self, question: Question, sources: Collection[Source] = ()) -> Survey:
        """`sources` are those of the question's files, as their hits describe them."""
        origins = {peer: self._origins.of(peer) for peer in question.sources()}
        question = replace(question, origins=origins, cousins=self._origins.cousins(origins, question.peers))
        survey = await (
            self._poll_privately(question) if self._poll_privately else self._poll_openly(question, sources)
        )
        for listener in self.on_surveyed:
            listener(survey)
        return survey

    @property
    def is_bounded(self) -> bool:
        return self._collector.is_bounded

    async def _poll_openly(self, question: Question, sources: Collection[Source]) -> Survey:
        claimed = {**question.origins, **{source.contact.id: self._origins.claimed(source) for source in sources}}
        named, most, rng = replace(question, origins=claimed), wire.SUBJECTS_PER_POLL, random.SystemRandom()
        if bounded := self.is_bounded:
            await self._scores.look_up(question.sources())
            named, most = narrowed(self._unpolled(named), self._model, rng), self._model.settings.votes.subjects
        asked = agenda(named, self._model, rng, time.time(), most)
        (entries, box), proved = await asyncio.gather(self._hold(named, asked), self._origins.prove(sources))
        question = replace(question, origins={**question.origins, **proved})
        notice = await self.consult(question.sources()) if self.consult else ""
        assessment = self._model.assess(self._evidence(question, asked, entries))
        return Survey(assessment, box.ballots, notice=notice, bounded=bounded)

    async def _hold(self, question: Question, asked: Agenda) -> tuple[list[Entry], BallotBox]:
        flooded = [subject for subject in asked.subjects if subject not in question.confided]
        if self.is_bounded:
            box = await self._collector.collect_bounded(question, flooded)
        else:
            box = await self._collector.collect(question, flooded, BallotBox)
        if len(flooded) < len(asked.subjects):
            box.ballots |= await self._collector.collect_in_person(question, asked.subjects)
        entries = [entry_for(cast) for cast in box.ballots.values()]
        await asyncio.gather(
            self._verifier.check(entries, box.ballots), self._scores.look_up([*box.ballots, *question.sources()])
        )
        return entries, box

    def without_polling(self, peers: Sequence[bytes]) -> Assessment:
        return self._unpolled(Question((), {}, peers))

    def _unpolled(self, question: Question) -> Assessment:
        return self._model.assess(self._evidence(question, Agenda([], []), []))

    async def gather(self, asked: Agenda) -> Evidence:
        """The checked ballots of an open poll on these subjects, if there are any."""
        question = Question((), {})
        return self._evidence(question, asked, (await self._hold(question, asked))[0])

    def _evidence(self, question: Question, asked: Agenda, entries: list[Entry]) -> Evidence:
        trust = self._scores.known()
        tally = Tally(asked.subjects, entries, self._model.ledger, trust, self._model.settings.trust)
        return Evidence(question, asked.controls, tally, trust, time.time())
