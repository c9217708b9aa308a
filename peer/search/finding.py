"""Puts one query to the network: by a flood, to those who may keep a share for this peer, and for more pages."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from config import wire
from config.display import count
from config.errors import PeerError, Violation
from config.settings import Settings
from peer.members.gossip import Gossip
from peer.net.addressbook import AddressBook
from peer.net.floods import Floods
from peer.net.hosts import Hosts
from peer.net.overlay import Overlay
from peer.net.visits import Answer, Visits
from peer.trust.origins import Origins
from peer.trust.standings import Standings
from protocol import rings
from protocol.codec import decode
from protocol.flood import Arrival, flood_of
from protocol.hits import Hits
from protocol.query import Offer, Query, Source
from protocol.signing import Notary
from protocol.visit import AskHits, HitList
from reputation.ledger import Ledger

if TYPE_CHECKING:
    from peer.community.hosts import LayeredHosts

Sources = Mapping[bytes, Source]
OnHit = Callable[[bytes, Sources], None]
_PAGED_SOURCES = 16
_PAGING_SECONDS = 60


class Found(NamedTuple):
    files: dict[bytes, Sources]
    """Folders too."""
    offers: Mapping[bytes, Collection[Offer]]
    """By source, for those that offer folders."""
    more: int
    notices: list[str]
    nearby: bool
    """Whether the search ended on having heard enough, with peers left unheard."""


class Finder:
    """Collects the hits of queries, and keeps only those of members."""

    def __init__(
        self,
        *,
        notary: Notary,
        floods: Floods,
        overlay: Overlay,
        hosts: Hosts,
        visits: Visits,
        standings: Standings,
        origins: Origins,
        ledger: Ledger,
        book: AddressBook,
        gossip: Gossip,
        settings: Settings,
    ) -> None:
        self._notary, self._floods, self._overlay, self._hosts, self._visits = notary, floods, overlay, hosts, visits
        self._standings, self._origins, self._ledger, self._book = standings, origins, ledger, book
        self._gossip, self._settings, self._limits = gossip, settings, settings.limits
        self.layered: LayeredHosts | None = None
        """Only in a community."""

    async def find(
        self,
        query: Query,
        on_hit: OnHit | None = None,
        *,
        wanted: int = 0,
        only: Collection[bytes] | None = None,
        everywhere: bool = False,
    ) -> Found:
        """Sources are asked for more pages until `wanted` files are found. With `only`, nothing is flooded."""
        room = max(self._limits.files_per_search, 2 * wanted)
        limits = replace(self._limits, files_per_search=room)
        hits = Hits(query, flood_of(query, 0).id, self._notary, limits, self._standings.knows, self._origins.placed)

        def report(grown: Mapping[bytes, Sources]) -> None:
            for file, sources in grown.items():
                if on_hit and self._gossip.register.admits(next(reversed(list(sources)))):
                    on_hit(file, sources)

        async def flood() -> bool:
            def collect(reply: bytes, arrival: Arrival) -> None:
                report(hits.add(reply, arrival.via, self._refuses, arrival.neighbour))

            ttls = rings.ttls(self._settings, large=self._floods.large and not everywhere)
            enough = None if everywhere else partial(self._has_enough, hits, wanted)
            return only is None and await self._floods.spread(query, collect, ttls, enough)

        async def ask_members() -> tuple[dict[bytes, Answer], list[str]]:
            if only is not None or not self.layered:
                return {}, []
            called = await self.layered.find(afresh=not query.file)
            members = [host for host in called.hosts if host not in hosts and query.source in (None, host)]
            answers = await self._hosts.ask(members, AskHits(query))
            return answers, [called.notice, _unanswered(len(members) - len(answers), "a layered share")]

        await self._overlay.reconnect()
        hosts = [host for host in self._hosts.present() if query.source in (None, host)] if only is None else only
        answers, (from_members, notices), nearby = await asyncio.gather(
            self._hosts.ask(hosts, AskHits(query)), ask_members(), flood()
        )
        for host, answer in (answers | from_members).items():
            with suppress(Violation):
                self._take(hits, host, answer, report)
        if wanted:
            await self._page(hits, wanted, report)
        notices.append(_unanswered(len(hosts) - len(answers), "a share for friends"))
        return await self._sifted(hits, notices, nearby=nearby)

    def friends(self) -> list[bytes]:
        """Those with standing that keep a share for this peer."""
        return list(filter(self._standings.knows, self._hosts.present()))

    async def members(self) -> list[bytes]:
        """Those of this peer's community, in good standing, that have a layered share."""
        return (await self.layered.find(afresh=True)).hosts if self.layered else []

    async def members_among(self, peers: Collection[bytes]) -> Collection[bytes]:
        """Those in good standing in this peer's community."""
        return await self.layered.scores.in_good_standing(peers) if self.layered else ()

    async def _has_enough(self, hits: Hits, wanted: int) -> bool:
        sources = {peer for sources in hits.files.values() for peer in sources}
        offered = len(hits.files) + sum(filter(None, hits.more.values()))
        if len(sources) < self._settings.network.enough_sources or offered < wanted:
            return False
        await self._standings.look_up(sources)
        return rings.enough_sources(sources, self._standings.credence, self._settings)

    def _take(self, hits: Hits, peer: bytes, answer: Answer, report: Callable[[Mapping[bytes, Sources]], None]) -> int:
        listed, hit_list = 0, decode(answer.data.data, HitList)
        if not hit_list.keeps:
            self._hosts.forget(peer)
        for reply in hit_list.hits:
            offers, grown = hits.add_from(peer, reply, answer.via)
            listed += offers
            report(grown)
        return listed

    async def _page(self, hits: Hits, wanted: int, report: Callable[[Mapping[bytes, Sources]], None]) -> None:
        def lacking() -> int:
            return wanted - sum(not next(iter(sources.values())).offer.files for sources in hits.files.values())

        async def page_through(peer: bytes) -> None:
            skip = 0
            with suppress(PeerError):
                # From the start, since a friend is shown more than the flood was.
                while hits.more.get(peer) and skip < min(wanted, wire.MATCHES) and lacking() > 0:
                    answer = await self._visits.ask(peer, AskHits(hits.query, skip, wanted - skip))
                    if not (listed := self._take(hits, peer, answer, report)):
                        return
                    skip += listed

        heard = {peer: source for sources in hits.files.values() for peer, source in sources.items()}
        best = sorted(filter(hits.more.get, heard), key=self._standings.of, reverse=True)[:_PAGED_SOURCES]
        for peer in best:
            self._visits.remember(heard[peer])
        with suppress(TimeoutError):
            async with asyncio.timeout(_PAGING_SECONDS):
                await asyncio.gather(*map(page_through, best))

    async def _sifted(self, hits: Hits, remarks: list[str], *, nearby: bool) -> Found:
        heard = {peer: source for sources in hits.files.values() for peer, source in sources.items()}
        admitted = await self._gossip.admitted(heard)
        for peer in admitted:
            self._book.learn(heard[peer].contact, heard[peer].via)
            self._visits.remember(heard[peer])
        files = {file: {p: s for p, s in sources.items() if p in admitted} for file, sources in hits.files.items()}
        more = [more for peer, more in hits.more.items() if peer in admitted]
        outsiders, indexing = len(heard) - len(admitted), sum(peer in admitted for peer in hits.indexing)
        notices = {
            "The search ended early, having found enough. Some peers were not heard.": nearby,
            "More was offered than one search keeps. Try more words.": hits.shortlist.cut_short,
            f"Hits from {count(outsiders, 'peer')} not known to be in this network were left out.": outsiders,
            "A peer on the first release lists 50 files at most, and may have more. Try more words.": None in more,
            "A source is still indexing, so its folders may not be whole yet.": indexing and hits.offers,
        }
        return Found(
            {file: sources for file, sources in files.items() if sources},
            hits.offers,
            sum(filter(None, more)),
            [*(notice for notice, applies in notices.items() if applies), *filter(None, remarks)],
            nearby,
        )

    def _refuses(self, peer: bytes) -> bool:
        return self._ledger.blocked(peer) or self._gossip.register.is_expelled(peer)


def _unanswered(peers: int, share: str) -> str:
    return f"No answer came from {count(peers, 'peer')} with {share}." if peers else ""
