"""The ordered weighted average of P2PRep, as Nithyanand and Raman use it.

Sort the d distinct votes downward. The x-th weighs x times its count, and one's own vote d+1, so low
votes weigh most and own experience more than any one of them.
"""

import numpy as np

from reputation.eigentrust import Floats
from reputation.models.base import Assessment, Evidence, Model, Score


class Owa(Model):
    """Averages the votes so that low ones weigh most."""

    summary = "Votes are sorted, lower ones weigh more, and your own experience weighs most."

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        votes, counts = super().weigh(evidence)
        depth, columns = 100 - np.rint(votes * 100).astype(np.intp), np.indices(votes.shape)[1]
        present = np.zeros((101, votes.shape[1]), np.intp)
        present[depth[counts > 0], columns[counts > 0]] = 1
        return votes, counts * present.cumsum(axis=0)[depth, columns]

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        network, weight = assessment.heard(subject)
        if not (own := self.own(subject, assessment.evidence.question)):
            return Score(unknown if network is None else network, None, network, weight)
        own_weight = 1
        if network is not None:
            column = assessment.evidence.tally.column[subject]
            own_weight += len(set(assessment.votes[assessment.weights[:, column] > 0, column].tolist()))
        value = ((network or 0) * weight + own_weight * own.reputation) / (weight + own_weight)
        return Score(value, own.reputation, network, weight)
