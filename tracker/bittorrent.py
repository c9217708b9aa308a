"""Announce and scrape (BEP 3, 7, 23, 31 and 48)."""

import ipaddress
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from fastbencode import bencode

from config.errors import StorageError, VouchdError
from tracker.announce import Announce, scraped
from tracker.members import Member
from tracker.notices import Notices
from tracker.presence import Heard, Presence
from tracker.proxies import Proxies
from tracker.state import UNAVAILABLE, State
from tracker.swarms import Client
from tracker.torrents import NotHere, OutOfReach

Answer = dict[bytes, Any]
_MOST_SCRAPED = 100
# Told nothing, libtorrent waits half an hour after a failure. It goes by `interval`, and others by BEP 31's minutes.
_RETRY_SOON = {b"interval": 30, b"min interval": 30, b"retry in": 1}


class BitTorrent:
    """Answers announces and scrapes, and logs those that it refuses."""

    def __init__(self, state: State, presence: Presence, notices: Notices) -> None:
        self._state, self._presence, self._notices = state, presence, notices
        self._proxies = Proxies(state.settings)

    def routes(self) -> list[web.RouteDef]:
        # libtorrent refuses a tracker on loopback whose path does not start with /announce.
        return [
            web.get(f"/{kind}{rest}", self._handler(kind, serve))
            for kind, serve in (("announce", self._announce), ("scrape", self._scrape))
            for rest in ("/{passkey}", "/", "")
        ]

    def _handler(self, kind: str, serve: Callable[[Member, web.Request], Answer]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            member, passkey = None, request.match_info.get("passkey", "")
            try:
                if not (member := self._presence.caller(passkey)):
                    raise VouchdError("Unknown passkey. Download the torrent again from the tracker.")
                answer = serve(member, request)
            except VouchdError as error:
                self._log_refusal(kind, member, request, error)
                answer = _failure(error)
            return web.Response(body=bencode(answer), content_type="text/plain")

        return handle

    def _announce(self, member: Member, request: web.Request) -> Answer:
        said, origin = Announce.parse(request.rel_url.raw_query_string), self._proxies.origin(request)
        heard = Heard(said, origin.ip.packed, time.time())
        try:
            torrent = self._presence.torrent(said.info_hash).opened_by(member)
        except NotHere:
            self._presence.keep_early(member, heard)
            raise
        client, swarm = self._presence.record(member, torrent, heard), self._presence.swarm(torrent.hash)
        self._presence.activity.seen(member.id, time.monotonic())

        partners = [] if said.event == "stopped" else swarm.partners(client, said.wanted)
        answer = (_compact if said.compact else _spelled_out)(partners)
        answer |= {
            b"interval": self._state.settings.interval,
            b"complete": swarm.seeders,
            b"incomplete": swarm.leechers,
        }
        if warning := self._warning(member, origin.doubt):
            answer[b"warning message"] = warning.encode()
        return answer

    def _warning(self, member: Member, doubt: str) -> str:
        """What the member's client shows beside the tracker. A doubt about its address is for the operator too."""
        if doubt:
            self._notices.add(member.id, f"{member.name} may be listed under a wrong address: {doubt}", logging.WARNING)
        if member.score < (threshold := self._state.settings.threshold):
            return f"Your score is below {threshold:g}, so others are not told of you. See {self._state.url}/me"
        return doubt and f"Others may be given a wrong address for you. Tell the operator: {doubt}"

    def _scrape(self, member: Member, request: web.Request) -> Answer:
        hashes, files = scraped(request.rel_url.raw_query_string), {}
        self._presence.activity.flush()
        for info_hash in hashes[:_MOST_SCRAPED]:
            with suppress(OutOfReach):
                torrent = self._presence.torrent(info_hash).opened_by(member)
                swarm, done = self._presence.swarm(torrent.hash), self._state.catalogue.completions(torrent.hash)
                files[info_hash] = {b"complete": swarm.seeders, b"incomplete": swarm.leechers, b"downloaded": done}
        return {b"files": files}

    def _log_refusal(self, kind: str, member: Member | None, request: web.Request, error: VouchdError) -> None:
        """The URL is left out, since even a wrong one may be a slip away from a passkey."""
        address, torrent = str(request.remote), ""
        with suppress(VouchdError):
            address = str(self._proxies.origin(request).ip)
        with suppress(VouchdError):
            torrent = f" for {scraped(request.rel_url.raw_query_string)[0][:20].hex()}"
        who = f"{member.name} at {address}" if member else address
        self._notices.add(member.id if member else None, f"Refused the {kind} of {who}{torrent}: {error}")


def _failure(error: VouchdError) -> Answer:
    reason = UNAVAILABLE if isinstance(error, StorageError) else str(error)
    # BEP 48 spells the key with an underscore, and the clients as in BEP 3.
    answer: Answer = dict.fromkeys((b"failure reason", b"failure_reason"), reason.encode())
    return answer | _RETRY_SOON if isinstance(error, NotHere | StorageError) else answer


def _compact(clients: list[Client]) -> Answer:
    return {b"peers": b"".join([one.ipv4 for one in clients]), b"peers6": b"".join([one.ipv6 for one in clients])}


def _spelled_out(clients: list[Client]) -> Answer:
    endpoints = [(one.peer_id, packed) for one in clients for packed in (one.ipv4, one.ipv6) if packed]
    return {
        b"peers": [
            {b"peer id": peer_id, b"ip": str(ipaddress.ip_address(at[:-2])).encode(), b"port": int.from_bytes(at[-2:])}
            for peer_id, at in endpoints
        ]
    }
