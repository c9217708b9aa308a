"""What this peer shares: folders, and downloads once judged good. It keeps the index true to the disk."""

import asyncio
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

from config import wire
from config.errors import VouchdError
from config.paths import path_of, raw, real
from config.settings import Sharing
from crypto.manifest import chunk_count, chunk_hash
from peer.runtime.tasks import Started, Tasks, nap
from peer.sharing import disk, secrecy
from peer.sharing.backlog import Backlog
from peer.sharing.catalogue import Catalogue
from peer.sharing.fetched import Fetched
from peer.sharing.ignore import IGNORE_FILE
from peer.sharing.index import Index
from peer.sharing.lister import Lister
from peer.sharing.mounts import Mounts
from peer.sharing.policy import SharePolicy, Spurns
from peer.sharing.roots import Roots, key
from peer.sharing.scan import Scanner
from peer.sharing.tree import Tree
from peer.sharing.watcher import SystemWatch
from peer.storage.database import Database
from peer.storage.home import Home
from protocol.clearance import ANYONE, Clearance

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
        self.fetched, self.roots = Fetched(database), Roots(database, home)
        self._policy = SharePolicy(home, settings.ignore, spurns, self.fetched)
        self.index = Index(database, self._policy, self.roots.shown)
        self._stale, self._mounts = Backlog(self._policy), Mounts(database, self.index)
        self._watch = SystemWatch(lambda: self.folders, self._changed)
        self._scanner = Scanner(database, self.index, self._policy, self._watch, self._mark)
        self.tree = Tree(self.index, self.roots, self._good_downloads)
        self.lister = Lister(database, self.index, self._scanner, self.tree)
        self.catalogue = Catalogue(
            database=database,
            index=self.index,
            tree=self.tree,
            roots=self.roots,
            policy=self._policy,
            settings=settings,
            hashing=lambda: self._scanner.hashing,
        )
        self._refreshing, self._unexpired, self._trouble = False, True, ""
        self._wake = asyncio.Event()
        for stored in database.read("shares", bool):
            self._policy.read(folder := path_of(stored))
            if key(folder) not in self.roots.shares:
                self.roots.assume(folder, terms := self.roots.proposed(folder))
                database.put("share_terms", key(folder), terms)
        self._note_if_kept()

    @property
    def folders(self) -> list[Path]:
        return list(self._policy.folders)

    @property
    def troubles(self) -> list[str]:
        """Why any shared folder offers nothing, or less than it holds."""
        ignoring = [trouble for patterns in self._policy.folders.values() for trouble in patterns.troubles]
        lagging = self._trouble or (_not_indexed(self.lister.trouble) if self.lister.trouble else "")
        return list(filter(None, [*self.suspended.values(), *ignoring, self._watch.trouble, lagging]))

    @property
    def watch_trouble(self) -> str:
        return self._watch.trouble

    @property
    def suspended(self) -> dict[Path, str]:
        """The shares whose own folder is not there, each with what to do about it."""
        away = {folder: why for folder, why in self._mounts.troubles.items() if folder in self._policy.folders}
        for lost, outer in product(list(away), self.folders):
            if outer in lost.parents and not self._demand(outer).covers(demand := self._demand(lost)):
                away.setdefault(outer, _maybe_renamed(lost, outer, demand))
        return away

    @property
    def indexing(self) -> bool:
        return self._refreshing or bool(self._stale) or self.lister.busy

    def start(self) -> Started:
        self._rescan()
        return [self._tasks.start(chore()) for chore in (self.lister.keep_up, self._keep_up, self._follow_mounts)]

    def check_shareable(self, folder: Path) -> Path:
        """One that is shared already may be away, so that an unplugged disk does not stop a start."""
        folder = real(folder)
        if folder not in self.folders and not os.path.isdir(folder):  # noqa: PTH112
            raise VouchdError(f"{folder} is not a folder. Give the folder that holds the files to share.")
        if home := self._home if folder.is_relative_to(self._home) else secrecy.home_around(folder):
            raise VouchdError(f"{home} is a peer's home and holds its key. Share a folder outside it.")
        return folder

    def share(
        self,
        folder: Path,
        *,
        confirm: bool = False,
        name: str | None = None,
        kept: bool | None = None,
        layer: int | None = None,
    ) -> Path:
        """Only a user who asks can `confirm`. The flags of a start are the same whatever disk is plugged in."""
        folder = self.check_shareable(folder)
        if (terms := self.roots.proposed(folder, name, kept, layer)) != self.roots.shares.get(key(folder)):
            self.roots.set(folder, terms)
            self._note_if_kept()
            self.lister.reword(folder)
        if folder not in self.folders:
            self._reread(folder)
            self._watch.reset(folder)
        if confirm:
            self._mounts.confirm(folder)
        if list(self.suspended) != list(self._policy.suspended):
            self._moved(folder)
        self._rescan(folder)
        return folder

    def unshare(self, folder: Path) -> Path:
        folder = folder if folder in self.folders else real(folder)
        if folder not in self._mounts.troubles and (outer := self._policy.outer_share(folder)):
            raise VouchdError(
                f"{folder} lies in {outer}, which would go on sharing it.\n"
                f"Add it to {outer / IGNORE_FILE}, or unshare that folder first."
            )
        if folder not in self.folders:
            raise VouchdError(f"{folder} is not shared. `vouchd shares` lists the folders that are.")
        self.roots.hand_layer_down(folder)
        self.roots.set(folder, None)
        self.lister.reword(folder)
        self._policy.drop(folder)
        self._mounts.forget(folder)
        # A share around it may be large, and only a walk shows that the system hides this folder.
        self._mark(folder)
        self._moved(folder)
        return folder

    def note_download(self, path: Path, file: bytes, *, good: bool) -> None:
        """A download is shared only once judged good, even if it lies in a shared folder."""
        self._policy.note_download(path, file if good else None)
        if good:
            self._mark(path)
        else:
            # The policy withholds it already, so a failed write can wait for the next sweep.
            with suppress(*_WRITE_ERRORS):
                self.index.withdraw(raw(path))

    def note_fetched(self, good: dict[bytes, set[bytes]], *, starting: bool = False) -> None:
        """By root, the ids of the fetched folders that are to be shared onward."""
        before, self.fetched.good = self.fetched.good, good
        paths = {one.root: one.sighting.path for one in self.fetched.folders.values() if one.root in good}
        self.roots.name_fetched({root: path.rpartition("/")[2][: wire.FILE_NAME_CHARS] for root, path in paths.items()})
        for root in () if starting else before.keys() | good.keys():
            if before.get(root) != good.get(root):
                self._prune(path := path_of(root))
                self._mark(path)
                self.lister.reword(path)

    def review(self, file: bytes) -> None:
        """After a rating, which may bar a file wherever it lies, or let it back."""
        for path in self.index.paths_of(file, withdrawn=True):
            self._mark(path_of(path))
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
            self._mark(path_of(path))
        return None

    async def read_small(self, files: Sequence[bytes], room: int) -> list[bytes | None]:
        """Whole files, as many as fit in `room` with four bytes to each. None stands for one that is not served."""
        entries = {}
        for place, copy in enumerate(self.index.first_copies(files)):
            if copy and copy.stamp.size <= room - 4 * len(files):
                entries[place], room = copy, room - copy.stamp.size
        found: list[bytes | None] = [None] * len(files)
        reads = await asyncio.to_thread(list, disk.read_small(entries.values()))
        for (place, entry), read in zip(entries.items(), reads, strict=True):
            if read and read[1] == entry.stamp and not entry.presumed:
                found[place] = read[0]
            else:
                found[place] = await self.read(files[place], 0) if entry.stamp.size else b""
        return found

    def _note_if_kept(self) -> None:
        if not self.roots.all_open:
            Home(self._home).note_kept_share()

    def _good_downloads(self) -> list[tuple[bytes, bytes]]:
        return [(raw(path), good) for path, good in self._policy.downloads.items() if good]

    def _mark(self, path: Path) -> None:
        self._stale.add(path)
        self._wake.set()

    def _rescan(self, near: Path | None = None) -> None:
        downloads = [*self.fetched.good, *(path for path, _ in self._good_downloads())]
        for path in [*self.folders, *(path_of(path) for path in downloads)]:
            if not near or _nested(path, near):
                self._mark(path)

    def _reread(self, folder: Path) -> None:
        if self._policy.read(folder):
            self._prune(folder)
            self._rescan(folder)

    def _prune(self, under: Path) -> None:
        """The first page at once. The index offers nothing out of scope, so the rest can wait its turn."""
        self.lister.sweep(under)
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
                    self._trouble = _not_indexed(error)
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                self._refreshing, self._trouble = False, ""
                await nap(self._wake, max(0, rescan_at - time.monotonic()))
                if time.monotonic() >= rescan_at:
                    rescan_at, self._unexpired = time.monotonic() + self._settings.rescan, True
                    self.lister.sweep(None)
                    self._watch.trouble = ""
                    self._rescan()
        finally:
            stopping.set()
            self._watch.close()

    async def _catch_up(self) -> None:
        while self._stale or self._unexpired:
            self._refreshing = True
            if self._unexpired:
                await self._scanner.expire()
                self._unexpired = False
                continue
            top = self._stale.pop()
            try:
                await self._refresh(top)
            except _PASSING:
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
        inner = [one for one in self.folders if self._demand(one) != ANYONE and any(map(one.is_relative_to, shares))]
        if await self._look(list(dict.fromkeys(shares + inner))):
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
        before, self._policy.suspended = self._policy.suspended, list(self.suspended)
        for folder in {share} | set(before).symmetric_difference(self._policy.suspended):
            self._watch.reset(folder)
            self._prune(folder)
            self._rescan(folder)

    def _demand(self, folder: Path) -> Clearance:
        return self.roots.demand(key(folder))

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


def _maybe_renamed(lost: Path, outer: Path, demand: Clearance) -> str:
    whom = "for friends" if demand.friend else f"in layer {demand.layer}"
    flags = " ".join(["--with vouched"] * demand.friend + [f"--layer {demand.layer}"] * bool(demand.layer))
    return (
        f"Nothing in {outer} is shared, since {lost}, which is {whom}, may have been renamed in it. "
        f"Share it by its new path with `{flags}`, and then `vouchd unshare` the old one."
    )


def _not_indexed(error: Exception) -> str:
    return f"Changes to shared files are not indexed for now: {error}"


def _nested(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
