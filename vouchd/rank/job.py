"""What one run of `rank` is asked to do. Nothing here needs numpy."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Voting:
    prior: float
    prior_mass: float
    half_life_days: float


@dataclass(frozen=True)
class Pace:
    """go-eigentrust's conditions for ending the iteration, on top of the error being small enough."""

    min_rounds: int = 1
    check_every: int = 1
    flat_tail: int = 0
    """For how many checks in a row the order must have stayed as it was."""
    leaders: int = 0
    """How many peers from the top that order covers. 0 is all."""


@dataclass(frozen=True)
class Dialect:
    """How far the command line is go-eigentrust's."""

    borrowed: bool = False
    """It could be, so differences in the results are pointed out."""
    whole: bool = False
    """It says `basic compute`, so what go-eigentrust allows is allowed."""
    raw_ids: bool = False


@dataclass(frozen=True)
class Job:
    """The inputs, how to read them, and how to score them."""

    ratings: Path
    columns: Sequence[str]
    has_header: bool | None
    day_first: bool | None
    pretrust: Path | None
    pretrusted: Sequence[str]
    initial_trust: Path | None
    a: float
    epsilon: float
    max_rounds: int | None
    pace: Pace
    voting: Voting | None
    """None scores by global trust alone."""
    dialect: Dialect
