"""Fetches small files by the handful, since a round trip for each would take longer than all their bytes."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import NamedTuple

from config import wire
from config.errors import PeerError, Unreachable, Violation
from config.settings import Downloads
from peer.downloads.folder.placement import Wanted
from peer.net.pipes import Pipe, Pipes
from peer.net.sockets import NotDialled
from peer.runtime.tasks import Tasks
from protocol.query import Source
from protocol.slots import ASK_AGAIN_SECONDS
from protocol.visit import LENGTH, AskFiles

SMALL_BYTES = wire.CHUNK_BYTES - LENGTH.size
_TRICKLE_BYTES = 64 << 10
Deliver = Callable[[bytes, list[tuple[Wanted, bytes]]], Awaitable[bool]]
"""Takes a source's files, and says whether all were sound."""
log = logging.getLogger(__name__)


class _Handful(NamedTuple):
    files: list[Wanted]
    lacked_by: frozenset[bytes] = frozenset()


def _handfuls(files: Iterable[Wanted]) -> Iterator[_Handful]:
    handful, room = _Handful([]), wire.CHUNK_BYTES
    for file in files:
        if (room := room - LENGTH.size - file.item.size) < 0 or len(handful.files) == wire.FILES_PER_REQUEST:
            yield handful
            handful, room = _Handful([]), SMALL_BYTES - file.item.size
        handful.files.append(file)
    if handful.files:
        yield handful


class Handfuls:
    """Deals small files out to several sources. What one lacks, or fails to bring, goes to another."""

    def __init__(
        self, files: Iterable[Wanted], about: bytes, pipes: Pipes, settings: Downloads, deliver: Deliver
    ) -> None:
        """What is on its way counts for the folder that this is `about`."""
        self._pending, self._about = deque(_handfuls(files)), about
        self._pipes, self._settings, self._deliver = pipes, settings, deliver
        self._workers, self._changed = Tasks(), asyncio.Event()
        self._working: dict[bytes, asyncio.Task[None]] = {}
        self._using: dict[bytes, Pipe] = {}
        self._owing: list[bytes] = []
        self._failure: Exception | None = None
        self.places: dict[bytes, int] = {}
        self.bad: set[bytes] = set()
        self.parted: set[bytes] = set()
        """The sources that have failed, or gone."""
        self.unable: set[bytes] = set()
        """Those on the first release, which serve only one file at a time."""

    @property
    def arriving(self) -> int:
        return sum(pipe.arriving(self._about) for pipe in self._using.values())

    def enlist(self, source: Source) -> None:
        self._working[source.contact.id] = self._workers.start(self._work(source))

    async def run(self, sources: Iterable[Source]) -> None:
        """Until each file has come, or no source is left that may have it. Raises what `deliver` does."""
        try:
            for source in sources:
                self.enlist(source)
            self._workers.start(self._drop_tricklers())
            while not self._failure and (self._owing or any(map(self._next_for, self._working))):
                await self._changed.wait()
        finally:
            await self._workers.close()
        if self._failure:
            raise self._failure

    def _next_for(self, peer: bytes) -> _Handful | None:
        return next((handful for handful in self._pending if peer not in handful.lacked_by), None)

    def _stir(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def _work(self, source: Source) -> None:
        peer, pauses = source.contact.id, (2**tries for tries in range(self._settings.retries))
        try:
            while await self._serve(source) and (pause := next(pauses, None)):  # noqa: ASYNC110
                await asyncio.sleep(pause)
            if peer not in self.unable:
                self.parted.add(peer)
        finally:
            self._working.pop(peer, None)
            self._stir()

    async def _serve(self, source: Source) -> bool:
        """Until it fails. Returns whether it is worth another try."""
        peer, again = source.contact.id, False
        try:
            async with self._pipes.to(source) as pipe, asyncio.TaskGroup() as lanes:
                self._using[peer] = pipe
                if not pipe.takes_folders:
                    self.unable.add(peer)
                for lane in range(self._settings.pipeline if pipe.takes_folders else 0):
                    lanes.create_task(self._lane(pipe, peer, lane))
        except* Violation:
            self.bad.add(peer)
        except* PeerError as group:
            log.info("Source %s: %s", peer.hex()[:8], group.exceptions[0])
            again = not group.subgroup(NotDialled)
        except* Exception as group:
            self._failure = group.exceptions[0]
        finally:
            self._using.pop(peer, None)
            self.places.pop(peer, None)
        return again and peer not in self.bad

    async def _lane(self, pipe: Pipe, peer: bytes, lane: int) -> None:
        while True:
            is_open = lane < (1 if peer in self.places else pipe.window)
            if not (is_open and (handful := self._next_for(peer))):
                await self._changed.wait()
                continue
            self._pending.remove(handful)
            self._owing.append(peer)
            left = handful
            try:
                left = await self._fetch(pipe, peer, handful)
            finally:
                self._owing.remove(peer)
                if left.files:
                    self._pending.appendleft(left)
                self._stir()
            if peer in self.places:
                await asyncio.sleep(ASK_AGAIN_SECONDS)

    async def _fetch(self, pipe: Pipe, peer: bytes, handful: _Handful) -> _Handful:
        """Returns what is still to fetch."""
        request = AskFiles(b"".join(file.item.id for file in handful.files))
        answer = await pipe.ask(request, self._about)
        if answer.status == "busy" and answer.place and self._settings.retries:
            self.places[peer] = answer.place
            return handful
        self.places.pop(peer, None)
        if answer.status != "ok":
            raise Unreachable("it is busy")
        came = list(zip(handful.files, request.unpack(answer.data), strict=True))
        if not await self._deliver(peer, [(file, data) for file, data in came if data is not None]):
            raise Violation("a file fails its hash")
        return _Handful([file for file, data in came if data is None], handful.lacked_by | {peer})

    async def _drop_tricklers(self) -> None:
        """Only while another source stands idle, which shows that this peer's own line is not what is slow."""
        while True:
            before = {peer: pipe.received for peer, pipe in self._using.items() if peer in self._owing}
            await asyncio.sleep(self._settings.chunk_timeout)
            relief = self._using.keys() - {*self._owing, *self.places}
            for peer in before.keys() & self._owing if relief else ():
                if (pipe := self._using[peer]).received - before[peer] < _TRICKLE_BYTES and not pipe.held_back:
                    self._working[peer].cancel()
