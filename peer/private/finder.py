"""Finds a pre-trusted peer that will help with a private poll."""

import random
from typing import NamedTuple

from config.errors import PeerError, Unreachable
from config.settings import Privacy
from crypto.paillier import PublicKey
from peer.net.directory import Directory
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.trust.scores import Scores
from protocol.private import ballots
from protocol.private import messages as m
from protocol.signing import Notary, Signed


class Help(NamedTuple):
    link: Link
    offer: Signed
    key: PublicKey


class HelperFinder:
    """Tries the pre-trusted peers in random order until one gives its key."""

    def __init__(
        self, notary: Notary, switchboard: Switchboard, directory: Directory, scores: Scores, privacy: Privacy
    ) -> None:
        self._notary, self._switchboard, self._directory = notary, switchboard, directory
        self._scores, self._privacy = scores, privacy

    async def find(self) -> Help:
        helpers = [peer for peer in self._scores.known().pretrusted if peer != self._notary.me]
        await self._directory.locate([peer for peer in helpers if peer not in self._switchboard.neighbours])
        failure = "there is no other pre-trusted peer"
        for helper in random.SystemRandom().sample(helpers, len(helpers)):
            try:
                return await self._ask(helper)
            except PeerError as error:
                failure = str(error)
        raise Unreachable(f"no helper can be reached ({failure})")

    async def _ask(self, helper: bytes) -> Help:
        link = await self._switchboard.call(helper)
        try:
            if not (offer := (await link.request(m.AskHelper(), m.Helping, self._privacy.timeout)).key):
                raise Unreachable("it does not act as one")
            return Help(link, offer, ballots.helper_key(offer, self._privacy.method, [helper], self._notary))
        except BaseException:
            link.close()
            raise
