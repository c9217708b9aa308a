"""Keeps the port forwarded for as long as the user wants it and the daemon runs."""

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from config.settings import Network
from crypto.identity import Identity
from peer.net.own_address import OwnAddress
from peer.runtime.faults import faults
from peer.runtime.tasks import Started, Tasks
from peer.storage.database import Database
from protocol.address import Address

if TYPE_CHECKING:
    from peer.net.mapping.router import Router

_WANTED = b"map port"
_FIRST_RETRY, _SHORTEST_PAUSE, _UNMAP_SECONDS = 2.0, 1.0, 3
_MISSES_BORNE = 2
"""A gap in the Wi-Fi ends no lease."""
log = logging.getLogger(__name__)


class PortMapping:
    """Asks again every `network.map_interval`, which renews the lease and makes up for a restart of the router."""

    def __init__(
        self, own_address: OwnAddress, identity: Identity, database: Database, settings: Network, tasks: Tasks
    ) -> None:
        self._own_address, self._database, self._settings, self._tasks = own_address, database, settings, tasks
        self._secret = identity.seed
        self._router: Router | None = None
        self._turn, self._asked = asyncio.Lock(), asyncio.Event()
        self._pause, self._misses = _FIRST_RETRY, 0
        self.wanted = bool(database.get("state", _WANTED, bool))
        self.protocol, self.trouble = "", ""
        self.on_mapped: Callable[[bool], None] = lambda changed: None

    def start(self) -> Started:
        return [self._tasks.start(self._keep_renewing())]

    def want(self, wanted: bool) -> asyncio.Task[None]:
        """It is remembered. The task ends once the router has answered, or failed to."""
        if wanted != self.wanted:
            self._database.put("state", _WANTED, wanted or None)
            self.wanted = wanted
        return self._tasks.start(self._renew() if wanted else self.close())

    async def close(self) -> None:
        async with self._turn:
            await self._let_go()
            self._note(None, "", "")

    async def _keep_renewing(self) -> None:
        while True:
            await self._asked.wait()
            await asyncio.sleep(self._pause)
            if self.wanted:
                await self._renew()
            else:
                self._asked.clear()

    async def _renew(self) -> None:
        async with self._turn:
            if not self.wanted:
                return
            bearing = self._own_address.mapped is not None and self._misses < _MISSES_BORNE
            try:
                protocol, lease = await (await self._current_router()).map(as_before=bearing)
            except Exception as error:
                faults.report("Mapping the port", error)
                pause, self._misses = _FIRST_RETRY * 2 ** min(self._misses, 16), self._misses + 1
                if not bearing:
                    self._note(None, "", f"The port cannot be mapped: {error}")
            else:
                pause, self._misses = max((lease.seconds or math.inf) / 2, _SHORTEST_PAUSE), 0
                self._note(Address(lease.host, lease.port), protocol, "")
            self._pause = min(pause, self._settings.map_interval)
            self._asked.set()

    async def _current_router(self) -> "Router":
        """On another network the old one is out of reach, and its lease runs out by itself."""
        from peer.net.mapping.router import Router, find_router

        way_out = await find_router(listening := self._own_address.listening)
        if not self._router or way_out != (self._router.gateway, self._router.host):
            self._router = Router(*way_out, listening.port, self._secret)
        return self._router

    async def _let_go(self) -> None:
        router, self._router = self._router, None
        with suppress(TimeoutError):
            async with asyncio.timeout(_UNMAP_SECONDS):
                if router:
                    await router.unmap()

    def _note(self, mapped: Address | None, protocol: str, trouble: str) -> None:
        changed = mapped != self._own_address.mapped
        if trouble and trouble != self.trouble:
            log.warning("%s", trouble)
        elif mapped and changed:
            log.info("The router forwards %s to this peer, by %s", mapped, protocol)
        self._own_address.mapped, self.protocol, self.trouble = mapped, protocol, trouble
        if mapped or changed:
            self.on_mapped(changed)
