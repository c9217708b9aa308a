"""Takes one peer's score apart: who gave how much of it, and by which way from the pre-trusted."""

from itertools import pairwise
from typing import Any

import numpy as np

from config.errors import UsageError
from reputation.eigentrust import Floats, Indices
from reputation.experience import DAY
from reputation.ranking import shares, standings, strongest_path, weighed_votes
from vouchd.rank.job import Job, Voting
from vouchd.rank.pretrust import SPELLING, places_of
from vouchd.rank.scoring import Network, Result
from vouchd.rank.source import canonical

Json = dict[str, Any]


def find(name: str, network: Network) -> int:
    (place,) = places_of(np.array([canonical(name).strip()]), network.ids)
    if place < 0:
        raise UsageError(f"--why names {name!r}, which appears in no rating. {SPELLING}")
    return int(place)


def explain(peer: int, network: Network, result: Result, job: Job) -> Json:
    """The answer's `parts` add up to its score, and what its `raters` gave to the part of that name."""
    flow, score = _Flow(network, result.trust, job.a), float(result.scores[peer])
    answer: Json = {
        "id": network.ids[peer].decode(),
        "model": "combined" if job.voting else "eigentrust",
        "score": score,
        "rank": int(np.count_nonzero(result.scores > score)) + 1,
        "peers": len(network.ids),
        "trust": float(result.trust[peer]),
        "pretrusted": bool(network.pretrusted[peer]),
        "uniform": not network.pretrusted.any(),
        "path": flow.path(peer),
    }
    if not job.voting:
        return answer | flow.parts(peer)
    answer |= _vote_parts(peer, network, result.trust, job.voting)
    # Nobody passes trust to a peer that they rate badly, so its score comes by way of its voters.
    heard = [rater["id"] for rater in answer["raters"][:1] if rater["weight"]]
    return answer | {"voter_path": flow.path(find(heard[0], network)) if heard else None}


class _Flow:
    """Where global trust goes in one round."""

    def __init__(self, network: Network, trust: Floats, a: float) -> None:
        self._network, self._trust, self._a = network, trust, a
        self._shares = shares(network.pairs, len(trust))
        silent = np.bincount(network.pairs.raters, self._shares, len(trust)) == 0
        self._returned = (1 - a) * float(trust[silent].sum())

    def parts(self, peer: int) -> Json:
        pairs, pretrust = self._network.pairs, float(self._network.pretrust[peer])
        own = pairs.rated == peer
        raters, passed = pairs.raters[own], self._shares[own]
        gave = (1 - self._a) * self._trust[raters] * passed
        parts = {"raters": float(gave.sum()), "pretrust": self._a * pretrust, "returned": self._returned * pretrust}
        columns = {"gave": gave, "rating": pairs.values[own], "share": passed, "trust": self._trust[raters]}
        return {
            "parts": parts | {"remainder": float(self._trust[peer]) - sum(parts.values())},
            "raters": _listed(self._network, raters, columns, by=("gave", "trust")),
        }

    def path(self, peer: int) -> Json | None:
        network = self._network
        if not network.pretrusted.any() or not (path := strongest_path(network.pairs, network.pretrust, self._a, peer)):
            return None
        passed = [self._share(rater, rated) for rater, rated in pairwise(path)]
        start = (self._a + self._returned) * network.pretrust[path[0]]
        carries = float(start * np.prod([(1 - self._a) * share for share in passed]))
        return {"ids": [network.ids[each].decode() for each in path], "shares": passed, "carries": carries}

    def _share(self, rater: int, rated: int) -> float:
        pairs = self._network.pairs
        first, end = np.searchsorted(pairs.raters, (rater, rater + 1))
        return float(self._shares[first + np.searchsorted(pairs.rated[first:end], rated)])


def _vote_parts(peer: int, network: Network, trust: Floats, voting: Voting) -> Json:
    standing = standings(trust, network.pretrusted)
    heard, all_weights = weighed_votes(network.pairs, standing, voting.half_life_days)
    votes = network.pairs.select(network.pairs.rated == peer)
    weights = np.zeros(len(votes.raters))
    weights[standing[votes.raters] > 0] = all_weights[heard.rated == peer]
    total, good = voting.prior_mass + float(weights.sum()), (votes.values > 0).astype(np.float64)
    columns = {
        "gave": weights * good / total,
        "rating": votes.values,
        "vote": good,
        "weight": weights,
        "standing": standing[votes.raters],
    }
    if votes.times is not None and heard.times is not None:
        latest = (heard.times if heard.times.size else votes.times).max(initial=-np.inf)
        columns["age_days"] = np.maximum(latest - votes.times, 0) / DAY
    return {
        "parts": {"raters": float(columns["gave"].sum()), "prior": voting.prior * voting.prior_mass / total},
        "prior": voting.prior,
        "prior_mass": voting.prior_mass,
        "standing": float(standing[peer]),
        "raters": _listed(network, votes.raters, columns, by=("weight", "standing")),
    }


def _listed(network: Network, raters: Indices, columns: dict[str, Floats], by: tuple[str, str]) -> list[Json]:
    """One record for each rater, the largest `by` first."""
    order = np.lexsort([-columns[key] for key in reversed(by)])
    rows = zip(
        network.ids[raters[order]].tolist(), *(column[order].tolist() for column in columns.values()), strict=True
    )
    return [{"id": name.decode(), **dict(zip(columns, figures, strict=True))} for name, *figures in rows]
