"""Whose replies to a flood get back to its asker through hubs, by the daemon's own choice of next hops."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from random import Random

from protocol.bits import Need
from protocol.routing import onward
from protocol.table import EVERYTHING, Table
from testbed.sim.hubs import Hubs

_NOTHING, _NEED = Table(), Need(one_will_do=True)
_CENSORS_LEAD = 0.5
"""A censor passes a flood on in this share of the time that others take, so that the replies come back through it."""


class Spread:
    """Tables are exact here, since a false match costs bytes and changes no answer. Attackers' are all ones."""

    def __init__(self, overlay: Hubs, attackers: Collection[int], censors: Collection[int], rng: Random) -> None:
        self._overlay, self._attackers, self._censors, self._rng = overlay, set(attackers), set(censors), rng

    def rings(self, asker: int, ttls: Sequence[int], matching: Collection[int]) -> Iterator[set[int]]:
        """After each ring, those of the `matching` and the attackers who have been heard so far."""
        answering, asked, heard = self._attackers.union(matching), {asker}, set[int]()
        for ttl in ttls:
            self._set_tables(answering)
            for seat, censored in self._flood(asker, ttl).items():
                if seat in answering and seat not in asked and (not censored or seat in self._attackers):
                    heard.add(seat)
                asked.add(seat)
            yield heard

    def _set_tables(self, answering: set[int]) -> None:
        overlay = self._overlay
        for seat, way in enumerate(overlay.ways):
            way.table = EVERYTHING if seat in answering else _NOTHING
        for leaf in answering.difference(overlay.hubs):
            for hub in overlay.neighbours[leaf].values():
                hub.table = EVERYTHING

    def _flood(self, asker: int, ttl: int) -> dict[int, bool]:
        """Each peer reached, and whether the way back from it leads through a censor."""
        overlay, censored, best = self._overlay, {asker: False}, {asker: ttl + 1}
        due: list[tuple[float, int, int | None, int]] = [(0, asker, None, ttl)]
        while due:
            now, seat, sender, left = heapq.heappop(due)
            if sender is not None:
                censored.setdefault(seat, censored[sender] or sender in self._censors)
                if seat not in overlay.hubs or left <= best.get(seat, 0):
                    continue
            again = sender is not None and seat in best
            best[seat] = max(best.get(seat, 0), left)
            copies = onward(overlay.ways[seat].role, overlay.neighbours[seat], sender, left, lambda: _NEED, again=again)
            lead = _CENSORS_LEAD if seat in self._censors else 1
            for hops, peers in copies.items():
                for peer in peers:
                    if peer not in censored or (peer in overlay.hubs and hops > best.get(peer, 0)):
                        heapq.heappush(due, (now + lead * self._rng.uniform(0.1, 1), peer, seat, hops))
        return censored
