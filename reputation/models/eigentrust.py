"""Choosing sources by global trust alone, as in the EigenTrust paper. It does not poll."""

from collections.abc import Sequence
from random import Random

from reputation.eigentrust import normalise
from reputation.models.base import Assessment, Evidence, Model, Question, Score


class Eigentrust(Model):
    """Scores a source by its global trust."""

    summary = "Nobody is polled. A source scores its share of global trust, and a file as its best source."

    def worth_polling(self, subject: bytes, question: Question, now: float) -> bool:
        return False

    def assess(self, evidence: Evidence) -> Assessment:
        self._row = normalise(self.ledger.row()) if self.settings.eigentrust.local_share else {}
        return super().assess(evidence)

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        if subject in assessment.evidence.question.files:
            return Score(unknown)
        share, trust = self.settings.eigentrust.local_share, assessment.evidence.trust.values.get(subject, 0.0)
        own = self.ledger.sources.get(subject)
        return Score((1 - share) * trust + share * self._row.get(subject, 0.0), own.reputation if own else None, trust)

    def order(self, sources: Sequence[bytes], assessment: Assessment, rng: Random) -> list[bytes]:
        tuning, scores = self.settings.eigentrust, assessment.scores
        if tuning.choice == "deterministic":
            return super().order(sources, assessment, rng)
        # Sorting by exponential draws is picking in proportion to trust, again and again.
        trusted = [source for source in sources if scores[source].value > 0]
        trusted.sort(key=lambda source: rng.expovariate(1) / scores[source].value, reverse=True)
        newcomers = [source for source in sources if scores[source].value <= 0]
        rng.shuffle(newcomers)
        ordered = []
        while trusted and newcomers:
            ordered.append((newcomers if rng.random() < tuning.newcomers else trusted).pop())
        return ordered + trusted[::-1] + newcomers
