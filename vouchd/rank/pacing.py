"""Iterates under go-eigentrust's controls: from any start, and with further conditions for stopping."""

from collections.abc import Callable

import numpy as np

from reputation.eigentrust import Floats, Indices, NoConvergence, settled, step
from reputation.ranking import Ratings, global_trust, reached, rounds_allowed, spreading
from vouchd.rank.job import Job, Pace
from vouchd.rank.source import Warn

# Scores that agree this far are tied, or rounding could swap two equal peers for ever.
_DECIMALS = 14


def paced_trust(pairs: Ratings, pretrust: Floats, start: Floats | None, job: Job, warn: Warn) -> Floats:
    """Global trust, as the job wants it computed."""
    may_stop_short = job.dialect.whole and bool(job.max_rounds)
    if start is None and job.pace == Pace() and not may_stop_short:
        return global_trust(pairs, pretrust, job.a, job.epsilon, job.max_rounds)
    if start is not None and job.a > 0 and (job.voting or not may_stop_short):
        # What starts beyond the reach of pre-trust only fades, and the least trace of it would count as standing.
        start = start * reached(pairs, pretrust)
        start = start / start.sum() if start.any() else None
    limit = job.max_rounds or _limit(job)
    with spreading(pairs, len(pretrust)) as spread:
        trust, ended = _iterate(spread, pretrust, pretrust if start is None else start, job, limit)
    if not ended and not may_stop_short:
        advice = "Give a larger --max-iterations." if job.a else "With a = 0 trust can circle for ever; use a larger a."
        raise NoConvergence(f"EigenTrust did not meet its conditions for stopping in {limit} rounds. {advice}")
    if not ended:
        warn(f"Stopped by --max-iterations {limit}, as go-eigentrust does. The scores may not have settled.")
    return np.maximum(trust, 0)


def _limit(job: Job) -> int:
    pace = job.pace
    error = min(job.epsilon, 10.0**-_DECIMALS) if pace.flat_tail else job.epsilon
    return rounds_allowed(job.a, error) + pace.min_rounds + pace.check_every * (pace.flat_tail + 1)


def _iterate(
    spread: Callable[[Floats], Floats], pretrust: Floats, trust: Floats, job: Job, limit: int
) -> tuple[Floats, bool]:
    """The last vector, and whether the conditions ended the iteration."""
    pace, flat_for, order = job.pace, 0, np.zeros(0, np.intp)
    for rounds in range(1, limit + 1):
        before, received = trust, spread(trust)
        trust = step(received + (1 - received.sum()) * pretrust, pretrust, job.a)
        if rounds < pace.min_rounds or (rounds - pace.min_rounds) % pace.check_every:
            continue
        if pace.flat_tail:
            earlier, order = order, _leaders(trust, pace.leaders)
            flat_for = flat_for + 1 if np.array_equal(earlier, order) else 0
        change = float(np.abs(trust - before).sum())
        if flat_for >= pace.flat_tail and (settled(change, job.a, job.epsilon) if job.a else change <= job.epsilon):
            return trust, True
    return trust, False


def _leaders(trust: Floats, count: int) -> Indices:
    return np.argsort(-trust.round(_DECIMALS), kind="stable")[: count or None]
