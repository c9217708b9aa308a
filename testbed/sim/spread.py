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
        answering, heard = self._attackers.union(matching) - {asker}, set[int]()
        asked: set[int] = set()
        for ttl in ttls:
            self._set_tables(answering)
            reached, censored = self._flood(asker, ttl, asked)
            heard |= (reached - censored | reached & self._attackers) & answering
            yield heard

    def _set_tables(self, answering: set[int]) -> None:
        overlay = self._overlay
        for seat, way in enumerate(overlay.ways):
            way.table = EVERYTHING if seat in answering else _NOTHING
        for leaf in answering.difference(overlay.hubs):
            for hub in overlay.neighbours[leaf].values():
                hub.table = EVERYTHING

    def _flood(self, asker: int, ttl: int, asked: set[int]) -> tuple[set[int], set[int]]:
        """The peers that answer, and those of them whose every way back leads through a censor.

        A hub answers and serves its leaves only once, so `asked` collects those that an earlier ring has reached.
        """
        overlay, reached, clear = self._overlay, set[int](), set[int]()
        censored, best = {asker: False}, dict[int, int]()
        due: list[tuple[float, int, int | None, int]] = [(0, asker, None, ttl)]
        while due:
            now, seat, sender, left = heapq.heappop(due)
            if left <= best.get(seat, 0):
                continue
            best[seat], again = left, seat in asked
            asked.add(seat)
            if sender is not None:
                censored.setdefault(seat, censored[sender] or sender in self._censors)
            answered = [] if again else [seat]
            lead = _CENSORS_LEAD if seat in self._censors else 1
            role, ways = overlay.ways[seat].role, overlay.neighbours[seat]
            for hops, peers in onward(role, ways, sender, left, lambda: _NEED, again=again).items():
                for peer in peers:
                    if peer not in overlay.hubs:
                        answered.append(peer)
                    elif peer != asker and hops > best.get(peer, 0):
                        heapq.heappush(due, (now + lead * self._rng.uniform(0.1, 1), peer, seat, hops))
            reached.update(answered)
            if not (censored[seat] or seat in self._censors):
                clear.update(answered)
        return reached, reached - clear
