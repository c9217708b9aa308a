"""The queue of downloads. It lasts across restarts, and runs a few at a time, in order.

waiting --its turn--> running --> finished, or failed
 ^  ^                  |  |
 |  +--lost its sources+  |
 +---resume--- paused <---+ pause
"""

import asyncio
import errno
import logging
import random
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import filterfalse
from pathlib import Path

from config.errors import StorageError, VouchdError
from config.paths import path_of
from peer.downloads.copies import Copies
from peer.downloads.destinations import Destinations
from peer.downloads.dispatcher import Dispatcher
from peer.downloads.errand import Errands
from peer.downloads.record import Download
from peer.downloads.schedule import Schedule
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.runtime.tasks import Started, Tasks, nap
from peer.search.asking import Result
from peer.storage.database import Database

_CALL_EVERY = 60
_LOOK_EVERY = 1
_LEISURE = 10
"""A pass over the queue is followed by a pause so many times as long, so that a long one takes little of the loop."""
log = logging.getLogger(__name__)


class DownloadQueue:
    """Every download and its state. It has one task for each whose turn it is."""

    def __init__(
        self,
        *,
        database: Database,
        dispatcher: Dispatcher,
        errands: Errands,
        schedule: Schedule,
        folders: Destinations,
        copies: Copies,
        overlay: Overlay,
        tasks: Tasks,
    ) -> None:
        self._database, self._dispatcher, self._errands, self._schedule = database, dispatcher, errands, schedule
        self._folders, self._copies, self._overlay, self._tasks = folders, copies, overlay, tasks
        self._begun: dict[bytes, asyncio.Task[None]] = {}
        self._wake, self._changed = asyncio.Event(), asyncio.Event()
        self.on_change: list[Callable[[Download], None]] = []
        self.on_cancel: list[Callable[[Download], None]] = []
        self.all = dict(sorted(database.read("downloads", Download).items(), key=lambda item: item[1].number))
        for download in self.all.values():
            if download.state == "running":
                download.state = "waiting"
        copies.recover(self.all.values())
        overlay.on_arrival.append(self._on_arrival)

    def start(self) -> Started:
        chores = self._inspect_leftovers, self._keep_advancing, self._keep_calling
        return [self._tasks.start(chore()) for chore in chores]

    @cached_property
    def positions(self) -> dict[bytes, int]:
        """Of each that waits for nothing but its turn, from 1."""
        ready = filterfalse(self._schedule.hindrance, self._waiting())
        return {download.sighting.file: position for position, download in enumerate(ready, 1)}

    @property
    def troubles(self) -> list[str]:
        return [rest.why for rest in self._schedule.folders.values()]

    def reason(self, download: Download) -> str:
        """Why it waits."""
        if why := self._schedule.hindrance(download):
            return why
        return "Looking for sources." if download.sighting.file in self._begun else "Queued behind other downloads."

    async def add(self, download: Download, result: Result | None = None) -> Download:
        """Returns the one that stands for it, which may be older. With a `result`, what would stop it is raised now."""
        file = download.sighting.file
        held, finished = self.all.get(file) or self._copies.recall(download), self._finished(file)
        if held and await self._copies.satisfies(held, download):
            return self.all.get(file) or self._enter(held)
        if result:
            self._dispatcher.choose(download, result)
        try:
            provided = await self._folders.provide(path_of(download.folder))
            if halting := self._halting(file):
                await asyncio.wait([halting])
            if halting or self._finished(file) is not finished:
                # It has ended meanwhile, so there is none to join, and perhaps nothing to fetch.
                return await self.add(download, result)
            if file in self._begun:
                return self._joined(download)
            if earlier := self.all.get(file):
                self._take_over(download, earlier, provided=provided)
        except OSError as error:
            raise VouchdError(_cannot_write(download, error)) from None
        download.state = "waiting"
        self._enter(download)
        if result and provided and any(due is download for due in self._due()):
            self._begin(download, result)
        return download

    async def outcome(self, file: bytes) -> Download | None:
        """Once it has ended or is stuck, and None if it was cancelled. It goes on if the caller stops waiting."""
        while (download := self.all.get(file)) and (
            file in self._begun
            or (download.state == "waiting" and not self._schedule.is_resting(download, time.monotonic()))
        ):
            await self._changed.wait()
        return download

    def begun_in(self, file: bytes) -> Path | None:
        """The folder that an unfinished download goes to, unless it has failed before it had any chunks there."""
        if not (download := self.all.get(file)):
            return None
        partial = download.partial()
        return partial.path.parent if download.state in ("running", "waiting") or partial.exists() else None

    async def pause(self, file: bytes) -> Download:
        """It stays paused, across restarts too, until it is resumed or asked for again."""
        download = self.unfinished(file)
        download.state, download.note = "paused", f"The download is paused. `vouchd resume {file.hex()[:8]}` goes on."
        await self._halt(file)
        self._record(download)
        return download

    def resume(self, file: bytes) -> Download:
        if (download := self.unfinished(file)).state != "running":
            download.state, download.note, download.heed = "waiting", "", download.heed and not download.warning
            self._schedule.clear(download)
            self._record(download)
        return download

    async def cancel(self, file: bytes) -> Download:
        download = self.unfinished(file)
        self._database.put("downloads", file, None)
        del self.all[file]
        self._stir()
        await self._halt(file)
        download.partial().discard()
        for listener in self.on_cancel:
            listener(download)
        return download

    def clear(self) -> list[Download]:
        """Forget those that have finished. Their files and ratings stay."""
        done = {file: one for file, one in self.all.items() if one.state == "finished" and file not in self._begun}
        with self._database.transaction(durable=True):
            for file in done:
                self._database.put("downloads", file, None)
        for file in done:
            del self.all[file]
        return list(done.values())

    def unfinished(self, file: bytes, called: str = "That file") -> Download:
        if not (download := self.all.get(file)) or download.state == "finished":
            raise VouchdError(f"{called} is not being downloaded. `vouchd downloads` lists those that are.")
        return download

    async def _halt(self, file: bytes) -> None:
        if task := self._begun.get(file):
            task.cancel()
            await asyncio.wait([task])

    def _halting(self, file: bytes) -> asyncio.Task[None] | None:
        """The task of one that has been cancelled or paused, until it has ended."""
        download = self.all.get(file)
        return self._begun.get(file) if not download or download.state == "paused" else None

    def _finished(self, file: bytes) -> Download | None:
        download = self.all.get(file)
        return download if download and download.state == "finished" else None

    def _enter(self, download: Download) -> Download:
        self.all.pop(download.sighting.file, None)
        download.number = next(reversed(self.all.values())).number + 1 if self.all else 1
        self.all[download.sighting.file] = download
        self._schedule.clear(download)
        self._record(download)
        return download

    def _record(self, download: Download) -> None:
        if self.all.get(file := download.sighting.file) is download:
            self._database.put("downloads", file, download)
            self._stir()
            for listener in self.on_change:
                listener(download)

    def _stir(self) -> None:
        self.__dict__.pop("positions", None)
        self._wake.set()
        self._changed.set()
        self._changed.clear()

    def _joined(self, download: Download) -> Download:
        earlier = self.all[file := download.sighting.file]
        if download.folder != earlier.folder or download.only_from not in (None, earlier.only_from):
            raise VouchdError(
                f"That file is already being downloaded to {path_of(earlier.folder)}.\n"
                f"For another folder or source, `vouchd pause {file.hex()[:8]}` and get it again."
            )
        if download.only != earlier.only:
            raise VouchdError(f"Other files of that folder are on their way. `vouchd pause {file.hex()[:8]}` first.")
        return earlier

    def _take_over(self, download: Download, earlier: Download, *, provided: bool) -> None:
        if earlier.folder == download.folder and earlier.state == "waiting" and earlier.only != download.only:
            download.only, download.picked = earlier.only and download.only and earlier.only + download.only, None
        if earlier.folder != download.folder:
            if not provided:
                raise OSError(errno.ENODEV, "its disk is not there")
            earlier.partial().move_to(download.partial())
        elif earlier.state != "finished":
            download.done_bytes, download.done_files = earlier.done_bytes, earlier.done_files

    def _on_arrival(self, link: Link) -> None:
        self._schedule.appeared(link.peer if len(self._overlay.neighbours) > 1 else None)
        self._stir()

    def _waiting(self) -> list[Download]:
        waiting = [one for file, one in self.all.items() if one.state == "waiting" and file not in self._begun]
        return sorted(waiting, key=lambda download: not download.urgent)

    def _due(self) -> list[Download]:
        begun = [self.all[file] for file in self._begun if file in self.all]
        in_line = sum(attempt.in_line is not None for attempt in self._dispatcher.attempts.values())
        return list(self._schedule.due(self._waiting(), begun, in_line, time.monotonic()))

    async def _keep_advancing(self) -> None:
        while True:
            now = time.monotonic()
            self._schedule.keep_only([one for one in self.all.values() if one.state in ("waiting", "running")])
            for download in self._due():
                self._begin(download, None)
            # Nothing tells of a download that has been put in line, and so has made room.
            until = now + _LOOK_EVERY if self._begun else self._schedule.wake_at(now)
            await asyncio.sleep(min(_LEISURE * (time.monotonic() - now), _LOOK_EVERY))
            await nap(self._wake, max(until - time.monotonic(), 0) if until else None)

    async def _keep_calling(self) -> None:
        """A source that comes back need not become a neighbour."""
        while True:
            await asyncio.sleep(_CALL_EVERY)
            absent = list(self._schedule.absent().difference(self._overlay.neighbours))
            for peer in await self._errands.present(random.sample(absent, len(absent))):
                self._schedule.appeared(peer)
                self._stir()

    def _begin(self, download: Download, result: Result | None) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            del self._begun[file]
            self._stir()

        file = download.sighting.file
        self._begun[file] = self._tasks.start(self._run(download, result))
        self._begun[file].add_done_callback(ended)
        self.__dict__.pop("positions", None)
        if result:
            download.state = "running"

    async def _run(self, download: Download, result: Result | None) -> None:
        def on_running() -> None:
            download.state = "running"
            self._record(download)

        reason = self.reason(download)
        try:
            await self._errands.run(download, result, on_running)
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE):
                why = "Too many files are open. The download resumes by itself."
                self._schedule.missed(download, why, time.monotonic(), absent=False)
            else:
                download.state, download.note = "failed", _cannot_write(download, error)
        except VouchdError as error:
            download.state, download.note = "failed", str(error)
        except Exception:
            download.state, download.note = "failed", "The daemon has run into a bug. Its log has the details."
            raise
        finally:
            news = download.state != "waiting" or self.reason(download) != reason
            if download.state == "running":
                download.state = "waiting"
            if news:
                self._record(download)
        if news:
            note = self.reason(download) if download.state == "waiting" else download.note
            log.info("Download of %a: %s%s", download.sighting.name, download.state, note and f" {note!a}")

    async def _inspect_leftovers(self) -> None:
        """Downloads that finished just before a stop."""
        for download in list(self.all.values()):
            if download.path and not download.inspected:
                with suppress(OSError, StorageError):
                    await self._copies.inspect(download, path_of(download.path))
                    self._record(download)


def _cannot_write(download: Download, error: OSError) -> str:
    return f"Cannot write to {path_of(download.folder)}: {error.strerror}. Try another with --to."
