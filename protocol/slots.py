"""Upload slots. When they are short, trusted peers go first, with one kept for newcomers.

Among equals it is first come, first served. A peer that is refused has a place in line for as long as it keeps asking.
A free slot is kept for the head of the line, and a holder whose turn is over goes to its end.
"""

from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from config.settings import Sharing

ASK_AGAIN_SECONDS = 3
_PLACE_KEPT_SECONDS = 5 * ASK_AGAIN_SECONDS
_LINE, _LINE_PER_HOST = 256, 16


class _Lease(NamedTuple):
    standing: float
    until: float
    host: str
    since: float


class Slots:
    """The leases of the peers that are being served."""

    def __init__(self, settings: Sharing, newcomer_below: float) -> None:
        self._settings, self._newcomer_below = settings, newcomer_below
        self._leases: dict[bytes, _Lease] = {}
        self._line: dict[bytes, _Lease] = {}

    def line(self, now: float) -> list[bytes]:
        self._line = {who: place for who, place in self._line.items() if place.until > now}
        return list(self._line)

    def place(self, peer: bytes, now: float) -> int | None:
        """Counting from 1. None if the line had no room for it."""
        return line.index(peer) + 1 if peer in (line := self.line(now)) else None

    def admit(
        self,
        peer: bytes,
        standing: float,
        now: float,
        host: str = "",
        sending: Container[bytes] = (),
        untried: Container[bytes] = (),
    ) -> bool:
        """Whether to serve `peer` one chunk. Asking renews its lease, and may end that of a lesser peer.

        A chunk that is still `sending` renews its holder's lease, so that it can ask for the next. But a newcomer that
        is `untried`, and is not reading its first chunk, gives way to anyone, or such peers could hold every slot.
        """
        renewed = now + self._settings.slot_lease
        self._leases = {
            who: lease._replace(until=renewed) if who in sending else lease
            for who, lease in self._leases.items()
            if lease.until > now or who in sending
        }
        line, held = self.line(now), self._leases.get(peer)
        if held and now - held.since >= self._settings.turn and self._is_awaited(standing):
            del self._leases[peer]
            held = None
        ahead = line[: line.index(peer)] if peer in line else line
        free = self._settings.slots - len(self._leases)
        if not held and free <= sum(self._goes_before(self._line[who].standing, standing) for who in ahead):
            loser = self._deaf(untried)
            if free <= 0:
                loser = self._displaced_by(standing) or loser or self._over_its_share(host)
            if not loser:
                self._queue(peer, _Lease(standing, now + _PLACE_KEPT_SECONDS, host, now))
                return False
            del self._leases[loser]
        self._line.pop(peer, None)
        self._leases[peer] = _Lease(standing, renewed, host, held.since if held else now)
        return True

    def release(self, peer: bytes) -> None:
        self._leases.pop(peer, None)

    def _is_awaited(self, standing: float) -> bool:
        waiting = sum(self._goes_before(place.standing, standing) for place in self._line.values())
        return waiting > self._settings.slots - len(self._leases)

    def _goes_before(self, waiting: float, standing: float) -> bool:
        """Keys are free, so a line of newcomers holds up only other newcomers."""
        return waiting >= self._newcomer_below or standing < self._newcomer_below

    def _queue(self, peer: bytes, place: _Lease) -> None:
        housemates = sum(other.host == place.host for other in self._line.values()) if place.host else 0
        if peer in self._line or (len(self._line) < _LINE and housemates < _LINE_PER_HOST):
            self._line[peer] = place

    def _displaced_by(self, standing: float) -> bytes | None:
        holders = sorted(self._leases, key=lambda holder: self._leases[holder].standing)
        newcomers = sum(lease.standing < self._newcomer_below for lease in self._leases.values())
        reserved = self._settings.slots > 1
        if standing < self._newcomer_below:
            return holders[0] if reserved and not newcomers else None
        weakest = holders[1] if reserved and newcomers == 1 else holders[0]
        return weakest if self._leases[weakest].standing < standing else None

    def _deaf(self, untried: Container[bytes]) -> bytes | None:
        return next((who for who in self._newcomers() if who in untried), None)

    def _over_its_share(self, host: str) -> bytes | None:
        """Keys are free, so newcomers share their slots out by host."""
        held = Counter((newcomers := self._newcomers()).values())
        return next((who for who, where in newcomers.items() if held[where] > held[host] + 1), None)

    def _newcomers(self) -> dict[bytes, str]:
        """Those that hold a slot, with their hosts."""
        return {who: lease.host for who, lease in self._leases.items() if lease.standing < self._newcomer_below}
