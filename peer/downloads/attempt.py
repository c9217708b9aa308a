"""Drives one transfer, with a link of its own to each source, so that chunks never hold up floods."""

import asyncio
import logging
import math
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing

from config import wire
from config.errors import PeerError, Unreachable, Violation
from config.settings import Settings
from crypto.manifest import Manifest, chunk_count
from peer.downloads.partial import Partial
from peer.net.link import Link
from peer.net.rendezvous import Rendezvous
from peer.net.sockets import NotDialled
from peer.runtime.tasks import Tasks, nap
from protocol.bounded import Throttle
from protocol.link import Ping
from protocol.query import Source
from protocol.transfer import AskChunk, AskHashes, Data, Parting, Transfer

_SYNC_EVERY = 32
_TRICKLE_BYTES = 8192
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
        rendezvous: Rendezvous,
        throttle: Throttle,
        settings: Settings,
        on_served: Callable[[bytes], None],
        on_bad: Callable[[bytes], None],
    ) -> None:
        self._sources = {source.contact.id: source for source in sources}
        self._partial, self._rendezvous, self._settings = partial, rendezvous, settings
        self._throttle, self._on_served, self._on_bad = throttle, on_served, on_bad
        self._waiting_since: dict[bytes, float] = {}
        self._transfer = Transfer(self._sources, settings.downloads)
        self._missing: set[int] = set()
        self._disk_error: OSError | None = None
        self._wake, self._unsynced = asyncio.Event(), asyncio.Event()
        self._syncing = asyncio.Lock()
        # With more threads than cores all lanes would finish together, and the link would stand idle meanwhile.
        self._hashing = asyncio.Semaphore(os.cpu_count() or 1)
        self.manifest: Manifest | None = None
        self.done_bytes = 0
        self.served: Counter[bytes] = Counter()

    @property
    def bad_sources(self) -> Sequence[bytes]:
        return self._transfer.bad

    @property
    def cheated(self) -> bool:
        """Whether it ended on bad sources, and not merely on absent ones."""
        return self._transfer.given_up or len(self._transfer.bad) == len(self._sources)

    async def run(self) -> bool:
        """Whether the file is whole. Raises `OSError` if the local disk fails, which is no source's fault."""
        transfer, workers = self._transfer, Tasks()
        try:
            workers.start(self._keep_syncing())
            while not (transfer.complete or transfer.hopeless):
                now = time.monotonic()
                while source := transfer.recruit(now):
                    workers.start(self._work(self._sources[source]))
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

    async def _work(self, source: Source) -> None:
        peer = source.contact.id
        why: Parting = "gone"
        try:
            with closing(await self._rendezvous.link_to(source)) as link:
                link.limit_receiving(self._throttle)
                async with asyncio.TaskGroup() as work:
                    watch = work.create_task(self._watch(link))
                    if not self.manifest:
                        await self._plan(link, source)
                    lanes = range(self._settings.downloads.pipeline)
                    await asyncio.wait([work.create_task(self._lane(link, source.offer.file)) for _ in lanes])
                    watch.cancel()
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
            self._transfer.part(peer, why, time.monotonic())
            self._wake.set()
        if why == "bad":
            log.warning("Source %s sent data that fails its hash", peer.hex()[:8])
            self._on_bad(peer)

    async def _watch(self, link: Link) -> None:
        """Progress is judged by bytes, since under a rate limit one honest chunk can take minutes."""
        window = self._settings.downloads.chunk_timeout
        heard, flowed_at = 0, time.monotonic()
        while True:
            await asyncio.sleep(window / 4)
            link.send(Ping())
            now, excused = time.monotonic(), link.held_back or not link.unanswered
            if excused or link.heard_bytes - heard >= _TRICKLE_BYTES:
                heard, flowed_at = link.heard_bytes, now
            waited = 0 if excused else now - self._waiting_since[link.peer]
            if min(waited, now - flowed_at) >= window or self._transfer.outstayed(link.peer, waited, now):
                raise Unreachable("it is too slow")

    async def _plan(self, link: Link, source: Source) -> None:
        file, size = source.offer.file, source.offer.size
        pages = range(-(-chunk_count(size) // wire.HASHES_PER_PAGE))
        manifest = Manifest(size, b"".join([await self._ask(link, AskHashes(file, page)) for page in pages]))
        if manifest.id != file or not manifest.well_formed:
            raise _Parted("bad")
        missing = await asyncio.to_thread(self._partial.prepare, manifest, self._settings.limits.disk_free)
        self.manifest, self._missing = manifest, set(missing)
        self.done_bytes = size - sum(map(manifest.length, missing))
        self._transfer.plan(missing)
        self._wake.set()

    async def _lane(self, link: Link, file: bytes) -> None:
        assert self.manifest
        while (index := self._transfer.assign(link.peer)) is not None:
            data = await self._ask(link, AskChunk(file, index))
            async with self._hashing:
                sound = await asyncio.to_thread(self._partial.store, self.manifest, index, data)
            if not sound:
                raise _Parted("bad")
            if index in self._missing:
                self._missing.remove(index)
                self.done_bytes += len(data)
                if not self.served[link.peer]:
                    self._on_served(link.peer)
                self.served[link.peer] += len(data)
            self._transfer.stored(link.peer, index)
            if index and not index % _SYNC_EVERY:
                self._unsynced.set()
            if self._transfer.complete:
                self._wake.set()

    async def _ask(self, link: Link, request: AskHashes | AskChunk) -> bytes:
        if not link.unanswered:
            self._waiting_since[link.peer] = time.monotonic()
        answer = await link.request(request, Data, math.inf)
        self._waiting_since[link.peer] = time.monotonic()
        if answer.status != "ok":
            raise _Parted("busy" if answer.status == "busy" else "gone")
        return answer.data
