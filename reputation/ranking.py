"""Scores for a whole network of ratings at once, with its peers numbered from 0.

eigentrust: t ← (1−a)·Cᵀt + a·p, where C holds each rater's positive sums as shares
combined:   (prior·mass + Σ weight·vote) / (mass + Σ weight),  weight = standing · 0.5^(age / half-life)
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.wire import ROUNDS
from reputation.eigentrust import Edges, Floats, Indices, iterate, rounds_needed
from reputation.models.combined import fading
from reputation.standing import scale_of

# 0.1 + 0.2 − 0.3 is not quite 0, and as a rater's only positive sum it would get all that rater's trust.
_ROUNDING = 1e-14
# Below this the bound on rounds runs to millions, which would look like a hang.
_SMALL_A = 1e-4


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
    order = np.argsort(ratings.raters * size + ratings.rated)
    order = order[(ratings.raters != ratings.rated)[order]]
    raters, rated, values, times = ratings.select(order)
    del order
    opens = np.ones(len(raters), bool)
    opens[1:] = (raters[1:] != raters[:-1]) | (rated[1:] != rated[:-1])
    firsts = np.flatnonzero(opens)
    sums = np.add.reduceat(values, firsts)
    sums[np.abs(sums) < _ROUNDING * np.add.reduceat(np.abs(values), firsts)] = 0
    return Ratings(raters[firsts], rated[firsts], sums, None if times is None else np.maximum.reduceat(times, firsts))


def global_trust(pairs: Ratings, pretrust: Floats, a: float, epsilon: float, max_rounds: int | None = None) -> Floats:
    """`pairs` are summed ratings, and `pretrust` sums to 1."""
    size = len(pretrust)
    raters, rated, values, _ = pairs.select(pairs.values > 0)
    edges = Edges(raters, rated, values / np.bincount(raters, values, size)[raters])
    max_rounds = max_rounds or (2 * rounds_needed(a, epsilon) if a >= _SMALL_A else ROUNDS)
    trust, _ = iterate(lambda t: edges.spread(t, size), pretrust, a, epsilon, max_rounds)
    # Rounding in the leaked mass can leave a hair below zero.
    return np.maximum(trust, 0)


def standings(trust: Floats, pretrusted: NDArray[np.bool_]) -> Floats:
    return np.where(pretrusted, 1.0, np.minimum(1.0, trust / scale_of(trust[~pretrusted])))


def vote_scores(pairs: Ratings, standing: Floats, prior: float, prior_mass: float, half_life_days: float) -> Floats:
    """Each pair is one vote: 1 if its sum is positive, else 0."""
    # Ages count from the last vote that is heard, or a stranger could fade all others by post-dating one.
    votes = pairs.select(standing[pairs.raters] > 0)
    weights, size = standing[votes.raters], len(standing)
    if votes.times is not None and votes.times.size:
        weights = weights * fading(votes.times.max() - votes.times, half_life_days)
    good = np.bincount(votes.rated, weights * (votes.values > 0), size)
    scores: Floats = (prior * prior_mass + good) / (prior_mass + np.bincount(votes.rated, weights, size))
    return scores
