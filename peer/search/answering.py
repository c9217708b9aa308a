"""This peer's answers to other peers' queries, polls and vote checks."""

import time
from collections.abc import Awaitable, Callable, Iterator
from itertools import islice

from config import wire
from config.settings import Settings
from peer.conduct import Conduct
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.bounded import Bucket, Recent
from protocol.check import Confirm, Confirmed
from protocol.clearance import Clearance
from protocol.codec import encode
from protocol.flood import flood_of
from protocol.poll import Ballot, Poll, sealed
from protocol.query import FLOODED, Hit, Portion, Query
from protocol.signing import Signed
from protocol.transfer import Data
from protocol.visit import AskBallot, AskHits, HitList

_BALLOTS_PER_SECOND = 2


class Answering:
    """Signs hits and ballots, and confirms those ballots when a poller calls."""

    def __init__(
        self,
        *,
        conduct: Conduct,
        switchboard: Switchboard,
        floods: Floods,
        summons_key: bytes,
        keeps_for: Callable[[bytes], bool],
        clearance_of: Callable[[bytes], Awaitable[Clearance]],
        settings: Settings,
    ) -> None:
        self._conduct, self._switchboard, self._keeps_for = conduct, switchboard, keeps_for
        self._clearance_of = clearance_of
        self._summons_key, self._bandwidth = summons_key, settings.network.bandwidth
        self._votes_openly = not settings.votes.private
        self._cast = Recent[bytes, None](settings.limits.ballots_remembered)
        self._asked = Recent[str, Bucket](settings.limits.offenders)
        floods.answer(Query, lambda query, flood: islice(self._hits(query, flood, FLOODED), 1))
        if self._votes_openly:
            floods.answer(Poll, self._ballots)
        switchboard.on(Confirm, self._confirm, public=True)
        switchboard.on(AskHits, self._hits_in_person, relayed=True)
        switchboard.on(AskBallot, self._ballot_in_person, relayed=True)

    def _hits(self, query: Query, flood: bytes, portion: Portion) -> Iterator[bytes]:
        """As many as the matches fill."""
        conduct = self._conduct
        if self._bandwidth < query.min_bandwidth or query.source not in (None, conduct.notary.me):
            return
        offers = conduct.offers(query, portion)
        # A folder matches by its words only if a file in it does.
        folders = conduct.folders(query, portion) if offers or query.file else []
        if not (offers or folders):
            return
        matches = len(offers)
        if query.folders and not query.file and 2 * matches > portion.most:
            matches = max(conduct.library.catalogue.count(query, portion) - portion.skip, matches)
        me, indexing = self._switchboard.me(), conduct.library.catalogue.hashing()
        address = me.address or self._switchboard.own_address.address
        about = address, me.name, self._bandwidth, bool(me.address), self._summons_key
        while offers or folders:
            room = wire.OFFERS_PER_HIT
            while True:
                listed = offers[:room]
                hit = Hit(flood, listed, *about, folders[:room], matches - len(listed), indexing)
                if len(reply := encode(conduct.sign(hit))) <= wire.REPLY_BYTES:
                    break
                room //= 2
            yield reply
            offers, folders, matches = offers[room:], folders[room:], matches - len(listed)

    async def _hits_in_person(self, link: Link, request: AskHits) -> Data:
        async with link.answering():
            most = min(request.most, wire.HITS_PER_ANSWER * wire.OFFERS_PER_HIT)
            portion = Portion(await self._clearance_of(link.peer), min(request.skip, wire.MATCHES), most)
            hits = islice(self._hits(request.query, flood_of(request.query, 0).id, portion), wire.HITS_PER_ANSWER)
            return Data("ok", encode(HitList(list(hits), self._keeps_for(link.peer))))

    def _ballots(self, poll: Poll, flood: bytes) -> Iterator[bytes]:
        for ballot in self._conduct.ballots(poll, flood, self._switchboard.me()):
            yield self.hand_in(ballot, poll, flood)

    async def _ballot_in_person(self, link: Link, request: AskBallot) -> Data:
        if not (self._votes_openly and self._may_ask(link)):
            return Data("gone")
        clearance = await self._clearance_of(link.peer)
        poll, me = request.poll, self._switchboard.me()
        sees_more = clearance.layer or self._keeps_for(link.peer)
        if not (cast := self._conduct.votes_for(poll, clearance) if sees_more else self._conduct.votes(poll)):
            return Data("gone")
        flood = flood_of(poll, 0).id
        return Data(
            "ok", self.hand_in(self._conduct.notary.sign(Ballot(flood, cast, me.address, me.name)), poll, flood)
        )

    def _may_ask(self, link: Link) -> bool:
        """Or one host could push out the ballots that this peer has yet to confirm."""
        asked = self._asked[link.origin] = self._asked.get(link.origin) or Bucket(_BALLOTS_PER_SECOND, 10)
        return not link.origin or asked.take(time.monotonic())

    def _confirm(self, link: Link, confirm: Confirm) -> Confirmed:
        return Confirmed(self._conduct.confirms(confirm.ballot in self._cast))

    def hand_in(self, ballot: Signed, poll: Poll, flood: bytes) -> bytes:
        """Seal a ballot, and remember it for when the poller calls."""
        self._cast[ballot.digest] = None
        return sealed(ballot, poll, flood)
