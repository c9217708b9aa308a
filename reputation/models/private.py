"""The ordered weighted average, for a poller that is given only the sum of each subject's votes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from config.settings import Settings
from reputation.ledger import Ledger
from reputation.models.base import Assessment, Model, Score


class Aggregate(NamedTuple):
    """The weighted sum of one subject's votes, each from 0 to 100.

    The x-th highest distinct value weighs x for each voter that gave it.
    """

    total: int
    weight: int
    distinct: int
    votes: int

    @classmethod
    def of(cls, votes: Sequence[int]) -> Self:
        weights = {vote: place for place, vote in enumerate(sorted(set(votes), reverse=True), 1)}
        return cls(
            sum(vote * weights[vote] for vote in votes), sum(map(weights.__getitem__, votes)), len(weights), len(votes)
        )

    def average(self, own: float | None = None) -> float:
        """From 0 to 1, as `own` is."""
        own_weight = 0 if own is None else self.distinct + 1
        return (self.total / 100 + own_weight * (own or 0)) / (self.weight + own_weight)


class Private(Model):
    """Scores from a helper's aggregates, own experience and global trust."""

    summary = "Votes of peers with standing are averaged unseen. Lower ones weigh more, and your own experience most."

    def __init__(self, settings: Settings, ledger: Ledger, aggregates: Mapping[bytes, Aggregate]) -> None:
        super().__init__(settings, ledger)
        self._aggregates = aggregates

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        own = self.own(subject, assessment.evidence.question)
        local = own.reputation if own else None
        if not (aggregate := self._aggregates.get(subject)):
            return Score(unknown if local is None else local, local)
        return Score(aggregate.average(local), local, aggregate.average(), aggregate.weight)

    def score_source(self, source: bytes, assessment: Assessment) -> Score:
        """Where neither votes nor experience speak, global trust lifts a source halfway to the top at most."""
        trust, unknown = assessment.evidence.trust, self.settings.trust.unknown
        return self.score(source, assessment, unknown + (1 - unknown) / 2 * trust.standing(source))

    def score_file(self, file: bytes, sources: Sequence[Score], assessment: Assessment) -> Score:
        score, limits = super().score_file(file, sources, assessment), self.settings.combined
        if score.network is not None and score.network <= limits.avoid_at:
            score.verdict, score.reason = "avoid", "the voters who count found it bad"
        elif score.network is not None and score.network >= limits.trusted_at:
            score.verdict, score.reason = "trusted", "the voters who count found it good"
        return score
