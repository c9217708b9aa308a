"""Routing tables on the links: keeping the neighbours' copies of this peer's current, and holding theirs."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from weakref import WeakKeyDictionary

from config import wire
from config.errors import Excess, PeerError
from config.settings import Limits
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks, nap
from protocol.bounded import Bucket
from protocol.link import Feature
from protocol.routing import Role
from protocol.table import EVERYTHING, Patch, Table, Union

_PAUSE_SECONDS = 0.5
_ONES_PER_SECOND, _SLACK_SECONDS = 4 * wire.TABLE_ONES, 60
"""Each patch copies its table. This lets the largest be patched twice as often as it is, or replaced in one go."""
log = logging.getLogger(__name__)


class Tables:
    """A leaf tells its own table to those that relay for it. A hub tells other hubs the union with its leaves'."""

    def __init__(
        self,
        switchboard: Switchboard,
        overlay: Overlay,
        own: Callable[[], Awaitable[Table]],
        limits: Limits,
        tasks: Tasks,
    ) -> None:
        self._switchboard, self._overlay, self._own, self._tasks = switchboard, overlay, own, tasks
        self._budget, self._union = limits.table_bytes, Union()
        self._told: dict[Link, Table] = {}
        self._telling: dict[Link, asyncio.Task[None]] = {}
        self._work = WeakKeyDictionary[Link, Bucket]()
        self._wake = asyncio.Event()
        switchboard.on(Patch, self._on_patch)
        switchboard.on_closed.append(self._forget)
        overlay.on_arrival.append(lambda link: self._wake.set())

    def start(self) -> Started:
        return [self._tasks.start(self._keep_telling())]

    def restart(self, link: Link) -> None:
        """After either side's role has changed, both begin anew. Until then the link matches everything."""
        link.way.table = None
        self._forget(link)
        self._wake.set()

    def _forget(self, link: Link) -> None:
        self._told.pop(link, None)
        if telling := self._telling.pop(link, None):
            telling.cancel()

    def _on_patch(self, link: Link, patch: Patch) -> None:
        known = Table() if patch.reset else link.way.table
        if known and self._overlay.heeds(link) and _tells(link.way.role, self._switchboard.role):
            work = self._work.setdefault(link, Bucket(_ONES_PER_SECOND, _SLACK_SECONDS))
            if not work.take(time.monotonic(), max(len(known.ones), wire.ONES_PER_PATCH)):
                raise Excess("it patches its table faster than it may")
            link.way.table = known.patched(patch)
            self._keep_within_budget()

    def _keep_within_budget(self) -> None:
        sizes = {link: link.way.table.ones.nbytes for link in self._overlay.neighbours.values() if link.way.table}
        if sum(sizes.values()) > self._budget:
            largest = max(sizes, key=sizes.__getitem__)
            largest.way.table = None
            log.info("No room for the table of %s in limits.table_bytes, so it gets all floods", largest.peer.hex()[:8])

    async def _keep_telling(self) -> None:
        while True:
            if self._switchboard.role != "hub":
                self._union = Union()
            if self._switchboard.role == "peer":
                await nap(self._wake, None)
                continue
            own = await self._own()
            table = self._with_leaves(own) if (role := self._switchboard.role) == "hub" else own
            for link in self._overlay.having(Feature.HUBS):
                if _tells(role, link.way.role) and self._told.get(link) is not table and link not in self._telling:
                    self._telling[link] = self._tasks.start(self._tell(link, table))
            await nap(self._wake, _PAUSE_SECONDS)

    def _with_leaves(self, own: Table) -> Table:
        leaves = [link.way.table for link in self._overlay.room.leaves]
        return self._union.of([own, *(table or EVERYTHING for table in leaves)], time.monotonic())

    async def _tell(self, link: Link, table: Table) -> None:
        """Piece by piece, so that floods on a slow line wait behind no more than one."""
        with suppress(PeerError):
            for patch in table.patches(self._told.get(link)):
                await link.drain()
                link.send(patch)
                await asyncio.sleep(0)
            self._told[link] = table
            del self._telling[link]


def _tells(teller: Role, neighbour: Role) -> bool:
    """Whether the one gives the other its table."""
    return neighbour != "leaf" if teller == "leaf" else teller == neighbour == "hub"
