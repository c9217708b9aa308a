"""Explains a score: own experience, who voted and with what weight, and how the ballots held up."""

from typing import Literal, TypedDict

from config.errors import UsageError, VouchdError
from crypto.identity import ID_BYTES
from peer.api.call import Call, Request, is_id, one_of
from peer.api.origins import OriginView, origin_view
from peer.api.surveys import (
    Ballots,
    SecrecyView,
    SourceView,
    VoterView,
    ballots_view,
    secrecy_view,
    sources_view,
    voters_view,
)
from peer.trust.poller import Survey
from protocol.query import Sighting
from reputation.experience import Rating
from reputation.ledger import Stance
from reputation.models.base import Question, Verdict
from reputation.models.private import Private

_TOLD = 20


class Why(Request):
    subject: str


class Votes(Ballots):
    threshold: float


class Explanation(TypedDict):
    id: str
    score: float
    verdict: Verdict
    reason: str
    model: str
    method: str
    private: SecrecyView | None
    notice: str
    local: float | None
    network: float | None
    weight: float
    votes: Votes
    voters: list[VoterView]


class ExplainedSource(SourceView):
    origin: OriginView


class Inside(TypedDict):
    hash: str
    path: str
    verdict: Verdict
    reason: str


class OfferExplanation(Explanation):
    name: str
    words: str
    rating: Rating | None
    warning: str
    sources: list[ExplainedSource]


class FileExplanation(OfferExplanation):
    kind: Literal["file"]


class FolderExplanation(OfferExplanation):
    kind: Literal["folder"]
    files: int
    files_trusted: int
    inside: list[Inside]
    """The first 20 of its files that are marked avoid or warned of."""


class Outcomes(TypedDict):
    good: int
    bad: int


class PeerExplanation(Explanation):
    kind: Literal["peer"]
    name: str
    outcomes: Outcomes
    stance: Stance | None
    pretrusted: bool
    invited: bool
    """By this peer."""
    expelled: bool
    trust: float | None
    standing: float
    origin: OriginView


async def why(call: Call, request: Why) -> FileExplanation | FolderExplanation | PeerExplanation:
    """Poll on a file, a folder or a peer, given by its id or a prefix of it, and explain its score."""
    text = request.subject
    subject = one_of(text, [*call.known_peers(), *call.known_files(text)])
    if not (subject and len(subject) == ID_BYTES) and (sighting := await call.find_file(text)):
        return await _why_file(call, sighting)
    if is_id(text) and len(text) > 2 * ID_BYTES:
        raise VouchdError(f"Nobody offers a file with the id {text[:16]}. Search for it first.")
    try:
        peer = call.peer(text)
    except UsageError:
        raise
    except VouchdError:
        advice = "Searches and `peers` show ids."
        raise VouchdError(f"No known peer or file has an id that starts with {text!r}. {advice}") from None
    return await _why_peer(call, peer)


async def _why_file(call: Call, sighting: Sighting) -> FileExplanation | FolderExplanation:
    result = await call.node.searcher.refresh(sighting)
    question = result.survey.assessment.evidence.question
    rated = call.node.ledger.rating(sighting.file, question.words, question.claim(sighting.file))
    explained: OfferExplanation = {
        **_explained(call, sighting.file, result.survey),
        "name": sighting.name,
        "words": sighting.words,
        "rating": rated.rating if rated else None,
        "warning": result.score.warning,
        "sources": [
            {**source, "origin": origin_view(call, bytes.fromhex(source["peer"]), result.survey.assessment)}
            for source in sources_view(result)
        ],
    }
    if not sighting.files:
        return {**explained, "kind": "file"}
    doubtful = [(i, score) for i, score in result.inside.items() if score.verdict == "avoid" or score.warning][:_TOLD]
    call.node.searcher.seen.update((item.id, result.sighting.holding(item)) for item, _ in doubtful)
    return {
        **explained,
        "kind": "folder",
        "files": result.sighting.files,
        "files_trusted": sum(score.verdict == "trusted" for score in result.inside.values()),
        "inside": [
            {
                "hash": item.id.hex(),
                "path": item.path,
                "verdict": score.verdict,
                "reason": score.warning or score.reason,
            }
            for item, score in doubtful
        ],
    }


async def _why_peer(call: Call, peer: bytes) -> PeerExplanation:
    node = call.node
    survey = await node.poller.survey(Question((), {}, [peer]))
    own, trust = node.ledger.sources.get(peer), survey.assessment.evidence.trust
    return {
        **_explained(call, peer, survey),
        "kind": "peer",
        "name": call.label(peer)["name"],
        "outcomes": {"good": own.good if own else 0, "bad": own.bad if own else 0},
        "stance": node.ledger.stances.get(peer),
        "pretrusted": peer in trust.pretrusted,
        "invited": peer in node.ledger.invitees,
        "expelled": node.register.is_expelled(peer),
        "trust": trust.values.get(peer),
        "standing": node.standings.of(peer),
        "origin": origin_view(call, peer, survey.assessment),
    }


def _explained(call: Call, subject: bytes, survey: Survey) -> Explanation:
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
        "votes": {**ballots_view(survey), "threshold": call.node.verifier.threshold.value},
        "voters": voters_view(subject, survey),
    }
