"""Floods a poll, open or private, and collects its ballots."""

import random
from collections.abc import Callable
from typing import TypeVar

from config.settings import Limits
from peer.net.floods import Floods
from peer.trust.standings import Standings
from protocol.poll import BallotBox, Terms
from protocol.query import fitted
from protocol.signing import Notary
from reputation.ledger import Ledger
from reputation.models.base import Question

Box = TypeVar("Box", bound=BallotBox)
MakeBox = Callable[[Terms, Notary, random.Random], Box]


class BallotCollector:
    """Floods one poll at a time, and fills its ballot box."""

    def __init__(self, notary: Notary, floods: Floods, standings: Standings, ledger: Ledger, limits: Limits) -> None:
        self._notary, self._floods, self._standings = notary, floods, standings
        self._ledger, self._limit = ledger, limits.ballots_per_poll

    async def collect(
        self, question: Question, subjects: list[bytes], make_box: MakeBox[Box], wait: float | None = None
    ) -> Box:
        words, claims = fitted(question.words), [question.claim(subject) for subject in subjects]
        box = make_box(
            Terms(words, subjects, self._limit, self._standings.knows, claims), self._notary, random.SystemRandom()
        )
        if subjects:
            await self._floods.ask(box.poll, lambda reply, came: box.add(reply, came.via, self._ledger.blocked), wait)
        return box
