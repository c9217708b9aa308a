"""Keeps the port forwarded for as long as the user wants it and the daemon runs."""

import asyncio
import hashlib
import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from config.errors import VouchdError
from config.settings import Network
from crypto.identity import Identity
from peer.net.own_address import OwnAddress
from peer.runtime.tasks import Started, Tasks
from peer.storage.database import Database
from protocol.address import Address

if TYPE_CHECKING:
    from peer.net.mapping.router import Router

_WANTED = b"map port"
_FIRST_RETRY, _SHORTEST_PAUSE, _UNMAP_SECONDS = 2.0, 1.0, 3
log = logging.getLogger(__name__)


class PortMapping:
    """Asks again every `network.map_interval`, which renews the lease and makes up for a restart of the router."""

    def __init__(
        self, own_address: OwnAddress, identity: Identity, database: Database, settings: Network, tasks: Tasks
    ) -> None:
        self._own_address, self._database, self._settings, self._tasks = own_address, database, settings, tasks
        # The same after a crash, when PCP would refuse another the port that is still held.
        self._nonce = hashlib.sha256(b"vouchd pcp" + identity.seed).digest()[:12]
        self._router: Router | None = None
        self._turn, self._asked = asyncio.Lock(), asyncio.Event()
        self._pause = _FIRST_RETRY
        self.wanted = bool(database.get("state", _WANTED, bool))
        self.protocol, self.trouble = "", ""
        self.on_mapped: Callable[[bool], None] = lambda changed: None

    def start(self) -> Started:
        return [self._tasks.start(self._keep_renewing())]

    async def want(self, wanted: bool) -> None:
        """It is remembered. Returns once the router has answered, or failed to."""
        if wanted != self.wanted:
            self._database.put("state", _WANTED, wanted or None)
            self.wanted = wanted
        # The user may not wait to the end.
        await asyncio.shield(self._tasks.start(self._renew() if wanted else self.close()))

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
        from peer.net.mapping.router import Router, find_router

        listening, interval = self._own_address.listening, self._settings.map_interval
        async with self._turn:
            if not self.wanted:
                return
            try:
                way_out = await find_router(listening)
                # On another network the old router is out of reach, and its lease runs out by itself.
                if not self._router or way_out != (self._router.gateway, self._router.host):
                    self._router = Router(*way_out, listening.port, self._nonce)
                protocol, lease = await self._router.map()
            except VouchdError as error:
                self._pause = min(2 * self._pause if self.trouble else _FIRST_RETRY, interval)
                self._note(None, "", f"The port cannot be mapped: {error}")
            else:
                self._pause = min(max((lease.seconds or math.inf) / 2, _SHORTEST_PAUSE), interval)
                self._note(Address(lease.host, lease.port), protocol, "")
            finally:
                self._asked.set()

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
