"""No reputation at all: the baseline that the others are measured against."""

from reputation.models.base import Assessment, Model, Question, Score


class NoTrust(Model):
    summary = "Nobody is polled. Files stay in the order found, and sources are tried at random."

    def worth_polling(self, subject: bytes, question: Question, now: float) -> bool:
        return False

    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        return Score(unknown)
