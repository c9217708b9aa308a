"""What this peer shares: folders, and downloads once judged good. It keeps the index true to the disk."""

import asyncio
import logging
import os
import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

from config.errors import VouchdError
from config.paths import real
from config.settings import Sharing
from crypto.manifest import chunk_count, chunk_hash
from peer.runtime.tasks import Started, Tasks, nap
from peer.sharing import disk, secrecy
from peer.sharing.backlog import Backlog
from peer.sharing.ignore import IGNORE_FILE
from peer.sharing.index import Index
from peer.sharing.mounts import Mounts
from peer.sharing.policy import SharePolicy
from peer.sharing.scan import Scanner
from peer.sharing.watcher import watch
from peer.storage.database import Database

_RETRY_SECONDS = 5
_LOOK_SECONDS = 2
_WRITE_ERRORS = (VouchdError, sqlite3.Error)
# The scanner passes over every error of the disk but a shortage.
_PASSING = (*_WRITE_ERRORS, OSError)
log = logging.getLogger(__name__)


class Library:
    """The shared folders, and the loops that keep their index current."""

    def __init__(self, database: Database, home: Path, settings: Sharing, tasks: Tasks) -> None:
        self._database, self._home, self._settings, self._tasks = database, home, settings, tasks
        self._policy = SharePolicy(home, settings.ignore)
        self.index = Index(database, self._policy.offers_file)
        self._stale, self._mounts = Backlog(self._policy), Mounts(database)
        self._scanner = Scanner(database, self.index, self._policy, self._mark)
        self._refreshing, self._unswept, self._trouble = False, True, ""
        self._wake, self._newly_shared = asyncio.Event(), asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None
        for raw in database.read("shares", bool):
            self._policy.read(Path(os.fsdecode(raw)))

    @property
    def folders(self) -> list[Path]:
        return list(self._policy.folders)

    @property
    def troubles(self) -> list[str]:
        """Why any shared folder offers nothing, or less than it holds."""
        each = [self._mounts.trouble(folder) or patterns.trouble for folder, patterns in self._policy.folders.items()]
        return [trouble for trouble in (*each, self._trouble) if trouble]

    @property
    def indexing(self) -> bool:
        return self._refreshing or bool(self._stale)

    def start(self) -> Started:
        self._rewatch()
        self._rescan()
        loops = [self._tasks.start(self._keep_up()), self._tasks.start(self._follow_mounts())]
        return [*loops, self._watcher] if self._watcher else loops

    def check_shareable(self, folder: Path) -> Path:
        """One that is shared already may be away, so that an unplugged disk does not stop a start."""
        folder = real(folder)
        if folder not in self.folders and not os.path.isdir(folder):  # noqa: PTH112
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
            self._newly_shared.set()
        self._mark(folder)
        return folder

    def unshare(self, folder: Path) -> Path:
        if folder not in self.folders and (folder := real(folder)) not in self.folders:
            raise VouchdError(f"{folder} is not shared. `vouchd shares` lists the folders that are.")
        if outer := self._policy.outer_share(folder):
            raise VouchdError(
                f"{folder} lies in {outer}, which would go on sharing it.\n"
                f"Add it to {outer / IGNORE_FILE}, or unshare that folder first."
            )
        self._database.put("shares", os.fsencode(folder), None)
        self._policy.drop(folder)
        self._mounts.forget(folder)
        self._rewatch()
        self._prune(folder)
        self._rescan(folder)
        return folder

    def note_download(self, path: Path, file: bytes, *, good: bool) -> None:
        """A download is shared only once judged good, even if it lies in a shared folder."""
        self._policy.downloads[path] = file if good else None
        if good:
            self._mark(path)
        else:
            # The policy withholds it already, so a failed write can wait for the next sweep.
            with suppress(*_WRITE_ERRORS):
                self.index.withdraw(bytes(path))

    async def read(self, file: bytes, index: int) -> bytes | None:
        """None if the chunk has gone or changed. Sending new bytes under the old id would get this peer blamed."""
        for path, stamp, presumed in self.index.copies(file):
            if index >= chunk_count(stamp.size):
                break
            with suppress(OSError, *_WRITE_ERRORS):
                data, now = await asyncio.to_thread(disk.read_chunk, path, index)
                if now == stamp and not presumed:
                    return data
                if await asyncio.to_thread(chunk_hash, data) == self.index.chunk_hash(file, index):
                    return data
                self.index.disown(file, stamp)
            self._mark(Path(os.fsdecode(path)))
        return None

    def _mark(self, path: Path) -> None:
        self._stale.add(path)
        self._wake.set()

    def _rescan(self, near: Path = Path("/")) -> None:
        for path in [*self.folders, *(path for path, good in self._policy.downloads.items() if good)]:
            if _nested(path, near):
                self._mark(path)

    def _reread(self, folder: Path) -> None:
        if self._policy.read(folder):
            self._prune(folder)
            self._rescan(folder)

    def _prune(self, under: Path) -> None:
        """The first page at once. The index offers nothing out of scope, so the rest can wait its turn."""
        self._unswept = True
        self._wake.set()
        with suppress(*_WRITE_ERRORS):
            next(self._scanner.sweep(under), None)

    async def _keep_up(self) -> None:
        rescan_at = time.monotonic() + self._settings.rescan
        stopping = self._scanner.stopping = threading.Event()
        try:
            while True:
                try:
                    await self._catch_up()
                except _PASSING as error:
                    if not self._trouble:
                        log.warning("The index cannot be kept up: %s", error)
                    self._trouble = f"Changes to shared files are not indexed for now: {error}"
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                self._refreshing, self._trouble = False, ""
                await nap(self._wake, max(0, rescan_at - time.monotonic()))
                if time.monotonic() >= rescan_at:
                    rescan_at, self._unswept = time.monotonic() + self._settings.rescan, True
                    self._rescan()
        finally:
            stopping.set()

    async def _catch_up(self) -> None:
        while self._unswept or self._stale:
            self._refreshing = True
            sweeping, self._unswept = self._unswept, False
            top = Path("/") if sweeping else self._stale.pop()
            try:
                await (self._scanner.sweep_all() if sweeping else self._refresh(top))
            except _PASSING:
                if sweeping:
                    self._unswept = True
                else:
                    self._stale.add(top)
                raise

    async def _refresh(self, top: Path) -> None:
        for folder in self.folders:
            if _nested(folder, top):
                self._reread(folder)
                if shortage := self._policy.folders[folder].shortage:
                    raise shortage
        await self._scanner.refresh(top)

    async def _follow_mounts(self) -> None:
        """No watch reports that a disk has come back, and none outlives its going."""
        while True:
            if moved := await self._mounts.look(self.folders):
                self._rewatch()
                for folder in moved:
                    self._rescan(folder)
            await nap(self._newly_shared, _LOOK_SECONDS)

    def _rewatch(self) -> None:
        if self._watcher:
            self._watcher.cancel()
        if self.folders:
            self._watcher = self._tasks.start(watch(self.folders, self._changed))

    def _changed(self, path: Path) -> None:
        if path.name == IGNORE_FILE and path.parent in self._policy.folders:
            self._reread(path.parent)
        elif self._policy.offers(path) or self._policy.offers(path, is_folder=True):
            self._mark(path)


def _nested(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
