"""Separate service and feedback reputation (Niu, Wang and Shen).

Votes fuse to z = Σ w·v·μ / Σ w with w = 1/σ², and variance 1/Σ w. A constant-state Kalman filter tracks
each subject's service: P ← P+Q, K = P/(P+variance), x ← x + K(z−x), P ← (1−K)P.
"""

import numpy as np

from reputation.eigentrust import Floats
from reputation.experience import Experience
from reputation.feedback import SIGMA_LEAST, SIGMA_MOST
from reputation.ledger import Estimate
from reputation.models.base import Assessment, Evidence, Model, Score


def updated(estimate: Estimate, measured: float, variance: float, drift: float) -> Estimate:
    spread = estimate.variance + drift
    gain = spread / (spread + variance)
    return Estimate(estimate.service + gain * (measured - estimate.service), (1 - gain) * spread)


class Kalman(Model):
    """Tracks each subject's service with a filter, and each voter's feedback with an uncertainty."""

    summary = (
        "Each vote is scaled by how often its voter was right, and weighs by how sure that is. "
        "A filter follows the result from poll to poll."
    )

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        tally = evidence.tally
        records = [self.ledger.voter(voter) for voter in tally.voters]
        mu, sigma = np.array([record.feedback for record in records]), np.array([record.sigma for record in records])
        weights = (tally.heads / sigma**2)[:, None] * tally.cast
        payers = tally.stranger & tally.having("unchecked")
        return tally.reputation * mu[:, None], tally.penalised(weights, tally.reputation >= 0.5, payers)

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        network, weight = assessment.heard(subject)
        if network is not None:
            before = self.ledger.estimate(subject) or Estimate(unknown, SIGMA_MOST**2)
            self.ledger.note_estimate(subject, updated(before, network, 1 / weight, self.settings.kalman.drift))
        own = self.own(subject, assessment.evidence.question)
        return Score(self._merged(subject, own, unknown), own.reputation if own else None, network, weight)

    def service(self, peer: bytes) -> float:
        return self._merged(peer, self.ledger.sources.get(peer), self.settings.trust.unknown)

    def _merged(self, subject: bytes, own: Experience | None, unknown: float) -> float:
        """Own experience is one more vote, from the surest of voters.

        It stays out of the filter, or each poll would count it again.
        """
        estimate = self.ledger.estimate(subject) or Estimate(unknown, SIGMA_MOST**2)
        return (updated(estimate, own.reputation, SIGMA_LEAST**2, 0) if own else estimate).service
