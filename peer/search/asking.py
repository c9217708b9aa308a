"""A search from the asking side: find the files and folders, poll on them, and rank."""

import asyncio
import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from config import wire
from config.errors import UsageError
from config.settings import Settings
from peer.search.browsing import Browser, Contents
from peer.search.finding import Finder, OnHit, Sources
from peer.search.sightings import evident, is_confided, naming, of_its_kind, sight
from peer.trust.poller import Poller, Survey
from peer.trust.standings import Standings
from protocol import bounded_poll
from protocol.bounded import Recent
from protocol.listing import Item, joined
from protocol.query import Query, Sighting, words_of
from reputation import folders, kinds, names
from reputation.ledger import Ledger
from reputation.models.base import Question, Score

_FILES_PER_POLL, _POLLS = 200, 4
_DEFENDERS = 8
"""The sources of a folder that are asked about beside its files."""
_UNASKED = (
    "Its source keeps it for friends, so nobody else was asked about it, and you have not vouched for that source."
)
_UNCONFIRMED = (
    "Its source keeps it for a layer, so nobody else was asked about it, "
    "and that source is not known to be a member in good standing."
)


class Result(NamedTuple):
    sighting: Sighting
    sources: Sources
    survey: Survey
    contents: Contents | None = None
    """Of a folder that was assessed by itself, if its listing could be had."""
    inside: Mapping[Item, Score] = {}
    """The files that the verdict on a folder reflects."""

    @property
    def score(self) -> Score:
        return self.survey.assessment.scores[self.sighting.file]


class Ranked(NamedTuple):
    """What a search found, best first."""

    files: list[Result]
    folders: list[Result]
    more: int
    survey: Survey
    nearby: bool


def query_for(words: str = "", file: str = "") -> Query:
    if not (file or names.words(words)):
        raise UsageError("There is nothing to search for. Give at least one word of the file's name.")
    if len(words.encode()) > wire.QUERY_BYTES:
        raise UsageError(f"A search can be {wire.QUERY_BYTES} bytes long at most. Use fewer words.")
    return Query(secrets.token_bytes(16), words, file, folders=True)


class Searcher:
    """Runs searches, and remembers the files and folders that they found."""

    def __init__(
        self,
        *,
        finder: Finder,
        browser: Browser,
        poller: Poller,
        standings: Standings,
        ledger: Ledger,
        settings: Settings,
    ) -> None:
        self._finder, self._browser, self._poller, self._standings = finder, browser, poller, standings
        self._ledger, self._polls_privately = ledger, settings.votes.private
        self.seen = Recent[bytes, Sighting](settings.limits.files_remembered)

    async def search(
        self,
        query: Query,
        on_hit: OnHit | None = None,
        limit: int | None = None,
        *,
        everywhere: bool = False,
        will_do: Callable[[Result], bool] = lambda result: result.score.is_clear,
    ) -> Ranked:
        """If nothing that was found nearby `will_do`, the whole network is asked after all."""
        ranked = await self._search(query, on_hit, limit, everywhere=everywhere)
        if ranked.nearby and not any(map(will_do, [*ranked.files, *ranked.folders])):
            return await self._search(replace(query, nonce=secrets.token_bytes(16)), on_hit, limit, everywhere=True)
        return ranked

    async def _search(self, query: Query, on_hit: OnHit | None, limit: int | None, *, everywhere: bool) -> Ranked:
        found = await self._finder.find(query, on_hit, wanted=limit or 0, everywhere=everywhere)
        sightings = await self._sight(found.files, query.words)

        def precedence(one: Sighting) -> tuple[object, ...]:
            """A poll has room for only so many subjects. What known peers offer goes first."""
            known = max(map(self._standings.of, found.files[one.file]))
            return -known, not one.files, names.natural(one.path), names.natural(one.name)

        files = {
            one.file: of_its_kind(one, found.files[one.file]) for one in sorted(sightings.values(), key=precedence)
        }
        survey = await self._survey(query.words, files, sightings)
        scores = survey.assessment.scores
        for folder in (one for one in sightings.values() if one.files):
            items, proven = evident(folder, files[folder.file], found.offers)
            inside = {i: scores[i.id] for i in items if i.id in scores and sightings[i.id].name == i.name}
            folders.reflect(scores[folder.file], inside, sum(item.size for item in items) if proven else None)
        survey = survey._replace(notice=" ".join(filter(None, [survey.notice, *found.notices, _unpolled(survey)])))
        ranked = [Result(sightings[file], files[file], survey) for file in survey.assessment.ranked_files()]
        plain, trees = ([one for one in ranked if bool(one.sighting.files) == kind] for kind in (False, True))
        # The worst are forgotten first.
        self.seen.update((one.sighting.file, one.sighting) for one in reversed([*trees, *plain]))
        return Ranked(plain[:limit], trees, found.more + len(plain) - len(plain[:limit]), survey, found.nearby)

    async def discover(self, prefix: str) -> list[Sighting]:
        """The files and folders on offer whose ids start so. It may be a secret, so the flood comes last."""
        files = (await self._finder.find(query_for(file=prefix), only=self._finder.friends())).files
        if not files and (members := await self._finder.members()):
            offered = (await self._finder.find(query_for(file=prefix), only=members)).files
            files = offered if any(map(is_confided, offered.values())) else {}
        files = files or (await self._finder.find(query_for(file=prefix))).files
        return list((await self._sight(files, None)).values())

    async def refresh(self, sighting: Sighting) -> Result:
        """Its sources and score as they are now."""
        return await self.assess(sighting, await self.locate(sighting))

    async def locate(self, sighting: Sighting) -> Sources:
        """Without a poll."""
        found = await self._find_again(sighting, query_for(file=sighting.file.hex()))
        return of_its_kind(sighting, found.get(sighting.file, {}))

    async def successor(self, sighting: Sighting) -> Sighting | None:
        """Another that one of its sources now offers in the same place."""
        words = words_of(joined(sighting.name, sighting.path))
        found = await self._find_again(sighting, query_for(words), everywhere=True) if words else {}
        for file, sources in found.items():
            for peer in of_its_kind(sighting, sources).keys() & sighting.offered if file != sighting.file else ():
                if (offer := sources[peer].offer).name == sighting.name and sighting.path in ("", offer.path):
                    self.seen[file] = replace(Sighting.of(offer, sighting.words, [peer]), confided=offer.kept)
                    return self.seen[file]
        return None

    async def assess(self, sighting: Sighting, sources: Sources, contents: Contents | None = None) -> Result:
        """A folder's listing is fetched, unless its `contents` are given, and its files are polled on too."""
        offered = list(dict.fromkeys([*sighting.offered, *naming(sources, sighting.name)]))
        size = sighting.size or next((source.offer.size for source in sources.values()), 0)
        confided = is_confided(sources) if sources else sighting.confided
        sighting = self.seen[sighting.file] = replace(sighting, size=size, offered=offered, confided=confided)
        if not sighting.files:
            return await self.weigh(sighting, sources)
        best = sorted(sources.values(), key=lambda source: -self._standings.of(source.contact.id))
        if contents:
            result = await self.weigh(sighting, sources)
        else:
            result, contents = await asyncio.gather(
                self.weigh(sighting, sources), self._browser.contents(sighting, best)
            )
        if not contents:
            return _noting(result, "Its listing could not be had, so the votes on its files are not known.")
        return await self._look_inside(result, contents, [source.contact.id for source in best[:_DEFENDERS]])

    async def weigh(self, sighting: Sighting, sources: Sources) -> Result:
        """By one poll, on its id and its sources alone."""
        file = sighting.file
        return Result(sighting, sources, await self._survey(sighting.words, {file: sources}, {file: sighting}))

    async def _look_inside(self, result: Result, contents: Contents, sources: Sequence[bytes]) -> Result:
        size, files = sum(item.size for item in contents.items), len(contents.items)
        folder = self.seen[result.sighting.file] = replace(result.sighting, size=size, files=files)
        distinct = {(item.id, item.name): item for item in contents.items if item.size}
        batches = _batches(folders.telling(distinct.values()), *self._room_in_polls())
        polls = await asyncio.gather(*(self._poll_on(batch, folder, sources) for batch in batches))
        scores = {(item.id, item.name): score for poll in polls for item, score in poll.items()}
        inside = {item: scores[item.id, item.name] for item in contents.items if (item.id, item.name) in scores}
        for item in contents.items:
            if self._ledger.has_rated(item.id) and self._ledger.spurns(item.id, item.name):
                inside[item] = Score(0, 0, verdict="avoid", reason="you rated it bad")
            elif kinds.disguise(item.name):
                _warn(inside.setdefault(item, Score(0)), kinds.warning(item.name))
        folders.reflect(result.score, inside, size)
        result = result._replace(sighting=folder, contents=contents, inside=inside)
        few = f"Votes were sought on {len(scores):,} of its {files:,} files: its programs, and then the largest."
        return _noting(result, few) if len(scores) < len(distinct) else result

    def _room_in_polls(self) -> tuple[int, int]:
        """The files of a folder in one poll, and the number of polls."""
        if self._polls_privately:
            return wire.PRIVATE_SUBJECTS // 2, 1
        return bounded_poll.FILES if self._poller.is_bounded else _FILES_PER_POLL, _POLLS

    async def _poll_on(self, items: list[Item], folder: Sighting, sources: Sequence[bytes]) -> dict[Item, Score]:
        files, named = {item.id: sources for item in items}, {item.id: item.name for item in items}
        question = Question(names.words(folder.words), files, names=named, confided=files if folder.confided else ())
        scores = (await self._poller.survey(question)).assessment.scores
        for file in files:
            # What is held against its sources has been said of the folder already.
            if not scores[file].weight and scores[file].local is None:
                scores[file] = Score(scores[file].value)
        return {item: scores[item.id] for item in items}

    async def _find_again(self, sighting: Sighting, query: Query, *, everywhere: bool = False) -> dict[bytes, Sources]:
        only = sighting.offered if sighting.confided else None
        return (await self._finder.find(query, only=only, everywhere=everywhere)).files

    async def _survey(self, words: str, files: Mapping[bytes, Sources], sightings: Mapping[bytes, Sighting]) -> Survey:
        offered = {file: list(sources) for file, sources in files.items()}
        named = {file: sighting.name for file, sighting in sightings.items()}
        sources = {peer: source for sources in files.values() for peer, source in sources.items()}
        renamers = {file: files[file].keys() - naming(files[file], name) for file, name in named.items()}
        confided = {file for file, sighting in sightings.items() if sighting.confided}
        question = Question(names.words(words), offered, names=named, renamers=renamers, confided=confided)
        survey = await self._poller.survey(question, sources.values())
        layered = {file: {peer for peer, source in files[file].items() if source.offer.layer} for file in confided}
        # A member answers to the tracker for what it serves, as a friend does to the user.
        members = await self._finder.members_among(set[bytes]().union(*layered.values()))
        for file, sighting in sightings.items():
            score = survey.assessment.scores[file]
            unknown = sighting.confided and files[file] and not any(map(self._standings.knows, files[file]))
            if unknown and layered[file].isdisjoint(members):
                _warn(score, _UNCONFIRMED if layered[file] else _UNASKED)
            if not sighting.files:
                _warn(score, kinds.warning(sighting.name))
        return survey

    async def _sight(self, files: Mapping[bytes, Sources], words: str | None) -> dict[bytes, Sighting]:
        disputed = [sources for sources in files.values() if len({s.offer.name for s in sources.values()}) > 1]
        await self._standings.look_up([peer for sources in disputed for peer in sources])
        return {file: sight(sources, words, self._standings.shown) for file, sources in files.items()}


def _batches(items: list[Item], room: int, most: int) -> list[list[Item]]:
    """One for each poll. A poll has one name for an id, so a file with two names is in two."""
    batches: list[dict[bytes, Item]] = [{} for _ in range(most)]
    for item in items:
        next((batch for batch in batches if len(batch) < room and item.id not in batch), {})[item.id] = item
    return [list(batch.values()) for batch in batches if batch]


def _warn(score: Score, warning: str) -> None:
    if warning and score.verdict != "avoid" and score.local != 1:
        score.warning = f"{warning} {score.warning}".strip()


def _noting(result: Result, notice: str) -> Result:
    return result._replace(survey=result.survey._replace(notice=f"{result.survey.notice} {notice}".strip()))


def _unpolled(survey: Survey) -> str:
    evidence = survey.assessment.evidence
    files = evidence.question.files
    polled = sum(file in evidence.tally.column for file in files)
    crowded = polled > wire.SUBJECTS_PER_POLL // 4 and len(files) > wire.SUBJECTS_PER_POLL // 2
    if polled < len(files) and (crowded or survey.bounded):
        return f"The poll had room for {polled} of {len(files):,} results. `why` and `get` poll on any of them."
    return ""
