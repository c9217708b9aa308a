"""Searching for files, and how a file appears in answers."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypedDict

from msgspec import Meta
from msgspec.structs import replace

from config import wire
from config.errors import UsageError
from peer.api.call import Call, Request
from peer.api.surveys import Ballots, SecrecyView, SourceView, ballots_view, secrecy_view, sources_view
from peer.search.asking import Result, query_for
from peer.search.finding import Sources
from peer.system.files import ROOT_PATTERN
from protocol.codec import Natural
from protocol.listing import joined
from protocol.query import Query
from reputation.kinds import KINDS
from reputation.models.base import Verdict
from reputation.names import natural

Order = Literal["score", "name", "size", "date", "sources"]
_ORDERS: dict[Order, Callable[[Result], Any]] = {
    "score": lambda result: 0,
    "name": lambda result: natural(result.sighting.name),
    "size": lambda result: -result.sighting.size,
    "date": lambda result: -(result.sighting.modified or 0),
    "sources": lambda result: -len(result.sources),
}
AbsolutePath = Annotated[str, Meta(pattern=rf"\A{ROOT_PATTERN}[^\0]*\Z")]
Hashes = Annotated[list[str], Meta(min_length=1)]


class Search(Request):
    words: str
    min_bandwidth: Natural = 0
    limit: Annotated[int, Meta(ge=1, le=wire.MATCHES)] | None = None
    type: Annotated[list[str], Meta(max_length=16)] = []
    min_size: Natural = 0
    max_size: Natural | None = None
    source: str | None = None
    without: list[str] = []
    sort: Order = "score"
    all: bool = False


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
    path: str
    """From the share's name down: the folder that a file lies in, or a folder itself."""
    modified: int | None
    have: bool
    score: float
    verdict: Verdict
    warning: str
    sources: list[SourceView]


class FolderResult(ResultView):
    files: int


class Results(TypedDict):
    results: list[ResultView]
    folders: list[FolderResult]
    more: int
    """Matching files that are not listed. One that several sources have left out counts for each."""
    votes: Ballots
    private: SecrecyView | None
    notice: str
    nearby: bool
    """Whether it ended on having found enough, with peers left unheard."""
    neighbours: int


async def search(call: Call, request: Search) -> Results:
    """Find files and folders by name, best first.

    A source lists 50 files. With a `limit`, sources are asked for more until there are so many, and no more are listed.
    A `type` is an extension, or one of audio, video, image, document, archive and program. What matches a word in
    `without` is left out. A search may end once it has enough from sources that count, unless `all` is set.
    """

    def on_hit(file: bytes, sources: Sources) -> None:
        if not (offer := next(iter(sources.values())).offer).files:
            hit: Hit = {"hash": file.hex(), "name": offer.name, "size": offer.size, "sources": len(sources)}
            call.emit({"event": "hit", **hit})

    ranked = await call.node.searcher.search(_query(call, request), on_hit, request.limit, everywhere=request.all)
    order = _ORDERS[request.sort]
    return {
        "results": [result_view(call, result) for result in sorted(ranked.files, key=order)],
        "folders": [folder_view(call, result) for result in sorted(ranked.folders, key=order)],
        "more": ranked.more,
        "votes": ballots_view(ranked.survey),
        "private": secrecy_view(ranked.survey),
        "notice": ranked.survey.notice,
        "nearby": ranked.nearby,
        "neighbours": len(call.node.overlay.neighbours),
    }


def _query(call: Call, request: Search) -> Query:
    if request.max_size is not None and request.max_size < request.min_size:
        raise UsageError("The largest size is below the smallest, so nothing could match.")
    if len((without := as_words(" ".join(request.without))).encode()) > wire.QUERY_BYTES:
        raise UsageError(f"The words to leave out can be {wire.QUERY_BYTES} bytes long at most.")
    return replace(
        query_for(as_words(request.words)),
        min_bandwidth=request.min_bandwidth,
        without=without,
        extensions=sorted({extension for kind in request.type for extension in _extensions(kind)}),
        min_size=request.min_size,
        max_size=request.max_size,
        source=call.peer(request.source) if request.source else None,
    )


def _extensions(kind: str) -> list[str]:
    if known := KINDS.get(kind.lower()) or KINDS.get(kind.lower().removesuffix("s")):
        return known.split()
    if not re.fullmatch(r"\*?\.?[A-Za-z0-9]{1,8}", kind):
        raise UsageError(f"{kind!r} is no type. Give an extension such as flac, or one of {', '.join(KINDS)}.")
    return [kind.lstrip("*.").lower()]


def as_words(text: str) -> str:
    """A terminal in another encoding hands over its bytes as lone surrogates, which no query can carry."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UsageError("The words are not Unicode text. Set the terminal to UTF-8.") from None
    return text


def result_view(call: Call, result: Result) -> ResultView:
    sighting, score = result.sighting, result.score
    return {
        "hash": sighting.file.hex(),
        "name": sighting.name,
        "size": sighting.size,
        "path": joined(sighting.path, sighting.name) if sighting.files else sighting.path,
        "modified": sighting.modified,
        "have": call.has(sighting.file),
        "score": score.value,
        "verdict": score.verdict,
        "warning": score.warning,
        "sources": sources_view(result),
    }


def folder_view(call: Call, result: Result) -> FolderResult:
    return {**result_view(call, result), "files": result.sighting.files}
