"""Floods a poll, open or private, and collects its ballots."""

import asyncio
import random
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from config.errors import Violation
from config.settings import Settings
from peer.members.gossip import Gossip
from peer.net.floods import Floods
from peer.net.hosts import Hosts
from peer.trust.friends import Friends
from peer.trust.standings import Standings
from protocol import bounded_poll, rings
from protocol.flood import Arrival
from protocol.poll import BallotBox, Cast, Terms
from protocol.query import fitted
from protocol.signing import Notary
from protocol.visit import AskBallot
from reputation import votes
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
        friends: Friends,
        settings: Settings,
    ) -> None:
        self._notary, self._floods, self._hosts, self._standings = notary, floods, hosts, standings
        self._ledger, self._gossip, self._friends, self._settings = ledger, gossip, friends, settings

    @property
    def is_bounded(self) -> bool:
        return self._floods.large and bounded_poll.may_stop_short(self._settings)

    async def collect(
        self, question: Question, subjects: list[bytes], make_box: MakeBox[Box], wait: float | None = None
    ) -> Box:
        box = self._box(question, _words(question), subjects, make_box)
        if subjects:
            await self._flood(box, rings.ttls(self._settings, large=self.is_bounded), wait)
            await self._sift(box)
        return box

    async def collect_bounded(self, question: Question, subjects: list[bytes]) -> BallotBox:
        """From friends in person and the inner rings, and then from everyone on files of which those knew little."""
        box, settings = self._box(question, _words(question), subjects, BallotBox), self._settings
        if not subjects:
            return box
        *inner, whole = rings.ttls(settings, large=True)
        # A poll on peers or branches alone has no files to ask further about, so it goes on as it is.
        ttls = inner if inner and question.files else [*inner, whole]
        await asyncio.gather(self._flood(box, ttls), self._friends.ask(box))
        await self._standings.look_up(list(box.ballots))
        cast = {voter: ballot.votes for voter, ballot in box.ballots.items()}
        if inner and (few := rings.unheard_of(question.files, subjects, cast, self._standings.credence, settings)):
            far = self._box(question, _words(question), few, BallotBox)
            await self._flood(far, [whole])
            for voter, ballot in far.ballots.items():
                box.ballots.setdefault(voter, ballot._replace(votes=votes.renumbered(ballot.votes, few, subjects)))
        await self._sift(box)
        return box

    async def _flood(self, box: BallotBox, ttls: list[int], wait: float | None = None) -> None:
        async def enough() -> bool:
            if len(box.ballots) < self._settings.votes.enough_voters:
                return False
            await self._standings.look_up(list(box.ballots))
            return rings.enough_voters(box.ballots, self._standings.credence, self._settings)

        def add(reply: bytes, arrival: Arrival) -> None:
            box.add(reply, arrival.via, self._refuses)

        await self._floods.spread(
            box.poll, add, ttls, enough if bounded_poll.may_stop_short(self._settings) else None, wait
        )

    async def _sift(self, box: BallotBox) -> None:
        admitted = await self._gossip.admitted(list(box.ballots))
        box.ballots = {voter: cast for voter, cast in box.ballots.items() if voter in admitted}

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
        limit = self._settings.limits.ballots_per_poll
        terms = Terms(words, subjects, limit, self._standings.knows, list(map(question.claim, subjects)))
        return make_box(terms, self._notary, random.SystemRandom())

    def _refuses(self, voter: bytes) -> bool:
        return self._ledger.blocked(voter) or self._gossip.register.is_expelled(voter)


def _words(question: Question) -> str:
    secret = bool(question.files) and all(file in question.confided for file in question.files)
    return "" if secret else fitted(question.words)
