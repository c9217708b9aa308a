"""Drives neighbour swaps over real links."""

import asyncio
import logging
import random
import time

from config.errors import PeerError
from config.settings import Settings
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Started, Tasks
from protocol.link import Joined
from protocol.swap import Leave, Swap, Swapper
from reputation.models.base import Model

log = logging.getLogger(__name__)


class Swaps:
    """Proposes and answers neighbour swaps, as the `Swapper` decides."""

    def __init__(
        self, switchboard: Switchboard, overlay: Overlay, model: Model, settings: Settings, tasks: Tasks
    ) -> None:
        self._switchboard, self._overlay, self._tasks = switchboard, overlay, tasks
        self._swapper = Swapper(model)
        self._interval = settings.swap.interval
        # A peer that has been told to keep to its inviter and its callers does just that.
        self._enabled = settings.swap.enabled and settings.network.discover and settings.discloses("show_preference")
        switchboard.on(Swap, self._on_swap)
        switchboard.on(Leave, self._on_leave)
        overlay.on_departure.append(self._swapper.parted)

    def start(self) -> Started:
        return [self._tasks.start(self._keep_proposing())] if self._enabled else []

    @property
    def _is_plain(self) -> bool:
        """Leaves and hubs choose their links by other rules."""
        return self._switchboard.role == "peer"

    @property
    def _swappable(self) -> list[bytes]:
        return [link.peer for link in self._overlay.room.relays]

    async def _keep_proposing(self) -> None:
        while True:
            await asyncio.sleep(self._interval * random.uniform(0.75, 1.25))
            if self._is_plain and (partner := self._swapper.partner(self._swappable, random.Random())):
                try:
                    await self._propose(partner)
                except PeerError as error:
                    log.debug("Cannot propose a swap to %s: %s", partner.hex()[:8], error)

    async def _propose(self, partner: bytes) -> None:
        if await self._overlay.propose(await self._switchboard.call(partner), Swap()):
            self._swap(partner, self._swapper.accepted(partner, self._swappable))

    def _on_swap(self, link: Link, swap: Swap) -> Joined:
        if not (self._enabled and self._is_plain) or self._overlay.has_link_to(link.peer):
            return Joined(False)
        accepted, dropped = self._swapper.consider(link.peer, self._swappable, time.monotonic())
        if accepted:
            self._swap(link.peer, dropped)
        return Joined(accepted and self._overlay.adopt(link))

    def _swap(self, partner: bytes, dropped: bytes | None) -> None:
        if dropped:
            log.info("Swapping neighbour %s for %s", dropped.hex()[:8], partner.hex()[:8])
            self._overlay.part_with(self._overlay.neighbours[dropped])

    def _on_leave(self, link: Link, leave: Leave) -> None:
        if self._overlay.heeds(link):
            self._overlay.release(link.peer)
