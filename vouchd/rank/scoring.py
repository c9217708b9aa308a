"""From files to scores, saying what was left out on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reputation.ranking import global_trust, standings, summed, vote_scores
from vouchd.rank.output import Ranking, best_first
from vouchd.rank.pretrust import named_pretrust, read_pretrust
from vouchd.rank.ratings import read_ratings
from vouchd.rank.source import Warn


@dataclass(frozen=True)
class Voting:
    prior: float
    prior_mass: float
    half_life_days: float


@dataclass(frozen=True)
class Job:
    ratings: Path
    columns: Sequence[str]
    pretrust: Path | None
    pretrusted: Sequence[str]
    a: float
    epsilon: float
    max_rounds: int | None
    voting: Voting | None
    """None scores by global trust alone."""


def score(job: Job, warn: Warn) -> Ranking:
    ids, ratings = read_ratings(job.ratings, warn, timed=job.voting is not None, roles=job.columns)
    if job.pretrust:
        pretrust = read_pretrust(job.pretrust, ids, warn)
    elif job.pretrusted:
        pretrust = named_pretrust(job.pretrusted, ids)
    else:
        warn("No pre-trust was given, so it is uniform, and fake accounts can gain trust. Give -p or --pre-trusted.")
        pretrust = np.full(len(ids), 1 / len(ids))
    pretrusted = (pretrust > 0) & bool(job.pretrust or job.pretrusted)

    own = int(np.count_nonzero(ratings.raters == ratings.rated))
    ratings = summed(ratings, len(ids))
    if (negative := int(np.count_nonzero(ratings.values < 0))) or own:
        counts = f"{own:,} self-rating{'s' * (own != 1)} and {negative:,} negative sum{'s' * (negative != 1)}"
        warn(f"{counts} give no trust.{' Negative sums still count as bad votes.' if job.voting and negative else ''}")
    if pretrusted.any() and not (pretrusted[ratings.raters] & (ratings.values > 0)).any():
        warn("The pre-trusted peers rate nobody positively, so nobody else gets any trust.")

    scores = global_trust(ratings, pretrust, job.a, job.epsilon, job.max_rounds)
    if voting := job.voting:
        if (ratings.values > 0).all():
            warn("Every rating is above 0, so every vote is good. If these are stars, subtract the neutral value.")
        standing = standings(scores, pretrusted)
        scores = vote_scores(ratings, standing, voting.prior, voting.prior_mass, voting.half_life_days)
    return best_first(ids, scores)
