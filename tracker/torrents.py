"""The torrents, and which of them a member may reach."""

import re
from typing import NamedTuple

from config.errors import UsageError, VouchdError
from peer.storage.database import Database
from reputation.layers import LAYERS, layer_of, reach
from tracker.members import Member
from tracker.metainfo import Metainfo

_COLUMNS = "SELECT hash, name, size, layer, provider FROM torrents"
PAGE = 100


class Torrent(NamedTuple):
    hash: bytes
    name: str
    size: int
    layer: int
    provider: int | None
    """Who answers for it: the member that added it, or else the first to seed it."""


class Torrents:
    """The table of torrents, behind the layer that each requires."""

    def __init__(self, database: Database) -> None:
        self._sql = database.sql

    def add(self, metainfo: Metainfo, layer: int, provider: Member | None) -> None:
        if not 1 <= layer <= LAYERS:
            raise UsageError(f"A layer is from 1 to {LAYERS}.")
        row = metainfo.hash, metainfo.name, metainfo.size, layer, provider.id if provider else None, metainfo.info
        if not self._sql.execute("INSERT OR IGNORE INTO torrents VALUES (?, ?, ?, ?, ?, ?)", row).rowcount:
            raise VouchdError(f"That torrent is here already, as {metainfo.hash.hex()}.")

    def open(self, member: Member, info_hash: bytes) -> Torrent:
        """A provider keeps its own torrents, whatever its score."""
        if not (row := self._sql.execute(f"{_COLUMNS} WHERE hash = ?", (info_hash,)).fetchone()):
            raise VouchdError("This torrent is not on the tracker.")
        torrent = Torrent(*row)
        if torrent.layer > reach(member.score) and torrent.provider != member.id:
            raise VouchdError(f"This torrent is in layer {torrent.layer}, and you are in {layer_of(member.score)}.")
        return torrent

    def by_prefix(self, member: Member, prefix: str) -> Torrent:
        found = []
        if re.fullmatch("[0-9a-fA-F]{1,40}", prefix):
            bounds = [bytes.fromhex(prefix.ljust(40, fill)) for fill in "0f"]
            found = self._sql.execute("SELECT hash FROM torrents WHERE hash BETWEEN ? AND ? LIMIT 2", bounds).fetchall()
        if len(found) > 1:
            raise VouchdError(f"More than one torrent's hash starts with {prefix}. Give more of it.")
        return self.open(member, found[0][0] if found else b"")

    def within_reach(self, member: Member, page: int) -> list[Torrent]:
        query = f"{_COLUMNS} WHERE layer <= ? OR provider = ? ORDER BY rowid DESC LIMIT {PAGE} OFFSET ?"
        return [Torrent(*row) for row in self._sql.execute(query, (reach(member.score), member.id, page * PAGE))]

    def info(self, torrent: Torrent) -> bytes:
        return bytes(self._sql.execute("SELECT info FROM torrents WHERE hash = ?", (torrent.hash,)).fetchone()[0])

    def adopt(self, torrent: Torrent, seeder: Member) -> None:
        self._sql.execute("UPDATE torrents SET provider = ? WHERE hash = ?", (seeder.id, torrent.hash))

    def completions(self, torrent: Torrent) -> int:
        query = "SELECT count(*) FROM transfers WHERE torrent = ? AND completed"
        return int(self._sql.execute(query, (torrent.hash,)).fetchone()[0])
