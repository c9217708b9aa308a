"""What one peer has had from each branch and block."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from reputation.branches import Origin
from reputation.experience import Experience


class Record(NamedTuple):
    """The experience with one group. Its parts are the keys and groups just below it, so a crowd in one counts once."""

    reputation: float
    """The mean over its parts."""
    parts: float
    """How many have a record. One that has only sent bad chunks, as a bad line or disk does too, counts for less."""
    good: int
    bad: int
    fakes: int
    at: float

    @property
    def blame(self) -> float:
        """From −1 to 1. A single part proves little of the others, and gives half of that."""
        return (1 - 2 * self.reputation) * self.parts / (self.parts + 1)


class Records:
    """The record of each group, worked out on demand from the experience with its keys."""

    def __init__(
        self, origins: Mapping[bytes, Origin], experience: Callable[[bytes], Experience | None], chunk_blame: float
    ) -> None:
        self._experience, self._chunk_blame = experience, chunk_blame
        self._below: dict[bytes, dict[bytes, None]] = {}
        self._known: dict[bytes, Record | None] = {}
        for key, origin in origins.items():
            self.touch(key, origin)

    def touch(self, key: bytes, origin: Origin) -> None:
        """Note that the experience with `key` has changed."""
        node = key
        for group in reversed(origin):
            self._below.setdefault(group, {})[node] = None
            self._known.pop(group, None)
            node = group

    def of(self, group: bytes) -> Record | None:
        if group not in self._known and group in self._below:
            # Keys that were placed at different times could make a ring of groups.
            self._known[group] = None
            self._known[group] = self._summed(group)
        return self._known.get(group)

    def blame(self, group: bytes) -> float:
        return record.blame if (record := self.of(group)) else 0.0

    def vote(self, group: bytes) -> Experience | None:
        if not (record := self.of(group)):
            return None
        return Experience((1 - record.blame) / 2, record.good, record.bad, record.blame <= 0, record.at, record.fakes)

    def _summed(self, group: bytes) -> Record | None:
        total = weights = at = 0.0
        good = bad = fakes = 0
        for node in self._below[group]:
            if part := self._experience(node) or self.of(node):
                weight = 1 if part.good or part.fakes else self._chunk_blame
                total, weights, at = total + weight * part.reputation, weights + weight, max(at, part.at)
                good, bad, fakes = good + part.good, bad + part.bad, fakes + part.fakes
        return Record(total / weights, weights, good, bad, fakes, at) if weights else None
