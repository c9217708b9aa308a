"""Both ends of hole punching, which `protocol.punch` explains."""

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from config.errors import PeerError, Unreachable
from config.settings import Settings
from peer.net.link import Link, allowing
from peer.net.race import race
from peer.net.sockets import accept_from, connect
from peer.net.switchboard import Switchboard
from peer.runtime.tasks import Tasks
from protocol.address import Address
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
            if own.host == tunnel.local_host:
                raise Unreachable("no NAT lies between")
            answer = await tunnel.request(Punch(inside=tunnel.local_host), Punching)
            # Some routers pass a call from inside back in, which gets round a firewall on the source's machine.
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
        """This address is on the source's word, so nothing is sent there until the source has spoken."""
        if not (address and is_next_door(address, tunnel.local_host)):
            raise Unreachable("it is not on the same network")
        return await self._switchboard.take_over(await connect(address), tunnel.peer, outgoing=False)

    async def _dial(self, tunnel: Link, address: Address, speaks_first: bool) -> Link:
        self._switchboard.check_dialling(address, tunnel.scope)
        for pause in _PAUSES:
            await asyncio.sleep(pause)
            with suppress(Unreachable):
                connection = await connect(address, tunnel.shared_port())
                break
        else:
            raise Unreachable("its NAT refuses")
        return await self._switchboard.take_over(connection, tunnel.peer, outgoing=speaks_first)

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
        ways, inside = [partial(self._dial, tunnel, seen.address, False)], None
        listener = socket.socket(socket.AF_INET)
        if punch.inside and seen.address.host == self._switchboard.own_address.router:
            with suppress(OSError):
                listener.bind((tunnel.local_host, 0))
                listener.listen(1)
                inside = Address(*listener.getsockname())
                ways.insert(0, partial(self._await_inside, tunnel, listener, punch.inside))
        # Not a task of the tunnel's, which the downloader closes as soon as its own end of the link is ready.
        patience = 2 * allowing(_PATIENCE, _TRIPS, tunnel.round_trip)
        self._tasks.start(_within(patience, race(ways))).add_done_callback(lambda _: listener.close())
        return Punching(dials=True, inside=inside)

    async def _believes(self, relay: bytes) -> bool:
        return relay in self._switchboard.neighbours or bool(self.has_standing and await self.has_standing(relay))

    async def _await_inside(self, tunnel: Link, listener: socket.socket, host: str) -> Link:
        return await self._switchboard.take_over(await accept_from(listener, host), tunnel.peer, outgoing=True)


async def _within(seconds: float, attempt: Awaitable[object]) -> None:
    with suppress(PeerError, TimeoutError):
        await asyncio.wait_for(attempt, seconds)
