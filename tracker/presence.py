"""Who is in which swarm. It is held in memory, outlasts a restart, and follows what the operator changes."""

import time
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import msgspec

from tracker.activity import Activity
from tracker.announce import Announce
from tracker.members import Member
from tracker.state import State
from tracker.swarms import Client, Swarm
from tracker.torrents import OutOfReach, Torrent

_EARLY_PER_MEMBER = 16
_CALLER = (
    "SELECT id, name, passkey, score, EXISTS (SELECT 1 FROM changes WHERE number > ?) FROM members WHERE passkey = ?"
)


class Heard(NamedTuple):
    """An announce, with its packed IP address and its Unix time."""

    said: Announce
    address: bytes
    at: float


class Presence:
    """All swarms, by the hash that names their torrent."""

    def __init__(self, state: State) -> None:
        self._state, self._sql, self._lifetime = state, state.database.sql, 2 * state.settings.interval
        self.activity = Activity(state.database, self._lifetime)
        self._hidden = state.members.hidden()
        self._swarms: defaultdict[bytes, Swarm] = defaultdict(lambda: Swarm(self._hidden))
        self._torrents: dict[bytes, Torrent] = {}
        self._early: dict[int, dict[bytes, Heard]] = {}
        self._followed = self._forgotten = 0
        for torrent, packed in self._sql.execute("SELECT torrent, clients FROM clients"):
            with suppress(msgspec.DecodeError):
                self._swarms[torrent].unpack(packed)
        self.expire(time.time())
        self.follow_changes()

    def swarm(self, torrent: bytes) -> Swarm:
        return self._swarms.get(torrent) or Swarm()

    def caller(self, passkey: str) -> Member | None:
        """The member that has it, once all changes are followed. This is the only query that most announces need."""
        if not (row := passkey.isascii() and self._sql.execute(_CALLER, (self._followed, passkey)).fetchone()):
            return None
        if not row[-1]:
            return Member(*row[:-1])
        self.follow_changes()
        return self.caller(passkey)

    def torrent(self, info_hash: bytes) -> Torrent:
        if not (torrent := self._torrents.get(info_hash)):
            torrent = self._torrents[info_hash] = self._state.torrents.get(info_hash)
        return torrent

    def record(self, member: Member, torrent: Torrent, heard: Heard) -> Client:
        said, swarm, seeding = heard.said, self._swarms[torrent.hash], heard.said.left == 0
        if not (client := swarm.find(member.id, said.peer_id)):
            # Counters run from `started`. For a client met later, what they hold may have been counted already.
            # A completed download is taken whole all the same, since it counts only up to the torrent's size.
            uploaded = 0 if said.event == "started" else said.uploaded
            downloaded = 0 if said.event in ("started", "completed") else said.downloaded
            swarm.admit(client := Client(member.id, said.peer_id, uploaded, downloaded))
        up, down = max(0, said.uploaded - client.uploaded), max(0, said.downloaded - client.downloaded)
        if up or down or (seeding and not client.seeding):
            self.activity.moved(member.id, torrent, up, down, whole=seeding)
        client.uploaded, client.downloaded = said.uploaded, said.downloaded
        if said.event == "stopped":
            swarm.remove(client)
        else:
            swarm.update(client, heard.address + said.port.to_bytes(2), seeding, heard.at)
        self.activity.changed(member.id, torrent.hash, swarm)
        if seeding and not torrent.provider:
            self._state.torrents.set_provider(torrent, member)
        return client

    def keep_early(self, member: Member, heard: Heard) -> None:
        """An announce of a torrent that is not here yet counts once it is, since a retry may be long in coming."""
        early = self._early.setdefault(member.id, {})
        early.pop(heard.said.info_hash, None)
        if heard.said.event != "stopped":
            early[heard.said.info_hash] = heard
        if len(early) > _EARLY_PER_MEMBER:
            del early[next(iter(early))]

    def follow_changes(self) -> None:
        """Drop the clients of an ended passkey, and those that have lost a torrent. List those that came early."""
        query = "SELECT number, member, torrent FROM changes WHERE number > ? ORDER BY number"
        for number, member, torrent in self._sql.execute(query, (self._followed,)).fetchall():
            if torrent:
                self._torrents.clear()
                self._review(torrent)
            else:
                self._early.pop(member, None)
                for name, swarm in self._swarms.items():
                    self._drop(name, swarm.clients(member))
            self._followed = number

    def refresh(self) -> None:
        """Follow the changes and the scores, and store all that is held."""
        self.follow_changes()
        moved = self._hidden ^ self._state.members.hidden()
        self._hidden ^= moved
        for member in moved:
            for swarm in self._swarms.values():
                swarm.relist(member)
        self.activity.flush()
        if self._forgotten < self._followed:
            self._sql.execute("DELETE FROM changes WHERE number <= ?", (self._followed,))
            self._forgotten = self._followed

    def expire(self, now: float) -> None:
        before = now - self._lifetime
        for torrent, swarm in self._swarms.items():
            self._drop(torrent, swarm.silent_since(before))
        for member, early in self._early.items():
            self._early[member] = {info_hash: heard for info_hash, heard in early.items() if heard.at >= before}

    def _review(self, torrent: bytes) -> None:
        swarm, hashes = self.swarm(torrent), self._state.torrents.hashes(torrent)
        for member in swarm.members():
            if not self._opened(member, torrent):
                self._drop(torrent, swarm.clients(member))
        for member, early in self._early.items():
            for heard in [early.pop(info_hash) for info_hash in hashes if info_hash in early]:
                if opened := self._opened(member, torrent):
                    self.record(*opened, heard)

    def _opened(self, member_id: int, torrent: bytes) -> tuple[Member, Torrent] | None:
        member = self._state.members.find("id", member_id)
        with suppress(OutOfReach):
            return (member, self._state.torrents.open(member, torrent)) if member else None
        return None

    def _drop(self, torrent: bytes, clients: list[Client]) -> None:
        for client in clients:
            self._swarms[torrent].remove(client)
            self.activity.changed(client.member, torrent, self._swarms[torrent])
