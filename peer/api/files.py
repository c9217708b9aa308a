"""Operations on files: share, search, download and rate."""

import asyncio
import os
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from config.errors import UsageError, VouchdError
from peer.api.call import Call, Json, Request, one_of
from peer.api.history import ballots_view
from peer.api.why import secrecy_view, sources_view
from peer.files.downloads import Download
from peer.search import Result, Sources
from peer.tasks import Tasks
from protocol.codec import Natural
from reputation.experience import Rating

_PROGRESS_EVERY = 0.1
AbsolutePath = Annotated[str, Meta(pattern=r"\A/[^\0]*\Z")]


class Folder(Request):
    folder: AbsolutePath


class Search(Request):
    words: str
    min_bandwidth: Natural = 0


class Get(Request):
    what: str
    """A file's id or a prefix of it, or else words to search for."""
    to: AbsolutePath | None = None
    source: str | None = None
    force: bool = False
    wait: bool = True
    """False: answer as soon as the download has started."""


class File(Request):
    hash: str


class Rate(File):
    rating: Rating


async def shares(call: Call, request: Request) -> Json:
    """The shared folders, and the first files in the index."""
    offers = call.node.library.index.starting_with("")
    return {**sharing_view(call), "files": [{"hash": o.file.hex(), "name": o.name, "size": o.size} for o in offers]}


def sharing_view(call: Call) -> Json:
    library = call.node.library
    return {
        "folders": [str(folder) for folder in library.folders],
        "shared_files": len(library.index),
        "indexing": library.indexing,
    }


async def share(call: Call, request: Folder) -> Json:
    return {"folder": str(call.node.library.share(Path(request.folder)))}


async def unshare(call: Call, request: Folder) -> Json:
    return {"folder": str(call.node.library.unshare(Path(request.folder)))}


async def search(call: Call, request: Search) -> Json:
    """Streams a `hit` event whenever a file gains a source."""

    def on_hit(file: bytes, sources: Sources) -> None:
        offer = next(iter(sources.values())).offer
        call.emit(
            {
                "event": "hit",
                "hash": file.hex(),
                "name": offer.name,
                "size": offer.size,
                "sources": len(sources),
            }
        )

    results, survey = await call.node.searcher.search(_as_words(request.words), request.min_bandwidth, on_hit)
    return {
        "results": [_result_view(result) for result in results],
        "votes": ballots_view(survey),
        "private": secrecy_view(survey),
        "notice": survey.notice,
        "neighbours": len(call.node.overlay.neighbours),
    }


async def get(call: Call, request: Get) -> Json:
    """Streams `progress` events."""
    node = call.node
    folder = Path(request.to) if request.to else node.home.downloads(node.settings.downloads.folder)
    if in_the_way := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise VouchdError(f"{in_the_way} is a file. Give --to the folder to save in.")
    result = await _wanted(call, request.what, request.source)
    source = (one_of(request.source, result.sources) or call.peer(request.source)) if request.source else None
    reporter = Tasks()
    reporter.start(_report_progress(call, result.sighting.file))
    try:
        download = await node.downloads.get(result, folder.resolve(), source, force=request.force, wait=request.wait)
        return download_view(call, download)
    finally:
        await reporter.close()


async def downloads(call: Call, request: Request) -> Json:
    return {"downloads": [download_view(call, download) for download in call.node.downloads.all.values()]}


async def pause(call: Call, request: File) -> Json:
    """Stop a download and keep what it has fetched."""
    return download_view(call, await call.node.downloads.pause(_download(call, request)))


async def resume(call: Call, request: File) -> Json:
    """Go on with a paused download."""
    return download_view(call, call.node.downloads.resume(_download(call, request)))


async def cancel(call: Call, request: File) -> Json:
    """Stop a download and remove what it has fetched."""
    download = await call.node.downloads.cancel(_download(call, request))
    return {"hash": download.sighting.file.hex(), "name": download.sighting.name}


async def rate(call: Call, request: Rate) -> Json:
    if not (sighting := await call.find_file(request.hash)):
        raise VouchdError(f"No known file has an id that starts with {request.hash!r}. Search for it first.")
    download = call.node.downloads.all.get(sighting.file)
    # What the user has opened is the download. Only blame may go to a name under which the file turned up since.
    renamed = download and download.sighting.name != sighting.name
    if download and renamed and (request.rating == "good" or not call.node.downloads.rating(download)):
        sighting = download.sighting
    call.node.ratings.rate(sighting, request.rating)
    return {"hash": sighting.file.hex(), "name": sighting.name, "rating": request.rating}


def _download(call: Call, request: File) -> bytes:
    return one_of(request.hash, call.node.downloads.all) or b""


def _as_words(text: str) -> str:
    """A terminal in another encoding hands over its bytes as lone surrogates, which no query can carry."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UsageError("The words are not Unicode text. Set the terminal to UTF-8.") from None
    return text


async def _wanted(call: Call, what: str, only_from: str | None) -> Result:
    searcher = call.node.searcher
    if sighting := await call.find_file(what):
        if not (result := await searcher.refresh(sighting)).sources:
            raise VouchdError(f"Nobody offers {sighting.name} just now. Try again later.")
        return result
    results, _ = await searcher.search(_as_words(what))
    if not results:
        raise VouchdError(f"Nothing was found for {what!r}. Try fewer words.")
    return next((result for result in results if only_from and one_of(only_from, result.sources)), results[0])


async def _report_progress(call: Call, file: bytes) -> None:
    downloads = call.node.downloads
    while True:
        await asyncio.sleep(_PROGRESS_EVERY)
        if file in downloads.fetches:
            call.emit({"event": "progress"} | download_view(call, downloads.all[file]))


def _result_view(result: Result) -> Json:
    sighting, score = result.sighting, result.score
    return {
        "hash": sighting.file.hex(),
        "name": sighting.name,
        "size": sighting.size,
        "score": score.value,
        "verdict": score.verdict,
        "sources": sources_view(result),
    }


def download_view(call: Call, download: Download) -> Json:
    sighting = download.sighting
    fetch = call.node.downloads.fetches.get(sighting.file)
    return {
        "hash": sighting.file.hex(),
        "name": sighting.name,
        "size": sighting.size,
        "state": download.state,
        "rating": call.node.downloads.rating(download),
        "done_bytes": fetch.done_bytes if fetch else download.done_bytes,
        "path": os.fsdecode(download.path) if download.path else None,
        "sources": [peer.hex() for peer in (fetch.served if fetch else download.sources)],
        "bad_sources": [peer.hex() for peer in (fetch.bad_sources if fetch else download.bad_sources)],
        "note": download.note,
    }
