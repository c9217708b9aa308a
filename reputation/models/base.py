"""What every trust model is given, what it gives back, and the steps that all of them share."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from random import Random
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from msgspec import Struct

from config.settings import Settings
from config.wire import CLAIM_BYTES
from reputation import branches, feedback
from reputation.branches import Origin
from reputation.eigentrust import Floats
from reputation.experience import Experience
from reputation.ledger import Ledger, VoterRecord
from reputation.names import abridged
from reputation.standing import GlobalTrust, standing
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
    origins: Mapping[bytes, Origin] = field(default_factory=dict)
    """Where the sources come from."""
    cousins: Mapping[bytes, bytes] = field(default_factory=dict)
    """Further branches that may account for blame on the sources' groups, each with the group above it."""
    renamers: Mapping[bytes, Collection[bytes]] = field(default_factory=dict)
    """For each file, the sources that have its bytes under another name."""
    confided: Collection[bytes] = ()
    """The files that come from shares for friends. Only those friends are asked about them."""

    @cached_property
    def shares(self) -> dict[bytes, float]:
        """Of each source, and of each of their groups."""
        return branches.shares({source: self.origins.get(source, ()) for source in self.sources()})

    @cached_property
    def groups(self) -> dict[bytes, Origin]:
        """For each source, the groups whose record counts against it."""
        return {source: branches.answerable(self.origins.get(source, ())) for source in self.sources()}

    def naming(self, file: bytes) -> list[bytes]:
        """The sources that say the file is what its name says. Only they can stand up for it."""
        renamers = self.renamers.get(file, ())
        return [source for source in self.files[file] if source not in renamers]

    def claim(self, subject: bytes) -> str:
        return abridged(name, CLAIM_BYTES) if (name := self.names.get(subject)) else ""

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
    """What a model makes of one file or source."""

    value: float
    local: float | None = None
    network: float | None = None
    weight: float = 0.0
    """What the votes behind `network` weigh together."""
    verdict: Verdict = "unknown"
    reason: str = ""
    """Why it has that verdict."""
    blame: float = 0.0
    """The part of a source's score that its groups' records cost it. For a file, the least among its sources."""
    handicap: float = 0.0
    """What a source's blame and share take from its score among the sources of one file."""
    backing: float = 0.0
    """What a source lends to the score of each file that it offers."""
    warning: str = ""
    """What to know before downloading a file that is not refused. For a source, the end of that sentence."""

    @property
    def is_clear(self) -> bool:
        return self.verdict != "avoid" and not self.warning


class Charge(NamedTuple):
    """What is held against a group, in the weight of votes."""

    total: float
    unexplained: float
    """What is left of it once the worst branch below has answered for its own fakes in full."""


class Testimony(Struct, frozen=True, array_like=True):
    """What was said of a source before it was tried, kept until there is an outcome to compare it with."""

    score: float
    votes: dict[bytes, float]
    heard: list[bytes] = []
    """Those of the voters that had standing, and not from the charter."""


@dataclass
class Assessment:
    """What a model made of one poll: the weight of each vote, and the score of each subject."""

    evidence: Evidence
    votes: Floats
    weights: Floats
    """The votes as this model reads them, and what each counted, in the shape of the tally."""
    scores: dict[bytes, Score] = field(default_factory=dict)
    charges: dict[bytes, Charge] = field(default_factory=dict)
    """By group."""

    @cached_property
    def _heard(self) -> dict[bytes, tuple[float | None, float]]:
        weights, sums = self.weights.sum(axis=0).tolist(), (self.weights * self.votes).sum(axis=0).tolist()
        return {
            subject: (min(1.0, sums[column] / weights[column]), weights[column])
            for subject, column in self.evidence.tally.column.items()
            if weights[column] > 0
        }

    def heard(self, subject: bytes) -> tuple[float | None, float]:
        """The weighted mean of the votes on `subject`, and their weight."""
        return self._heard.get(subject, (None, 0.0))

    def testimony(self, subject: bytes) -> Testimony:
        tally, votes, heard = self.evidence.tally, {}, []
        if (column := tally.column.get(subject)) is not None:
            rows = np.flatnonzero(tally.cast[:, column] & ~tally.failed & (tally.heads > 0)).tolist()
            said = tally.reputation[rows, column].tolist()
            votes = dict(zip([tally.voters[row] for row in rows], said, strict=True))
            heard = [tally.voters[row] for row in rows if not tally.stranger[row]]
            heard = [voter for voter in heard if voter not in self.evidence.trust.pretrusted]
        return Testimony(self.scores[subject].value, votes, heard)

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

    def subjects(self, question: Question) -> tuple[list[bytes], list[bytes]]:
        """The files to poll on, and all else. The first of each are kept when a poll is overfull."""
        return list(question.files), question.sources()

    def controls(self, rng: Random) -> list[bytes]:
        """Subjects to mix into a poll in order to test its voters."""
        return []

    def weigh(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """The value and the weight of each vote in the tally. By default all voters weigh the same."""
        tally = evidence.tally
        return tally.reputation, tally.penalised(
            tally.heads[:, None] * tally.cast, tally.reputation >= 0.5, ~tally.failed
        )

    def charge(self, assessment: Assessment) -> dict[bytes, Charge]:
        """What to hold against the sources' groups. The papers' models know only keys."""
        return {}

    @abstractmethod
    def score(self, subject: bytes, assessment: Assessment, unknown: float) -> Score:
        """`unknown` is the value to fall back on when nothing is known of `subject`."""

    def score_source(self, source: bytes, assessment: Assessment) -> Score:
        return self.score(source, assessment, self.settings.trust.unknown)

    def score_file(self, file: bytes, sources: Sequence[Score], assessment: Assessment) -> Score:
        """A file that nobody knows is as good as its best source."""
        best = max((source.value for source in sources), default=self.settings.trust.unknown)
        return self.score(file, assessment, best)

    def own(self, subject: bytes, question: Question) -> Experience | None:
        return self.ledger.experience(subject, question.words, question.claim(subject))

    def service(self, peer: bytes) -> float:
        """How well a peer serves, as far as can be told without a poll. Neighbour swaps go by it."""
        known = self.ledger.sources.get(peer)
        return known.reputation if known else self.settings.trust.unknown

    def repute(self, peer: bytes, trust: GlobalTrust) -> float:
        """A peer's standing, as far as its own deeds have not belied it. Hubs are chosen by this."""
        known = self.ledger.sources.get(peer)
        return 0.0 if known and known.bad > known.good else standing(peer, self.ledger, trust)

    def credence(self, peer: bytes, trust: GlobalTrust) -> float:
        """How far a peer's hit or ballot counts towards having heard enough, from 0 to 1."""
        return self.repute(peer, trust)

    def order(self, sources: Sequence[bytes], assessment: Assessment, rng: Random) -> list[bytes]:
        """The order in which to try sources."""
        return sorted(sources, key=lambda source: (-assessment.scores[source].value, rng.random()))

    def credit(self, credit: float, vote: float, score: float, good: bool | None, instead_of: bool | None) -> float:
        """A voter's credit after an outcome."""
        return credit

    def learn(self, testimony: Testimony, good: bool | None, instead_of: bool | None = None) -> None:
        """Hold an outcome against those who voted on its source. It may replace an earlier one; None withdraws that."""
        for voter, vote in testimony.votes.items():
            record = self.ledger.voter(voter)
            mu, sigma = record.feedback, record.sigma
            if good is not None:
                mu, sigma = feedback.revised(mu, sigma, (vote >= 0.5) == good, self.settings.kalman)
            credit = self.credit(record.credit, vote, testimony.score, good, instead_of)
            self.ledger.note_voter(voter, VoterRecord(credit, mu, sigma))

    def assess(self, evidence: Evidence) -> Assessment:
        assessment = Assessment(evidence, *self.weigh(evidence))
        assessment.charges = self.charge(assessment)
        question, scores = evidence.question, assessment.scores
        for source in question.sources():
            scores[source] = self.score_source(source, assessment)
        for file, sources in question.files.items():
            score = scores[file] = self.score_file(file, [scores[source] for source in sources], assessment)
            if rated := self.ledger.rating(file, question.words, question.claim(file)):
                score.local, score.warning = float(rated.rating == "good"), ""
                score.verdict = "trusted" if rated.rating == "good" else "avoid"
                score.reason = f"you rated it {rated.rating}"
        return assessment

    def choose(self, file: bytes, assessment: Assessment, rng: Random, *, force: bool = False) -> list[bytes]:
        """The sources to download `file` from, best first."""
        offered = assessment.evidence.question.files[file]
        allowed = [source for source in offered if force or assessment.scores[source].verdict != "avoid"]
        return self.order(allowed, assessment, rng)
