"""Searching for files, and how a file appears in answers."""

from typing import Annotated, TypedDict

from msgspec import Meta

from config.errors import UsageError
from peer.api.call import Call, Request
from peer.api.surveys import Ballots, SecrecyView, SourceView, ballots_view, secrecy_view, sources_view
from peer.search.asking import Result, Sources
from protocol.codec import Natural
from reputation.models.base import Verdict

AbsolutePath = Annotated[str, Meta(pattern=r"\A/[^\0]*\Z")]
Hashes = Annotated[list[str], Meta(min_length=1)]


class Search(Request):
    words: str
    min_bandwidth: Natural = 0


class File(Request):
    hash: str


class Files(Request):
    hash: str | Hashes


class NamedFile(TypedDict):
    hash: str
    name: str


class FileView(NamedFile):
    size: int


class Hit(FileView):
    sources: int


class ResultView(FileView):
    score: float
    verdict: Verdict
    warning: str
    sources: list[SourceView]


class Results(TypedDict):
    results: list[ResultView]
    votes: Ballots
    private: SecrecyView | None
    notice: str
    neighbours: int


async def search(call: Call, request: Search) -> Results:
    """Find files by name, best first."""

    def on_hit(file: bytes, sources: Sources) -> None:
        offer = next(iter(sources.values())).offer
        hit: Hit = {"hash": file.hex(), "name": offer.name, "size": offer.size, "sources": len(sources)}
        call.emit({"event": "hit", **hit})

    results, survey = await call.node.searcher.search(as_words(request.words), request.min_bandwidth, on_hit)
    return {
        "results": [result_view(result) for result in results],
        "votes": ballots_view(survey),
        "private": secrecy_view(survey),
        "notice": survey.notice,
        "neighbours": len(call.node.overlay.neighbours),
    }


def as_words(text: str) -> str:
    """A terminal in another encoding hands over its bytes as lone surrogates, which no query can carry."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UsageError("The words are not Unicode text. Set the terminal to UTF-8.") from None
    return text


def result_view(result: Result) -> ResultView:
    sighting, score = result.sighting, result.score
    return {
        "hash": sighting.file.hex(),
        "name": sighting.name,
        "size": sighting.size,
        "score": score.value,
        "verdict": score.verdict,
        "warning": score.warning,
        "sources": sources_view(result),
    }
