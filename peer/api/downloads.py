"""Operations on downloads."""

import asyncio
import os
from typing import Literal, TypedDict

from config.errors import VouchdError
from config.paths import real
from peer.api.call import Call, Request, one_of
from peer.api.files import AbsolutePath, File, FileView, NamedFile, as_words
from peer.downloads.record import Download
from peer.runtime.tasks import Tasks
from peer.search.asking import Result
from reputation.experience import Rating

_PROGRESS_EVERY = 0.1


class Get(Request):
    what: str
    to: AbsolutePath | None = None
    source: str | None = None
    force: bool = False
    wait: bool = True
    heed: bool = False


class DownloadView(FileView):
    state: Literal["running", "waiting", "paused", "finished", "failed"]
    rating: Rating | None
    done_bytes: int
    path: str | None
    sources: list[str]
    bad_sources: list[str]
    note: str
    warning: str


class Downloads(TypedDict):
    downloads: list[DownloadView]


async def get(call: Call, request: Get) -> DownloadView:
    """Download a file and verify it.

    `what` is a file's id, a prefix of one, or else words, whose best result is taken. With `wait` false the answer
    comes as soon as the download has started. A file's `warning` comes in a first progress event, before anything
    is fetched; with `heed`, such a file is then refused.
    """
    node = call.node
    folder = real(request.to or node.home.downloads(node.settings.downloads.folder))
    if in_the_way := next(filter(os.path.isfile, (folder, *folder.parents)), None):
        raise VouchdError(f"{in_the_way} is a file. Give --to the folder to save in.")
    result = await _wanted(call, request.what, request.source)
    source = (one_of(request.source, result.sources) or call.peer(request.source)) if request.source else None
    if not request.to:
        folder = node.downloads.begun_in(result.sighting.file) or folder
    if warning := result.score.warning:
        planned = Download(result.sighting, os.fsencode(folder), state="waiting", warning=warning)
        call.emit({"event": "progress", **download_view(call, planned)})
        if request.heed:
            raise VouchdError(f"{result.sighting.name!r} was not downloaded. {warning}")
    reporter = Tasks()
    reporter.start(_report_progress(call, result.sighting.file))
    try:
        download = await node.downloads.get(result, folder, source, force=request.force, wait=request.wait)
        return download_view(call, download)
    finally:
        await reporter.close()


async def downloads(call: Call, request: Request) -> Downloads:
    """Every download, oldest first."""
    return {"downloads": [download_view(call, download) for download in call.node.downloads.all.values()]}


async def pause(call: Call, request: File) -> DownloadView:
    """Stop a download and keep what it has fetched."""
    return download_view(call, await call.node.downloads.pause(_download(call, request)))


async def resume(call: Call, request: File) -> DownloadView:
    """Go on with a paused download."""
    return download_view(call, call.node.downloads.resume(_download(call, request)))


async def cancel(call: Call, request: File) -> NamedFile:
    """Stop a download and remove what it has fetched."""
    download = await call.node.downloads.cancel(_download(call, request))
    for listener in call.on_cancelled:
        listener(download)
    return named(download)


def _download(call: Call, request: File) -> bytes:
    return one_of(request.hash, call.node.downloads.all) or b""


async def _wanted(call: Call, what: str, only_from: str | None) -> Result:
    searcher = call.node.searcher
    if sighting := await call.find_file(what):
        if not (result := await searcher.refresh(sighting)).sources:
            raise VouchdError(f"Nobody offers {sighting.name!r} just now. Try again later.")
        return result
    results, _ = await searcher.search(as_words(what))
    if not results:
        raise VouchdError(f"Nothing was found for {what!r}. Try fewer or other words.")
    return next((result for result in results if only_from and one_of(only_from, result.sources)), results[0])


async def _report_progress(call: Call, file: bytes) -> None:
    downloads = call.node.downloads
    while True:
        await asyncio.sleep(_PROGRESS_EVERY)
        if file in call.node.dispatcher.attempts and file in downloads.all:
            call.emit({"event": "progress", **download_view(call, downloads.all[file])})


def named(download: Download) -> NamedFile:
    return {"hash": download.sighting.file.hex(), "name": download.sighting.name}


def download_view(call: Call, download: Download) -> DownloadView:
    sighting = download.sighting
    attempt = call.node.dispatcher.attempts.get(sighting.file)
    return {
        **named(download),
        "size": sighting.size,
        "state": download.state,
        "rating": call.node.copies.rating(download),
        "done_bytes": attempt.done_bytes if attempt and attempt.manifest else download.done_bytes,
        "path": os.fsdecode(download.path) if download.path else None,
        "sources": [peer.hex() for peer in (attempt.served if attempt else download.sources)],
        "bad_sources": [peer.hex() for peer in (attempt.bad_sources if attempt else download.bad_sources)],
        "note": download.note,
        "warning": download.warning,
    }
