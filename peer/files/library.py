"""What this peer shares: folders, and downloads once judged good. It keeps the index true to the disk."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from config.errors import VouchdError
from config.settings import Sharing
from crypto.manifest import Manifest, chunk_count
from peer.database import Database
from peer.files import disk, secrecy
from peer.files.ignore import IGNORE_FILE
from peer.files.index import Index, Stamp
from peer.files.scope import Scope
from peer.tasks import Tasks, nap

_BATCH_SECONDS = 0.2
log = logging.getLogger(__name__)


class Library:
    def __init__(self, database: Database, home: Path, settings: Sharing, tasks: Tasks) -> None:
        self._database, self._home, self._settings, self._tasks = database, home, settings, tasks
        self._scope = Scope(home, settings.ignore)
        self._stale: dict[Path, None] = {}
        self._refreshing = False
        self._wake = asyncio.Event()
        self._stopping = threading.Event()
        self._watcher: asyncio.Task[None] | None = None
        self.index = Index(database)
        for raw in database.read("shares", bool):
            self._scope.read(Path(os.fsdecode(raw)))

    @property
    def folders(self) -> list[Path]:
        return list(self._scope.folders)

    @property
    def troubles(self) -> list[str]:
        """Why any shared folder offers nothing."""
        return [patterns.trouble for patterns in self._scope.folders.values() if patterns.trouble]

    @property
    def indexing(self) -> bool:
        return self._refreshing or bool(self._stale)

    def start(self) -> None:
        self._rewatch()
        self._rescan()
        self._tasks.start(self._keep_up())

    def check_shareable(self, folder: Path) -> Path:
        folder = folder.resolve()
        if not folder.is_dir():
            raise VouchdError(f"{folder} is not a folder. Give the folder that holds the files to share.")
        if home := self._home if folder.is_relative_to(self._home) else secrecy.home_around(folder):
            raise VouchdError(f"{home} is a peer's home and holds its key. Share a folder outside it.")
        return folder

    def share(self, folder: Path) -> Path:
        folder = self.check_shareable(folder)
        if folder not in self.folders:
            self._database.put("shares", os.fsencode(folder), True)
            self._reread(folder)
            self._rewatch()
        self._mark(folder)
        return folder

    def unshare(self, folder: Path) -> Path:
        if (folder := folder.resolve()) not in self.folders:
            raise VouchdError(f"{folder} is not shared. `vouchd shares` lists the folders that are.")
        self._database.put("shares", os.fsencode(folder), None)
        self._scope.drop(folder)
        self._rewatch()
        self._prune(folder)
        self._rescan(folder)
        return folder

    def note_download(self, path: Path, *, good: bool) -> None:
        """A download is shared only once judged good, even if it lies in a shared folder."""
        self._scope.downloads[path] = good
        if good:
            self._mark(path)
        else:
            self.index.remove(path)

    async def read(self, file: bytes, index: int) -> bytes | None:
        """None if the file has gone or changed. Sending its new bytes would get this peer blamed."""
        for path, stamp in self.index.copies(file):
            if index < chunk_count(stamp.size):
                try:
                    return await asyncio.to_thread(disk.read_chunk, path, stamp, index)
                except OSError:
                    self._mark(path)
        return None

    def _mark(self, path: Path) -> None:
        self._stale[path] = None
        self._wake.set()

    def _rescan(self, near: Path = Path("/")) -> None:
        for path in [*self.folders, *(path for path, good in self._scope.downloads.items() if good)]:
            if _nested(path, near):
                self._mark(path)

    def _reread(self, folder: Path) -> None:
        if self._scope.read(folder):
            self._prune(folder)
            self._rescan(folder)

    def _prune(self, under: Path) -> None:
        with self._database.transaction():
            for path in self.index.stamps(under):
                if not self._scope.offers(path):
                    self.index.remove(path)

    async def _keep_up(self) -> None:
        self._prune(Path("/"))
        rescan_at = time.monotonic() + self._settings.rescan
        try:
            while True:
                while self._stale:
                    self._refreshing = True
                    del self._stale[path := next(iter(self._stale))]
                    await self._refresh(path)
                self._refreshing = False
                await nap(self._wake, max(0, rescan_at - time.monotonic()))
                if time.monotonic() >= rescan_at:
                    rescan_at = time.monotonic() + self._settings.rescan
                    self._rescan()
        finally:
            self._stopping.set()

    async def _refresh(self, top: Path) -> None:
        for folder in self.folders:
            if _nested(folder, top):
                self._reread(folder)
        found = await asyncio.to_thread(self._walk, top)
        indexed = self.index.stamps(top)
        with self._database.transaction():
            for path, stamp in indexed.items():
                if path != top and path not in found and self._scope.downloads.get(path):
                    # It may lie where no walk goes, such as in the home.
                    self._mark(path)
                elif found.get(path) != stamp:
                    self.index.remove(path)
        changed = [(path, stamp) for path, stamp in found.items() if indexed.get(path) != stamp]
        pending = iter(sorted(changed, key=lambda item: item[1].size))
        while hashed := await asyncio.to_thread(self._hash_some, pending):
            with self._database.transaction():
                for path, stamp, manifest in hashed:
                    if self._scope.offers(path):
                        self.index.put(path, stamp, manifest)
        if changed:
            log.info("Indexed %d files under %a", len(changed), str(top))

    def _walk(self, top: Path) -> dict[Path, Stamp]:
        if top not in self._scope.downloads and secrecy.home_around(top):
            return {}
        return disk.walk(top, self._scope.offers)

    def _hash_some(self, pending: Iterator[tuple[Path, Stamp]]) -> list[tuple[Path, Stamp, Manifest]]:
        hashed, until = [], time.monotonic() + _BATCH_SECONDS
        for path, stamp in pending:
            try:
                hashed.append((path, stamp, disk.hash_file(path, stamp, self._stopping)))
            except InterruptedError:
                break
            except FileNotFoundError:
                continue
            except OSError as error:
                log.warning("Cannot share %a: %s", str(path), error.strerror)
            if hashed and time.monotonic() > until:
                break
        return hashed

    def _rewatch(self) -> None:
        if self._watcher:
            self._watcher.cancel()
        if folders := [folder for folder in self.folders if folder.is_dir()]:
            self._watcher = self._tasks.start(self._watch(folders))

    async def _watch(self, folders: list[Path]) -> None:
        import watchfiles

        watching = False
        try:
            async for changes in watchfiles.awatch(
                *folders,
                watch_filter=None,
                ignore_permission_denied=True,
                rust_timeout=1000,
                yield_on_timeout=True,
            ):
                # The first scan may have passed a folder before the watch on it was in place.
                for path in (Path(path) for _, path in changes) if watching else folders:
                    if path.name == IGNORE_FILE and path.parent in self._scope.folders:
                        self._reread(path.parent)
                    elif self._scope.offers(path) or self._scope.offers(path, is_folder=True):
                        self._mark(path)
                watching = True
        except (OSError, RuntimeError) as error:
            log.warning("Shared folders cannot be watched, so changes show only after a rescan: %s", error)


def _nested(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
