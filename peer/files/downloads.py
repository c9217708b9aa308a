"""The life of a download: choosing sources, fetching, naming, judging, and resuming after a stop."""

import asyncio
import errno
import logging
import os
import random
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from msgspec import Struct

from config.errors import StorageError, VouchdError
from config.settings import Settings
from peer.database import Database
from peer.durable import sync
from peer.files.fetch import Fetch
from peer.files.inspection import Inspector
from peer.files.library import Library
from peer.files.partial import Partial, is_copy
from peer.net.overlay import Overlay
from peer.net.rendezvous import Rendezvous
from peer.search import Result, Searcher, Sighting
from peer.tasks import Tasks, nap
from peer.trust.ratings import Ratings
from protocol.bounded import Throttle
from protocol.query import Source
from reputation.experience import Rating
from reputation.models.base import Model

_RESUME_EVERY = 60
_NO_SOURCE = "No source can serve the file just now. The download resumes when one can."
log = logging.getLogger(__name__)


class Download(Struct):
    sighting: Sighting
    folder: bytes
    only_from: bytes | None = None
    force: bool = False
    state: Literal["running", "waiting", "paused", "finished", "failed"] = "running"
    """A waiting download has no source just now, and is tried again."""
    path: bytes | None = None
    done_bytes: int = 0
    sources: list[bytes] = []
    bad_sources: list[bytes] = []
    """Those that sent data that fails its hash."""
    note: str = ""
    inspected: bool = False
    whole_at: int | None = None
    """The whole file's time of change, stored before it is named, by which it is found after a kill just then."""

    def partial(self) -> Partial:
        return Partial(Path(os.fsdecode(self.folder)), self.sighting.file)


class Downloads:
    def __init__(
        self,
        database: Database,
        searcher: Searcher,
        ratings: Ratings,
        library: Library,
        model: Model,
        rendezvous: Rendezvous,
        overlay: Overlay,
        throttle: Throttle,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._database, self._searcher, self._ratings, self._library = database, searcher, ratings, library
        self._model, self._rendezvous, self._settings, self._tasks = model, rendezvous, settings, tasks
        self._throttle, self._inspector = throttle, Inspector(settings.downloads)
        self._running: dict[bytes, asyncio.Task[None]] = {}
        self._wake = asyncio.Event()
        self.fetches: dict[bytes, Fetch] = {}
        self.on_change: list[Callable[[Download], None]] = []
        self.all = database.read("downloads", Download)
        for download in self.all.values():
            if download.state == "running":
                download.state = "waiting"
        # Every path ever downloaded to, since a file can be fetched again elsewhere.
        self._copies = database.read("copies", tuple[bytes, str])
        self._adopt_named()
        self._share_if_good()
        ratings.on_rated.append(lambda dealing, rating: self._share_if_good(dealing.file))
        overlay.on_arrival.append(lambda link: self._wake.set())

    def start(self) -> None:
        self._tasks.start(self._inspect_leftovers())
        self._tasks.start(self._resume_waiting())

    def rating(self, download: Download) -> Rating | None:
        return self._model.ledger.rating_as(download.sighting.file, download.sighting.name)

    async def get(
        self, result: Result, folder: Path, only_from: bytes | None, *, force: bool, wait: bool = True
    ) -> Download:
        """The download goes on if the caller stops waiting for it."""
        file = result.sighting.file
        download = Download(result.sighting, os.fsencode(folder), only_from, force)
        if not await self._already_there(download) and file not in self._running:
            self._choose(download, result)
            if (earlier := self.all.get(file)) and earlier.folder != download.folder:
                earlier.partial().discard()
            self._launch(download, result)
        if not wait and file in self.all:
            return self.all[file]
        if task := self._running.get(file):
            await asyncio.wait([task])
        if not (ended := self.all.get(file)) or ended.state != "finished":
            raise VouchdError(ended.note if ended else "The download was cancelled.")
        return ended

    async def pause(self, file: bytes) -> Download:
        """It stays paused, across restarts too, until it is resumed or asked for again."""
        download = self._unfinished(file)
        download.state, download.note = "paused", f"The download is paused. `vouchd resume {file.hex()[:8]}` goes on."
        await self._halt(file)
        self._record(download)
        return download

    def resume(self, file: bytes) -> Download:
        if (download := self._unfinished(file)).state != "running":
            download.state, download.note = "waiting", "Looking for sources."
            self._record(download)
            self._wake.set()
        return download

    async def cancel(self, file: bytes) -> Download:
        download = self._unfinished(file)
        self._database.put("downloads", file, None)
        del self.all[file]
        await self._halt(file)
        download.partial().discard()
        return download

    def _unfinished(self, file: bytes) -> Download:
        if not (download := self.all.get(file)) or download.state == "finished":
            raise VouchdError("That file is not being downloaded. `vouchd downloads` lists those that are.")
        return download

    async def _halt(self, file: bytes) -> None:
        if task := self._running.get(file):
            task.cancel()
            await asyncio.wait([task])

    def _record(self, download: Download) -> None:
        if self.all.get(file := download.sighting.file) is download:
            self._database.put("downloads", file, download)
            for listener in self.on_change:
                listener(download)

    async def _already_there(self, wanted: Download) -> bool:
        held, sighting = self.all.get(wanted.sighting.file), wanted.sighting
        if not held or not held.path or (held.folder, held.sighting.name) != (wanted.folder, sighting.name):
            return False
        if wanted.only_from and wanted.only_from not in held.sources:
            return False
        if self.rating(held) in ("bad", "harmful") and not wanted.force:
            return False
        return await asyncio.to_thread(is_copy, Path(os.fsdecode(held.path)), sighting.file, held.sighting.size)

    def _choose(self, download: Download, result: Result) -> list[Source]:
        file, name = download.sighting.file, download.sighting.name
        if result.score.verdict == "avoid" and not download.force:
            raise VouchdError(
                f"{name} is marked avoid. See `vouchd why {file.hex()[:8]}`, or add --force to get it anyway."
            )
        chosen = self._model.choose(file, result.survey.assessment, random.Random(), force=download.force)
        if download.only_from:
            if download.only_from not in result.sources:
                raise VouchdError(f"{download.only_from.hex()[:8]} does not offer {name}. Leave out --from.")
            if download.only_from not in chosen:
                raise VouchdError(f"{download.only_from.hex()[:8]} has a bad reputation. Add --force to use it anyway.")
            chosen = [download.only_from]
        return [result.sources[peer] for peer in chosen]

    def _launch(self, download: Download, result: Result) -> None:
        file = download.sighting.file
        download.state, download.note = "running", ""
        self.all.pop(file, None)
        self.all[file] = download
        self._running[file] = self._tasks.start(self._run(download, result))
        self._running[file].add_done_callback(lambda task: self._running.pop(file))
        self._record(download)

    async def _run(self, download: Download, result: Result) -> None:
        try:
            if await self._fetch(download, result):
                await self._finish(download)
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE):
                download.state, download.note = "waiting", "Too many files are open. The download resumes by itself."
                return
            download.state = "failed"
            download.note = f"Cannot write to {os.fsdecode(download.folder)}: {error.strerror}. Try another with --to."
        except VouchdError as error:
            download.state, download.note = "failed", str(error)
        finally:
            self._record(download)
        log.info("Download of %a: %s %a", download.sighting.name, download.state, download.note)

    async def _fetch(self, download: Download, result: Result) -> bool:
        file, sources = download.sighting.file, self._choose(download, result)
        dealing, assessment = self._ratings.dealing(result.sighting), result.survey.assessment
        fetch = self.fetches[file] = Fetch(
            sources,
            download.partial(),
            self._rendezvous,
            self._throttle,
            self._settings,
            on_served=lambda peer: self._ratings.served(dealing, peer, assessment),
            on_bad=lambda peer: self._ratings.bad_chunk(dealing, peer, assessment.testimony(peer)),
        )
        try:
            if await fetch.run():
                return True
        finally:
            del self.fetches[file]
            download.done_bytes = max(download.done_bytes, fetch.done_bytes)
            download.sources = list(dict.fromkeys([*download.sources, *fetch.served]))
            download.bad_sources = list(dict.fromkeys([*download.bad_sources, *fetch.bad_sources]))
        if fetch.cheated:
            raise VouchdError("Gave up, because the sources sent bad data. Try again to use others.")
        download.state, download.note = "waiting", _NO_SOURCE
        return False

    async def _finish(self, download: Download) -> None:
        sighting, partial = download.sighting, download.partial()
        await asyncio.to_thread(partial.sync)
        download.whole_at = partial.path.stat().st_mtime_ns
        with self._database.transaction(durable=True):
            self._database.put("downloads", sighting.file, download)
        # Nothing is awaited between naming the file and withholding it, or a scan could share it unjudged.
        self._named(download, path := partial.publish(sighting.name))
        # What a shortage keeps from being judged now is judged at the next start, and is not shared until then.
        with suppress(OSError, StorageError):
            await self._inspect(download, path)

    def _named(self, download: Download, path: Path) -> None:
        file = download.sighting.file
        download.path, download.state, download.note = os.fsencode(path), "finished", ""
        self._copies[download.path] = file, download.sighting.name
        with suppress(StorageError):
            self._library.note_download(path, good=False)
        with suppress(OSError):
            sync(path.parent)
        self._database.put("copies", download.path, self._copies[download.path])
        self._database.put("downloads", file, download)

    def _adopt_named(self) -> None:
        """Downloads that had got their names, but not their records, when the daemon was killed."""
        for download in self.all.values():
            if download.whole_at is not None and not download.path and (path := _find_named(download)):
                download.partial().discard()
                download.done_bytes = download.sighting.size
                self._named(download, path)

    async def _inspect(self, download: Download, path: Path) -> None:
        sighting = download.sighting
        judgement, rating = await self._inspector.judge(path, sighting.name), self.rating(download)
        if judgement and (rating is None or (rating, judgement.rating) == ("good", "bad")):
            rating, download.note = judgement.rating, f"Rated {judgement.rating}: {judgement.reason}."
        if rating:
            self._ratings.rate(sighting, rating)
        download.inspected = True

    async def _inspect_leftovers(self) -> None:
        """Downloads that finished just before a stop."""
        for download in list(self.all.values()):
            if download.path and not download.inspected:
                with suppress(OSError, StorageError):
                    await self._inspect(download, Path(os.fsdecode(download.path)))
                    self._record(download)

    def _share_if_good(self, only: bytes | None = None) -> None:
        for path, (file, name) in self._copies.items():
            if only in (None, file):
                good = self._model.ledger.rating_as(file, name) == "good" and self._settings.discloses("reshare")
                self._library.note_download(Path(os.fsdecode(path)), good=good)

    async def _resume_waiting(self) -> None:
        while True:
            await nap(self._wake, _RESUME_EVERY)
            for download in [download for download in self.all.values() if download.state == "waiting"]:
                result = await self._searcher.refresh(download.sighting)
                offered = download.only_from in result.sources if download.only_from else result.sources
                file = download.sighting.file
                if download.state != "waiting" or self.all.get(file) is not download or file in self._running:
                    continue
                if offered:
                    self._launch(download, result)
                elif download.note != _NO_SOURCE:
                    download.note = _NO_SOURCE
                    self._record(download)


def _find_named(download: Download) -> Path | None:
    partial, sighting = download.partial().path, download.sighting
    with suppress(OSError):
        for path in partial.parent.iterdir():
            with suppress(OSError):
                stamp = (status := path.lstat()).st_size, status.st_mtime_ns
                alike = path != partial and stamp == (sighting.size, download.whole_at)
                if alike and is_copy(path, sighting.file, sighting.size):
                    return path
    return None
