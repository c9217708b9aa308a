"""Who manages whom, and how a committee's copies of a value become one."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from random import Random
from statistics import median
from typing import TypeVar

from protocol.epoch.messages import Opening, Table, Values

T = TypeVar("T")
_FEWEST_CACHED, _MOST_CACHED = 1 << 15, 1 << 18


def majority(size: int) -> int:
    return size // 2 + 1


def _median_row(rows: list[Values]) -> Values:
    """Entry by entry, a missing one being zero."""
    if rows.count(rows[0]) >= majority(len(rows)):
        return rows[0]
    targets = {target for row in rows for target in row}
    return {target: median([row.get(target, 0.0) for row in rows]) for target in targets}


class Seating:
    """The committees that one salt makes of one roster."""

    def __init__(self, salt: bytes, roster: tuple[bytes, ...], size: int, peers: int = 0) -> None:
        self._salt, self._size = salt, size
        self.roster = roster
        # A manager goes through most of the network's peers in each step, so a cache that holds fewer misses them all.
        self.committee = lru_cache(maxsize=min(max(_FEWEST_CACHED, 2 * peers), _MOST_CACHED))(self._committee)

    def _committee(self, peer: bytes) -> tuple[bytes, ...]:
        """The managers that rank highest by hash. A peer is its own only when there is no other."""
        others = [manager for manager in self.roster if manager != peer] or [peer]
        others.sort(key=lambda manager: hashlib.sha256(self._salt + peer + manager).digest(), reverse=True)
        return tuple(others[: self._size])

    def deal(self, by_ward: Mapping[bytes, T]) -> dict[bytes, dict[bytes, T]]:
        """For each manager, the part of `by_ward` that concerns it."""
        hands: dict[bytes, dict[bytes, T]] = {manager: {} for manager in self.roster}
        for ward, item in by_ward.items():
            for manager in self.committee(ward):
                hands[manager][ward] = item
        return hands

    def deal_table(self, table: Table) -> dict[bytes, Table]:
        """For each manager, the entries whose target is its ward."""
        hands: dict[bytes, Table] = {manager: {} for manager in self.roster}
        for source, row in table.items():
            for target, value in row.items():
                for manager in self.committee(target):
                    hands[manager].setdefault(source, {})[target] = value
        return hands

    def agreed(self, ward: bytes, said: Mapping[bytes, Mapping[bytes, float]]) -> float | None:
        """The median of what `ward`'s managers say, leaving it out meaning zero. None without a majority of them."""
        committee = self.committee(ward)
        copies = [said[manager].get(ward, 0.0) for manager in committee if manager in said]
        return median(copies) if len(copies) >= majority(len(committee)) else None

    def is_certain(self, ward: bytes, said: Mapping[bytes, Mapping[bytes, float]]) -> bool:
        """Whether a majority of `ward`'s managers say the same, so that the others cannot move the median."""
        committee = self.committee(ward)
        copies = Counter(said[manager].get(ward, 0.0) for manager in committee if manager in said)
        return max(copies.values(), default=0) >= majority(len(committee))

    def agreed_table(self, said: Mapping[bytes, Table], receiver: bytes) -> Table:
        """Likewise for each entry, by the managers of its source, keeping those whose target is `receiver`'s ward."""
        table: Table = {}
        named = Counter(source for sent in said.values() for source in sent)
        # Ranking a committee costs a hash per manager, so a lone liar's made-up sources are skipped first.
        least = (min(self._size, len(self.roster) - 1) + 3) // 4
        for source in sorted(source for source, times in named.items() if times >= least):
            committee = self.committee(source)
            rows = [said[manager].get(source, {}) for manager in committee if manager in said]
            if len(rows) < majority(len(committee)):
                continue
            for target, value in sorted(_median_row(rows).items()):
                if value > 0 and receiver in self.committee(target):
                    table.setdefault(source, {})[target] = value
        return table


_seating = lru_cache(maxsize=4)(Seating)


def seating_of(opening: Opening, salt: bytes | None = None) -> Seating:
    """The epoch's committees or, given the second salt, those of its audit."""
    roster = tuple(manager.id for manager in opening.roster)
    return _seating(salt or opening.salt, roster, opening.committee, opening.peers)


def draw(candidates: Mapping[bytes, float], barred: Iterable[bytes], rng: Random) -> list[bytes]:
    """The order in which seats are offered: random, but by trust and not by head (Efraimidis and Spirakis)."""
    allowed = sorted({peer for peer, trust in candidates.items() if trust > 0}.difference(barred))
    return sorted(allowed, key=lambda peer: rng.expovariate(1) / candidates[peer])
