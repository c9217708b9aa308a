"""Joins two connections for peers that are both behind NAT. They encrypt end to end, so this peer sees only sizes."""

import asyncio
import time
from collections.abc import Callable

from config.settings import Settings
from peer.net.link import Link
from peer.net.stream import Stream
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from protocol.address import Address
from protocol.bounded import Throttle
from protocol.link import Feature
from protocol.punch import AskEnds, Ends
from protocol.summons import Bridge, Bridged, Quota


class _End(Stream):
    """One of a circuit's two connections.

    What it receives goes out at the other end, and it reads only as fast as that end writes.
    """

    def __init__(self, admits: Callable[[int], bool], on_lost: Callable[[], None]) -> None:
        super().__init__()
        self._admits, self._on_lost = admits, on_lost
        self.other: _End | None = None

    def received(self, data: bytes) -> None:
        if self.other and self._admits(len(data)):
            self.other.write(data)
        else:
            self._on_lost()

    def writability_changed(self, *, writable: bool) -> None:
        if self.other:
            self.other.set_reading(reading=writable)

    def connection_lost(self, exc: Exception | None) -> None:
        self._on_lost()


class _Circuit:
    def __init__(self, neighbour: bytes) -> None:
        self.neighbour = neighbour
        self.ends: list[_End] = []
        self.seen: list[Address] = []
        """Where the ends come from, of those that take part in hole punching."""
        self.in_use = False
        self.timer: asyncio.TimerHandle | None = None


class Relay:
    """The circuits that this peer holds for its neighbours, within a daily quota."""

    def __init__(self, switchboard: Switchboard, database: Database, throttle: Throttle, settings: Settings) -> None:
        self._switchboard, self._database, self._throttle, self._settings = switchboard, database, throttle, settings
        self._quota = Quota(settings.relay.daily_bytes, *database.get("state", b"relay", tuple[int, int]) or ())
        self._circuits: dict[bytes, _Circuit] = {}
        self.relayed_bytes = 0
        switchboard.on(Bridge, self._on_bridge)
        switchboard.on(AskEnds, self._on_ask_ends)

    def close(self) -> None:
        for token in list(self._circuits):
            self._cut(token)

    def cut_off(self, refused: Callable[[bytes], bool]) -> None:
        for token in [token for token, circuit in self._circuits.items() if refused(circuit.neighbour)]:
            self._cut(token)

    def _on_bridge(self, link: Link, bridge: Bridge) -> Bridged:
        token = bridge.token
        if token not in self._circuits and self._has_room_for(link.peer):
            self._circuits[token] = _Circuit(link.peer)
            self._review_in(self._settings.network.handshake_timeout, token)
        if not (circuit := self._circuits.get(token)) or len(circuit.ends) == 2:
            return Bridged(False)
        end = _End(lambda amount: self._admits(circuit, amount), lambda: self._cut(token, circuit))
        end.limit_sending(self._throttle)
        for first in circuit.ends:
            first.other, end.other = end, first
        circuit.ends.append(end)
        # Only once the answer is on its way.
        asyncio.get_running_loop().call_soon(link.hand_over, end)
        if link.features & self._switchboard.features & Feature.PUNCHING:
            circuit.seen.append(Address(link.host, link.port))
        other = circuit.seen[0] if len(circuit.seen) == 2 else None
        return Bridged(True, self._switchboard.own_address.addresses(), other)

    def _on_ask_ends(self, link: Link, request: AskEnds) -> Ends:
        circuit = self._circuits.get(request.token)
        return Ends(circuit.seen if circuit and circuit.neighbour == link.peer and len(circuit.seen) == 2 else [])

    def _has_room_for(self, peer: bytes) -> bool:
        """Only a neighbour can open a circuit, and one neighbour gets half of them at most."""
        limit, held = self._settings.relay.circuits, [circuit.neighbour for circuit in self._circuits.values()]
        has_room = len(held) < limit and 2 * held.count(peer) < limit
        return has_room and peer in self._switchboard.neighbours and self._quota.left(time.time()) > 0

    def _admits(self, circuit: _Circuit, amount: int) -> bool:
        if fits := self._quota.take(amount, time.time()):
            circuit.in_use = True
            self.relayed_bytes += amount
        return fits

    def _review_in(self, seconds: float, token: bytes) -> None:
        self._circuits[token].timer = asyncio.get_running_loop().call_later(seconds, self._review, token)

    def _review(self, token: bytes) -> None:
        if (circuit := self._circuits[token]).in_use:
            circuit.in_use = False
            self._review_in(self._settings.network.idle_timeout, token)
            self._save()
        else:
            self._cut(token)

    def _cut(self, token: bytes, circuit: _Circuit | None = None) -> None:
        circuit = circuit or self._circuits[token]
        for end in circuit.ends:
            end.abort()
        if self._circuits.get(token) is circuit and circuit.timer:
            del self._circuits[token]
            circuit.timer.cancel()
            self._save()

    def _save(self) -> None:
        self._database.put("state", b"relay", (self._quota.day, self._quota.used))
