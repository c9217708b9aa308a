"""The way to each source, which all downloads from it share. Chunks never travel on a neighbour's link."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from config import wire
from config.errors import PeerError, Unreachable
from config.settings import Downloads
from peer.net.link import Link
from peer.net.rendezvous import Rendezvous
from peer.runtime.tasks import Tasks
from protocol.bounded import Throttle
from protocol.codec import Message
from protocol.link import Feature, Ping
from protocol.query import Destination, Source
from protocol.transfer import Data

_LINGER_SECONDS = 10
_SILENT_BYTES = 8192
_NEARLY_A_CHUNK = wire.CHUNK_BYTES * 7 // 8
_ONE_LINK_BYTES = 2 * wire.CHUNK_BYTES
"""Kernels keep a connection to about 4 MB in flight. A path that holds half of that may hold more."""
_FAR_SECONDS, _MEASURED_TRIPS = 0.08, 3
log = logging.getLogger(__name__)


class Pipe:
    """One link to a source. On a path that is both fast and long, where TCP's buffers are the limit, it is several."""

    def __init__(
        self, source: Source | Destination, rendezvous: Rendezvous, throttle: Throttle, settings: Downloads
    ) -> None:
        self._source, self._rendezvous, self._throttle, self._settings = source, rendezvous, throttle, settings
        self._asked: dict[Link, deque[bytes]] = {}
        """The file that each outstanding request is for, the oldest first."""
        self._room, self._tasks = asyncio.Semaphore(settings.pipeline), Tasks()
        self._deliveries: deque[float] = deque(maxlen=settings.pipeline * wire.LINKS_PER_SOURCE)
        self._delivered = self._received = 0
        self._widened = False
        self._flowed_at = self.used_at = time.monotonic()
        self.users, self.round_trip = 0, 0.0
        self.opened = self._tasks.start(self._open())

    @property
    def usable(self) -> bool:
        if not self.opened.done():
            return True
        return not (self.opened.cancelled() or self.opened.exception() or self.opened.result().closed)

    @property
    def takes_folders(self) -> bool:
        return bool(self.opened.result().features & Feature.FOLDERS)

    @property
    def horizon(self) -> float:
        """The time over which it is worth planning."""
        return 2 + 4 * self.round_trip

    @property
    def window(self) -> int:
        """How many chunks one download may be owed: one more than are on their way, so that the line never idles."""
        since = time.monotonic() - self.horizon / 2
        return 2 + min(sum(at > since for at in self._deliveries), self._settings.pipeline * len(self._asked))

    @property
    def received(self) -> int:
        """Bytes of answers. It never falls, so frames that nobody asked for cannot pass for progress."""
        self._received = max(self._received, self._delivered + self.arriving())
        return self._received

    @property
    def owed(self) -> int:
        """At most."""
        return wire.CHUNK_BYTES * sum(map(len, self._asked.values())) - self.arriving()

    @property
    def held_back(self) -> bool:
        return any(link.held_back for link in self._asked)

    def arriving(self, file: bytes | None = None) -> int:
        return sum(link.arriving for link, asked in self._asked.items() if asked and file in (None, asked[0]))

    async def ask(self, request: Message, file: bytes = b"") -> Data:
        """A request that has been sent keeps its room until it is answered, even if nobody waits for it any more.

        What is `arriving` of its answer counts for `file`.
        """
        await self._room.acquire()
        exchange = self._tasks.start(self._exchange(request, file))
        exchange.add_done_callback(lambda _: self._room.release())
        return await asyncio.shield(exchange)

    def close(self) -> None:
        self._tasks.cancel()
        for link in self._asked:
            link.close()

    async def _open(self) -> Link:
        self.round_trip = (link := await self._link()).round_trip
        self._tasks.start(self._watch(link))
        return link

    async def _link(self) -> Link:
        log.debug("Opening a link for chunks to %s", self._source.contact.id.hex()[:8])
        link = await self._rendezvous.link_to(self._source)
        link.limit_receiving(self._throttle)
        self._asked[link] = deque()
        return link

    async def _exchange(self, request: Message, file: bytes) -> Data:
        """What a further link fails to bring is asked for again on another."""
        first = self.opened.result()
        while True:
            link = min(self._asked, key=lambda link: link.unanswered)
            with suppress(*() if link is first else [Unreachable]):
                if (answer := await self._exchange_on(link, request, file)).status != "busy" or link is first:
                    return answer
            if self._asked.pop(link, None) is not None:
                link.close()
                for _ in range(self._settings.pipeline):
                    self._tasks.start(self._room.acquire())

    async def _exchange_on(self, link: Link, request: Message, file: bytes) -> Data:
        if self.owed <= 0:
            self._flowed_at = time.monotonic()
        (asked := self._asked[link]).append(file)
        try:
            answer = await link.request(request, Data, math.inf)
        finally:
            asked.remove(file)
        self._delivered, self._flowed_at = self._delivered + len(answer.data), time.monotonic()
        if len(answer.data) > _NEARLY_A_CHUNK:
            self._deliveries.append(self._flowed_at)
            self._widen_if_full()
        return answer

    def _widen_if_full(self) -> None:
        """By the mean of a few round trips, since the chunks behind a lost packet all come at once."""
        first = self.opened.result()
        if self._widened or self.round_trip <= _FAR_SECONDS or first.relayed or first.punched:
            return
        recent = sum(at > self._flowed_at - _MEASURED_TRIPS * self.round_trip for at in self._deliveries)
        if recent * wire.CHUNK_BYTES / _MEASURED_TRIPS > _ONE_LINK_BYTES:
            self._widened = True
            for _ in range(wire.LINKS_PER_SOURCE - 1):
                self._tasks.start(self._add_link())

    async def _add_link(self) -> None:
        with suppress(PeerError):
            await self._link()
            for _ in range(self._settings.pipeline):
                self._room.release()

    async def _watch(self, first: Link) -> None:
        """Progress is judged by bytes, since on a slow line one honest chunk can take minutes."""
        timeout, received = self._settings.chunk_timeout, 0
        while not first.closed:
            await asyncio.sleep(timeout / 4)
            for link in self._asked:
                link.send(Ping())
            if self.held_back or self.owed <= 0 or self.received - received >= _SILENT_BYTES:
                received, self._flowed_at = self.received, time.monotonic()
            elif time.monotonic() - self._flowed_at >= timeout + 2 * self.round_trip:
                for link in self._asked:
                    link.close(Unreachable("it has stopped sending"))


class Pipes:
    """Keeps each pipe for as long as it is used, and a little longer for the next download."""

    def __init__(self, rendezvous: Rendezvous, throttle: Throttle, settings: Downloads) -> None:
        self._rendezvous, self._throttle, self._settings = rendezvous, throttle, settings
        self._pipes: dict[bytes, Pipe] = {}

    def open(self, source: Source | Destination) -> Pipe:
        """It is closed again unless it is used soon."""
        if not (pipe := self._pipes.get(peer := source.contact.id)) or not pipe.usable:
            pipe = self._pipes[peer] = Pipe(source, self._rendezvous, self._throttle, self._settings)
            asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._retire, peer, pipe, pipe.used_at)
        return pipe

    @asynccontextmanager
    async def to(self, source: Source | Destination) -> AsyncIterator[Pipe]:
        peer, pipe = source.contact.id, self.open(source)
        pipe.users += 1
        try:
            await asyncio.shield(pipe.opened)
            yield pipe
        finally:
            pipe.users, pipe.used_at = pipe.users - 1, time.monotonic()
            # Hanging up is the only way to stop chunks that are no longer wanted.
            if pipe.usable and pipe.opened.done() and pipe.owed <= 0:
                asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._retire, peer, pipe, pipe.used_at)
            else:
                self._retire(peer, pipe, pipe.used_at)

    def _retire(self, peer: bytes, pipe: Pipe, used_at: float) -> None:
        if not pipe.users and pipe.used_at == used_at:
            pipe.close()
            if self._pipes.get(peer) is pipe:
                del self._pipes[peer]
