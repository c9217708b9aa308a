"""Explains a score: own experience, who voted and with what weight, and how the ballots held up."""

import numpy as np

from config.errors import VouchdError
from config.wire import FEWEST_VOTES
from crypto.identity import ID_BYTES
from peer.api.call import Call, Json, Request, is_id, one_of
from peer.api.history import ballots_view
from peer.search import Result, Sighting
from peer.trust.poller import Survey
from reputation.models.base import Question
from reputation.models.private import Private


class Why(Request):
    subject: str
    """A peer's or a file's id, or a prefix of one."""


async def why(call: Call, request: Why) -> Json:
    text = request.subject
    subject = one_of(text, [*call.known_peers(), *call.known_files(text)])
    if not (subject and len(subject) == ID_BYTES) and (sighting := await call.find_file(text)):
        return await _why_file(call, sighting)
    if is_id(text) and len(text) > 2 * ID_BYTES:
        raise VouchdError(f"Nobody offers a file with the id {text[:16]}. Search for it first.")
    if not subject and len(text) != 2 * ID_BYTES and all(known.contact.name != text for known in call.node.book):
        raise VouchdError(f"No known peer or file has an id that starts with {text!r}. Searches and `peers` show ids.")
    return await _why_peer(call, call.peer(text))


async def _why_file(call: Call, sighting: Sighting) -> Json:
    result = await call.node.searcher.refresh(sighting)
    question = result.survey.assessment.evidence.question
    rated = call.node.ledger.rating(sighting.file, question.words, question.claim(sighting.file))
    return _explained(call, sighting.file, result.survey) | {
        "kind": "file",
        "name": sighting.name,
        "words": sighting.words,
        "rating": rated.rating if rated else None,
        "sources": sources_view(result),
    }


async def _why_peer(call: Call, peer: bytes) -> Json:
    node = call.node
    survey = await node.poller.survey(Question((), {}, [peer]))
    own, trust = node.ledger.sources.get(peer), survey.assessment.evidence.trust
    return _explained(call, peer, survey) | {
        "kind": "peer",
        "name": call.label(peer)["name"],
        "outcomes": {"good": own.good if own else 0, "bad": own.bad if own else 0},
        "stance": node.ledger.stances.get(peer),
        "pretrusted": peer in trust.pretrusted,
        "trust": trust.values.get(peer),
        "standing": node.poller.standing(peer),
    }


def _explained(call: Call, subject: bytes, survey: Survey) -> Json:
    score = survey.assessment.scores[subject]
    return {
        "id": subject.hex(),
        "score": score.value,
        "verdict": score.verdict,
        "reason": score.reason,
        "model": "owa" if survey.secrecy else call.node.settings.trust.model,
        "method": Private.summary if survey.secrecy else call.node.model.summary,
        "private": secrecy_view(survey, subject),
        "notice": survey.notice,
        "local": score.local,
        "network": score.network,
        "weight": score.weight,
        "votes": ballots_view(survey) | {"threshold": call.node.poller.threshold.value},
        "voters": _voters_view(subject, survey),
    }


def _voters_view(subject: bytes, survey: Survey) -> list[Json]:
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


def secrecy_view(survey: Survey, subject: bytes | None = None) -> Json | None:
    """How a private poll went, for one subject or for all. `fallback` says why votes were not used."""
    if not (secrecy := survey.secrecy):
        return None
    aggregate = secrecy.aggregates.get(subject) if subject else next(iter(secrecy.aggregates.values()), None)
    ballots = secrecy.ballots.get(subject, 0) if subject else max(secrecy.ballots.values(), default=0)
    shortfall = "a vote was out of range" if ballots >= FEWEST_VOTES else f"fewer than {FEWEST_VOTES} ballots counted"
    view: Json = {"method": secrecy.method, "fallback": None if aggregate else secrecy.failure or shortfall}
    if subject:
        view |= {
            "aggregate": aggregate.average() if aggregate else None,
            "ballots": aggregate.votes if aggregate else ballots,
        }
    return view


def sources_view(result: Result) -> list[Json]:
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
