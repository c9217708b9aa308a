"""Separate service and feedback reputation (Niu, Wang and Shen).

Votes fuse to z = Σ w·v·μ / Σ w with w = 1/σ², and variance 1/Σ w. A constant-state Kalman filter tracks
each subject's service: P ← P+Q, K = P/(P+variance), x ← x + K(z−x), P ← (1−K)P.
"""

import numpy as np

from reputation.eigentrust import Floats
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
        """Own experience is one more vote, from the surest of voters.

        It stays out of the filter, or each poll would count it again.
        """
        network, weight = assessment.heard(subject)
        estimate = self.ledger.estimate(subject) or Estimate(unknown, SIGMA_MOST**2)
        if network is not None:
            estimate = updated(estimate, network, 1 / weight, self.settings.kalman.drift)
            self.ledger.note_estimate(subject, estimate)
        if own := self.own(subject, assessment.evidence.question):
            return Score(updated(estimate, own.reputation, SIGMA_LEAST**2, 0).service, own.reputation, network, weight)
        return Score(estimate.service, None, network, weight)

    def service(self, peer: bytes) -> float:
        """The estimate, for a peer that was never tried.

        Estimates differ by chance, so ranking proven sources by them would swap one for another without end.
        """
        estimate = None if peer in self.ledger.sources else self.ledger.estimate(peer)
        return estimate.service if estimate else super().service(peer)
