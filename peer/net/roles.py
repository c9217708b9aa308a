"""This peer's role as a plain peer, a hub or a leaf: choosing it, telling the neighbours, and hearing of theirs."""

import asyncio
import logging
import random
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from config.settings import Settings
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.stream import Rates
from peer.net.switchboard import Switchboard
from peer.net.tables import Tables
from peer.runtime.tasks import Started, Tasks
from protocol import hubs
from protocol.bounded import Bucket
from protocol.hubs import Repute, Serving
from protocol.link import Feature
from protocol.routing import Role

_HUB_BYTES_PER_SECOND = 250_000
"""What a hub needs among 100,000 peers."""
_HUB_ROUND_TRIP = 1
"""A line that is full shows in the round trip to most neighbours."""
_LOAD_STEPS = 50
_CHANGES_PER_SECOND, _CHANGES_SAVED = 1 / 60, 8
log = logging.getLogger(__name__)


class Reputations(Protocol):
    """What the choice of hubs needs of trust, which lies on a floor above it."""

    def of(self, peer: bytes) -> Repute: ...
    async def look_up(self, peers: Sequence[bytes]) -> None: ...


class Roles:
    """Keeps the role true to the settings, the size of the network and the hubs at hand."""

    def __init__(
        self,
        *,
        switchboard: Switchboard,
        overlay: Overlay,
        floods: Floods,
        tables: Tables,
        rates: Rates,
        headcount: Callable[[], int],
        reputations: Reputations,
        settings: Settings,
        tasks: Tasks,
    ) -> None:
        self._switchboard, self._overlay, self._room, self._tables = switchboard, overlay, overlay.room, tables
        self._router, self._settings, self._tasks = floods.router, settings.network, tasks
        self.headcount, self.reputations, self._rates = headcount, reputations, rates
        self._told: dict[bytes, Serving] = {}
        self._changes: dict[bytes, Bucket] = {}
        self._rng, self._fit_from = random.SystemRandom(), time.monotonic() + settings.network.hub_after
        self._started_at = self._formed_at = time.monotonic()
        self.on_change: list[Callable[[], None]] = []
        switchboard.features |= Feature.HUBS
        switchboard.on(Serving, self._on_serving)
        overlay.on_arrival.append(lambda link: self.settle())
        overlay.on_departure.append(self._on_departure)
        self.settle()

    @property
    def role(self) -> Role:
        return self._switchboard.role

    @property
    def leans_on_hubs(self) -> bool:
        return self.role != "peer" or (self._room.large and time.monotonic() >= self._formed_at)

    def start(self) -> Started:
        return [self._tasks.start(self._keep_reviewing())]

    def settle(self) -> None:
        """Draw the consequences of a new count or a change among the neighbours."""
        was, now = self._room.large, time.monotonic()
        self._room.large = hubs.is_large(self.headcount(), self._settings, was=was)
        if self._room.large and not was:
            # A peer that has only just come finds a network that has been large for longer.
            self._formed_at = now + min(now - self._started_at, hubs.REVIEWS_TO_FORM * self._settings.role_interval)
        self._become(self._due_role())

    def depends_on_this_peer(self, link: Link) -> bool:
        """A caller that will not look for hubs, or a friend of the first release, which may not either."""
        if link.features & Feature.HUBS:
            return bool(link.serving and link.serving.fixed and not link.outgoing)
        return not link.outgoing and self._room.is_friend(link.peer)

    @property
    def _chooses(self) -> bool:
        return self._settings.role == "auto" and self._room.large and self._settings.discover

    def _due_role(self) -> Role:
        if not self._chooses:
            return "peer" if self._settings.role == "auto" else self._settings.role
        if self.role == "hub":
            return "hub"
        if any(map(self.depends_on_this_peer, self._overlay.neighbours.values())):
            return "peer"
        has_hubs = self.leans_on_hubs and len(self._room.hubs_with_room) >= hubs.HUBS_TO_LEAN_ON
        return "leaf" if self.role == "leaf" or has_hubs else "peer"

    async def _keep_reviewing(self) -> None:
        while True:
            await asyncio.sleep(self._settings.role_interval * random.uniform(0.75, 1.25))
            if self._chooses:
                self._become(self._role_for_a_hub() if self.role == "hub" else await self._role_for_another())
            self.settle()

    def _role_for_a_hub(self) -> Role:
        spare = hubs.steps_down(self._room.load, len(self._room.hubs), self.headcount(), self._settings, self._rng)
        if self._is_fit() and not (spare and time.monotonic() >= self._formed_at):
            return "hub"
        self._fit_from = time.monotonic() + self._settings.hub_after
        return "peer"

    async def _role_for_another(self) -> Role:
        if self._is_fit():
            me, repute = self._switchboard.me().id, self.reputations.of
            await self.reputations.look_up([me, *(link.peer for link in self._room.own_hubs)])
            its_hubs = [(repute(hub.peer), hub.serving.load) for hub in self._room.own_hubs if hub.serving]
            if hubs.steps_up(repute(me), its_hubs, self.headcount(), self._settings, self._rng):
                return "hub"
        return self.role if self._room.own_hubs else "peer"

    def _is_fit(self) -> bool:
        board, settings = self._switchboard, self._settings
        reachable = board.own_address.verdict is not None and board.own_address.accepts_inbound
        speeds = filter(None, [self._rates.up.limit, self._rates.down.limit, settings.bandwidth])
        fast = all(speed >= _HUB_BYTES_PER_SECOND for speed in speeds) and board.round_trip < _HUB_ROUND_TRIP
        return reachable and fast and time.monotonic() >= self._fit_from

    def _become(self, role: Role) -> None:
        if role != self.role:
            log.info("This peer is now a %s", "plain peer" if role == "peer" else role)
            self._switchboard.role = self._router.role = role
            for link in self._overlay.neighbours.values():
                self._tables.restart(link)
            # Those that were let go in the last role may be just what is wanted now.
            self._overlay.forgive()
        load = int(self._room.load * _LOAD_STEPS) / _LOAD_STEPS if role == "hub" else 0.0
        serving = Serving(role, load, bool(self._room.relays), not self._settings.discover)
        for link in self._overlay.having(Feature.HUBS):
            if self._told.get(link.peer) != serving:
                self._told[link.peer] = serving
                link.send(serving)
        self._overlay.wake()
        for listener in self.on_change:
            listener()

    def _on_departure(self, peer: bytes) -> None:
        self._told.pop(peer, None)
        self._changes.pop(peer, None)
        self.settle()

    def _on_serving(self, link: Link, serving: Serving) -> None:
        if not self._overlay.heeds(link):
            return
        link.serving = serving
        if link.way.role != serving.role:
            link.way.role = serving.role
            self._tables.restart(link)
            if not self._may_stay(link):
                self._overlay.part_with(link)
        self.settle()

    def _may_stay(self, link: Link) -> bool:
        """In its new role a caller needs a place of another kind, and each change costs a whole table."""
        changes = self._changes.setdefault(link.peer, Bucket(_CHANGES_PER_SECOND, _CHANGES_SAVED / _CHANGES_PER_SECOND))
        return changes.take(time.monotonic()) and (link.outgoing or self.role != "hub" or self._room.admits(link))
