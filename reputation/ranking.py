"""Scores for a whole network of ratings at once, with its peers numbered from 0.

eigentrust: t ← (1−a)·Cᵀt + a·p, where C holds each rater's positive sums as shares
combined:   (prior·mass + Σ weight·vote) / (mass + Σ weight),  weight = standing · 0.5^(age / half-life)
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.wire import ROUNDS
from reputation.eigentrust import Floats, Indices, iterate, rounds_needed
from reputation.models.weights import fading
from reputation.standing import scale_of

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csr_array

# 0.1 + 0.2 − 0.3 is not quite 0, and as a rater's only positive sum it would get all that rater's trust.
_ROUNDING = 1e-14
# Below this the bound on rounds runs to millions, which would look like a hang.
_SMALL_A = 1e-4
_BAND = 1 << 16
_STEP = 1e-12


class Ratings(NamedTuple):
    raters: Indices
    rated: Indices
    values: Floats
    times: Floats | None = None

    def select(self, which: Indices | NDArray[np.bool_]) -> "Ratings":
        times = None if self.times is None else self.times[which]
        return Ratings(self.raters[which], self.rated[which], self.values[which], times)


def summed(ratings: Ratings, size: int) -> Ratings:
    """One rating for each pair of different peers: the sum of its values, at the latest of its times."""
    if (own := ratings.raters == ratings.rated).any():
        ratings = ratings.select(~own)
    bits = size.bit_length()
    pairs = ratings.raters << bits | ratings.rated
    order = _order(ratings.rated)
    order = order.take(_order(ratings.raters.take(order)))
    pairs.sort()
    values, times = ratings.values.take(order), None if ratings.times is None else ratings.times.take(order)
    del order
    opens = np.ones(len(pairs), bool)
    opens[1:] = pairs[1:] != pairs[:-1]
    pairs, firsts = pairs[opens], np.flatnonzero(opens)
    sums = np.add.reduceat(values, firsts)
    if (values < 0).any():
        sums[np.abs(sums) < _ROUNDING * np.add.reduceat(np.abs(values), firsts)] = 0
    latest = None if times is None else np.maximum.reduceat(times, firsts)
    del values, times, firsts
    return Ratings(pairs >> bits, pairs & (1 << bits) - 1, sums, latest)


def _order(peers: Indices) -> Indices:
    """A stable `argsort`. Sorting each peer with its position in the low bits is several times faster."""
    packed = peers << 32
    packed |= np.arange(len(peers))
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed


def global_trust(pairs: Ratings, pretrust: Floats, a: float, epsilon: float, max_rounds: int | None = None) -> Floats:
    """`pairs` are summed ratings, and `pretrust` sums to 1."""
    with spreading(pairs, len(pretrust)) as spread:
        trust, _ = iterate(spread, pretrust, a, epsilon, max_rounds or rounds_allowed(a, epsilon))
    # Rounding in the leaked mass can leave a hair below zero.
    return np.maximum(trust, 0)


def rounds_allowed(a: float, epsilon: float) -> int:
    return 2 * rounds_needed(a, epsilon) if a >= _SMALL_A else ROUNDS


@contextmanager
def spreading(pairs: Ratings, size: int) -> Iterator[Callable[[Floats], Floats]]:
    """Multiplication by Cᵀ, on two threads."""
    bands = [*_bands(pairs, size)]
    with ThreadPoolExecutor(2) as pool:
        yield lambda trust: np.hstack([*pool.map(lambda band: band @ trust, bands)])


def _bands(pairs: Ratings, size: int) -> Iterator["coo_array"]:
    """Cᵀ, cut into bands of rows. A band reads the trust vector in order, and its results fit the processor's cache."""
    from scipy.sparse import coo_array

    totals = np.bincount(pairs.raters, np.maximum(pairs.values, 0), size)
    positive, band_of = pairs.values > 0, (pairs.rated // _BAND).astype(np.uint16)
    for band, first in enumerate(range(0, size, _BAND)):
        raters, rated, values, _ = pairs.select(np.flatnonzero((band_of == band) & positive))
        places = (rated - first).astype(np.int32), raters.astype(np.int32)
        yield coo_array((values / totals[raters], places), (min(_BAND, size - first), size))


def standings(trust: Floats, pretrusted: NDArray[np.bool_]) -> Floats:
    return np.where(pretrusted, 1.0, np.minimum(1.0, trust / scale_of(trust[~pretrusted])))


def weighed_votes(pairs: Ratings, standing: Floats, half_life_days: float) -> tuple[Ratings, Floats]:
    """The pairs whose raters have any standing, and what each weighs."""
    # Ages count from the last vote that is heard, or a stranger could fade all others by post-dating one.
    votes = pairs.select(standing[pairs.raters] > 0)
    weights = standing[votes.raters]
    if votes.times is not None and votes.times.size:
        weights = weights * fading(votes.times.max() - votes.times, half_life_days)
    return votes, weights


def vote_scores(pairs: Ratings, standing: Floats, prior: float, prior_mass: float, half_life_days: float) -> Floats:
    """Each pair is one vote: 1 if its sum is positive, else 0."""
    (votes, weights), size = weighed_votes(pairs, standing, half_life_days), len(standing)
    good = np.bincount(votes.rated, weights * (votes.values > 0), size)
    scores: Floats = (prior * prior_mass + good) / (prior_mass + np.bincount(votes.rated, weights, size))
    return scores


def shares(pairs: Ratings, size: int) -> Floats:
    """For each pair, its entry in C: the part of its rater's trust that it passes on."""
    positive = np.maximum(pairs.values, 0)
    totals = np.bincount(pairs.raters, positive, size)[pairs.raters]
    return np.divide(positive, totals, out=np.zeros(len(positive)), where=positive > 0)


def reached(pairs: Ratings, pretrust: Floats) -> NDArray[np.bool_]:
    """The peers to which positive ratings lead from any pre-trust."""
    from scipy.sparse.csgraph import dijkstra

    distances = dijkstra(_costs(pairs, len(pretrust), 0), indices=np.flatnonzero(pretrust), min_only=True)
    found: NDArray[np.bool_] = np.isfinite(distances)
    return found


def strongest_path(pairs: Ratings, pretrust: Floats, a: float, peer: int) -> list[int]:
    """The peers along the chain of ratings that brings `peer` most of the pre-trust, or none if no chain does.

    A chain brings its first peer's pre-trust, times (1−a)·share for each rating on it.
    """
    from scipy.sparse.csgraph import dijkstra

    if pretrust[peer] > 0:
        return [peer]
    distances, onward = dijkstra(_costs(pairs, len(pretrust), a).T, indices=peer, return_predecessors=True)
    sources = np.flatnonzero((pretrust > 0) & np.isfinite(distances))
    if not sources.size:
        return []
    path = [int(sources[np.argmin(distances[sources] - np.log(pretrust[sources]))])]
    while path[-1] != peer:
        path.append(int(onward[path[-1]]))
    return path


def _costs(pairs: Ratings, size: int, a: float) -> "csr_array":
    """Logarithms turn the largest product of shares into the shortest path."""
    from scipy.sparse import csr_array

    passed = shares(pairs, size)
    links = passed > 0
    # No step is free, so that the shorter of two equal paths wins. At a = 1 the shares alone decide.
    costs = _STEP - np.log(passed[links]) - np.log(1 - a or 1)
    places = pairs.raters[links].astype(np.int32), pairs.rated[links].astype(np.int32)
    return csr_array((costs, places), (size, size))
