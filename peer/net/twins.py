"""Notices one identity running twice, as after a backup was restored while its original ran on."""

import logging
import time

from config.display import ago
from config.settings import Limits
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.bounded import Recent
from protocol.link import Feature, Ping, Twin

_RUNS_KEPT, _WARNINGS_KEPT = 4, 5
_WARN_FOR = 600
"""Twice the longest pause between the calls of a copy that is being refused."""
log = logging.getLogger(__name__)


class Twins:
    """Tells a second copy from a restart by the number that each start draws.

    After a restart the old run is never heard again. So two runs are twins if the older speaks once the newer is up.
    """

    def __init__(self, me: bytes, switchboard: Switchboard, limits: Limits) -> None:
        self._switchboard, self._me = switchboard, me
        self._runs = Recent[bytes, dict[int, float]](limits.known_peers)
        """When each of a peer's last few runs was first seen."""
        self._others = Recent[bytes, tuple[str, float]](_WARNINGS_KEPT)
        self._own = Recent[bytes, tuple[str, float]](1)
        switchboard.features |= Feature.TWINS
        switchboard.on_greeted.append(self._on_greeted)
        switchboard.on(Twin, lambda link, twin: self._note_own(f"Peer {link.peer.hex()[:8]} sees", twin.host))

    @property
    def warnings(self) -> list[str]:
        now, noted = time.monotonic(), [*self._own.values(), *self._others.values()]
        return [f"{text} Last seen {ago(now - at)}." for text, at in noted if now - at < _WARN_FOR]

    def _on_greeted(self, link: Link) -> None:
        if link.peer == self._me:
            if link.run != self._switchboard.run:
                self._note_own("This peer has met", link.host)
        elif link.run and link.admitted:
            self._compare(link)

    def _compare(self, link: Link) -> None:
        runs = self._runs[link.peer] = self._runs.get(link.peer) or {}
        first_seen = runs.setdefault(link.run, time.monotonic())
        if len(runs) > _RUNS_KEPT:
            del runs[next(iter(runs))]
        neighbour = self._switchboard.neighbours.get(link.peer)
        if not neighbour or neighbour.run == link.run:
            return
        if neighbour.heard_at <= first_seen:
            # If it answers, or calls again after being replaced, the next call shows it.
            neighbour.send(Ping())
            return
        # The neighbour keeps its place, so that the link stops flapping.
        link.twin = True
        link.send(Twin(neighbour.host))
        neighbour.send(Twin(link.host))
        where = f"at {neighbour.host} and at {link.host}"
        self._note(self._others, link.peer, f"Peer {link.peer.hex()[:8]} is running twice, {where}. Tell its owner.")

    def _note_own(self, witness: str, host: str) -> None:
        advice = "Stop one of them. If the other is not yours, your key has been stolen."
        self._note(self._own, self._me, f"This identity is running twice. {witness} another copy at {host}. {advice}")

    def _note(self, noted: Recent[bytes, tuple[str, float]], peer: bytes, text: str) -> None:
        now = time.monotonic()
        if peer not in noted or now - noted[peer][1] >= _WARN_FOR:
            log.warning("%s", text)
        noted[peer] = text, now
