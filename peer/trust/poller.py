"""A poll from the asking side: collect ballots, check a sample, and have the model weigh them."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from peer.trust.collector import BallotCollector
from peer.trust.scores import Scores
from peer.trust.verifier import VoteVerifier, entry_for
from protocol.poll import Agenda, BallotBox, Cast, agenda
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


class Poller:
    """Turns a question into scores, by an open poll or a private one."""

    def __init__(
        self,
        collector: BallotCollector,
        verifier: VoteVerifier,
        model: Model,
        scores: Scores,
        poll_privately: Callable[[Question], Awaitable[Survey]] | None,
    ) -> None:
        self._collector, self._verifier, self._model, self._scores = collector, verifier, model, scores
        self._poll = poll_privately or self._poll_openly
        self.on_surveyed: list[Callable[[Survey], None]] = []
        self.consult: Callable[[Sequence[bytes]], Awaitable[str]] | None = None
        """Asks a community's tracker about the sources, and returns a notice if that fails."""

    async def survey(self, question: Question) -> Survey:
        survey = await self._poll(question)
        for listener in self.on_surveyed:
            listener(survey)
        return survey

    async def _poll_openly(self, question: Question) -> Survey:
        asked = agenda(question, self._model, random.SystemRandom(), time.time())
        box = await self._collector.collect(question, asked.subjects, BallotBox)
        entries = [entry_for(cast) for cast in box.ballots.values()]
        await asyncio.gather(
            self._verifier.check(entries, box.ballots), self._scores.look_up([*box.ballots, *question.sources()])
        )
        notice = await self.consult(question.sources()) if self.consult else ""
        return Survey(self._assess(question, asked, entries), box.ballots, notice=notice)

    def without_polling(self, peers: Sequence[bytes]) -> Assessment:
        return self._assess(Question((), {}, peers), Agenda([], []), [])

    def _assess(self, question: Question, asked: Agenda, entries: list[Entry]) -> Assessment:
        trust = self._scores.known()
        tally = Tally(asked.subjects, entries, self._model.ledger, trust, self._model.settings.trust)
        return self._model.assess(Evidence(question, asked.controls, tally, trust, time.time()))
