"""Separate service and feedback reputation (Niu, Wang and Shen).

Votes fuse to z = Σ w·v·μ / Σ w with w = 1/σ², and variance 1/Σ w. A constant-state Kalman filter tracks
each subject's service: P ← P+Q, K = P/(P+variance), x ← x + K(z−x), P ← (1−K)P.
"""

from typing import NamedTuple

import numpy as np

from config.settings import Settings
from reputation.eigentrust import Floats
from reputation.feedback import SIGMA_LEAST, SIGMA_MOST
from reputation.ledger import Ledger
from reputation.models.base import Assessment, Evidence, Model, Score


class Estimate(NamedTuple):
    service: float
    variance: float

    def given(self, measured: float, variance: float, drift: float) -> "Estimate":
        spread = self.variance + drift
        gain = spread / (spread + variance)
        return Estimate(self.service + gain * (measured - self.service), (1 - gain) * spread)


class Kalman(Model):
    """Tracks each subject's service with a filter, and each voter's feedback with an uncertainty."""

    summary = (
        "Each vote is scaled by how often its voter was right, and weighs by how sure that is. "
        "A filter follows the result from poll to poll."
    )

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        super().__init__(settings, ledger)
        self._estimates: dict[bytes, Estimate] = {}

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        tally = evidence.tally
        records = [self.ledger.voter(voter) for voter in tally.voters]
        mu, sigma = np.array([record.feedback for record in records]), np.array([record.sigma for record in records])
        weights = (tally.heads / sigma**2)[:, None] * tally.cast
        payers = tally.stranger & tally.having("unchecked")
        return tally.reputation * mu[:, None], tally.penalised(weights, tally.reputation >= 0.5, payers)

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        network, weight = assessment.heard(subject)
        estimate = self._estimates.pop(subject, None)
        if network is not None:
            before = estimate or Estimate(unknown, SIGMA_MOST**2)
            estimate = before.given(network, 1 / weight, self.settings.kalman.drift)
        if estimate:
            self._estimates[subject] = estimate
            if len(self._estimates) > self.settings.limits.estimates:
                del self._estimates[next(iter(self._estimates))]
        if not (own := self.own(subject, assessment.evidence.question)):
            return Score(estimate.service if estimate else unknown, None, network, weight)
        # Own experience is one more vote, from the surest of voters. It stays out of the filter, or each
        # poll would count it again.
        merged = (estimate or Estimate(unknown, SIGMA_MOST**2)).given(own.reputation, SIGMA_LEAST**2, 0)
        return Score(merged.service, own.reputation, network, weight)
