"""The pages on torrents: the list and its search, and one torrent with its files, marks and comments."""

import asyncio
import time
from urllib.parse import quote

from aiohttp import web

from config.errors import VouchdError
from peer.downloads.partial import safe_name
from reputation.layers import reach
from tracker.actions import POST_CHARS
from tracker.catalogue import DESCRIPTION_CHARS, QUERY_CHARS
from tracker.metainfo import Metainfo
from tracker.pages.site import HEADERS, Site, Visit
from tracker.presence import Presence
from tracker.state import State
from tracker.torrents import Torrent

PAGE = 100
_LONGEST = {"post": POST_CHARS, "description": DESCRIPTION_CHARS, "query": QUERY_CHARS}


class TorrentPages:
    """The views under "Torrents"."""

    def __init__(self, site: Site, state: State, presence: Presence) -> None:
        self._site, self._state, self._presence = site, state, presence
        # A large torrent takes seconds and much memory to read, so one at a time is read, beside the announces.
        self._reading = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        forms = {"comment": self._comment, "mark": self._mark, "describe": self._describe}
        return [
            self._site.get("/", self._index),
            self._site.post("/upload", self._upload, "/"),
            self._site.get("/t/{hash}", self._torrent),
            self._site.get("/t/{hash}/file", self._file),
            *(self._site.post(f"/t/{{hash}}/{name}", view, "/t/{hash}") for name, view in forms.items()),
        ]

    async def _index(self, visit: Visit) -> web.Response:
        query, page = visit.request.query.get("q", "").strip(), _number(visit.request.query.get("page", ""))
        torrents = self._state.catalogue.search(query, visit.member, PAGE + 1, page * PAGE)
        return self._site.page(
            "index",
            visit.member,
            torrents=torrents[:PAGE],
            swarm_of=self._presence.swarm,
            query=query,
            page=page,
            more=len(torrents) > PAGE,
            announce=self._state.announce_url(visit.member),
            longest=_LONGEST,
        )

    async def _torrent(self, visit: Visit) -> web.Response:
        torrent, catalogue, actions = self._named(visit), self._state.catalogue, self._state.actions
        return self._site.page(
            "torrent",
            visit.member,
            torrent=catalogue.listed(torrent.hash),
            details=catalogue.details(torrent.hash),
            swarm=self._presence.swarm(torrent.hash),
            own=torrent.provider == visit.member.id,
            objection=actions.objection(visit.member, torrent),
            thread=actions.thread(torrent),
            longest=_LONGEST,
        )

    async def _file(self, visit: Visit) -> web.Response:
        torrent = self._named(visit)
        disposition = f"attachment; filename*=UTF-8''{quote(safe_name(torrent.name), safe='')}.torrent"
        body = self._state.torrents.file(torrent, self._state.announce_url(visit.member))
        headers = HEADERS | {"Content-Disposition": disposition}
        return web.Response(body=body, content_type="application/x-bittorrent", headers=headers)

    async def _upload(self, visit: Visit) -> web.Response:
        upload, layer = visit.form.get("torrent"), _number(visit.text("layer"))
        async with self._reading:
            data = upload.file.read() if isinstance(upload, web.FileField) else b""
            metainfo = await asyncio.to_thread(Metainfo.parse, data)
        member = self._state.members.afresh(visit.member)
        if not metainfo.private:
            raise VouchdError("Make the torrent private in your client, or its peers can be found without the tracker.")
        if layer > reach(member.score):
            raise VouchdError(f"You can add torrents up to layer {reach(member.score)}.")
        added = self._state.torrents.add(metainfo, layer, member, visit.text("description"))
        if metainfo.cautions:
            return self._site.page("added", member, hash=added.hex(), cautions=metainfo.cautions)
        return self._back_to(added)

    async def _describe(self, visit: Visit) -> web.Response:
        if (torrent := self._named(visit)).provider != visit.member.id:
            raise VouchdError("Only its provider may describe a torrent.")
        self._state.catalogue.describe(torrent.hash, visit.text("description"))
        return self._back_to(torrent.hash)

    async def _comment(self, visit: Visit) -> web.Response:
        self._state.actions.post(visit.member, torrent := self._named(visit), visit.text("text"), time.time())
        return self._back_to(torrent.hash)

    async def _mark(self, visit: Visit) -> web.Response:
        if (mark := visit.text("mark")) not in ("good", "bad"):
            raise VouchdError("A mark is good or bad.")
        self._state.actions.mark_torrent(visit.member, torrent := self._named(visit), mark == "good", time.time())
        return self._back_to(torrent.hash)

    def _named(self, visit: Visit) -> Torrent:
        return self._state.torrents.by_prefix(visit.member, visit.request.match_info["hash"])

    def _back_to(self, torrent: bytes) -> web.Response:
        return self._site.redirect(f"/t/{torrent.hex()}")


def _number(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 7 else 0
