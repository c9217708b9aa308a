"""EigenTrust (Kamvar, Schlosser and Garcia-Molina): t ← (1−a)·Cᵀt + a·p.

The paper replaces an empty row by p. Here its mass leaks and the result is normalised at the end,
which gives the same vector and spares score managers from sending anything for such rows.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.errors import VouchdError
from config.wire import ROUNDS

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class NoConvergence(VouchdError):
    pass


class Edges(NamedTuple):
    """The entries of C: `sources[k]` gives `shares[k]` of its trust to `targets[k]`."""

    sources: Indices
    targets: Indices
    shares: Floats

    def spread(self, trust: Floats, size: int) -> Floats:
        """Cᵀt."""
        return np.bincount(self.targets, self.shares * trust[self.sources], size).astype(np.float64, copy=False)


def normalise(row: Mapping[bytes, float]) -> dict[bytes, float]:
    total = sum(amount for amount in row.values() if amount > 0)
    return {peer: amount / total for peer, amount in row.items() if amount > 0}


def step(received: Floats, pretrust: Floats, a: float) -> Floats:
    return (1 - a) * received + a * pretrust


def rounds_needed(a: float, epsilon: float) -> int:
    """Each round shrinks the error, at most 2 in L1, by the factor 1−a."""
    return math.ceil(math.log(epsilon / 2) / math.log(1 - a)) if a < 1 else 1


def settled(change: float, a: float, epsilon: float) -> bool:
    """Whether a round that moved the vector by `change` in L1 has left it within `epsilon` of the limit."""
    return change * (1 - a) <= epsilon * a


def iterate(
    spread: Callable[[Floats], Floats], pretrust: Floats, a: float, epsilon: float, max_rounds: int
) -> tuple[Floats, int]:
    """The trust vector and the rounds it took, computed in one place. `spread` multiplies by Cᵀ."""
    trust = pretrust
    for rounds in range(1, max_rounds + 1):
        received = spread(trust)
        # Returning the leaked mass at once is free here, and keeps a = 0 meaningful.
        following = step(received + (1 - received.sum()) * pretrust, pretrust, a)
        change = float(np.abs(following - trust).sum())
        trust = following
        if settled(change, a, epsilon) if a else change <= epsilon:
            return trust, rounds
    advice = "With a = 0 trust can circle for ever; use a larger a." if a == 0 else "Allow more rounds."
    raise NoConvergence(f"EigenTrust did not converge in {max_rounds} rounds. {advice}")


def solve(
    rows: Mapping[bytes, Mapping[bytes, float]], pretrusted: Collection[bytes], a: float, epsilon: float
) -> dict[bytes, float]:
    """Global trust from everyone's local trust."""
    peers = list(dict.fromkeys([*pretrusted, *rows, *(peer for row in rows.values() for peer in row)]))
    index = {peer: position for position, peer in enumerate(peers)}
    entries = np.array(
        [
            (index[source], index[target], share)
            for source, row in rows.items()
            for target, share in normalise({peer: row[peer] for peer in row if peer != source}).items()
        ]
    ).reshape(-1, 3)
    edges = Edges(entries[:, 0].astype(np.intp), entries[:, 1].astype(np.intp), entries[:, 2])
    pretrust = np.array([peer in pretrusted for peer in peers]) / len(set(pretrusted))
    max_rounds = 2 * rounds_needed(a, epsilon) if a else ROUNDS
    trust, _ = iterate(lambda t: edges.spread(t, len(peers)), pretrust, a, epsilon, max_rounds)
    return dict(zip(peers, trust.tolist(), strict=True))
