"""Searches that are repeated until they find something that is trusted, which is then fetched."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress

from msgspec import Struct

from config.errors import UsageError, VouchdError
from config.settings import Settings
from peer.downloads.queue import DownloadQueue
from peer.downloads.record import Download
from peer.net.overlay import Overlay
from peer.runtime.tasks import Started, Tasks, nap
from peer.search.asking import Result, Searcher, query_for
from peer.storage.database import Database
from protocol.bounded import Bucket
from reputation import names

_WISHES = 200
_FIRST_PAUSE = 15
"""In units of `network.retry_first`."""
_LONGEST_PAUSE = 3600
_SEARCHES_PER_HOUR, _BURST = 12, 12
"""For all wishes together. Each is a flood of a query and one of a poll."""
_CANDIDATES, _PATIENCE = 3, 300
log = logging.getLogger(__name__)


class Wish(Struct):
    words: str
    folder: bytes
    """Where it is to be saved."""
    looked_at: float | None = None
    pause: float = 0
    matches: int = 0
    """What the last look found, trusted or not."""
    granted: tuple[bytes, str] | None = None
    """The id and name of what was fetched."""


def _key(words: str) -> bytes:
    return " ".join(names.terms(words)).encode()


class Wishes:
    """The user's wishes. Each is looked for at once, and then ever more rarely."""

    def __init__(
        self,
        *,
        database: Database,
        searcher: Searcher,
        queue: DownloadQueue,
        overlay: Overlay,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._database, self._searcher, self._queue, self._overlay = database, searcher, queue, overlay
        self._first, self._tasks = _FIRST_PAUSE * settings.network.retry_first, tasks
        self._ration, self._wake = (
            Bucket(_SEARCHES_PER_HOUR / 3600, 3600 * _BURST / _SEARCHES_PER_HOUR),
            asyncio.Event(),
        )
        self.all = database.read("wishes", Wish)
        self.on_change: list[Callable[[], None]] = []
        overlay.on_arrival.append(lambda link: self._wake.set())

    def start(self) -> Started:
        return [self._tasks.start(self._keep_looking())]

    async def add(self, words: str, folder: bytes) -> Wish:
        """The user has asked, so the first look is outside the ration."""
        query_for(words)
        if _key(words) not in self.all and len(self.all) >= _WISHES:
            raise UsageError(f"There are {_WISHES} wishes already. Take one back with `vouchd wish --undo WORDS`.")
        self._database.put("wishes", _key(words), wish := Wish(words, folder))
        self.all[_key(words)] = wish
        try:
            await self._look(wish)
        finally:
            self._wake.set()
        return wish

    def remove(self, words: str) -> Wish:
        if _key(words) not in self.all:
            raise VouchdError(f"There is no wish for {words!r}. `vouchd wish` lists them.")
        self._database.put("wishes", _key(words), None)
        return self.all.pop(_key(words))

    def due_at(self, wish: Wish) -> float:
        return min(wish.looked_at or 0, time.time()) + wish.pause

    async def _keep_looking(self) -> None:
        while True:
            wish = min((wish for wish in self.all.values() if not wish.granted), key=self.due_at, default=None)
            if not wish or not self._overlay.neighbours:
                await nap(self._wake, None)
            elif (early := self.due_at(wish) - time.time()) > 0:
                await nap(self._wake, early)
            elif self._ration.take(time.monotonic()):
                await self._look(wish)
            else:
                await asyncio.sleep(3600 / _SEARCHES_PER_HOUR)

    async def _look(self, wish: Wish) -> None:
        wish.looked_at, wish.pause = time.time(), min(max(2 * wish.pause, self._first), _LONGEST_PAUSE)
        ranked = await self._searcher.search(query := query_for(wish.words), will_do=_is_sound)
        # A track that matches only by its folder is not what was wished for.
        files = [one for one in ranked.files if names.matches(names.terms(query.words), one.sighting.name)]
        whole = [one for one in ranked.folders if _is_topmost(one, wish.words)]
        wish.matches = len(files) + len(whole)
        for result in list(filter(_is_sound, [*whole, *files]))[:_CANDIDATES]:
            with suppress(VouchdError, TimeoutError):
                async with asyncio.timeout(_PATIENCE):
                    if await self._grant(wish, result):
                        break
        if self.all.get(_key(wish.words)) is wish:
            with suppress(VouchdError):
                self._database.put("wishes", _key(wish.words), wish)
        for listener in self.on_change:
            listener()

    async def _grant(self, wish: Wish, result: Result) -> bool:
        if result.sighting.files:
            result = await self._searcher.assess(result.sighting, result.sources)
            if not (result.contents and _is_sound(result)):
                return False
        if self.all.get(_key(wish.words)) is not wish:
            return True
        if not (held := self._queue.all.get(result.sighting.file)) or held.state == "failed" or held.only:
            await self._queue.add(Download(result.sighting, wish.folder, heed=True), result)
        wish.granted = result.sighting.file, result.sighting.name
        log.info("The wish for %a is granted by %a", wish.words, result.sighting.name)
        return True


def _is_sound(result: Result) -> bool:
    return result.score.verdict == "trusted" and not result.score.warning


def _is_topmost(folder: Result, words: str) -> bool:
    """Whether its own name is needed for the match. `CD1` is not what a wish for its album means."""
    return not names.matches(names.terms(words), folder.sighting.path)
