"""Fetched folders: judging them, handing their ratings down to their files, and sharing them onward while good."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Container, Iterable
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from config.paths import path_of
from config.settings import Settings
from peer.downloads.folder.placement import Plan, Wanted
from peer.downloads.inspection import Inspector, Judgement
from peer.search.asking import Result
from peer.sharing.fetched import FetchedFile, FetchedFolder, Withheld
from peer.sharing.library import Library
from peer.sharing.roots import parent
from peer.trust.ratings import Ratings
from protocol.listing import Item
from protocol.query import Sighting, words_of
from reputation import folders
from reputation.dealing import Dealing
from reputation.experience import Rating
from reputation.ledger import Ledger, Rated


class FolderCopies:
    """What `Copies` is to files."""

    def __init__(self, ledger: Ledger, ratings: Ratings, library: Library, settings: Settings) -> None:
        self._ledger, self._ratings, self._library, self._fetched = ledger, ratings, library, library.fetched
        self._reshares, self._inspector = settings.discloses("reshare"), Inspector(settings.downloads)
        ratings.on_rated.append(self._on_rated)
        library.note_fetched(self._good(), starting=True)

    def sighting(self, file: FetchedFile) -> Sighting:
        """Of a file, as its folder's source offered it."""
        above = (one for one in self._fetched.folders.values() if file.path.startswith(one.root + b"/"))
        if not (folder := max(above, key=lambda one: len(one.root), default=None)):
            return Sighting(file.id, file.name, file.size, words_of(file.name))
        return replace(_sighting(folder, file), words=words_of(file.name))

    def inside(self, folder: Path) -> list[FetchedFolder]:
        return [one for one in self._fetched.folders.values() if path_of(one.root).is_relative_to(folder)]

    def withhold(self, these: Iterable[FetchedFolder], withheld: Withheld) -> None:
        for folder in these:
            if folder.withheld != withheld:
                folder.withheld = withheld
                self._fetched.save(folder)
        self._library.note_fetched(self._good())

    def begin(self, folder: FetchedFolder, result: Result, *, partial: bool, brings_more: bool) -> None:
        sighting = result.sighting
        folder.trusted = {item.id for item, score in result.inside.items() if score.verdict == "trusted"}
        rated = self._ledger.rated(sighting.file, sighting.name)
        if rated and rated.partial and brings_more:
            # It was praise for other files.
            self._ratings.rate(sighting, None)
        dealing = self._ratings.dealing(sighting)
        dealing.partial = partial and not any(one.whole for one in self._fetched.of(sighting.file))
        self._ratings.save(dealing)
        self._library.note_fetched(self._good())

    async def keep(self, folder: FetchedFolder, plan: Plan, plain: Container[bytes], *, whole: bool) -> str:
        """Once all are there. Returns what a judgement found, if anything."""
        sighting, note = folder.sighting, ""
        rating = self._ledger.rating_as(sighting.file, sighting.name)
        files = plan.missing if rating and folder.finished else [*plan.had, *plan.missing]
        if found := await self._judge([one for one in files if self._inspector.has_checker or one.path not in plain]):
            judgement, one = found
            if rating is None or (rating, judgement.rating) == ("good", "bad"):
                outcome = f"Rated {judgement.rating}" if judgement.rating else "Not rated"
                of = "" if judgement.rating == "good" else f" for {one.item.path!r}"
                rating, note = judgement.rating, f"{outcome}{of}: {judgement.reason}."
                if rating == "bad":
                    self._ratings.blame_within(sighting.holding(one.item))
        folder.finished, folder.whole = True, folder.whole or whole
        self._fetched.save(folder)
        if rating:
            self._ratings.rate(sighting, rating)
        return note

    async def _judge(self, files: list[Wanted]) -> tuple[Judgement, Wanted] | None:
        """The first file that fails, or else the first without a verdict, or else one that passes."""
        found = None
        for place, one in enumerate(files):
            with suppress(OSError):
                if judgement := await self._inspector.judge(path_of(one.path), one.item.name):
                    if judgement.rating == "bad":
                        return judgement, one
                    found = found if found and not found[0].rating else (judgement, one)
            if not place % 100:
                await asyncio.sleep(0)
        return found

    def _on_rated(self, dealing: Dealing, rating: Rating | None) -> None:
        if copies := self._fetched.of(dealing.file):
            self._library.note_fetched(self._good())
            self._ratings.hand_down(dealing.file, self._heirs(copies[-1], dealing, rating) if rating else {})

    def _heirs(self, folder: FetchedFolder, dealing: Dealing, rating: Rating) -> dict[bytes, Rated]:
        def earlier(file: FetchedFile) -> Rated | None:
            rated = self._ledger.rated(file.id, file.name) if self._ledger.has_rated(file.id) else None
            return rated if rated and rated.within != dealing.file else None

        def spared(file: FetchedFile) -> bool:
            if rating == "good":
                return bool((rated := earlier(file)) and not rated.within)
            return bool(earlier(file)) or file.id in folder.trusted

        files = [file for page in self._fetched.pages(folder.root) for file in page if file.folder == dealing.file]
        if rating != "good" and any(
            (rated := earlier(file)) and rated.rating != "good" and not rated.within for file in files
        ):
            # The user has said which of them is at fault.
            return {}
        given: Rating = "good" if rating == "good" else "bad"
        return {
            file.id: Rated(file.name, given, time.time(), _sighting(folder, file).path, dealing.file, dealing.confided)
            for file in folders.heirs(files, rating, spared)
            if given == "good" or not self._is_users_own(file)
        }

    def _is_users_own(self, file: FetchedFile) -> bool:
        return any(self._fetched.commended(copy.path) is None for copy in self._library.index.copies(file.id))

    def _good(self) -> dict[bytes, set[bytes]]:
        good = defaultdict[bytes, set[bytes]](set)
        for folder in self._fetched.folders.values():
            if (
                self._reshares
                and not folder.withheld
                and self._ledger.commends(folder.sighting.file, folder.sighting.name)
            ):
                good[folder.root].add(folder.sighting.file)
        return dict(good)


def _sighting(folder: FetchedFolder, file: FetchedFile) -> Sighting:
    below = parent(file.path)[len(folder.root) + 1 :].decode("utf-8", "replace")
    return folder.sighting.holding(Item(below, file.name, file.id, file.size))
