"""Floods a poll, open or private, and collects its ballots."""

import random
from collections.abc import Callable
from typing import TypeVar

from config.settings import Limits
from peer.members.gossip import Gossip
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

    def __init__(
        self, notary: Notary, floods: Floods, standings: Standings, ledger: Ledger, gossip: Gossip, limits: Limits
    ) -> None:
        self._notary, self._floods, self._standings = notary, floods, standings
        self._ledger, self._gossip, self._limit = ledger, gossip, limits.ballots_per_poll

    async def collect(
        self, question: Question, subjects: list[bytes], make_box: MakeBox[Box], wait: float | None = None
    ) -> Box:
        words, claims = fitted(question.words), [question.claim(subject) for subject in subjects]
        box = make_box(
            Terms(words, subjects, self._limit, self._standings.knows, claims), self._notary, random.SystemRandom()
        )
        if subjects:
            await self._floods.ask(box.poll, lambda reply, came: box.add(reply, came.via, self._refuses), wait)
            admitted = await self._gossip.admitted(list(box.ballots))
            box.ballots = {voter: cast for voter, cast in box.ballots.items() if voter in admitted}
        return box

    def _refuses(self, voter: bytes) -> bool:
        return self._ledger.blocked(voter) or self._gossip.register.is_expelled(voter)
