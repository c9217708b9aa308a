"""This peer's own routing table: what a flood from a stranger could get an answer to, and nothing more."""

import asyncio
import math
import time
from collections.abc import Iterable, Iterator
from itertools import chain

from peer.sharing.index import paged
from peer.sharing.library import Library
from peer.sharing.roots import Terms
from protocol import bits
from protocol.table import SWEEP_SECONDS, Table
from reputation.ledger import Ledger

Pages = Iterator[Iterable[int]]
_NOTED = 20_000
_MERGED = 1 << 16


class OwnTable:
    """Adds bits as files are indexed and rated, and is made afresh now and then to take out the stale ones.

    Shares that are not for everyone, ratings of their files, hidden folder names and a private voter's subjects are
    left out. A plain peer never asks for its table, and then this does no work.
    """

    def __init__(self, library: Library, ledger: Ledger, me: bytes, summons_key: bytes, *, private: bool) -> None:
        self._library, self._ledger, self._private = library, ledger, private
        self._always = [bits.of_peer(me), bits.of_summons_key(summons_key), *[bits.PRIVATE_VOTER] * private]
        self._table, self._sweep_at, self._swept, self._ratings = Table(), -math.inf, -1, 0
        self._paths: set[bytes] = set()
        self._subjects: set[bytes] = set()
        self._shares: dict[bytes, Terms] | None = None
        """Those that the table was made for. None while it has to be made afresh."""
        self._folders: list[tuple[bytes, bytes]] = []
        library.index.on_worded = lambda path: self._note(self._paths, path)
        ledger.on_subject = self._note_subject

    async def current(self) -> Table:
        """The same object for as long as nothing has changed."""
        changes, now = self._library.index.changes + self._ratings, time.monotonic()
        if self._shares != self._library.roots.shares or (changes != self._swept and now >= self._sweep_at):
            self._sweep_at, self._swept = now + SWEEP_SECONDS, changes
            await self._update(afresh=True)
        elif self._paths or self._subjects or self._folders is not self._library.tree.ids:
            await self._update(afresh=False)
        return self._table

    def _note(self, noted: set[bytes], key: bytes) -> None:
        if len(noted) >= _NOTED:
            self._shares = None
        if self._shares is not None:
            noted.add(key)

    def _note_subject(self, subject: bytes) -> None:
        self._ratings += 1
        self._note(self._subjects, subject)

    async def _update(self, *, afresh: bool) -> None:
        ledger, paths, subjects = self._ledger, list(self._paths), list(self._subjects)
        self._paths, self._subjects, self._shares = set(), set(), self._library.roots.shares
        if afresh:
            subjects = [*ledger.sources, *(file for file, _ in ledger.rated_files())]
        table, found = Table() if afresh else self._table, set(self._always)
        found.update([bits.LAYERED_HOST] * self._library.roots.any_layered)
        try:
            for page in chain(self._of_files(None if afresh else paths), self._of_folders(), self._of_votes(subjects)):
                found.update(page)
                if len(found) > _MERGED:
                    table, found = Table.union([table, Table.of(found)]), set()
                await asyncio.sleep(0)
        except BaseException:
            self._shares = None
            raise
        self._table = Table.union([table, Table.of(found)])

    def _of_files(self, paths: list[bytes] | None) -> Pages:
        roots, folders = self._library.roots, self._library.catalogue.shows_folders
        for page in self._library.index.worded(paths):
            public = page if roots.all_open else [one for one in page if roots.is_open(one.path)]
            words = " ".join(f"{one.by_name} {one.by_folder}" if folders else one.by_name for one in public)
            yield chain(bits.of_words(set(words.split())), (bits.of_file(one.file) for one in public))
            if paths:
                # A file that was for friends alone may now be for all, and its rating with it.
                yield from self._of_votes([one.file for one in public if self._ledger.has_rated(one.file)])

    def _of_folders(self) -> Pages:
        library = self._library
        self._folders = library.tree.ids
        for page in paged(self._folders if library.catalogue.shows_folders else []):
            yield [bits.of_file(folder) for folder, path in page if library.roots.is_open(path)]

    def _of_votes(self, subjects: list[bytes]) -> Pages:
        ledger = self._ledger
        for page in paged([] if self._private else subjects):
            secret = self._library.catalogue.kept(list(filter(ledger.has_rated, page)))
            told = [subject for subject in page if subject not in secret and not ledger.is_confided(subject)]
            yield map(bits.of_subject, chain(told, *(ledger.origins.get(subject, ()) for subject in told)))
