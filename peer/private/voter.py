"""Answers private polls, and checks of the ballots cast in them."""

import random
from collections.abc import Awaitable, Callable
from contextlib import suppress

from config import wire
from config.errors import OwnFault, PeerError, Violation
from config.settings import Privacy
from crypto.paillier import PublicKey
from peer.conduct import Conduct
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.private.helper import Helper
from peer.private.pool import PaillierPool
from peer.trust.scores import Scores
from protocol.check import Confirmed
from protocol.flood import Arrival, flood_of
from protocol.poll import Poll
from protocol.private import ballots
from protocol.private.messages import Declined, IsZero, PrivateBallot, PrivatePoll, Reconfirm, Zero
from protocol.signing import Signed


class Voter:
    """Casts encrypted ballots, and proves with the helper that they are its own."""

    def __init__(
        self,
        *,
        conduct: Conduct,
        hand_in: Callable[[Signed, Poll, bytes], bytes],
        helper: Helper,
        switchboard: Switchboard,
        floods: Floods,
        scores: Scores,
        pool: PaillierPool,
        settings: Privacy,
    ) -> None:
        self._conduct, self._notary, self._hand_in, self._helper = conduct, conduct.notary, hand_in, helper
        self._switchboard, self._scores, self._pool, self._settings = switchboard, scores, pool, settings
        floods.answer_slowly(PrivatePoll, self._on_poll)
        switchboard.on(Reconfirm, self._on_reconfirm, public=True)

    def _key(self, poll: PrivatePoll) -> PublicKey:
        if len(poll.subjects) > wire.PRIVATE_SUBJECTS or (poll.method == "ranked" and not self._settings.allow_ranked):
            raise Violation("a private poll asks more than this peer gives")
        return ballots.helper_key(poll.helper, poll.method, self._scores.known().pretrusted, self._notary)

    def _on_poll(self, poll: PrivatePoll, flood: bytes, arrival: Arrival) -> Awaitable[bytes] | None:
        """A poll names no poller, so the ration is that of the neighbour it came from."""
        votes = self._conduct.private_votes(poll)
        if not votes:
            return None
        key = self._key(poll)
        if not self._pool.admits(arrival.neighbour, len(votes) * key.cost):
            return None
        return self._ballot(poll, flood, votes, key)

    async def _ballot(self, poll: PrivatePoll, flood: bytes, votes: dict[int, int], key: PublicKey) -> bytes:
        cast, me = await self._pool.for_others(lambda: ballots.encrypted(votes, key)), self._switchboard.me()
        return self._hand_in(self._notary.sign(PrivateBallot(flood, cast, me.address, me.name)), poll, flood)

    async def _on_reconfirm(self, link: Link, request: Reconfirm) -> Confirmed | Declined:
        """A denial marks the ballot as forged, so a voter that lacks the ration or the helper to tell declines."""
        with suppress(PeerError):
            return Confirmed(self._conduct.confirms(await self._would_cast(request)))
        return Declined()

    async def _would_cast(self, request: Reconfirm) -> bool:
        # Only for a ballot that this peer signed, or anyone could try guesses at its votes.
        poll, ballot = request.poll, self._notary.open(request.ballot, PrivateBallot)
        if request.ballot.signer != self._notary.me or ballot.poll != flood_of(poll, 0).id:
            return False
        key = self._key(poll)
        claimed, held = ballots.ciphertexts(ballot.votes, key), self._conduct.private_votes(poll)
        if not self._pool.admits(b"checks", (1 + 2 * len(claimed)) * key.cost):
            raise OwnFault("the ration for checks is spent")
        question = await self._pool.for_others(lambda: ballots.difference(claimed, held, key, random.SystemRandom()))
        return (await self._ask(poll.helper.signer, question)).zero

    async def _ask(self, helper: bytes, question: IsZero) -> Zero:
        if helper != self._notary.me:
            return await (await self._switchboard.shared_link(helper)).request(question, Zero)
        if isinstance(answer := await self._helper.answer(helper, question), Zero):
            return answer
        raise OwnFault("the helper's ration is spent")
