"""The honest peers' ballots, without asking each ledger about each subject in every poll.

Each vote is cast by the daemon's own code when a ledger changes, and kept until it changes again. Only its age
is worked out anew.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from reputation.experience import Experience
from reputation.votes import VOTE, pack

_RAW = np.dtype((np.void, VOTE.itemsize))
_Column = tuple[NDArray[np.intp], bytes, NDArray[np.float64]]
"""The voters on one subject, their votes, and the time of the outcome behind each."""


class Electorate:
    """Every honest peer's current vote on every subject."""

    def __init__(self) -> None:
        self._votes: defaultdict[bytes, dict[int, tuple[bytes, float]]] = defaultdict(dict)
        self._arrays: dict[bytes, _Column] = {}

    def record(self, seat: int, subject: bytes, known: Experience | None) -> None:
        """None withdraws the last vote."""
        if known:
            self._votes[subject][seat] = pack([known], known.at), known.at
        else:
            self._votes[subject].pop(seat, None)
        self._arrays.pop(subject, None)

    def voters(self, subjects: Sequence[bytes]) -> set[int]:
        return {seat for subject in subjects for seat in self._votes.get(subject, ())}

    def ballots(self, subjects: Sequence[bytes], reached: Collection[int], now: float) -> Iterator[tuple[int, bytes]]:
        """Each seat in reach that has something to say, with its votes."""
        places = [place for place, subject in enumerate(subjects) if subject in self._votes]
        if not places:
            return
        seated, cast, times = zip(*[self._column(subjects[place]) for place in places], strict=True)
        seats, votes = np.concatenate(seated), np.frombuffer(bytearray().join(cast), VOTE)
        votes["subject"] = np.repeat(places, list(map(len, seated)))
        votes["age_hours"] = np.minimum((now - np.concatenate(times)) // 3600, np.iinfo(VOTE["age_hours"]).max)
        packed, end = votes.view(_RAW)[np.argsort(seats, kind="stable")].tobytes(), 0
        counts = np.bincount(seats)
        voters = np.flatnonzero(counts)
        for seat, count in zip(voters.tolist(), counts[voters].tolist(), strict=True):
            start, end = end, end + count * VOTE.itemsize
            if seat in reached:
                yield seat, packed[start:end]

    def _column(self, subject: bytes) -> _Column:
        if subject not in self._arrays:
            votes = self._votes[subject]
            cast, times = b"".join([vote for vote, _ in votes.values()]), np.array([at for _, at in votes.values()])
            self._arrays[subject] = np.fromiter(votes, np.intp, len(votes)), cast, times
        return self._arrays[subject]
