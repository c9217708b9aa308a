"""Keeps all links together within bounds: their number, their buffers, and the time that one caller gets."""

import logging
import time
from collections.abc import Iterator, Mapping

from config.errors import Excess, Overrun, OwnFault, Unreachable, Violation
from config.settings import Settings
from peer.net.link import Link
from peer.system.process import most_open_files
from protocol.admission import Admission

_AUDITS_PER_BUDGET = 16
log = logging.getLogger(__name__)


class ConnectionLimits:
    """All open links. It closes those that exceed a bound, and keeps count of offenders."""

    def __init__(self, settings: Settings, neighbours: Mapping[bytes, Link]) -> None:
        self._settings, self._neighbours = settings, neighbours
        self.most = min(settings.limits.connections, most_open_files() // 2)
        self._admission = Admission(settings.limits)
        self._links: set[Link] = set()
        self._stalled: dict[Link, tuple[int, float]] = {}
        self._unaudited = 0

    def __iter__(self) -> Iterator[Link]:
        return iter(list(self._links))

    def has_dropped(self, peer: bytes) -> bool:
        return self._admission.is_dropped(peer, time.monotonic())

    def admits(self, origin: str) -> bool:
        if not origin:
            return True
        held = sum(link.origin == origin and not link.outgoing for link in self._links)
        return self._admission.admits(origin, held, time.monotonic())

    def add(self, link: Link) -> None:
        self._links.add(link)
        if len(self._links) > self.most:
            self._make_room(link)

    def remove(self, link: Link) -> None:
        """Nobody is blamed over a relay, since either end of it could frame the other."""
        self._links.discard(link)
        if isinstance(link.closed, Violation | Excess) and not link.relayed:
            if link.peer:
                log.info("Offence by %s: %s", link.peer.hex()[:8], link.closed)
            self._blame(link.peer, str(link.closed))
            if not link.outgoing:
                self._blame(link.origin, str(link.closed))

    def rest_after(self, link: Link, worked: float) -> float:
        """Neighbours and sources are few, and just take turns."""
        chosen = link.outgoing or link.relayed or self._neighbours.get(link.peer) is link
        return 0 if chosen else self._admission.rest_after(link.origin, worked, time.monotonic())

    def note_buffered(self, amount: int) -> None:
        self._unaudited += amount
        if self._unaudited * _AUDITS_PER_BUDGET >= self._settings.limits.buffered_bytes:
            self._unaudited = 0
            self._audit_buffers()

    def close_idle(self) -> None:
        """Those that have sent nothing for too long, and those that have taken nothing."""
        now, limit = time.monotonic(), self._settings.network.idle_timeout
        earlier, self._stalled = self._stalled, {}
        for link in self._links:
            if link.congested:
                departed, since = earlier.get(link, (None, now))
                self._stalled[link] = link.departed_bytes, since if departed == link.departed_bytes else now
            if now - link.heard_at > limit:
                link.close(Unreachable("it fell silent"))
            elif link.congested and now - self._stalled[link][1] > limit:
                link.close(Unreachable("it does not read what is sent"))

    def _audit_buffers(self) -> None:
        """Of the links that hold more than an even share, those stuck longest go first, and a working one last."""
        budget = self._settings.limits.buffered_bytes
        if (excess := sum(link.buffered for link in self._links) - budget) <= 0:
            return
        large = [link for link in self._links if link.buffered * len(self._links) > budget]
        for link in sorted(large, key=lambda link: link.cleared_at):
            excess -= link.buffered
            link.close(Overrun("it holds too much memory for too long"))
            if excess <= 0:
                return

    def _make_room(self, newest: Link) -> None:
        """Callers still in their handshake get a quarter of the room, so they cannot displace all working links."""
        spare = self._links.difference(self._neighbours.values(), [newest])
        unproven = [link for link in spare if not link.peer and not link.outgoing]
        candidates = unproven if len(unproven) >= max(1, self.most // 4) else spare.difference(unproven)
        victim = min(candidates, key=_worth_keeping, default=newest)
        self._links.discard(victim)
        victim.close(OwnFault("this peer has too many connections"))

    def _blame(self, offender: bytes | str, reason: str) -> None:
        if self._admission.offended(offender, time.monotonic()):
            name = offender.hex()[:8] if isinstance(offender, bytes) else offender
            log.warning("Dropping %s for %g s: %s", name, self._settings.limits.drop_for, reason)
            for link in self._links:
                called_from_there = link.origin == offender and not link.outgoing and not link.relayed
                if link.peer == offender or (called_from_there and self._neighbours.get(link.peer) is not link):
                    link.close()


def _worth_keeping(link: Link) -> tuple[bool, float]:
    """A call that awaits its answer goes last, or a voter could stall its check and then crowd it out."""
    return link.outgoing and (not link.peer or link.unanswered > 0), link.heard_at
