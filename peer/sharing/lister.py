"""Keeps what others see in step with the policy, without waiting for files to be hashed."""

import asyncio
import sqlite3
import time
from pathlib import Path

from config.errors import VouchdError
from config.paths import path_of, raw
from peer.runtime.tasks import nap
from peer.sharing.index import Index
from peer.sharing.scan import Scanner
from peer.sharing.tree import Tree
from peer.storage.database import Database

_RETRY_SECONDS = 5
_DONE = object()
_LEISURE, _LONGEST_PAUSE = 10, 10
"""While files are being hashed, each pass is followed by a pause so many times as long, unless a visitor waits."""


class Lister:
    """Withdraws what is no longer on offer, and then rebuilds the tree. In between it renews outdated words."""

    def __init__(self, database: Database, index: Index, scanner: Scanner, tree: Tree) -> None:
        self._database, self._index, self._scanner, self._tree = database, index, scanner, tree
        self._unswept: set[Path | None] = {None}
        self._unworded = {path: index.reword(path_of(path)) for path in database.read("unworded", bool)}
        self._wake, self._hurry, self._passed = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._passing = False
        self.trouble: Exception | None = None
        index.on_change = self.outdate

    @property
    def busy(self) -> bool:
        return self._passing or self._due or bool(self._unworded)

    @property
    def _due(self) -> bool:
        return bool(self._unswept or self._tree.outdated)

    def outdate(self, path: bytes | None = None) -> None:
        self._tree.outdate(path)
        self._wake.set()

    def sweep(self, under: Path | None) -> None:
        """None stands for everywhere."""
        self._unswept.add(under)
        self._wake.set()

    def reword(self, under: Path) -> None:
        """It is stored, since nothing else would show after a kill that the words are old."""
        self._database.put("unworded", raw(under), True)
        self._unworded[raw(under)] = self._index.reword(under)
        self.outdate()

    async def current(self) -> bool:
        """Wait until the tree holds nothing that had been withdrawn by now. False if that cannot be done."""
        for _ in range(self._passing + self._due):
            if (self._passing or self._due) and not self.trouble:
                self._hurry.set()
                await self._passed.wait()
        return not self.trouble

    async def keep_up(self) -> None:
        while True:
            if not self._due:
                await (self._reword_a_page() if self._unworded else nap(self._wake, None))
                continue
            began, self._passing = time.monotonic(), True
            try:
                await self._pass()
                self.trouble = None
            except (VouchdError, sqlite3.Error) as error:
                self.trouble = error
            finally:
                self._passing = False
                self._passed.set()
                self._passed.clear()
            if self.trouble:
                await asyncio.sleep(_RETRY_SECONDS)
            elif self._scanner.hashing:
                await nap(self._hurry, min(_LEISURE * (time.monotonic() - began), _LONGEST_PAUSE))

    async def _pass(self) -> None:
        while self._unswept:
            under = self._unswept.pop()
            try:
                for _ in self._scanner.sweep(under):
                    await asyncio.sleep(0)
            except BaseException:
                self._unswept.add(under)
                raise
        if self._tree.outdated:
            await self._tree.rebuild()

    async def _reword_a_page(self) -> None:
        under, steps = next(iter(self._unworded.items()))
        try:
            if next(steps, _DONE) is _DONE:
                self._database.put("unworded", under, None)
                del self._unworded[under]
        except (VouchdError, sqlite3.Error):
            self._unworded[under] = self._index.reword(path_of(under))
            await nap(self._wake, _RETRY_SECONDS)
        await asyncio.sleep(0)
