"""Operations on downloads. Those that take a list of hashes answer with a list."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from itertools import islice
from pathlib import Path
from typing import Literal, TypedDict

from config.errors import UsageError, VouchdError
from config.paths import path_of, raw, real
from peer.api.call import Call, Request, by_prefix, one_of, same_name
from peer.api.files import AbsolutePath, Files, FileView, FolderResult, Hashes, NamedFile, folder_view
from peer.api.wanted import NotOffered, candidates, with_listing
from peer.downloads.folder.placement import picked
from peer.downloads.record import Download
from peer.runtime.tasks import Tasks
from peer.search.asking import Result
from protocol.query import Sighting
from reputation.experience import Rating

_PROGRESS_EVERY = 0.1
_CHOICES = 9


class Get(Request):
    what: str | Hashes
    to: AbsolutePath | None = None
    source: str | None = None
    force: bool = False
    wait: bool = True
    heed: bool = False
    choose: bool = False
    patient: bool = False
    only: list[str] = []


class DownloadView(FileView):
    """A download, and how far it is."""

    kind: Literal["file", "folder"]
    files: int
    done_files: int
    state: Literal["running", "waiting", "paused", "finished", "failed"]
    rating: Rating | None
    done_bytes: int
    arriving_bytes: int
    """Of chunks that are not yet whole, and so not in `done_bytes`."""
    path: str | None
    sources: list[str]
    bad_sources: list[str]
    note: str
    warning: str
    position: int | None
    """In this peer's queue, from 1, while it waits for its turn."""
    place: int | None
    """In a busy source's line, from 1."""
    speed: float
    """Bytes per second."""
    seconds_left: float | None


class Downloads(TypedDict):
    downloads: list[DownloadView]


class Dropped(TypedDict):
    downloads: list[NamedFile]


class Choices(TypedDict):
    choices: list[FolderResult]
    """A file has 0 `files`."""
    more: int


async def get(call: Call, request: Get) -> DownloadView | Downloads:
    """Download a file or a folder, and verify it.

    `what` is a file's id, a prefix of one, or else words. Of their results an exact name is taken, unless only
    strangers offer it and another is better backed; or else the best. With `choose`, words that could mean several
    files are refused, after a choices event. With `wait` false the download goes to the end of the queue, and the
    answer comes at once; with `patient` too, even if nobody offers that id just now. A file's `warning` comes in a
    first progress event, before anything is fetched; with `heed`, such a file is then refused.

    A folder is saved under its own name. `only` picks from it, by the paths of files and subfolders or by patterns.

    A list of ids is queued in that order. Each file is judged when its turn comes, and fails by itself.
    """
    folder = destination(call, request.to)
    if isinstance(request.what, list):
        return await _get_several(call, request, folder, request.what)
    try:
        result = await _meant(call, request, request.what)
    except NotOffered as absent:
        if request.wait or not request.patient:
            raise
        return (await _get_several(call, request, folder, [absent.sighting.file.hex()]))["downloads"][0]
    source = (one_of(request.source, result.sources) or call.peer(request.source)) if request.source else None
    download = _planned(call, request, result.sighting, folder, source)
    if result.contents:
        items = await asyncio.to_thread(picked, result.contents.items, request.only)
        download.picked = len(items), sum(item.size for item in items)
    if warning := result.score.warning:
        download.warning = warning
        call.emit({"event": "progress", **download_view(call, download)})
    download = await call.node.downloads.add(download, result)
    if not request.wait:
        return download_view(call, download)
    async with _reporting(call, [result.sighting.file]):
        ended = await call.node.downloads.outcome(result.sighting.file)
    if not ended or ended.state != "finished":
        raise VouchdError(download_view(call, ended)["note"] if ended else "The download was cancelled.")
    return download_view(call, ended)


def destination(call: Call, to: str | None) -> Path:
    folder = real(to or call.node.home.downloads(call.node.settings.downloads.folder))
    if in_the_way := next(filter(os.path.isfile, (folder, *folder.parents)), None):
        raise VouchdError(f"{in_the_way} is a file. Give --to the folder to save in.")
    return folder


async def _meant(call: Call, request: Get, what: str) -> Result:
    results, certain = await candidates(call, what.strip(), request.source)
    if request.choose and not certain:
        choices = [folder_view(call, result) for result in results[:_CHOICES]]
        call.emit({"event": "choices", **Choices(choices=choices, more=len(results[_CHOICES:]))})
        raise VouchdError(f"{what!r} could mean several files. Give the id of one.")
    return await with_listing(call, results[0])


async def _get_several(call: Call, request: Get, folder: Path, prefixes: list[str]) -> Downloads:
    queue, source = call.node.downloads, call.peer(request.source) if request.source else None
    sightings = {sighting.file: sighting for sighting in await call.find_files(prefixes)}
    planned = [_planned(call, request, sighting, folder, source) for sighting in sightings.values()]
    added = [await queue.add(download) for download in planned]
    if request.wait:
        async with _reporting(call, sightings):
            added = list(filter(None, [await queue.outcome(file) for file in sightings]))
    return {"downloads": [download_view(call, download) for download in added]}


def _planned(call: Call, request: Get, sighting: Sighting, folder: Path, source: bytes | None) -> Download:
    if request.only and not sighting.files:
        raise UsageError(f"{sighting.name!r} is a file. --only picks from a folder.")
    begun_in = None if request.to else call.node.downloads.begun_in(sighting.file)
    place = raw(begun_in or folder)
    return Download(
        sighting, place, source, request.force, "waiting", urgent=request.wait, heed=request.heed, only=request.only
    )


async def downloads(call: Call, request: Request) -> Downloads:
    """Every download, oldest first."""
    return {"downloads": [download_view(call, download) for download in call.node.downloads.all.values()]}


async def pause(call: Call, request: Files) -> DownloadView | Downloads:
    """Stop a download and keep what it has fetched."""
    views = [download_view(call, download) for download in await _each(call, request, call.node.downloads.pause)]
    return views[0] if isinstance(request.hash, str) else {"downloads": views}


async def resume(call: Call, request: Files) -> DownloadView | Downloads:
    """Go on with a paused download, or look for a waiting one's sources now."""
    resumed = list(map(call.node.downloads.resume, _unfinished(call, request)))
    views = [download_view(call, download) for download in resumed]
    return views[0] if isinstance(request.hash, str) else {"downloads": views}


async def cancel(call: Call, request: Files) -> NamedFile | Dropped:
    """Stop a download and remove what it has fetched. A folder's finished files stay."""
    cancelled = await _each(call, request, call.node.downloads.cancel)
    return named(cancelled[0]) if isinstance(request.hash, str) else {"downloads": list(map(named, cancelled))}


async def clear_downloads(call: Call, request: Request) -> Dropped:
    """Forget the finished downloads. Their files and ratings stay."""
    return {"downloads": list(map(named, call.node.downloads.clear()))}


def _unfinished(call: Call, request: Files) -> list[bytes]:
    """By ids or names. All are checked before any is touched."""
    queue, texts = call.node.downloads, [request.hash] if isinstance(request.hash, str) else request.hash
    matching = by_prefix(texts, queue.all)
    files = {one_of(text, matching[text.lower()]) or _called(queue.all.values(), text): text for text in texts}
    for file, text in files.items():
        queue.unfinished(file, f"Nothing was changed, since {text!r}" if len(texts) > 1 else "That file")
    return list(files)


def _called(downloads: Iterable[Download], name: str) -> bytes:
    files = [one.sighting.file for one in downloads if one.state != "finished" and same_name(one.sighting.name, name)]
    if len(files) > 1:
        raise UsageError(f"{len(files)} downloads are called {name!r}. Give the id, from `vouchd downloads`.")
    return files[0] if files else b""


async def _each(call: Call, request: Files, step: Callable[[bytes], Awaitable[Download]]) -> list[Download]:
    """Together, or the end of one would start the next."""
    return await asyncio.gather(*map(step, _unfinished(call, request)))


@asynccontextmanager
async def _reporting(call: Call, files: Iterable[bytes]) -> AsyncIterator[None]:
    """On each that runs, or else on the first that waits."""
    queue, wanted = call.node.downloads, set(files)

    async def report() -> None:
        while True:
            await asyncio.sleep(_PROGRESS_EVERY)
            running = [file for file in call.node.dispatcher.attempts if file in wanted and file in queue.all]
            for file in running or islice(filter(wanted.__contains__, queue.positions), 1):
                call.emit({"event": "progress", **download_view(call, queue.all[file])})

    reporter = Tasks()
    reporter.start(report())
    try:
        yield
    finally:
        await reporter.close()


def named(download: Download) -> NamedFile:
    return {"hash": download.sighting.file.hex(), "name": download.sighting.name}


def download_view(call: Call, download: Download) -> DownloadView:
    sighting, queue, state, note = download.sighting, call.node.downloads, download.state, download.note
    attempt, place = call.node.dispatcher.attempts.get(sighting.file), None
    if state == "waiting":
        note = queue.reason(download)
    elif state == "running" and attempt and attempt.in_line:
        source, place = attempt.in_line
        state, note = "waiting", f"Its source {source.hex()[:8]} is busy. This peer is number {place} in its line."
    elif state == "running" and attempt and attempt.retrying:
        state, note = "waiting", "Its sources do not answer, or are busy. They are tried again in a moment."
    live = attempt if attempt and attempt.planned else None
    done, (files, size) = (live or download).done_bytes, download.picked or (sighting.files or 1, sighting.size)
    return {
        **named(download),
        "size": size,
        "kind": "folder" if sighting.files else "file",
        "files": files,
        "done_files": files if state == "finished" else (live or download).done_files,
        "state": state,
        "rating": call.node.copies.rating(download),
        "done_bytes": done,
        "arriving_bytes": max(min(live.arriving, size - done), 0) if live else 0,
        "path": str(path_of(download.path)) if download.path else None,
        "sources": [peer.hex() for peer in (attempt.served if attempt else download.sources)],
        "bad_sources": [peer.hex() for peer in (attempt.bad_sources if attempt else download.bad_sources)],
        "note": note,
        "warning": download.warning,
        "position": queue.positions.get(sighting.file),
        "place": place,
        "speed": attempt.speed if attempt and state == "running" else 0,
        "seconds_left": attempt.seconds_left if attempt and state == "running" else None,
    }
