"""Fuzzy polling (Damiani et al.), as printed. Every vote weighs the same and is the voter's last outcome.

network reputation = w⁺·(V⁺/V)^V⁻ + w⁻·(1 − (V⁻/V)^V⁺)
"""

import math

from reputation.eigentrust import Floats
from reputation.experience import DAY, Experience
from reputation.models.base import Assessment, Evidence, Model, Question, Score


def network_reputation(positive: float, negative: float, positive_weight: float) -> float | None:
    """On big polls this flattens to w⁻ whichever side wins, which is why it is not the default."""
    total = positive + negative
    if total <= 0:
        return None
    praise, blame = math.pow(positive / total, negative), math.pow(negative / total, positive)
    return positive_weight * praise + (1 - positive_weight) * (1 - blame)


class Fuzzy(Model):
    """Merges a count of good and bad votes with own experience."""

    summary = "Every vote weighs the same, and the count is merged with your own experience."

    def worth_polling(self, subject: bytes, question: Question, now: float) -> bool:
        return self._support(self.own(subject, question), now) < self.settings.fuzzy.enough

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        tally = evidence.tally
        return tally.last.astype(float), tally.penalised(tally.heads[:, None] * tally.cast, tally.last, ~tally.failed)

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        evidence = assessment.evidence
        mean, votes = assessment.heard(subject)
        positive = (mean or 0) * votes
        network = network_reputation(positive, votes - positive, self.settings.fuzzy.positive_weight)
        own = self.own(subject, evidence.question)
        local, support = own.reputation if own else None, self._support(own, evidence.now)
        # The paper asks only that each weight grow with its count. Growing slowly keeps a crowd from
        # drowning own experience.
        local_weight, network_weight = math.log1p(support), math.log1p(votes)
        mass = local_weight + network_weight
        value = (local_weight * (local or 0) + network_weight * (network or 0)) / mass if mass else unknown
        return Score(value, local, network, votes)

    def _support(self, own: Experience | None, now: float) -> float:
        half_life = self.settings.fuzzy.half_life_days * DAY
        return own.outcomes * math.pow(0.5, max(now - own.at, 0) / half_life) if own else 0.0
