"""How many peers take part in an epoch, judged by how many wrote to each manager."""

from collections.abc import Collection
from statistics import median_low

from protocol.epoch.committee import seating_of
from protocol.epoch.messages import Opening

MOST_WARDS = 1 << 16
"""Where a manager stops counting. On a full roster that is over 800,000 peers."""


class Headcount:
    """The wards that have submitted a row to one manager, whether or not there was time and room for it."""

    def __init__(self, opening: Opening, me: bytes) -> None:
        self._seating, self._barred, self._me = seating_of(opening), opening.barred, me
        self._wards: set[bytes] = set()

    def __len__(self) -> int:
        return len(self._wards)

    def add(self, peer: bytes) -> None:
        if len(self._wards) < MOST_WARDS and peer not in self._barred and self._me in self._seating.committee(peer):
            self._wards.add(peer)


def peers_from(counts: Collection[int], opening: Opening) -> int:
    """The network's size from the managers' counts. 0 if under half gave one, as a few liars could then set it."""
    if 2 * len(counts) < len(seating_of(opening).roster):
        return 0
    return max(len(counts), scaled(median_low(counts), opening))


def scaled(wards: int, opening: Opening) -> int:
    """The size of network in which a manager has that many wards."""
    roster = len(seating_of(opening).roster)
    # A manager is not its own ward unless it is alone, so the roster is counted apart from the other peers.
    seated = max(1, min(opening.committee, roster - 1))
    return roster + round((min(wards, MOST_WARDS) - seated) * roster / min(opening.committee, roster))
