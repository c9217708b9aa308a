"""From files to scores, saying what was left out on the way."""

from dataclasses import dataclass

import numpy as np

from config.display import count
from reputation.eigentrust import Floats
from reputation.ranking import Ratings, standings, summed, vote_scores
from vouchd.rank import differences
from vouchd.rank.column import Mask, Texts
from vouchd.rank.job import Job
from vouchd.rank.pacing import paced_trust
from vouchd.rank.pretrust import named_pretrust, read_initial_trust, read_pretrust
from vouchd.rank.ratings import read_ratings
from vouchd.rank.source import Warn
from vouchd.rank.twins import first_twins


@dataclass(frozen=True)
class Network:
    """All that the files say, with the peers numbered by their place in `ids`."""

    ids: Texts
    pairs: Ratings
    pretrust: Floats
    pretrusted: Mask
    """Nobody, where the pre-trust is uniform for want of any."""
    initial_trust: Floats | None


@dataclass(frozen=True)
class Result:
    trust: Floats
    scores: Floats
    """The same, unless there was voting."""


def read_network(job: Job, warn: Warn) -> Network:
    timed, has_header = job.voting is not None, job.has_header
    ids, ratings = read_ratings(
        job.ratings, warn, timed=timed, roles=job.columns, has_header=has_header, day_first=job.day_first
    )
    if job.pretrust:
        rated = ids
        ids, pretrust = read_pretrust(job.pretrust, ids, warn, has_header=has_header, admit_unrated=job.dialect.whole)
        if len(ids) > len(rated):
            moved = np.searchsorted(ids, rated)
            ratings = ratings._replace(raters=moved[ratings.raters], rated=moved[ratings.rated])
    elif job.pretrusted:
        pretrust = named_pretrust(job.pretrusted, ids)
    else:
        warn("No pre-trust was given, so it is uniform, and fake accounts can gain trust. Give -p or --pre-trusted.")
        pretrust = np.full(len(ids), 1 / len(ids))
    pretrusted = (pretrust > 0) & bool(job.pretrust or job.pretrusted)
    start = read_initial_trust(job.initial_trust, ids, warn, has_header=has_header) if job.initial_trust else None
    network = Network(ids, summed(ratings, len(ids)), pretrust, pretrusted, start)
    _remark(network, ratings, job, warn)
    return network


def score(network: Network, job: Job, warn: Warn) -> Result:
    trust = paced_trust(network.pairs, network.pretrust, network.initial_trust, job, warn)
    if not (voting := job.voting):
        return Result(trust, trust)
    standing = standings(trust, network.pretrusted)
    return Result(trust, vote_scores(network.pairs, standing, voting.prior, voting.prior_mass, voting.half_life_days))


def _remark(network: Network, ratings: Ratings, job: Job, warn: Warn) -> None:
    pairs, pretrusted = network.pairs, network.pretrusted
    if twins := first_twins(network.ids):
        warn(f"{twins[0]!r} and {twins[1]!r} count as two peers. If they are one, spell every id in one way.")
    own = int(np.count_nonzero(ratings.raters == ratings.rated))
    if (negative := int(np.count_nonzero(pairs.values < 0))) or own:
        counts = f"{count(own, 'self-rating')} and {count(negative, 'negative sum')}"
        warn(f"{counts} give no trust.{' Negative sums still count as bad votes.' if job.voting and negative else ''}")
    if pretrusted.any() and not (pretrusted[pairs.raters] & (pairs.values > 0)).any():
        warn("The pre-trusted peers rate nobody positively, so nobody else gets any trust.")
    if job.voting and (pairs.values > 0).all():
        warn("Every rating is above 0, so every vote is good. If these are stars, subtract the neutral value.")
    if job.dialect.raw_ids:
        for difference in differences.in_raw_ids(network.ids, uniform=not pretrusted.any()):
            warn(difference)
    if job.dialect.borrowed and not job.voting:
        for difference in differences.in_ratings(ratings, pairs):
            warn(difference)
