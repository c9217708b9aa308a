"""Carries an epoch's letters straight to their addressees, in order, and in pieces where they outgrow a frame."""

import logging
from collections import deque
from collections.abc import Callable

from config import wire
from config.errors import PeerError, Violation
from config.settings import Limits
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Tasks
from protocol.codec import decode, encode
from protocol.epoch.messages import Letter, Parcel

_QUEUED_PER_PEER = 16
log = logging.getLogger(__name__)


class Courier:
    """One queue of letters for each addressee, and the pieces of those that are arriving."""

    def __init__(
        self,
        switchboard: Switchboard,
        deliver: Callable[[bytes, Letter, int], None],
        is_manager: Callable[[bytes], bool],
        limits: Limits,
        tasks: Tasks,
    ) -> None:
        self._switchboard, self._deliver, self._is_manager = switchboard, deliver, is_manager
        self._limit, self._tasks = limits.letter_bytes, tasks
        self._queues: dict[bytes, deque[bytes]] = {}
        self._arriving: dict[bytes, tuple[Link, bytearray]] = {}
        switchboard.on(Parcel, self._on_parcel)
        switchboard.on_closed.append(self._on_closed)

    def post(self, to: bytes, letter: Letter) -> None:
        if to not in self._queues:
            self._queues[to] = deque(maxlen=_QUEUED_PER_PEER)
            self._tasks.start(self._carry(to))
        self._queues[to].append(encode(letter))

    async def _carry(self, to: bytes) -> None:
        queue = self._queues[to]
        try:
            link = await self._switchboard.shared_link(to)
            while queue:
                data = queue.popleft()
                for start in range(0, len(data), wire.CHUNK_BYTES):
                    await link.drain()
                    end = start + wire.CHUNK_BYTES
                    link.send(Parcel(data[start:end], end >= len(data)))
        except PeerError as error:
            log.debug("Cannot reach manager %s: %s", to.hex()[:8], error)
        finally:
            del self._queues[to]

    def _on_parcel(self, link: Link, parcel: Parcel) -> None:
        started_on, data = self._arriving.pop(link.peer, (link, bytearray()))
        data = (data if started_on is link else bytearray()) + parcel.data
        if parcel.last:
            self._deliver(link.peer, decode(bytes(data), Letter), len(data))
        elif len(data) < self._limit and self._is_manager(link.peer):
            self._arriving[link.peer] = link, data
        else:
            raise Violation("a letter is too long")

    def _on_closed(self, link: Link) -> None:
        if link.peer in self._arriving and self._arriving[link.peer][0] is link:
            del self._arriving[link.peer]
