"""Announce and scrape (BEP 3, 7, 23 and 48)."""

import ipaddress
import re
import time
from binascii import a2b_qp
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, Self

from aiohttp import web
from fastbencode import bencode

from config.errors import UsageError, VouchdError
from protocol.address import ip_of
from tracker.activity import Activity
from tracker.members import Member
from tracker.state import State
from tracker.swarms import Client, Swarm

Answer = dict[bytes, Any]
_PAIR = re.compile("(?:^|&)([^&=]+)=([^&]*)")
_STRAY_PERCENT = re.compile(b"%(?![0-9A-Fa-f]{2})")
_MOST_PEERS, _USUAL_PEERS, _MOST_SCRAPED = 200, 50, 100


def _unquoted(value: str) -> bytes:
    """Raw bytes, which the web framework would decode as UTF-8 and ruin. Quoted-printable differs only in its mark."""
    escaped = _STRAY_PERCENT.sub(b"%25", value.encode(errors="surrogateescape"))
    return a2b_qp(escaped.replace(b"=", b"=3D").replace(b"%", b"=").replace(b"+", b" "))


class Announce(NamedTuple):
    """What a client says in one announce."""

    info_hash: bytes
    peer_id: bytes
    port: int
    uploaded: int
    downloaded: int
    left: int
    event: str
    wanted: int
    compact: bool

    @classmethod
    def parse(cls, query: str) -> Self:
        """`ip`, `ipv4` and `ipv6` are ignored, or a member could aim a swarm at anyone."""
        given = dict(_PAIR.findall(query))
        try:
            ids = _unquoted(given["info_hash"]), _unquoted(given["peer_id"])
            port, left, wanted = int(given["port"]), int(given["left"]), int(given.get("numwant", -1))
            amounts = int(given.get("uploaded", 0)), int(given.get("downloaded", 0))
        except KeyError as missing:
            raise VouchdError(f"The announce has no {missing.args[0]}.") from None
        except ValueError:
            raise VouchdError("A number in the announce is malformed.") from None
        if len(ids[0]) != 20 or len(ids[1]) != 20 or not 0 <= port <= 65535 or min(amounts) < 0:
            raise VouchdError("The announce's info_hash, peer_id, port or counters are out of range.")
        wanted = min(wanted, _MOST_PEERS) if wanted >= 0 else _USUAL_PEERS
        return cls(*ids, port, *amounts, left, given.get("event", ""), wanted, given.get("compact") != "0")


@lru_cache(maxsize=1 << 16)
def _packed(host: str) -> bytes:
    if not (ip := ip_of(host.strip())):
        raise VouchdError("The tracker cannot tell your address.")
    return ip.packed


class BitTorrent:
    """Answers announces and scrapes, and holds the swarms."""

    def __init__(self, state: State, activity: Activity) -> None:
        self._state, self._activity, self._interval = state, activity, state.settings.interval
        self.swarms: defaultdict[bytes, Swarm] = defaultdict(Swarm)
        self.hidden: set[int] = set()
        try:
            self._proxies = {_packed(host) for host in state.settings.proxies.replace(",", " ").split()}
        except VouchdError:
            raise UsageError("tracker.proxies takes IP addresses, separated by commas.") from None

    def routes(self) -> list[web.RouteDef]:
        async def announce(request: web.Request) -> web.Response:
            return self._respond(request, self._announce)

        async def scrape(request: web.Request) -> web.Response:
            return self._respond(request, self._scrape)

        # libtorrent refuses a tracker on loopback whose path does not start with /announce.
        return [web.get("/announce/{passkey}", announce), web.get("/scrape/{passkey}", scrape)]

    def expire(self, now: float) -> None:
        for swarm in self.swarms.values():
            swarm.expire(now - 2 * self._interval)

    def _respond(self, request: web.Request, serve: Callable[[Member, web.Request], Answer]) -> web.Response:
        try:
            passkey = request.match_info["passkey"]
            if not (member := passkey.isascii() and self._state.members.find("passkey", passkey)):
                raise VouchdError("Unknown passkey. Download the torrent again from the tracker.")
            answer = serve(member, request)
        except VouchdError as error:
            # BEP 48 spells the key with an underscore, and the clients as in BEP 3.
            answer = dict.fromkeys((b"failure reason", b"failure_reason"), str(error).encode())
        return web.Response(body=bencode(answer), content_type="text/plain")

    def _address(self, request: web.Request) -> bytes:
        """Behind trusted proxies, the last forwarded address that is not one. Earlier ones are the client's word."""
        address = _packed(request.remote or "")
        forwarded = ",".join(request.headers.getall("X-Forwarded-For", ())).split(",") if self._proxies else []
        while address in self._proxies and forwarded and forwarded[-1]:
            address = _packed(forwarded.pop())
        return address

    def _announce(self, member: Member, request: web.Request) -> Answer:
        said, now = Announce.parse(request.rel_url.raw_query_string), time.monotonic()
        torrent, endpoint = self._state.torrents.open(member, said.info_hash), self._address(request)
        swarm, seeding = self.swarms[torrent.hash], said.left == 0
        if not (client := swarm.clients.get((member.id, said.peer_id))):
            # Counters run from `started`. For a client met later, what they hold may have been counted already.
            # A completed download is taken whole all the same, since it counts only up to the torrent's size.
            uploaded = 0 if said.event == "started" else said.uploaded
            downloaded = 0 if said.event in ("started", "completed") else said.downloaded
            swarm.admit(client := Client(member.id, said.peer_id, uploaded, downloaded))
        up, down = max(0, said.uploaded - client.uploaded), max(0, said.downloaded - client.downloaded)
        if up or down or (seeding and not client.seeding):
            self._activity.moved(member.id, torrent, up, down, whole=seeding)
        if seeding and not torrent.provider:
            self._state.torrents.adopt(torrent, member)
        client.uploaded, client.downloaded = said.uploaded, said.downloaded
        setattr(
            client, "ipv4" if len(endpoint) == 4 else "ipv6", endpoint + said.port.to_bytes(2) if said.port else b""
        )
        swarm.update(client, seeding, now)
        self._activity.seen(member.id, now)

        partners = []
        if said.event == "stopped":
            swarm.remove(client)
        else:
            partners = swarm.partners(client, said.wanted, self.hidden)
        counts = {b"interval": self._interval, b"complete": swarm.seeders, b"incomplete": swarm.leechers}
        return counts | (_compact if said.compact else _spelled_out)(partners)

    def _scrape(self, member: Member, request: web.Request) -> Answer:
        pairs = _PAIR.findall(request.rel_url.raw_query_string)
        if not (hashes := [_unquoted(value) for key, value in pairs if key == "info_hash"]):
            raise VouchdError("Name the torrents to scrape.")
        self._activity.flush()
        files = {}
        for info_hash in hashes[:_MOST_SCRAPED]:
            with suppress(VouchdError):
                done = self._state.torrents.completions(self._state.torrents.open(member, info_hash))
                swarm = self.swarms[info_hash]
                files[info_hash] = {b"complete": swarm.seeders, b"incomplete": swarm.leechers, b"downloaded": done}
        return {b"files": files}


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
