"""The queue of downloads: starting, pausing and cancelling them, and resuming those that wait."""

import asyncio
import errno
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from config.errors import StorageError, VouchdError
from peer.downloads.copies import Copies
from peer.downloads.dispatcher import Dispatcher
from peer.downloads.partial import is_copy
from peer.downloads.record import Download
from peer.net.overlay import Overlay
from peer.runtime.tasks import Started, Tasks, nap
from peer.search.asking import Result, Searcher
from peer.storage.database import Database

_RESUME_EVERY = 60
_NO_SOURCE = "No source can serve the file just now. The download resumes when one can."
log = logging.getLogger(__name__)


class DownloadQueue:
    """Every download and its state. It runs one task for each that has sources."""

    def __init__(
        self,
        database: Database,
        searcher: Searcher,
        dispatcher: Dispatcher,
        copies: Copies,
        overlay: Overlay,
        tasks: Tasks,
    ) -> None:
        self._database, self._searcher, self._dispatcher, self._copies = database, searcher, dispatcher, copies
        self._tasks = tasks
        self._running: dict[bytes, asyncio.Task[None]] = {}
        self._wake = asyncio.Event()
        self.on_change: list[Callable[[Download], None]] = []
        self.all = database.read("downloads", Download)
        for download in self.all.values():
            if download.state == "running":
                download.state = "waiting"
        copies.recover(self.all.values())
        overlay.on_arrival.append(lambda link: self._wake.set())

    def start(self) -> Started:
        return [self._tasks.start(self._inspect_leftovers()), self._tasks.start(self._resume_waiting())]

    async def get(
        self, result: Result, folder: Path, only_from: bytes | None, *, force: bool, wait: bool = True
    ) -> Download:
        """The download goes on if the caller stops waiting for it."""
        file = result.sighting.file
        download = Download(result.sighting, os.fsencode(folder), only_from, force, warning=result.score.warning)
        if not await self._already_there(download):
            self._begin(download, result)
        if not wait and file in self.all:
            return self.all[file]
        if task := self._running.get(file):
            await asyncio.wait([task])
        if not (ended := self.all.get(file)) or ended.state != "finished":
            raise VouchdError(ended.note if ended else "The download was cancelled.")
        return ended

    def begun_in(self, file: bytes) -> Path | None:
        """The folder that holds the chunks of an unfinished download."""
        if not (download := self.all.get(file)):
            return None
        chunks = download.partial().path
        return chunks.parent if file in self._running or os.path.lexists(chunks) else None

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
        if self._copies.rating(held) in ("bad", "harmful") and not wanted.force:
            return False
        return await asyncio.to_thread(is_copy, Path(os.fsdecode(held.path)), sighting.file, held.sighting.size)

    def _begin(self, download: Download, result: Result) -> None:
        earlier = self.all.get(file := download.sighting.file)
        if file in self._running:
            if earlier and (download.folder != earlier.folder or download.only_from not in (None, earlier.only_from)):
                raise VouchdError(
                    f"That file is already being downloaded to {os.fsdecode(earlier.folder)}.\n"
                    f"For another folder or source, `vouchd pause {file.hex()[:8]}` and get it again."
                )
            return
        self._dispatcher.choose(download, result)
        if earlier and earlier.folder != download.folder:
            try:
                earlier.partial().move_to(download.partial())
            except OSError as error:
                raise VouchdError(_cannot_write(download, error)) from None
        self._launch(download, result)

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
            if await self._dispatcher.fetch(download, result):
                await self._copies.keep(download)
            else:
                download.state, download.note = "waiting", _NO_SOURCE
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE):
                download.state, download.note = "waiting", "Too many files are open. The download resumes by itself."
                return
            download.state, download.note = "failed", _cannot_write(download, error)
        except VouchdError as error:
            download.state, download.note = "failed", str(error)
        finally:
            self._record(download)
        log.info("Download of %a: %s %a", download.sighting.name, download.state, download.note)

    async def _inspect_leftovers(self) -> None:
        """DownloadQueue that finished just before a stop."""
        for download in list(self.all.values()):
            if download.path and not download.inspected:
                with suppress(OSError, StorageError):
                    await self._copies.inspect(download, Path(os.fsdecode(download.path)))
                    self._record(download)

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


def _cannot_write(download: Download, error: OSError) -> str:
    return f"Cannot write to {os.fsdecode(download.folder)}: {error.strerror}. Try another with --to."
