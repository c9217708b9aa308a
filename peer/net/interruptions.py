"""Notices that this machine has slept or moved, after which its links may be dead without knowing it."""

import asyncio
import logging
import time

from config.errors import PeerError, Unreachable
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.sockets import is_own, outward_hosts
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks

_LOOK_SECONDS = 2
_SLEEP_SECONDS = 10
_PATIENCE_SECONDS = 3
log = logging.getLogger(__name__)


class Interruptions:
    """Looks at the clock and at the local addresses, which takes no traffic, and redials when either has jumped."""

    def __init__(self, switchboard: Switchboard, overlay: Overlay, tasks: Tasks) -> None:
        self._switchboard, self._overlay, self._tasks = switchboard, overlay, tasks

    def start(self) -> Started:
        return [self._tasks.start(self._keep_looking())]

    async def _keep_looking(self) -> None:
        hosts = outward_hosts()
        while True:
            # The monotonic clock stands still in a sleep on most systems.
            began = time.time()
            await asyncio.sleep(_LOOK_SECONDS)
            slept, moved = time.time() - began > _SLEEP_SECONDS, hosts != (hosts := outward_hosts())
            if slept or moved:
                log.info("This machine has %s, so its links are tried", "a new address" if moved else "woken")
                for link in self._switchboard.links():
                    self._tasks.start(self._try(link))
                self._overlay.redial()

    async def _try(self, link: Link) -> None:
        """On a busy link the answer may be far behind, so anything that comes will do."""
        asked = time.monotonic()
        if is_own(link.local_host):
            try:
                return await link.ping(_PATIENCE_SECONDS)
            except PeerError:
                if link.heard_at > asked or link.held_back:
                    return None
        return link.close(Unreachable("this machine has slept or moved"))
