"""One manager's slice of the power iteration: its wards' columns of C, and their values."""

from collections.abc import Mapping

import numpy as np

from protocol.epoch.committee import majority, seating_of
from protocol.epoch.messages import Batch, Opening, Table, Values
from reputation import eigentrust
from reputation.eigentrust import Edges, Floats

_DOUBLE = np.dtype("<f8")


class Iteration:
    """The values of one manager's wards, advanced a round at a time from the other managers' batches."""

    def __init__(
        self,
        opening: Opening,
        me: bytes,
        sent: Mapping[bytes, Table],
        received: Mapping[bytes, Table],
        start: Values,
    ) -> None:
        """`sent` and `received` are the `Shares` exchanged with each manager. They fix the layout of batches."""
        seating = seating_of(opening)
        columns = seating.agreed_table(received, me)
        wards = {target for row in columns.values() for target in row}
        wards.update(source for table in sent.values() for source in table)
        wards.update(peer for peer in opening.pretrusted if me in seating.committee(peer))
        self._wards = sorted(wards)
        ward = {peer: index for index, peer in enumerate(self._wards)}
        source = {peer: index for index, peer in enumerate(columns)}

        self._a = opening.a
        self._pretrust = np.array([opening.pretrust(peer) for peer in self._wards], float)
        self._values = np.array([start.get(peer, 0.0) for peer in self._wards], float)
        self._change = 1.0
        self._edges = Edges(
            np.array([source[peer] for peer, row in columns.items() for _ in row], np.intp),
            np.array([ward[peer] for row in columns.values() for peer in row], np.intp),
            np.array([share for row in columns.values() for share in row.values()], float),
        )
        self._outgoing = {to: np.array([ward[peer] for peer in table], np.intp) for to, table in sent.items()}

        # Copies land in a grid of sources by committee seats. One spare cell takes whatever has no place there.
        self._shape = len(source), opening.committee
        spare = len(source) * opening.committee

        def cell(peer: bytes, sender: bytes) -> int:
            if peer in source and sender in (committee := seating.committee(peer)):
                return source[peer] * opening.committee + committee.index(sender)
            return spare

        self._cells = {
            sender: np.array([cell(peer, sender) for peer in table], np.intp) for sender, table in received.items()
        }
        self._needed = np.array([majority(len(seating.committee(peer))) for peer in columns], np.intp)

    def values(self) -> Values:
        return dict(zip(self._wards, self._values.tolist(), strict=True))

    def batches(self) -> dict[bytes, Batch]:
        values = self._values.astype(_DOUBLE)
        return {to: Batch(values[wards].tobytes(), self._change) for to, wards in self._outgoing.items()}

    def advance(self, batches: Mapping[bytes, Batch]) -> None:
        received = self._edges.spread(self._medians(batches), len(self._wards))
        following = eigentrust.step(received, self._pretrust, self._a)
        self._change = min(1.0, float(np.abs(following - self._values).sum()))
        self._values = following

    def _medians(self, batches: Mapping[bytes, Batch]) -> Floats:
        sources, seats = self._shape
        grid = np.full(sources * seats + 1, np.nan)
        for sender, cells in self._cells.items():
            if cells.size and (batch := batches.get(sender)) and len(batch.values) == cells.size * _DOUBLE.itemsize:
                grid[cells] = np.frombuffer(batch.values, _DOUBLE)
        copies = np.sort(np.clip(grid[:-1], 0, 1).reshape(self._shape), axis=1)
        count, rows = seats - np.isnan(copies).sum(axis=1), np.arange(sources)
        middle = (copies[rows, (count - 1) // 2] + copies[rows, count // 2]) / 2
        return np.where(count >= self._needed, middle, 0.0)
