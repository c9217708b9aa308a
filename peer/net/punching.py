"""Both ends of hole punching, which `protocol.punch` explains."""

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from config.errors import PeerError, Unreachable
from config.settings import Settings
from peer.net.link import Link, allowing
from peer.net.race import race
from peer.net.sockets import accept_from, connect
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Tasks
from protocol.address import Address, Scope
from protocol.bounded import Recent
from protocol.link import Feature
from protocol.punch import AskEnds, Ends, Punch, Punching, is_next_door

_PATIENCE, _TRIPS = 1.2, 5
"""A lost SYN is sent again after a second."""
_PAUSES = 0, 0.05, 0.1, 0.2, 0.4
"""A NAT that refuses a SYN which comes too early may take the next."""
_REST_SECONDS = 600
log = logging.getLogger(__name__)


class _Sighting(NamedTuple):
    """Where a relay has seen the downloader."""

    address: Address
    relay: bytes


class Puncher:
    """Trades a relayed link for a direct one, where the NATs allow it."""

    def __init__(self, switchboard: Switchboard, settings: Settings, tasks: Tasks) -> None:
        self._switchboard, self._tasks, self._enabled = switchboard, tasks, settings.network.hole_punching
        self._sightings: dict[Link, _Sighting] = {}
        self._failed_at = Recent[bytes, float](settings.limits.known_peers)
        self.has_standing: Callable[[bytes], Awaitable[bool]] | None = None
        self.made = self.missed = 0
        if self._enabled:
            switchboard.features |= Feature.PUNCHING
            switchboard.on(Punch, self._on_punch, relayed=True)
            switchboard.on_closed.append(self._forget)

    async def bettered(self, tunnel: Link, relay: bytes, token: bytes) -> Link:
        """As the downloader: a direct link in place of the tunnel, or else the tunnel."""
        witness, failed_at = self._switchboard.neighbours.get(relay), self._failed_at.get(tunnel.peer)
        if not (self._enabled and witness and witness.features & tunnel.features & Feature.PUNCHING):
            return tunnel
        if failed_at is not None and time.monotonic() - failed_at < _REST_SECONDS:
            return tunnel
        try:
            async with asyncio.timeout(allowing(_PATIENCE, _TRIPS, tunnel.round_trip)):
                direct = await self._punch(tunnel, (await witness.request(AskEnds(token), Ends)).addresses)
        except (PeerError, TimeoutError):
            self._failed_at[tunnel.peer], self.missed = time.monotonic(), self.missed + 1
            log.info("No direct link to %s could be made, so the relay goes on", tunnel.peer.hex()[:8])
            return tunnel
        self.made += 1
        log.info("Source %s serves directly, at %s", tunnel.peer.hex()[:8], direct.host)
        tunnel.close()
        return direct

    async def _punch(self, tunnel: Link, ends: list[Address]) -> Link:
        if len(ends) < 2:
            raise Unreachable("the relay does not say where they are")
        own, other = ends
        if own.host == other.host:
            if own.host != self._switchboard.own_address.router:
                raise Unreachable("that is not this peer's router")
            answer = await tunnel.request(Punch(inside=tunnel.local_host), Punching)
            # A provider's NAT passes a call from one customer back in to another, and so do some routers.
            ways = [partial(self._call_inside, tunnel, answer.inside), partial(self._dial, tunnel, other, True)]
            return await race(ways)
        asking = self._tasks.start(tunnel.request(Punch(), Punching))
        await asyncio.sleep(allowing(0, 1, tunnel.round_trip) / 2)
        dialling = self._tasks.start(self._dial(tunnel, other, True))
        try:
            if not (await asking).dials:
                raise Unreachable("it declines")
            return await dialling
        except BaseException:
            if not dialling.cancel() and not dialling.cancelled() and not dialling.exception():
                dialling.result().close()
            raise

    async def _call_inside(self, tunnel: Link, address: Address | None) -> Link:
        """The address is on the source's word. Nothing is sent there until the source has spoken from it.

        A failure takes for ever, or its moment would tell the source which ports are open on this network.
        """
        with suppress(PeerError):
            if address and is_next_door(address, tunnel.local_host):
                self._switchboard.check_dialling(address, Scope.PRIVATE)
                return await self._switchboard.take_over(await connect(address), tunnel.peer, outgoing=False)
        return await asyncio.Future()

    async def _dial(self, tunnel: Link, address: Address, speaks_first: bool) -> Link:
        for pause in _PAUSES:
            await asyncio.sleep(pause)
            self._switchboard.check_dialling(address, tunnel.scope)
            try:
                connection = await connect(address, tunnel.shared_port())
            except Unreachable:
                continue
            return await self._switchboard.take_over(connection, tunnel.peer, outgoing=speaks_first)
        raise Unreachable("its NAT refuses")

    def expect(self, tunnel: Link, relay: bytes, downloader: Address | None) -> None:
        """As the source, once it has joined a circuit."""
        if self._enabled and downloader and not tunnel.closed:
            self._sightings[tunnel] = _Sighting(downloader, relay)

    def _forget(self, link: Link) -> None:
        self._sightings.pop(link, None)

    async def _on_punch(self, tunnel: Link, punch: Punch) -> Punching:
        """Once for each tunnel. The downloader chose the relay, and could be running it."""
        if not (seen := self._sightings.pop(tunnel, None)) or not await self._believes(seen.relay):
            return Punching(dials=False)
        self._attempt(tunnel, self._dial(tunnel, seen.address, False))
        if not (punch.inside and seen.address.host == self._switchboard.own_address.router):
            return Punching(dials=True)
        try:
            listener = socket.create_server((tunnel.local_host, 0), backlog=1)
        except OSError:
            return Punching(dials=True)
        waiting = self._attempt(tunnel, self._await_inside(tunnel, listener, punch.inside))
        waiting.add_done_callback(lambda _: listener.close())
        return Punching(dials=True, inside=Address(*listener.getsockname()))

    def _attempt(self, tunnel: Link, way: Coroutine[Any, Any, Link]) -> asyncio.Task[Link]:
        """It outlives the tunnel. The downloader chooses among the links that come of these, and closes the rest."""
        attempt = self._tasks.start(way)
        asyncio.get_running_loop().call_later(2 * allowing(_PATIENCE, _TRIPS, tunnel.round_trip), attempt.cancel)
        return attempt

    async def _believes(self, relay: bytes) -> bool:
        """Anyone can call in and become a neighbour."""
        if (neighbour := self._switchboard.neighbours.get(relay)) and neighbour.outgoing:
            return True
        return bool(self.has_standing and await self.has_standing(relay))

    async def _await_inside(self, tunnel: Link, listener: socket.socket, host: str) -> Link:
        return await self._switchboard.take_over(await accept_from(listener, host), tunnel.peer, outgoing=True)
