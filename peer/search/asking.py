"""A search from the asking side: flood the query, group the hits, poll on them, and rank."""

import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from config import wire
from config.display import count
from config.errors import UsageError
from config.settings import Limits
from peer.members.gossip import Gossip
from peer.net.addressbook import AddressBook
from peer.net.floods import Floods
from peer.net.overlay import Overlay
from peer.trust.origins import Origins
from peer.trust.poller import Poller, Survey
from peer.trust.standings import Standings
from protocol.bounded import Recent
from protocol.flood import Arrival, flood_of
from protocol.query import Hits, Query, Sighting, Source, words_of
from protocol.signing import Notary
from reputation import names
from reputation.ledger import Ledger
from reputation.models.base import Question, Score

Sources = Mapping[bytes, Source]
OnHit = Callable[[bytes, Sources], None]


class Result(NamedTuple):
    sighting: Sighting
    sources: Sources
    survey: Survey

    @property
    def score(self) -> Score:
        return self.survey.assessment.scores[self.sighting.file]


class Searcher:
    """Runs searches, and remembers the files that they found."""

    def __init__(
        self,
        *,
        notary: Notary,
        floods: Floods,
        overlay: Overlay,
        poller: Poller,
        standings: Standings,
        origins: Origins,
        ledger: Ledger,
        book: AddressBook,
        gossip: Gossip,
        limits: Limits,
    ) -> None:
        self._notary, self._floods, self._poller, self._standings = notary, floods, poller, standings
        self._ledger, self._book, self._gossip, self._limits = ledger, book, gossip, limits
        self._origins, self._overlay = origins, overlay
        self.seen = Recent[bytes, Sighting](limits.files_remembered)

    async def search(
        self, words: str, min_bandwidth: int = 0, on_hit: OnHit | None = None
    ) -> tuple[list[Result], Survey]:
        """The files found, best first."""
        if not names.words(words):
            raise UsageError("There is nothing to search for. Give at least one word of the file's name.")
        if len(words.encode()) > wire.QUERY_BYTES:
            raise UsageError(f"A search can be {wire.QUERY_BYTES} bytes long at most. Use fewer words.")
        files, left_out = await self._flood(Query(secrets.token_bytes(16), words, min_bandwidth=min_bandwidth), on_hit)
        # A poll has room for only so many subjects. Those that known peers offer go first.
        known_first = sorted(files, key=lambda file: -max(map(self._standings.of, files[file])))
        sightings = await self._sight(files, words)
        survey = await self._survey(words, {file: files[file] for file in known_first}, sightings)
        self.seen.update(sightings)
        survey = survey._replace(notice=" ".join(filter(None, [survey.notice, *left_out])))
        return [Result(sightings[file], files[file], survey) for file in survey.assessment.ranked_files()], survey

    async def discover(self, prefix: str) -> list[Sighting]:
        """The files on offer whose ids start so."""
        files, _ = await self._flood(Query(secrets.token_bytes(16), file=prefix))
        return list((await self._sight(files, None)).values())

    async def refresh(self, sighting: Sighting) -> Result:
        """A known file's sources and score as they are now."""
        return await self.assess(sighting, await self.locate(sighting.file))

    async def locate(self, file: bytes) -> Sources:
        """Without a poll."""
        files, _ = await self._flood(Query(secrets.token_bytes(16), file=file.hex()))
        return files.get(file, {})

    async def successor(self, sighting: Sighting) -> Sighting | None:
        """Another file that one of its sources now offers under the same name."""
        files, _ = await self._flood(Query(secrets.token_bytes(16), words_of(sighting.name)))
        for file, sources in files.items():
            for peer in sources.keys() & sighting.offered if file != sighting.file else ():
                if (offer := sources[peer].offer).name == sighting.name:
                    self.seen[file] = Sighting(file, offer.name, offer.size, sighting.words, [peer])
                    return self.seen[file]
        return None

    async def assess(self, sighting: Sighting, sources: Sources) -> Result:
        file, name = sighting.file, sighting.name
        offered = list(dict.fromkeys([*sighting.offered, *_offering(sources, name)]))
        size = sighting.size or next((source.offer.size for source in sources.values()), 0)
        sighting = self.seen[file] = Sighting(file, name, size, sighting.words, offered)
        return Result(sighting, sources, await self._survey(sighting.words, {file: sources}, {file: sighting}))

    async def _survey(self, words: str, files: Mapping[bytes, Sources], sightings: Mapping[bytes, Sighting]) -> Survey:
        offered = {file: list(sources) for file, sources in files.items()}
        named = {file: sighting.name for file, sighting in sightings.items()}
        sources = {peer: source for sources in files.values() for peer, source in sources.items()}
        renamers = {file: files[file].keys() - _offering(files[file], name) for file, name in named.items()}
        question = Question(names.words(words), offered, names=named, renamers=renamers)
        return await self._poller.survey(question, sources.values())

    async def _sight(self, files: Mapping[bytes, Sources], words: str | None) -> dict[bytes, Sighting]:
        disputed = [sources for sources in files.values() if len({s.offer.name for s in sources.values()}) > 1]
        await self._standings.look_up([peer for sources in disputed for peer in sources])
        return {file: _sight(sources, words, self._standings.shown) for file, sources in files.items()}

    async def _flood(self, query: Query, on_hit: OnHit | None = None) -> tuple[dict[bytes, Sources], list[str]]:
        """The sources of each file, and a notice for each kind of hit that was left out."""
        hits = Hits(
            query, flood_of(query, 0).id, self._notary, self._limits, self._standings.knows, self._origins.placed
        )
        register = self._gossip.register

        def refuses(peer: bytes) -> bool:
            return self._ledger.blocked(peer) or register.is_expelled(peer)

        def collect(reply: bytes, arrival: Arrival) -> None:
            for file, sources in hits.add(reply, arrival.via, refuses, arrival.neighbour).items():
                if on_hit and register.admits(next(reversed(sources))):
                    on_hit(file, sources)

        await self._overlay.reconnect()
        await self._floods.ask(query, collect)
        heard = {peer: source for sources in hits.files.values() for peer, source in sources.items()}
        admitted = await self._gossip.admitted(heard)
        for peer in admitted:
            self._book.learn(heard[peer].contact, heard[peer].via)
        files = {file: {p: s for p, s in sources.items() if p in admitted} for file, sources in hits.files.items()}
        notices = ["More was offered than one search keeps. Try more words."] if hits.shortlist.cut_short else []
        if outsiders := len(heard) - len(admitted):
            notices.append(f"Hits from {count(outsiders, 'peer')} not known to be in this network were left out.")
        return {file: sources for file, sources in files.items() if sources}, notices


def _sight(sources: Sources, words: str | None, standing: Callable[[bytes], float]) -> Sighting:
    """Sources may differ on a file's name. The one of highest standing is believed, and among equals the most."""
    givers = Counter(source.offer.name for source in sources.values())
    offer = max(sources.values(), key=lambda source: (standing(source.contact.id), givers[source.offer.name])).offer
    return Sighting(offer.file, offer.name, offer.size, words or words_of(offer.name), _offering(sources, offer.name))


def _offering(sources: Sources, name: str) -> list[bytes]:
    return [peer for peer, source in sources.items() if names.words(source.offer.name) == names.words(name)]
