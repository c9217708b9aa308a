"""The honest peers' ballots, without asking each ledger about each subject in every poll.

Each vote is cast by the daemon's own code when a ledger changes, and kept until it changes again.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from reputation.votes import VOTE

_RAW = np.dtype((np.void, VOTE.itemsize))


class Electorate:
    """Every honest peer's current vote on every subject."""

    def __init__(self) -> None:
        self._votes: defaultdict[bytes, dict[int, bytes]] = defaultdict(dict)
        self._arrays: dict[bytes, tuple[NDArray[np.intp], bytes]] = {}

    def record(self, seat: int, subject: bytes, vote: bytes) -> None:
        """An empty vote withdraws the last."""
        if vote:
            self._votes[subject][seat] = vote
        else:
            self._votes[subject].pop(seat, None)
        self._arrays.pop(subject, None)

    def ballots(self, subjects: Sequence[bytes], reached: Collection[int]) -> Iterator[tuple[int, bytes]]:
        """Each seat in reach that has something to say, with its votes."""
        columns = [self._column(subject) for subject in subjects]
        seats = np.concatenate([voters for voters, _ in columns])
        votes = np.frombuffer(bytearray().join([cast for _, cast in columns]), VOTE)
        votes["subject"] = np.repeat(np.arange(len(columns)), [len(voters) for voters, _ in columns])
        packed, end = votes.view(_RAW)[np.argsort(seats, kind="stable")].tobytes(), 0
        counts = np.bincount(seats)
        voters = np.flatnonzero(counts)
        for seat, count in zip(voters.tolist(), counts[voters].tolist(), strict=True):
            start, end = end, end + count * VOTE.itemsize
            if seat in reached:
                yield seat, packed[start:end]

    def _column(self, subject: bytes) -> tuple[NDArray[np.intp], bytes]:
        if subject not in self._arrays:
            votes = self._votes.get(subject, {})
            self._arrays[subject] = np.fromiter(votes, np.intp, len(votes)), b"".join(votes.values())
        return self._arrays[subject]
