"""Floods a poll, open or private, and collects its ballots."""

import asyncio
import random
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from config.errors import Violation
from config.settings import Limits
from peer.members.gossip import Gossip
from peer.net.floods import Floods
from peer.net.hosts import Hosts
from peer.trust.standings import Standings
from protocol.poll import BallotBox, Cast, Terms
from protocol.query import fitted
from protocol.signing import Notary
from protocol.visit import AskBallot
from reputation.ledger import Ledger
from reputation.models.base import Question

Box = TypeVar("Box", bound=BallotBox)
MakeBox = Callable[[Terms, Notary, random.Random], Box]


class BallotCollector:
    """Floods one poll at a time, and fills its ballot box."""

    def __init__(
        self,
        *,
        notary: Notary,
        floods: Floods,
        hosts: Hosts,
        standings: Standings,
        ledger: Ledger,
        gossip: Gossip,
        limits: Limits,
    ) -> None:
        self._notary, self._floods, self._hosts, self._standings = notary, floods, hosts, standings
        self._ledger, self._gossip, self._limit = ledger, gossip, limits.ballots_per_poll

    async def collect(
        self, question: Question, subjects: list[bytes], make_box: MakeBox[Box], wait: float | None = None
    ) -> Box:
        secret = bool(question.files) and all(file in question.confided for file in question.files)
        box = self._box(question, "" if secret else fitted(question.words), subjects, make_box)
        if subjects:
            await self._floods.ask(box.poll, lambda reply, came: box.add(reply, came.via, self._refuses), wait)
            admitted = await self._gossip.admitted(list(box.ballots))
            box.ballots = {voter: cast for voter, cast in box.ballots.items() if voter in admitted}
        return box

    async def collect_in_person(self, question: Question, subjects: list[bytes]) -> dict[bytes, Cast]:
        """The ballots of the friends whose shares hold the confided files."""

        async def ask(host: bytes) -> dict[bytes, Cast]:
            """It is not told of what other friends keep."""
            secret = {file for file in question.confided if host not in question.files[file]}
            shown = [secrets.token_bytes(32) if subject in secret else subject for subject in subjects]
            box = self._box(question, fitted(question.words), shown, BallotBox)
            for answer in (await self._hosts.ask([host], AskBallot(box.poll))).values():
                with suppress(Violation):
                    box.add(answer.data.data, answer.via, lambda voter: voter != host)
            return box.ballots

        hosts = {source for file in question.confided for source in question.files[file]}
        return {voter: cast for ballots in await asyncio.gather(*map(ask, hosts)) for voter, cast in ballots.items()}

    def _box(self, question: Question, words: str, subjects: list[bytes], make_box: MakeBox[Box]) -> Box:
        terms = Terms(words, subjects, self._limit, self._standings.knows, list(map(question.claim, subjects)))
        return make_box(terms, self._notary, random.SystemRandom())

    def _refuses(self, voter: bytes) -> bool:
        return self._ledger.blocked(voter) or self._gossip.register.is_expelled(voter)
