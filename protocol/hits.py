"""The hits of one query, as the asker collects them."""

from collections import Counter
from collections.abc import Callable

from msgspec.structs import replace

from config import wire
from config.errors import Violation
from config.settings import Limits
from protocol.address import Contact, Scope
from protocol.codec import decode
from protocol.query import AnyOffer, Hit, Offer, Query, Source
from protocol.shortlist import Shortlist
from protocol.signing import Notary, Signed
from reputation.branches import Origin

Sources = dict[bytes, Source]


class Hits:
    """The hits of one query, grouped by file or folder and then by source."""

    def __init__(
        self,
        query: Query,
        flood: bytes,
        notary: Notary,
        limits: Limits,
        favoured: Callable[[bytes], bool],
        placed: Callable[[bytes], Origin | None] = lambda peer: None,
    ) -> None:
        """The limits give way, up to twice their size, to `favoured` sources and to what a quiet neighbour brings.

        So neither strangers nor one neighbour can crowd the others out.
        """
        self.query, self._flood, self._notary, self._favoured = query, flood, notary, favoured
        self._heard: set[bytes] = set()
        self._brought = Counter[bytes]()
        self._offers_left = 20 * limits.files_per_search
        self.shortlist = Shortlist[Source](limits, placed)
        self.offers: dict[bytes, set[Offer]] = {}
        """Of sources that offer folders too. The shortlist keeps a file only once, though it may lie in several."""
        self.more: dict[bytes, int | None] = {}
        """The matches that a source has left out. None where one on the first release may have."""
        self.indexing: set[bytes] = set()

    @property
    def files(self) -> dict[bytes, Sources]:
        return self.shortlist.files

    def add(
        self, reply: bytes, via: Scope, blocked: Callable[[bytes], bool], neighbour: bytes = b""
    ) -> dict[bytes, Sources]:
        """Takes a flood's reply. Returns the files that gained a source, with their sources."""
        signed = decode(reply, Signed)
        if (peer := signed.signer) in self._heard or blocked(peer):
            return {}
        hit = self._open(signed)
        self._heard.add(peer)
        quiet = bool(neighbour) and self._brought[neighbour] < wire.OFFERS_PER_HIT
        grown = self._take(peer, hit, via, 1.5 if quiet else 1, in_person=False)
        self._brought[neighbour] += len(grown)
        return grown

    def add_from(self, peer: bytes, reply: bytes, via: Scope) -> tuple[int, dict[bytes, Sources]]:
        """Takes a hit that was asked for in person. Returns how many files it lists, too."""
        if (signed := decode(reply, Signed)).signer != peer:
            raise Violation("a hit is another peer's")
        hit = self._open(signed)
        self._heard.add(peer)
        return len(hit.offers), self._take(peer, hit, via, 1, in_person=True)

    def _open(self, signed: Signed) -> Hit:
        if (hit := self._notary.open(signed, Hit)).query != self._flood:
            raise Violation("a hit answers another query")
        return hit

    def _take(self, peer: bytes, hit: Hit, via: Scope, room: float, *, in_person: bool) -> dict[bytes, Sources]:
        if hit.bandwidth < self.query.min_bandwidth or self.query.source not in (None, peer):
            return {}
        if hit.more is not None or len(hit.offers) == wire.OFFERS_PER_HIT:
            self.more[peer] = hit.more
        if hit.indexing:
            self.indexing.add(peer)
        room, grown = 2 if self._favoured(peer) else room, {}
        offers: list[AnyOffer] = [*(hit.folders if self.query.folders else ()), *hit.offers]
        for offer in filter(self.query.matches, offers):
            # What a flood has carried is no secret, and must not be spared its poll.
            offer = replace(offer, kept=False, layer=0) if (offer.kept or offer.layer) and not in_person else offer
            source = Source(Contact(peer, hit.address, hit.name), via, offer, hit.reachable, hit.key)
            if sources := self.shortlist.add(offer.file, peer, source, room):
                grown[offer.file] = sources
            if not isinstance(offer, Offer):
                self.offers.setdefault(peer, set())
            elif peer in self.offers and self._offers_left > 0:
                self.offers[peer].add(offer)
                self._offers_left -= 1
        return grown
