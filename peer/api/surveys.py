"""How the outcome of a poll appears in answers."""

from collections import Counter
from typing import NotRequired, TypedDict

import numpy as np

from config.wire import FEWEST_VOTES
from peer.search.asking import Result
from peer.trust.poller import Survey
from reputation.models.base import Verdict
from reputation.tally import Check


class Ballots(TypedDict):
    received: int
    checked: int
    failed: int


class VoterView(TypedDict):
    id: str
    name: str
    vote: float
    weight: float
    standing: float
    check: Check


class SecrecyView(TypedDict):
    method: str
    fallback: str | None
    aggregate: NotRequired[float | None]
    ballots: NotRequired[int]


class SourceView(TypedDict):
    peer: str
    name: str
    score: float
    verdict: Verdict


def ballots_view(survey: Survey) -> Ballots:
    checks = Counter(entry.check for entry in survey.assessment.evidence.tally.entries)
    return {"received": checks.total(), "checked": checks["confirmed"] + checks["failed"], "failed": checks["failed"]}


def voters_view(subject: bytes, survey: Survey) -> list[VoterView]:
    assessment = survey.assessment
    tally = assessment.evidence.tally
    if (column := tally.column.get(subject)) is None:
        return []
    rows = sorted(np.flatnonzero(tally.cast[:, column]).tolist(), key=lambda row: -assessment.weights[row, column])
    return [
        {
            "id": tally.voters[row].hex(),
            "name": survey.ballots[tally.voters[row]].voter.name,
            "vote": float(assessment.votes[row, column]),
            "weight": float(assessment.weights[row, column]),
            "standing": float(tally.standing[row]),
            "check": tally.entries[row].check,
        }
        for row in rows
    ]


def secrecy_view(survey: Survey, subject: bytes | None = None) -> SecrecyView | None:
    """How a private poll went, for one subject or for all. `fallback` says why votes were not used."""
    if not (secrecy := survey.secrecy):
        return None
    aggregate = secrecy.aggregates.get(subject) if subject else next(iter(secrecy.aggregates.values()), None)
    ballots = secrecy.ballots.get(subject, 0) if subject else max(secrecy.ballots.values(), default=0)
    shortfall = "a vote was out of range" if ballots >= FEWEST_VOTES else f"fewer than {FEWEST_VOTES} ballots counted"
    view: SecrecyView = {"method": secrecy.method, "fallback": None if aggregate else secrecy.failure or shortfall}
    if subject:
        view["aggregate"] = aggregate.average() if aggregate else None
        view["ballots"] = aggregate.votes if aggregate else ballots
    return view


def sources_view(result: Result) -> list[SourceView]:
    scores = result.survey.assessment.scores
    return [
        {
            "peer": peer.hex(),
            "name": result.sources[peer].contact.name,
            "score": scores[peer].value,
            "verdict": scores[peer].verdict,
        }
        for peer in sorted(result.sources, key=lambda peer: -scores[peer].value)
    ]
