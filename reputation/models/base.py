"""What every trust model is given, what it gives back, and the steps that all of them share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import ClassVar, Literal

import numpy as np
from msgspec import Struct

from config.settings import Settings
from config.wire import CLAIM_BYTES
from reputation.eigentrust import Floats
from reputation.ledger import Ledger
from reputation.names import abridged
from reputation.standing import GlobalTrust
from reputation.tally import Tally

Verdict = Literal["trusted", "unknown", "avoid"]


@dataclass(frozen=True)
class Question:
    """What the poller wants to know."""

    words: Sequence[str]
    files: Mapping[bytes, Sequence[bytes]]
    """Each file with the sources that offer it."""
    peers: Sequence[bytes] = ()
    """Further peers to score."""
    names: Mapping[bytes, str] = field(default_factory=dict)
    """The name that each file is offered under."""

    def claim(self, subject: bytes) -> str:
        return abridged(self.names[subject], CLAIM_BYTES) if subject in self.names else ""

    def sources(self) -> list[bytes]:
        return list(dict.fromkeys([*self.peers, *(peer for offered in self.files.values() for peer in offered)]))


@dataclass(frozen=True)
class Evidence:
    question: Question
    controls: Sequence[bytes]
    tally: Tally
    trust: GlobalTrust
    now: float


@dataclass(slots=True)
class Score:
    value: float
    local: float | None = None
    network: float | None = None
    weight: float = 0.0
    """What the votes behind `network` weigh together."""
    verdict: Verdict = "unknown"
    reason: str = ""
    """Why it has that verdict."""


class Testimony(Struct, frozen=True, array_like=True):
    """What was said of a source before it was tried, kept until there is an outcome to compare it with."""

    score: float
    votes: dict[bytes, float]


@dataclass
class Assessment:
    evidence: Evidence
    votes: Floats
    weights: Floats
    """The votes as this model reads them, and what each counted, in the shape of the tally."""
    scores: dict[bytes, Score] = field(default_factory=dict)

    def heard(self, subject: bytes) -> tuple[float | None, float]:
        """The weighted mean of the votes on `subject`, and their weight."""
        if (column := self.evidence.tally.column.get(subject)) is None:
            return None, 0.0
        weights = self.weights[:, column]
        weight = float(weights.sum())
        return (min(1.0, float(weights @ self.votes[:, column]) / weight), weight) if weight > 0 else (None, 0.0)

    def testimony(self, source: bytes) -> Testimony:
        tally, votes = self.evidence.tally, {}
        if (column := tally.column.get(source)) is not None:
            rows = np.flatnonzero(tally.cast[:, column] & ~tally.failed & (tally.heads > 0)).tolist()
            votes = dict(zip([tally.voters[row] for row in rows], self.votes[rows, column].tolist(), strict=True))
        return Testimony(self.scores[source].value, votes)

    def ranked_files(self) -> list[bytes]:
        scores = self.scores
        return sorted(self.evidence.question.files, key=lambda f: (scores[f].verdict == "avoid", -scores[f].value))


class Model(ABC):
    """A model weighs votes and scores one subject. The rest has defaults that suit the papers' models."""

    summary: ClassVar[str]
    """How it arrives at a score, in a sentence for `why`."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings = settings
        self.ledger = ledger

    def worth_polling(self, subject: bytes, question: Question, now: float) -> bool:
        return True

    def controls(self, rng: Random) -> list[bytes]:
        """Subjects to mix into a poll in order to test its voters."""
        return []

    @abstractmethod
    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """The value and the weight of each vote in the tally."""

    @abstractmethod
    def score_source(self, source: bytes, assessment: Assessment) -> Score: ...

    @abstractmethod
    def score_file(self, file: bytes, sources: Sequence[Score], assessment: Assessment) -> Score: ...

    def order(self, sources: Sequence[bytes], assessment: Assessment, rng: Random) -> list[bytes]:
        """The order in which to try sources."""
        return sorted(sources, key=lambda source: (-assessment.scores[source].value, rng.random()))

    def learn(self, testimony: Testimony, good: bool | None, instead_of: bool | None = None) -> None:  # noqa: B027
        """Hold an outcome against those who voted on its source. It may replace an earlier one; None withdraws that."""

    def assess(self, evidence: Evidence) -> Assessment:
        assessment = Assessment(evidence, *self.weigh(evidence))
        question, scores = evidence.question, assessment.scores
        for source in question.sources():
            scores[source] = self.score_source(source, assessment)
        for file, sources in question.files.items():
            scores[file] = self.score_file(file, [scores[source] for source in sources], assessment)
            if rated := self.ledger.rating(file, question.words, question.claim(file)):
                scores[file].local = float(rated.rating == "good")
                scores[file].verdict = "trusted" if rated.rating == "good" else "avoid"
                scores[file].reason = f"you rated it {rated.rating}"
        return assessment

    def choose(self, file: bytes, assessment: Assessment, rng: Random, *, force: bool = False) -> list[bytes]:
        """The sources to download `file` from, best first."""
        offered = assessment.evidence.question.files[file]
        allowed = [source for source in offered if force or assessment.scores[source].verdict != "avoid"]
        return self.order(allowed, assessment, rng)
