"""Carries an epoch's letters straight to their addressees, in order, and in pieces where they outgrow a frame."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from config import wire
from config.errors import PeerError, Violation
from config.settings import Limits
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Tasks
from protocol.codec import decode, encode
from protocol.epoch.messages import Batch, Letter, Parcel
from protocol.link import Ping

SMALL_PARCEL_BYTES = 64 << 10
"""A manager writes to the whole roster at once. In such pieces, that keeps its links within `limits.buffered_bytes`."""
_QUEUED_PER_PEER = 16
_FALLING_BEHIND = 3
"""Two rounds can be due in one turn of the loop on any line."""
log = logging.getLogger(__name__)


class _Queued(NamedTuple):
    data: bytes
    parcel_bytes: int
    is_batch: bool


class Courier:
    """One queue of letters for each addressee, and the pieces of those that are arriving.

    `allowance` says how many times `limits.letter_bytes` a peer's letter may take, where 0 allows a single parcel.
    """

    def __init__(
        self,
        switchboard: Switchboard,
        deliver: Callable[[bytes, Letter, int], None],
        allowance: Callable[[bytes], float],
        limits: Limits,
        tasks: Tasks,
    ) -> None:
        self._switchboard, self._deliver, self._allowance = switchboard, deliver, allowance
        self._limit, self._tasks = limits.letter_bytes, tasks
        self._queues: dict[bytes, deque[_Queued]] = {}
        self._arriving: dict[bytes, tuple[Link, bytearray]] = {}
        switchboard.on(Parcel, self._on_parcel)
        switchboard.on_closed.append(self._on_closed)

    def post(self, to: bytes, letter: Letter, parcel_bytes: int = wire.CHUNK_BYTES) -> None:
        if to not in self._queues:
            self._queues[to] = deque(maxlen=_QUEUED_PER_PEER)
            self._tasks.start(self._carry(to))
        queue, is_batch = self._queues[to], isinstance(letter.content, Batch)
        if is_batch and len(queue) >= _FALLING_BEHIND and queue[-1].is_batch:
            # A newer round serves in place of an older, so a slow uplink skips rounds instead of falling behind.
            queue.pop()
        queue.append(_Queued(encode(letter), parcel_bytes, is_batch))

    def drop_off(self, to: bytes, letter: Letter) -> None:
        """Send a short letter and hang up, so that thousands of idle links do not crowd out a manager's others."""
        if to in self._switchboard.neighbours:
            self.post(to, letter)
        else:
            self._tasks.start(self._drop_off(to, encode(letter)))

    async def _drop_off(self, to: bytes, data: bytes) -> None:
        try:
            with closing(await self._switchboard.call(to)) as link:
                link.send(Parcel(data, last=True))
                # Closing discards what has not arrived.
                await link.ping()
        except PeerError as error:
            log.debug("Cannot reach manager %s: %s", to.hex()[:8], error)

    async def _carry(self, to: bytes) -> None:
        queue = self._queues[to]
        try:
            while queue:
                link = await self._switchboard.shared_link(to)
                data, parcel_bytes, _ = queue.popleft()
                for start in range(0, len(data), parcel_bytes):
                    await link.drain()
                    end = start + parcel_bytes
                    link.send(Parcel(data[start:end], end >= len(data)))
                    if end < len(data):
                        # Letters go one way, so without an answer a link that carries a long one would seem silent.
                        link.send(Ping())
                        # A link writes at the end of the loop's turn, and only then knows whether it is congested.
                        await asyncio.sleep(0)
        except PeerError as error:
            log.debug("Cannot reach manager %s: %s", to.hex()[:8], error)
        finally:
            del self._queues[to]

    def _on_parcel(self, link: Link, parcel: Parcel) -> None:
        started_on, data = self._arriving.pop(link.peer, (link, bytearray()))
        if started_on is not link:
            data.clear()
        data += parcel.data
        if parcel.last:
            self._deliver(link.peer, decode(bytes(data), Letter), len(data))
        elif len(data) < self._limit * self._allowance(link.peer):
            self._arriving[link.peer] = link, data
        else:
            raise Violation("a letter is too long")

    def _on_closed(self, link: Link) -> None:
        if link.peer in self._arriving and self._arriving[link.peer][0] is link:
            del self._arriving[link.peer]
