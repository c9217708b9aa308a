"""The keys that only vote: who they are in each cycle, and the listeners at which they confirm their ballots."""

import asyncio
import hashlib
import socket
from collections.abc import Sequence
from functools import lru_cache

from config import wire
from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.net.link import Handlers, Link
from peer.runtime.tasks import Tasks
from protocol.address import Address
from protocol.check import Confirm, Confirmed
from protocol.link import Hello
from testbed.scenario import Scenario

_CONFIRM_ALL: Handlers = {Confirm.kind(): (Confirm, lambda link, confirm: Confirmed(True))}


def voting_keys(scenario: Scenario, cycle: int) -> Sequence[Identity]:
    """They follow from the cycle, so attackers agree on them without passing secrets around."""
    return _keys(scenario.attackers.voting_keys, cycle if scenario.attackers.endorse_keys else 0)


@lru_cache(maxsize=1)
def _keys(count: int, generation: int) -> Sequence[Identity]:
    return [Identity(hashlib.sha256(f"voting key {generation} {n}".encode()).digest()) for n in range(count)]


class Listeners:
    """A port for each key, in an open network. They last until they are replaced or the event loop ends."""

    def __init__(self, network: bytes) -> None:
        self._network, self._settings, self._tasks = network, Settings(), Tasks()
        self._keys: Sequence[Identity] = []
        self._addresses: list[Address] = []

    def serve(self, keys: Sequence[Identity], host: str) -> list[Address]:
        """Listen for these keys and no others, and return where."""
        if [key.id for key in keys] != [key.id for key in self._keys]:
            self._tasks.cancel()
            self._keys, self._addresses = keys, [self._open(key, host) for key in keys]
        return self._addresses

    def _open(self, key: Identity, host: str) -> Address:
        # Bound here and not in the task, since the ballot that names the port cannot wait.
        listener = socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._tasks.start(self._accept(key, listener))
        return Address(host, listener.getsockname()[1])

    async def _accept(self, key: Identity, listener: socket.socket) -> None:
        def link() -> Link:
            handshake = Handshake(key, self._network, None, initiator=False)
            return Link(handshake, Hello(wire.VERSION), self._settings, _CONFIRM_ALL, lambda _: None, lambda _: None)

        server = await asyncio.get_running_loop().create_server(link, sock=listener)
        await server.serve_forever()
