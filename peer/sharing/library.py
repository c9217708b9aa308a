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
from peer.sharing.policy import SharePolicy, Spurns
from peer.sharing.scan import Scanner
from peer.sharing.watcher import SystemWatch
from peer.storage.database import Database

_RETRY_SECONDS = 5
_LOOK_SECONDS = 2
_WRITE_ERRORS = (VouchdError, sqlite3.Error)
# The scanner passes over every error of the disk but a shortage.
_PASSING = (*_WRITE_ERRORS, OSError)
log = logging.getLogger(__name__)


class Library:
    """The shared folders, and the loops that keep their index current."""

    def __init__(self, database: Database, home: Path, settings: Sharing, spurns: Spurns, tasks: Tasks) -> None:
        self._database, self._home, self._settings, self._tasks = database, home, settings, tasks
        self._policy = SharePolicy(home, settings.ignore, spurns)
        self.index = Index(database, self._policy.offers_file)
        self._stale, self._mounts = Backlog(self._policy), Mounts(database, self.index)
        self._watch = SystemWatch(lambda: self.folders, self._changed)
        self._scanner = Scanner(database, self.index, self._policy, self._watch, self._mark)
        self._refreshing, self._unswept, self._trouble = False, True, ""
        self._wake = asyncio.Event()
        for raw in database.read("shares", bool):
            self._policy.read(Path(os.fsdecode(raw)))

    @property
    def folders(self) -> list[Path]:
        return list(self._policy.folders)

    @property
    def troubles(self) -> list[str]:
        """Why any shared folder offers nothing, or less than it holds."""
        ignoring = [trouble for patterns in self._policy.folders.values() for trouble in patterns.troubles]
        return list(filter(None, [*self.suspended.values(), *ignoring, self._watch.trouble, self._trouble]))

    @property
    def suspended(self) -> dict[Path, str]:
        """The shares whose own folder is not there, each with what to do about it."""
        return {folder: why for folder, why in self._mounts.troubles.items() if folder in self._policy.folders}

    @property
    def indexing(self) -> bool:
        return self._refreshing or bool(self._stale)

    def start(self) -> Started:
        self._rescan()
        return [self._tasks.start(self._keep_up()), self._tasks.start(self._follow_mounts())]

    def check_shareable(self, folder: Path) -> Path:
        """One that is shared already may be away, so that an unplugged disk does not stop a start."""
        folder = real(folder)
        if folder not in self.folders and not os.path.isdir(folder):  # noqa: PTH112
            raise VouchdError(f"{folder} is not a folder. Give the folder that holds the files to share.")
        if home := self._home if folder.is_relative_to(self._home) else secrecy.home_around(folder):
            raise VouchdError(f"{home} is a peer's home and holds its key. Share a folder outside it.")
        return folder

    def share(self, folder: Path, *, confirm: bool = False) -> Path:
        """Only a user who asks can `confirm`. The flags of a start are the same whatever disk is plugged in."""
        folder = self.check_shareable(folder)
        if folder not in self.folders:
            self._database.put("shares", os.fsencode(folder), True)
            self._reread(folder)
            self._watch.reset(folder)
        if confirm:
            self._mounts.confirm(folder)
            self._policy.suspended = list(self.suspended)
        self._rescan(folder)
        return folder

    def unshare(self, folder: Path) -> Path:
        folder = folder if folder in self.folders else real(folder)
        if outer := self._policy.outer_share(folder):
            raise VouchdError(
                f"{folder} lies in {outer}, which would go on sharing it.\n"
                f"Add it to {outer / IGNORE_FILE}, or unshare that folder first."
            )
        if folder not in self.folders:
            raise VouchdError(f"{folder} is not shared. `vouchd shares` lists the folders that are.")
        self._database.put("shares", os.fsencode(folder), None)
        self._policy.drop(folder)
        self._mounts.forget(folder)
        self._moved(folder)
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

    def review(self, file: bytes) -> None:
        """After a rating, which may bar a file wherever it lies, or let it back."""
        for path in self.index.paths_of(file, withdrawn=True):
            self._mark(Path(os.fsdecode(path)))
        for path in self.index.paths_of(file, withdrawn=False):
            if not self.index.covers(path, file):
                with suppress(*_WRITE_ERRORS):
                    self.index.withdraw(path)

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
                    self._watch.trouble = ""
                    self._rescan()
        finally:
            stopping.set()
            self._watch.close()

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
        shares = [folder for folder in self.folders if _nested(folder, top)]
        for folder in shares:
            self._reread(folder)
            if shortage := self._policy.folders[folder].shortage:
                raise shortage
        top, found = await self._scanner.walk(top)
        # After the walk, so that a disk which came in the middle of it is not taken for the share either.
        if await self._look(shares):
            self._mark(top)
        else:
            await self._scanner.update(top, found)

    async def _follow_mounts(self) -> None:
        """No watch reports that a disk has come back, and none outlives its going."""
        while True:
            with suppress(*_PASSING):
                await self._look(self.folders)
            await asyncio.sleep(_LOOK_SECONDS)

    async def _look(self, shares: list[Path]) -> bool:
        """Whether any of them has gone, come back or been replaced."""
        moved = False
        for folder in shares:
            if await self._mounts.has_moved(folder):
                moved = True
                self._moved(folder)
        return moved

    def _moved(self, share: Path) -> None:
        self._policy.suspended = list(self.suspended)
        self._watch.reset(share)
        self._prune(share)
        self._rescan(share)

    def _changed(self, path: Path) -> None:
        if path.name == IGNORE_FILE:
            path = path.parent
            if path in self._policy.folders:
                self._reread(path)
            # At once, since the next walk may have to wait for hours of hashing.
            with suppress(OSError):
                self._policy.enter(path)
            self._prune(path)
        if self._policy.offers(path) or self._policy.offers(path, is_folder=True):
            self._mark(path)


def _nested(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
