"""Local reputation (Damiani et al.): the first outcome sets R, and then R ← (1−α)R + αv."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct

Rating = Literal["good", "bad", "harmful"]
DAY = 86400.0


class Outcome(Struct, frozen=True, array_like=True):
    """What came of dealing with one source over one file."""

    file: bytes
    cause: Literal["chunk", "rating"]
    good: bool
    at: float


class Experience(NamedTuple):
    """All that a peer knows first-hand about one subject."""

    reputation: float
    good: int
    bad: int
    last: bool
    at: float

    @property
    def outcomes(self) -> int:
        return self.good + self.bad


def summarise(outcomes: Sequence[Outcome], alpha: float) -> Experience:
    reputation = float(outcomes[0].good)
    for outcome in outcomes[1:]:
        reputation += alpha * (outcome.good - reputation)
    good = sum(outcome.good for outcome in outcomes)
    return Experience(reputation, good, len(outcomes) - good, outcomes[-1].good, outcomes[-1].at)
