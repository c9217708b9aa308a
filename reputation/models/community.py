"""Sources by their score at a community tracker (Mahapatra and others). It does not poll."""

from collections.abc import Sequence

from config.settings import Settings
from reputation.ledger import Ledger
from reputation.models.base import Assessment, Model, Question, Score


class Community(Model):
    """Scores a source by the tracker's word."""

    summary = "A source scores what your community's tracker gives it, and a file as its best source."

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        super().__init__(settings, ledger)
        self.members: dict[bytes, float | None] = {}
        """The tracker's last word on each peer: its score, up to 100, or None if it is no member."""

    def worth_polling(self, subject: bytes, question: Question, now: float) -> bool:
        return False

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        if subject not in self.members:
            return Score(0, reason="the tracker has not been heard on it")
        if (points := self.members[subject]) is None:
            return Score(0, verdict="avoid", reason="it is not a member of your community")
        score = Score(max(points, 0) / 100, network=max(points, 0) / 100)
        if points < self.settings.community.threshold:
            score.verdict, score.reason = "avoid", f"the tracker gives it {points:.0f}, below your threshold"
        return score

    def score_file(self, file: bytes, sources: Sequence[Score], assessment: Assessment) -> Score:
        score = Score(max((source.value for source in sources if source.verdict != "avoid"), default=0))
        if sources and all(source.verdict == "avoid" for source in sources):
            score.verdict, score.reason = "avoid", "no source of it is a member in good standing"
        return score
