"""This peer's answers to other peers' queries, polls and vote checks."""

from collections.abc import Iterator

from config import wire
from config.settings import Settings
from peer.conduct import Conduct
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.bounded import Recent
from protocol.check import Confirm, Confirmed
from protocol.codec import encode
from protocol.poll import Poll, sealed
from protocol.query import Hit, Query
from protocol.signing import Signed


class Answering:
    """Signs hits and ballots, and confirms those ballots when a poller calls."""

    def __init__(
        self,
        conduct: Conduct,
        switchboard: Switchboard,
        floods: Floods,
        summons_key: bytes,
        settings: Settings,
    ) -> None:
        self._conduct, self._switchboard = conduct, switchboard
        self._summons_key, self._bandwidth = summons_key, settings.network.bandwidth
        self._cast = Recent[bytes, None](settings.limits.ballots_remembered)
        floods.answer(Query, self._hit)
        if not settings.votes.private:
            floods.answer(Poll, self._ballots)
        switchboard.on(Confirm, self._confirm, public=True)

    def _hit(self, query: Query, flood: bytes) -> Iterator[bytes]:
        offers = self._conduct.offers(query) if self._bandwidth >= query.min_bandwidth else []
        while offers:
            me = self._switchboard.me()
            address = me.address or self._switchboard.own_address.address
            hit = Hit(flood, offers, address, me.name, self._bandwidth, bool(me.address), self._summons_key)
            reply = encode(self._conduct.sign(hit))
            if len(reply) <= wire.REPLY_BYTES:
                yield reply
                return
            offers = offers[: len(offers) // 2]

    def _ballots(self, poll: Poll, flood: bytes) -> Iterator[bytes]:
        for ballot in self._conduct.ballots(poll, flood, self._switchboard.me()):
            yield self.hand_in(ballot, poll, flood)

    def _confirm(self, link: Link, confirm: Confirm) -> Confirmed:
        return Confirmed(self._conduct.confirms(confirm.ballot in self._cast))

    def hand_in(self, ballot: Signed, poll: Poll, flood: bytes) -> bytes:
        """Seal a ballot, and remember it for when the poller calls."""
        self._cast[ballot.digest] = None
        return sealed(ballot, poll, flood)
