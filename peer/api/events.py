"""Tells listening clients what happens in the peer. While nobody listens it does nothing."""

import asyncio
import time
from collections.abc import Mapping

from aiohttp import web

from peer.api.call import Call, Label
from peer.api.downloads import DownloadView, download_view, named
from peer.api.files import NamedFile
from peer.api.history import EpochRecord, PollRecord
from peer.api.ratings import Rated
from peer.api.shares import Sharing, sharing_view
from peer.api.stream import NDJSON, SSE, Stream
from peer.api.uploads import Uploads, uploads_view
from peer.downloads.record import Download
from peer.runtime.tasks import Tasks
from reputation.dealing import Dealing
from reputation.experience import Rating

_LOOK_EVERY = 0.5
_HEARTBEAT_EVERY = 15


class NeighbourChange(Label):
    neighbour: bool
    neighbours: int


EVENTS: dict[str, type | None] = {
    "hello": None,
    "heartbeat": None,
    "download": DownloadView,
    "cancelled": NamedFile,
    "neighbour": NeighbourChange,
    "rated": Rated,
    "unrated": NamedFile,
    "poll": PollRecord,
    "epoch": EpochRecord,
    "shares": Sharing,
    "uploads": Uploads,
    "members": None,
    "wishes": None,
}


class Events:
    """Turns changes in the peer into lines on every open event stream."""

    def __init__(self, call: Call) -> None:
        self._call, node = call, call.node
        self._streams: set[Stream] = set()
        self._watcher = Tasks()
        node.downloads.on_change.append(self._on_download)
        node.overlay.on_arrival.append(lambda link: self._on_neighbour(link.peer, linked=True))
        node.overlay.on_departure.append(lambda peer: self._on_neighbour(peer, linked=False))
        node.ratings.on_rated.append(self._on_rated)
        for listeners in (node.register.on_change, node.gossip.on_member, node.invites.on_change):
            listeners.append(lambda: self._publish("members", {}))
        node.downloads.on_cancel.append(lambda download: self._publish("cancelled", named(download)))
        node.wishes.on_change.append(lambda: self._publish("wishes", {}))
        call.history.on_poll.append(lambda record: self._publish("poll", record))
        call.history.on_epoch.append(lambda record: self._publish("epoch", record))

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if not self._streams:
            self._watcher.start(self._watch(sharing_view(self._call)))
        self._streams.add(stream := Stream())
        stream.send({"event": "hello"})
        try:
            return await stream.pour(request, SSE if SSE in request.headers.get("Accept", "") else NDJSON)
        finally:
            self._streams.remove(stream)
            if not self._streams:
                self._watcher.cancel()

    async def close(self, app: web.Application) -> None:
        for stream in self._streams:
            stream.end()
        await self._watcher.close()

    def _publish(self, event: str, details: Mapping[str, object]) -> None:
        for stream in self._streams:
            stream.send({"event": event, **details})

    def _on_download(self, download: Download) -> None:
        if self._streams:
            self._publish("download", download_view(self._call, download))

    def _on_neighbour(self, peer: bytes, *, linked: bool) -> None:
        if self._streams:
            neighbours = len(self._call.node.overlay.neighbours)
            self._publish(
                "neighbour", NeighbourChange(**self._call.label(peer), neighbour=linked, neighbours=neighbours)
            )

    def _on_rated(self, dealing: Dealing, rating: Rating | None) -> None:
        if rating:
            self._publish("rated", Rated(hash=dealing.file.hex(), name=dealing.name, rating=rating))
        else:
            self._publish("unrated", NamedFile(hash=dealing.file.hex(), name=dealing.name))

    async def _watch(self, shared: Sharing) -> None:
        """Progress and indexing change too often to tell of each step."""
        downloads, beat = self._call.node.downloads, time.monotonic()
        sending = Uploads(uploads=[])
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            for file in self._call.node.dispatcher.attempts.keys() & downloads.all.keys():
                self._on_download(downloads.all[file])
            if shared != (shared := sharing_view(self._call)):
                self._publish("shares", shared)
            if sending != (sending := uploads_view(self._call)):
                self._publish("uploads", sending)
            if time.monotonic() >= beat + _HEARTBEAT_EVERY:
                beat = time.monotonic()
                self._publish("heartbeat", {})
