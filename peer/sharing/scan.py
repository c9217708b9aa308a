"""Brings the index in line with the disk, a page at a time, so that the event loop is never held for long."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from config.errors import is_shortage
from config.paths import path_of
from crypto.manifest import Manifest
from peer.sharing import disk, secrecy
from peer.sharing.index import PAGE, Entry, Index, Stamp
from peer.sharing.policy import SharePolicy
from peer.sharing.watcher import Watch
from peer.storage.database import Database

_BATCH_SECONDS = 0.2
_Recalled = tuple[Entry, Manifest] | None
log = logging.getLogger(__name__)


class Scanner:
    """Walks a path, hashes what is new there, and withdraws what has gone."""

    def __init__(
        self, database: Database, index: Index, policy: SharePolicy, watch: Watch, mark: Callable[[Path], None]
    ) -> None:
        self._database, self._index, self._policy, self._watch, self._mark = database, index, policy, watch, mark
        self.stopping = threading.Event()
        self.hashing = False

    def sweep(self, under: Path | None) -> Iterator[None]:
        """Withdraw what is out of scope, one page for each step."""
        for page in self._index.pages(under):
            offered = self._policy.offers_files((path, file) for path, file, _ in page)
            self._withdraw([path for (path, _, _), kept in zip(page, offered, strict=True) if not kept])
            yield

    async def expire(self) -> None:
        while self._index.expire():  # noqa: ASYNC110
            await asyncio.sleep(0)

    async def walk(self, top: Path) -> tuple[Path, dict[bytes, Stamp]]:
        """With the path that the finding holds for. One new file can make a home of a folder that is indexed."""
        await self._watch.prepare()
        return await asyncio.to_thread(self._walk, top)

    async def update(self, top: Path, found: dict[bytes, Stamp]) -> None:
        for page in self._index.pages(top):
            outdated = []
            for path, _, stamp in page:
                if found.get(path) == stamp:
                    del found[path]
                elif path not in found and (inner := self._root_below(top, path_of(path))):
                    self._mark(inner)
                else:
                    outdated.append(path)
            self._withdraw(outdated)
            await asyncio.sleep(0)
        smallest_first = sorted(found, key=lambda path: found[path].size)
        try:
            for start in range(0, len(found), PAGE):
                await self._take_in([(path, found[path]) for path in smallest_first[start : start + PAGE]])
        finally:
            self.hashing = False
        if found:
            log.info("Indexed %d files under %a", len(found), str(top))

    def _root_below(self, top: Path, path: Path) -> Path | None:
        """A good download or a share that the walk from `top` may have missed, in the home or a hidden folder."""
        download = path if self._policy.downloads.get(path) else self._policy.fetched_root(path)
        roots = [download] if download else filter(path.is_relative_to, self._policy.folders)
        return next((root for root in roots if top in root.parents), None)

    def _walk(self, top: Path) -> tuple[Path, dict[bytes, Stamp]]:
        if not self._policy.is_download(top) and (home := secrecy.home_around(top)):
            return home, {}
        if hidden := self._policy.hidden_above(top):
            return hidden, {}
        self._policy.approach(top)
        return top, disk.walk(top, self._policy.walks, self.stopping, self._enter)

    def _enter(self, folder: Path) -> None:
        self._watch.enter(folder)
        self._policy.enter(folder)

    def _withdraw(self, paths: list[bytes]) -> None:
        if paths:
            with self._database.transaction():
                for path in paths:
                    self._index.withdraw(path)

    async def _take_in(self, files: list[tuple[bytes, Stamp]]) -> None:
        pending = deque(
            (path, stamp, self._index.recall(path, stamp)) for path, stamp in files if self._index.covers(path)
        )
        await asyncio.sleep(0)
        while pending:
            self.hashing = True
            identified = await asyncio.to_thread(self._identify_some, pending)
            with self._database.transaction():
                for entry, manifest in identified:
                    # Even one that is not to be offered is put in, so that the next walk need not hash it again.
                    self._index.put(entry, manifest)
                    if not self._index.covers(entry.path, manifest.id):
                        self._index.withdraw(entry.path)

    def _identify_some(self, pending: deque[tuple[bytes, Stamp, _Recalled]]) -> list[tuple[Entry, Manifest]]:
        identified, until = [], time.monotonic() + _BATCH_SECONDS
        while pending and time.monotonic() < until:
            path, stamp, recalled = pending.popleft()
            try:
                identified.append(self._identify(path, stamp, recalled))
            except InterruptedError:
                break
            except FileNotFoundError:
                continue
            except OSError as error:
                if is_shortage(error):
                    raise
                log.warning("Cannot share %a: %s", str(path_of(path)), error.strerror)
        return identified

    def _identify(self, path: bytes, stamp: Stamp, recalled: _Recalled) -> tuple[Entry, Manifest]:
        if recalled:
            earlier, manifest = recalled
            if earlier.stamp == stamp:
                return earlier._replace(path=path), manifest
            if manifest.chunks > 2 and disk.ends_match(path, manifest):
                return Entry(path, stamp, presumed=True), manifest
        return Entry(path, stamp, presumed=False), disk.hash_file(path, stamp, self.stopping)
