"""The peers that keep a share for this one. A flood names no asker, so they are asked in person."""

import asyncio
import time
from collections.abc import Callable, Collection
from contextlib import suppress

from config.errors import PeerError
from config.settings import Network
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.net.visits import Answer, Visits
from peer.storage.database import Database
from protocol.codec import Message
from protocol.transfer import Data
from protocol.visit import Keeps

_HOSTS = 64
_AWAY_SECONDS = 600


class Hosts:
    """Remembers who has said so, and asks them together.

    Anyone can say so, and would then learn who searches for what. So only hosts with standing are asked, and
    neighbours, who can tell from a flood's TTL already.
    """

    def __init__(
        self,
        switchboard: Switchboard,
        visits: Visits,
        database: Database,
        knows: Callable[[bytes], bool],
        settings: Network,
    ) -> None:
        self._switchboard, self._visits, self._database, self._knows = switchboard, visits, database, knows
        self._wait, self._hosts = settings.flood_wait, database.read("hosts", bool)
        self._away_until: dict[bytes, float] = {}
        switchboard.on(Keeps, self._on_keeps, relayed=True)

    def present(self) -> list[bytes]:
        """One that has not answered is left alone for a while, or it would slow every search."""
        now, board = time.monotonic(), self._switchboard
        return [
            host
            for host in self._hosts
            if host in board.neighbours or (self._knows(host) and self._away_until.get(host, 0) <= now)
            if not board.refuses(host)
        ]

    def forget(self, host: bytes) -> None:
        self._away_until.pop(host, None)
        if self._hosts.pop(host, None):
            self._database.put("hosts", host, None)

    async def ask(self, hosts: Collection[bytes], request: Message) -> dict[bytes, Answer]:
        """The answers that come in the time that a flood gets, with that of finding and dialling a peer."""

        async def one(host: bytes) -> Answer | None:
            with suppress(PeerError, TimeoutError):
                async with asyncio.timeout(self._switchboard.allow(2 * self._wait, 12)):
                    return await self._visits.ask(host, request)
            if host in self._hosts:
                self._away_until[host] = time.monotonic() + _AWAY_SECONDS
            return None

        answers = await asyncio.gather(*map(one, hosts)) if hosts else []
        return {host: answer for host, answer in zip(hosts, answers, strict=True) if answer}

    def _on_keeps(self, link: Link, keeps: Keeps) -> Data:
        self._away_until.pop(link.peer, None)
        if link.peer not in self._hosts:
            strangers = [host for host in self._hosts if not self._knows(host)]
            if len(self._hosts) >= _HOSTS and strangers:
                self.forget(strangers[-1])
            if len(self._hosts) < _HOSTS:
                self._hosts[link.peer] = True
                self._database.put("hosts", link.peer, True)
        return Data("ok")
