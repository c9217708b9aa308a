"""A member's fuzzy score (Mahapatra and others): Mamdani inference with min, max and the centroid.

Raw centroids neither reach 0 nor always rise with the inputs. So they are taken on a grid, replaced by
their monotone envelope, and rescaled: a newcomer scores 0, and more of an input never lowers the score.
"""

import itertools

import numpy as np

from config.errors import UsageError
from reputation.eigentrust import Floats
from reputation.rules import VARIABLES, Rules, Terms, Trapezoid

_SAMPLES, _GRID = 201, 16


def _membership(values: Floats, corners: Trapezoid) -> Floats:
    start, top, shoulder, end = corners
    rising = (values - start) / (top - start) if top > start else values >= start
    falling = (end - values) / (end - shoulder) if end > shoulder else values <= end
    degrees: Floats = np.clip(np.minimum(rising, falling), 0.0, 1.0)
    return degrees


def _extent(terms: Terms) -> float:
    return max(corners[-1] for corners in terms.values())


def raw(rules: Rules, inputs: Floats) -> Floats:
    """The centroid for each row of time, posts and donated. NaN where no rule fires."""
    degrees = [
        {term: _membership(column, corners) for term, corners in terms.items()}
        for column, terms in zip(inputs.T, rules.inputs, strict=True)
    ]
    strengths = {term: np.zeros(len(inputs)) for term in rules.score}
    for *conditions, conclusion in rules.rules:
        fired = np.min([degree[term] for degree, term in zip(degrees, conditions, strict=True)], axis=0)
        strengths[conclusion] = np.maximum(strengths[conclusion], fired)
    scale, shape = np.linspace(0, _extent(rules.score), _SAMPLES), np.zeros((len(inputs), _SAMPLES))
    for term, strength in strengths.items():
        shape = np.maximum(shape, np.minimum(strength[:, None], _membership(scale, rules.score[term])))
    with np.errstate(invalid="ignore"):
        return np.asarray(np.trapezoid(shape * scale) / np.trapezoid(shape))


class Surface:
    """Scores from 0 to 100. Interpolating linearly in a monotone grid keeps them monotone."""

    def __init__(self, rules: Rules) -> None:
        self.axes = [
            np.union1d(np.linspace(0, _extent(terms), _GRID), [c for corners in terms.values() for c in corners])
            for terms in rules.inputs
        ]
        points = np.array(list(itertools.product(*self.axes)))
        centroids = raw(rules, points)
        if (gaps := np.isnan(centroids)).any():
            where = ", ".join(f"{name} {value:g}" for name, value in zip(VARIABLES, points[gaps][0], strict=False))
            raise UsageError(f"No rule covers {where}. Add one to the rule file.")
        grid = centroids.reshape([len(axis) for axis in self.axes])
        for axis in range(grid.ndim):
            grid = np.maximum.accumulate(grid, axis)
        if np.ptp(grid) < 1e-6:
            raise UsageError("Under the rule file nobody can score more than a newcomer.")
        self._grid = 100 * (grid - grid.min()) / np.ptp(grid)

    def scores(self, inputs: Floats) -> Floats:
        """For each row of time, posts and donated."""
        places = np.array([np.interp(x, axis, range(len(axis))) for x, axis in zip(inputs.T, self.axes, strict=True)])
        below = np.minimum(places.astype(np.intp), np.array(self._grid.shape)[:, None] - 2)
        total = np.zeros(len(inputs))
        for corner in itertools.product((0, 1), repeat=3):
            cell = below + np.array(corner)[:, None]
            total += self._grid[tuple(cell)] * (1 - np.abs(places - cell)).prod(axis=0)
        return total
