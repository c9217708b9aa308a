"""Local reputation (Damiani et al.): the first outcome sets R, and then R ← (1−α)R + αv."""

from collections.abc import Iterator, Sequence
from itertools import count, repeat
from typing import Literal, NamedTuple

from msgspec import Struct

from config.settings import Settings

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
    fakes: int = 0
    """Those of the bad outcomes that came from a rating, and so were no accident of the line or the disk."""

    @property
    def outcomes(self) -> int:
        return self.good + self.bad


def alphas(settings: Settings) -> Iterator[float]:
    """α for the second outcome and each one after. Under `owa` the past weighs much at first, and then ever less."""
    if settings.trust.model != "owa":
        return repeat(settings.trust.alpha)
    first, last = settings.owa.past_first, settings.owa.past_last
    return (1 - last - (first - last) * 0.9**step for step in count())


def summarise(outcomes: Sequence[Outcome], settings: Settings) -> Experience:
    reputation = float(outcomes[0].good)
    for outcome, alpha in zip(outcomes[1:], alphas(settings), strict=False):
        reputation += alpha * (outcome.good - reputation)
    good = sum(outcome.good for outcome in outcomes)
    fakes = sum(not outcome.good and outcome.cause == "rating" for outcome in outcomes)
    return Experience(reputation, good, len(outcomes) - good, outcomes[-1].good, outcomes[-1].at, fakes)
