"""One turn of one download: its folder, its sources, the transfer, and what to say if it gets stuck."""

import asyncio
import os
import time
from collections.abc import Callable, Container, Iterable
from itertools import islice

from config.display import count
from config.errors import PeerError
from config.paths import path_of
from peer.downloads.copies import Copies
from peer.downloads.destinations import Destinations
from peer.downloads.dispatcher import Dispatcher
from peer.downloads.folder.fetcher import FolderFetcher
from peer.downloads.record import Download
from peer.downloads.schedule import NO_SOURCE, Schedule
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.search.asking import Result, Searcher
from protocol.query import Sighting

_CALLED = 8
_BEGUN_AGAIN = "What had been fetched was deleted, so it has begun again."


def changed_to(successor: Sighting) -> str:
    return f"Its source now has another version of it. `vouchd get {successor.file.hex()[:8]}` fetches that."


class Errands:
    """Takes a download as far as it can go, and tells the schedule if that is not to the end."""

    def __init__(
        self,
        *,
        searcher: Searcher,
        dispatcher: Dispatcher,
        fetcher: FolderFetcher,
        copies: Copies,
        folders: Destinations,
        schedule: Schedule,
        switchboard: Switchboard,
    ) -> None:
        self._searcher, self._dispatcher, self._fetcher, self._copies = searcher, dispatcher, fetcher, copies
        self._folders, self._schedule, self._switchboard = folders, schedule, switchboard

    async def run(self, download: Download, result: Result | None, on_running: Callable[[], None]) -> None:
        """Raises `VouchdError` or `OSError` if it has failed for good."""
        if not await self._has_folder(download):
            return None
        links = set(self._switchboard.neighbours.values())
        if not (result := result or await self._look(download)):
            return await self._miss(download, links)
        if not download.sighting.offered or download.sighting.files:
            download.sighting = result.sighting
        download.warning = result.score.warning
        if download.done_bytes and not download.sighting.files and not download.partial().exists():
            download.done_bytes, download.note = 0, _BEGUN_AGAIN
        on_running()
        before = download.done_bytes
        try:
            if download.sighting.files:
                if await self._fetcher.fetch(download, result):
                    return self._schedule.clear(download)
            elif await self._dispatcher.fetch(download, result):
                self._schedule.clear(download)
                return await self._copies.keep(download)
        except OSError as error:
            if not await self._has_folder(download):
                return None
            in_vain = download.note == _BEGUN_AGAIN and not download.done_bytes
            if isinstance(error, FileNotFoundError) and not (in_vain or download.partial().exists()):
                download.done_bytes = max(download.done_bytes, 1)
                return None
            raise
        if download.done_bytes > before:
            self._schedule.clear(download)
        return await self._miss(download, links)

    async def present(self, peers: Iterable[bytes]) -> list[bytes]:
        """Those that are neighbours or answer a call, which floods nothing."""
        asked = list(islice(sorted(peers, key=lambda peer: peer not in self._switchboard.neighbours), _CALLED))
        answers = await asyncio.gather(*map(self._answers, asked))
        return [peer for peer, answered in zip(asked, answers, strict=True) if answered]

    async def _answers(self, peer: bytes) -> bool:
        try:
            if peer not in self._switchboard.neighbours:
                (await self._switchboard.call(peer)).close()
        except PeerError:
            return False
        return True

    async def _has_folder(self, download: Download) -> bool:
        if there := await self._folders.provide(folder := path_of(download.folder)):
            self._schedule.folders.pop(download.folder, None)
        else:
            instead = "put any file in that folder" if os.path.isdir(folder) else "make the folder"  # noqa: ASYNC240, PTH112
            why = f"Downloads to {folder} wait for its disk. Plug that in, or {instead} to use the disk beneath."
            self._schedule.lacks_disk(download, why, time.monotonic())
        return there

    async def _look(self, download: Download) -> Result | None:
        if download.sighting.files:
            return await self._fetcher.look(download)
        sources = await self._searcher.locate(download.sighting)
        offered = download.only_from in sources if download.only_from else sources
        return await self._searcher.assess(download.sighting, sources) if offered else None

    async def _miss(self, download: Download, links: Container[Link]) -> None:
        """`links` are those to the neighbours that its search went to. A newer one may lead to a source."""
        why, what = NO_SOURCE, "the folder" if download.sighting.files else "the file"
        if download.picked:
            what = f"the remaining {count(download.picked[0] - download.done_files, 'file')}"
        if download.sighting.files:
            why = f"No source can serve {what} just now. The download resumes when one can."
        if absent := not await self.present(download.expected):
            if len(download.expected) == 1:
                friend = min(download.expected).hex()[:8]
                why = f"No source can serve {what} just now. The download resumes when {friend} is back."
        elif successor := await self._searcher.successor(download.sighting):
            why = f"No source can serve {what} any more. {changed_to(successor)}"
        self._schedule.missed(download, why, time.monotonic(), absent=absent)
        for peer, link in self._switchboard.neighbours.items():
            if link not in links:
                self._schedule.appeared(peer)
