"""Drives one transfer: a worker for each source in use, and a look at their pace now and then."""

import asyncio
import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence

from config import wire
from config.errors import PeerError, Violation
from config.settings import Settings
from crypto.manifest import Manifest, chunk_count
from peer.downloads.partial import Partial
from peer.downloads.progress import SAMPLE_SECONDS, SPEED_SECONDS
from peer.net.pipes import Pipe, Pipes
from peer.net.sockets import NotDialled
from peer.runtime.tasks import Tasks, nap
from protocol.pace import Pace, Speed
from protocol.query import Source
from protocol.transfer import AskChunk, AskHashes, Parting, Transfer

_SYNC_EVERY = 32
log = logging.getLogger(__name__)


class _Parted(Exception):
    def __init__(self, why: Parting) -> None:
        self.why = why


class Attempt:
    """One try at fetching a file from a fixed list of sources."""

    def __init__(
        self,
        sources: Sequence[Source],
        partial: Partial,
        pipes: Pipes,
        settings: Settings,
        on_served: Callable[[bytes], None],
        on_bad: Callable[[bytes], None],
    ) -> None:
        self._sources = {source.contact.id: source for source in sources}
        self._partial, self._pipes, self._settings = partial, pipes, settings
        self._on_served, self._on_bad = on_served, on_bad
        self._transfer = Transfer(
            self._sources, settings.downloads, chunk_count(sources[0].offer.size) if sources else 1
        )
        self._pace = Pace(settings.downloads.chunk_timeout, time.monotonic())
        self._using: dict[bytes, Pipe] = {}
        self._stirs = {peer: asyncio.Event() for peer in self._sources}
        self._missing: set[int] = set()
        self._disk_error: OSError | None = None
        self._wake, self._unsynced = asyncio.Event(), asyncio.Event()
        self._planning, self._syncing = asyncio.Lock(), asyncio.Lock()
        # With more threads than cores all chunks would finish together, and the link would stand idle meanwhile.
        self._hashing = asyncio.Semaphore(os.cpu_count() or 1)
        self.manifest: Manifest | None = None
        self.done_bytes, self.done_files, self.speed = 0, 0, 0.0
        self.served: Counter[bytes] = Counter()
        self.lacking: set[bytes] = set()
        """The sources that have said that they do not have the file."""
        self._places: dict[bytes, int] = {}

    @property
    def planned(self) -> bool:
        return self.manifest is not None

    @property
    def bad_sources(self) -> Sequence[bytes]:
        return self._transfer.bad

    @property
    def cheated(self) -> bool:
        """Whether it ended on bad sources, and not merely on absent ones."""
        return self._transfer.given_up or len(self._transfer.bad) == len(self._sources)

    @property
    def in_line(self) -> tuple[bytes, int] | None:
        """The source whose line is shortest, and the place in it, if no source is serving."""
        if self._places and self._using.keys() <= self._places.keys() and not self.arriving:
            return min(self._places.items(), key=lambda item: item[1])
        return None

    @property
    def retrying(self) -> bool:
        """Whether every source has parted, and is given a while before it is tried again."""
        return not self._transfer.active and self._transfer.wake_at(time.monotonic()) is not None

    @property
    def arriving(self) -> int:
        """The bytes of chunks that are not yet whole."""
        return sum(pipe.arriving(self._sources[peer].offer.file) for peer, pipe in self._using.items())

    @property
    def seconds_left(self) -> float | None:
        if not (self.manifest and self.speed):
            return None
        return max(self.manifest.size - self.done_bytes - self.arriving, 0) / self.speed

    async def run(self) -> bool:
        """Whether the file is whole. Raises `OSError` if the local disk fails, which is no source's fault."""
        transfer, workers = self._transfer, Tasks()
        try:
            for chore in (self._keep_syncing, self._keep_measuring, self._keep_pace):
                workers.start(chore())
            while not (transfer.complete or transfer.hopeless):
                now = time.monotonic()
                while source := transfer.recruit(now):
                    workers.start(self._work(self._sources[source]))
                for source in transfer.active:
                    self._stirs[source].set()
                rested = transfer.wake_at(now)
                await nap(self._wake, rested - now if rested else None)
                if self._disk_error:
                    raise self._disk_error
            self._unsynced.clear()
            async with self._syncing:
                if self._disk_error:
                    raise self._disk_error
        finally:
            await workers.close()
        return transfer.complete

    async def _keep_syncing(self) -> None:
        """So that little is left to wait for at the end. The kernel reports a failed write to one sync only."""
        try:
            while True:
                await nap(self._unsynced, None)
                async with self._syncing:
                    await asyncio.to_thread(self._partial.sync)
        except OSError as error:
            self._disk_error = error
            self._wake.set()

    async def _keep_measuring(self) -> None:
        speed = Speed(SPEED_SECONDS)
        while True:
            # Before the plan, what arrives was asked for by an earlier attempt.
            if self.manifest:
                self.speed = speed.note(time.monotonic(), self.served.total() + self.arriving)
            await asyncio.sleep(SAMPLE_SECONDS)

    async def _keep_pace(self) -> None:
        transfer = self._transfer
        while True:
            before = {pipe: pipe.received for pipe in self._using.values()}
            await asyncio.sleep(max([pipe.horizon for pipe in before], default=SAMPLE_SECONDS))
            now, pipes = time.monotonic(), self._using
            if any(pipe.held_back for pipe in pipes.values()):
                self._pace.excuse(now)
            came = {peer: pipe.received - before.get(pipe, pipe.received) for peer, pipe in pipes.items()}
            owing = transfer.owed() if self.manifest else pipes
            owed = {peer: pipes[peer].owed for peer in owing if peer in pipes and peer not in transfer.lagging}
            if lagging := self._pace.lagging(now, came, owed, spare=transfer.has_unasked):
                log.info("Looking for help for %s", ", ".join(peer.hex()[:8] for peer in lagging))
                transfer.lagging.update(lagging)
                self._wake.set()

    async def _work(self, source: Source) -> None:
        peer = source.contact.id
        why: Parting = "gone"
        try:
            async with self._pipes.to(source) as pipe:
                self._using[peer] = pipe
                if not self.manifest:
                    await self._plan(pipe, source)
                await self._fetch(pipe, source)
        except* _Parted as group:
            reasons = [error.why for error in group.exceptions if isinstance(error, _Parted)]
            why = "bad" if "bad" in reasons else reasons[0]
        except* PeerError as group:
            log.info("Source %s: %s", peer.hex()[:8], group.exceptions[0])
            why = (
                "bad" if why == "bad" or group.subgroup(Violation) else "gone" if group.subgroup(NotDialled) else "busy"
            )
        except* OSError as group:
            self._disk_error = next(error for error in group.exceptions if isinstance(error, OSError))
        finally:
            self._using.pop(peer, None)
            if why != "in line":
                self._places.pop(peer, None)
            self._transfer.part(peer, why, time.monotonic())
            self._wake.set()
        if why == "bad":
            log.warning("Source %s sent data that fails its hash", peer.hex()[:8])
            self._on_bad(peer)

    async def _plan(self, pipe: Pipe, source: Source) -> None:
        peer, file, size = source.contact.id, source.offer.file, source.offer.size
        pages = range(-(-chunk_count(size) // wire.HASHES_PER_PAGE))
        manifest = Manifest(size, b"".join([await self._ask(pipe, peer, AskHashes(file, page)) for page in pages]))
        if manifest.id != file or not manifest.well_formed:
            raise _Parted("bad")
        async with self._planning:
            if not self.manifest:
                missing = await asyncio.to_thread(self._partial.prepare, manifest, self._settings.limits.disk_free)
                self.manifest, self._missing = manifest, set(missing)
                self.done_bytes = size - sum(map(manifest.length, missing))
                self._transfer.plan(missing)
                self._wake.set()

    async def _fetch(self, pipe: Pipe, source: Source) -> None:
        """Until it fails or is cancelled. With nothing to fetch it stands by, for the chunks of one that lags."""
        peer = source.contact.id
        async with asyncio.TaskGroup() as chunks:
            while True:
                await self._stirs[peer].wait()
                self._stirs[peer].clear()
                window = 1 if peer in self._places else pipe.window
                while (index := self._transfer.assign(peer, window)) is not None:
                    chunks.create_task(self._chunk(pipe, peer, AskChunk(source.offer.file, index)))

    async def _chunk(self, pipe: Pipe, peer: bytes, request: AskChunk) -> None:
        assert self.manifest
        data, index = await self._ask(pipe, peer, request), request.index
        self._places.pop(peer, None)
        async with self._hashing:
            sound = await asyncio.to_thread(self._partial.store, self.manifest, index, data)
        if not sound:
            raise _Parted("bad")
        if index in self._missing:
            self._missing.remove(index)
            self.done_bytes += len(data)
            if not self.served[peer]:
                self._on_served(peer)
            self.served[peer] += len(data)
        self._transfer.stored(peer, index)
        self._pace.delivered(time.monotonic())
        if index and not index % _SYNC_EVERY:
            self._unsynced.set()
        (self._wake if self._transfer.complete else self._stirs[peer]).set()

    async def _ask(self, pipe: Pipe, peer: bytes, request: AskHashes | AskChunk) -> bytes:
        answer = await pipe.ask(request, request.file)
        if answer.status == "busy" and answer.place:
            self._places[peer] = answer.place
            raise _Parted("in line")
        if answer.status == "busy":
            raise _Parted("busy")
        if answer.status != "ok":
            self.lacking.add(peer)
            raise _Parted("gone")
        return answer.data
