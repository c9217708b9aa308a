"""The attackers' further keys: who they are in each cycle, their places, and the listeners at which they answer."""

import asyncio
import hashlib
import socket
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from config import wire
from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.conduct import Members
from peer.net.link import Handlers, Link
from peer.runtime.tasks import Tasks
from protocol.address import Address
from protocol.check import Confirm, Confirmed
from protocol.link import Hello
from protocol.members.messages import DIGEST_BYTES, Acceptance, Certificate
from protocol.signing import Notary
from testbed.scenario import Scenario
from testbed.world import Seat, wears_masks

_CONFIRM_ALL: Handlers = {Confirm.kind(): (Confirm, lambda link, confirm: Confirmed(True))}


def voting_keys(scenario: Scenario, cycle: int) -> Sequence[Identity]:
    """They follow from the cycle, so attackers agree on them without passing secrets around."""
    return _keys("voting key", scenario.attackers.voting_keys, cycle if scenario.attackers.endorse_keys else 0)


def masks(scenario: Scenario, cycle: int, seat: Seat) -> Sequence[Identity]:
    """The keys that a seat uses for one hit each."""
    return _keys(f"mask of {seat.number}", scenario.queries if wears_masks(seat, scenario) else 0, cycle)


@lru_cache(maxsize=256)
def _keys(kind: str, count: int, generation: int) -> Sequence[Identity]:
    return [Identity(hashlib.sha256(f"{kind} {generation} {n}".encode()).digest()) for n in range(count)]


class Gate(NamedTuple):
    """What a seat needs in order to mint keys in a members-only network."""

    seed: bytes
    """Of the key that invites them."""
    secret: bytes | None
    """The network's."""


def admit(key: Identity, gate: Notary, members: Members) -> None:
    """Give a key its place below a gate, and tell the neighbours."""
    chain = members.chain(gate.me)
    under = chain[-1].digest[:DIGEST_BYTES] if chain else None
    acceptance = Notary(key, gate.network).sign(Acceptance(gate.sign(Certificate(key.id, "")), under))
    members.take_in(None, [*chain, acceptance])


class Listeners:
    """A port for each key. They last until they are replaced or the event loop ends."""

    def __init__(self, network: bytes, secret: bytes | None, handlers: Handlers) -> None:
        self._secret, self._handlers = secret, {**_CONFIRM_ALL, **handlers}
        self._network, self._settings, self._tasks = network, Settings(), Tasks()
        self._open: dict[bytes, tuple[Address, asyncio.Task[None]]] = {}

    def serve(self, keys: Sequence[Identity], host: str) -> list[Address]:
        """Listen for these keys and no others, and return where."""
        for stale in self._open.keys() - {key.id for key in keys}:
            self._open.pop(stale)[1].cancel()
        for key in keys:
            self._open[key.id] = self._open.get(key.id) or self._listen(key, host)
        return [self._open[key.id][0] for key in keys]

    def _listen(self, key: Identity, host: str) -> tuple[Address, asyncio.Task[None]]:
        # Bound here and not in the task, since the ballot or hit that names the port cannot wait.
        listener = socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        return Address(host, listener.getsockname()[1]), self._tasks.start(self._accept(key, listener))

    async def _accept(self, key: Identity, listener: socket.socket) -> None:
        def link() -> Link:
            handshake = Handshake(key, self._network, self._secret, initiator=False)
            return Link(handshake, Hello(wire.VERSION), self._settings, self._handlers, lambda _: None, lambda _: None)

        server = await asyncio.get_running_loop().create_server(link, sock=listener)
        await server.serve_forever()
