"""The torrents: adding and removing them, and which of them a member may reach."""

from typing import NamedTuple, Self

from config.errors import UsageError, VouchdError
from peer.storage.database import Database
from reputation.layers import LAYERS, layer_of, reach, score_to_reach
from tracker.catalogue import Catalogue
from tracker.members import Member
from tracker.metainfo import Metainfo, for_member
from tracker.typed import checked_text, hex_bounds

_BY_HASH = """
SELECT torrents.hash, name, size, layer, provider FROM hashes JOIN torrents ON torrents.hash = torrent
WHERE hashes.hash = ?
"""
_REASON_CHARS = 200


class OutOfReach(VouchdError):
    """The torrent is not there, or not for this member."""


class NotHere(OutOfReach):
    """The torrent has never been added, and may be soon."""


class Torrent(NamedTuple):
    """What an announce needs to know of a torrent."""

    hash: bytes
    name: str
    size: int
    layer: int
    provider: int | None
    """Who answers for it: the member that added it, or else the first to seed it."""

    def opened_by(self, member: Member) -> Self:
        """A provider keeps its own torrents, whatever its score."""
        if self.layer > reach(member.score) and self.provider != member.id:
            raise OutOfReach(
                f"This torrent is in layer {self.layer}, and you are in {layer_of(member.score)}. "
                f"It takes a score of {score_to_reach(self.layer)}."
            )
        return self


class Removal(NamedTuple):
    hash: bytes
    name: str
    reason: str


class Torrents:
    """The table of torrents, behind the layer that each requires. One is found by any of its hashes."""

    def __init__(self, database: Database, catalogue: Catalogue) -> None:
        self._database, self._sql, self._catalogue = database, database.sql, catalogue

    def add(
        self, metainfo: Metainfo, layer: int, provider: Member | None, description: str = "", *, again: bool = False
    ) -> bytes:
        """Gives the hash that names it. One that is here without piece layers gains them, and is otherwise unchanged.

        Only with `again` is a removed one taken back.
        """
        _check_layer(layer)
        with self._database.transaction():
            for info_hash in metainfo.hashes:
                if here := self._find(info_hash):
                    if metainfo.piece_layers and self._catalogue.supply_layers(here.hash, metainfo.piece_layers):
                        return here.hash
                    raise VouchdError(f"That torrent is here already, as {here.hash.hex()}.")
                if removal := self._removal(info_hash):
                    if not again:
                        raise VouchdError(f"The operator has removed that torrent. {removal.reason}".strip())
                    self._sql.execute("DELETE FROM removals WHERE torrent = ?", (removal.hash,))
            row = metainfo.hash, metainfo.name, metainfo.size, layer, provider.id if provider else None, metainfo.info
            self._sql.execute("INSERT INTO torrents VALUES (?, ?, ?, ?, ?, ?)", row)
            self._enter(metainfo, description)
        return metainfo.hash

    def complete(self) -> None:
        """Work out the hashes, files and words of torrents that were stored without them."""
        lacking = "SELECT hash FROM torrents WHERE hash NOT IN (SELECT torrent FROM details)"
        for (torrent,) in self._sql.execute(lacking).fetchall():
            with self._database.transaction():
                # Another process may be at the same work.
                if self._sql.execute(f"{lacking} AND hash = ?", (torrent,)).fetchone():
                    self._complete(torrent)

    def set_layer(self, torrent: Torrent, layer: int) -> None:
        _check_layer(layer)
        self._sql.execute("UPDATE torrents SET layer = ? WHERE hash = ?", (layer, torrent.hash))

    def remove(self, torrent: bytes, reason: str) -> Removal:
        """Its hashes are kept, so that clients are told why, and no member adds it again. It may be gone already."""
        reason = " ".join(checked_text(reason, "A reason", _REASON_CHARS).split())
        with self._database.transaction():
            before = self._removal(torrent) or Removal(torrent, self.get(torrent).name, "")
            removal = before._replace(reason=reason or before.reason)
            self._sql.execute("DELETE FROM torrents WHERE hash = ?", (torrent,))
            self._sql.execute("REPLACE INTO removals VALUES (?, ?, ?)", removal)
            self._catalogue.forget(torrent)
        return removal

    def removals(self) -> list[Removal]:
        return [Removal(*row) for row in self._sql.execute("SELECT * FROM removals ORDER BY rowid DESC")]

    def get(self, info_hash: bytes) -> Torrent:
        if torrent := self._find(info_hash):
            return torrent
        if removal := self._removal(info_hash):
            raise OutOfReach(f"This torrent is not on the tracker: the operator removed it. {removal.reason}".strip())
        raise NotHere("This torrent is not on the tracker.")

    def open(self, member: Member, info_hash: bytes) -> Torrent:
        return self.get(info_hash).opened_by(member)

    def named(self, prefix: str) -> Torrent:
        return self.get(self.hash_from(prefix))

    def by_prefix(self, member: Member, prefix: str) -> Torrent:
        return self.open(member, self.hash_from(prefix))

    def hash_from(self, prefix: str) -> bytes:
        """The hash that names a torrent, present or removed, from the start of any of its hashes."""
        query = "SELECT DISTINCT torrent FROM hashes WHERE hash BETWEEN ? AND ? LIMIT 2"
        if not (found := self._sql.execute(query, hex_bounds(prefix, 20)).fetchall()):
            raise NotHere("This torrent is not on the tracker.")
        if len(found) > 1:
            raise VouchdError(f"More than one torrent's hash starts with {prefix}. Give more of it.")
        return bytes(found[0][0])

    def hashes(self, torrent: bytes) -> list[bytes]:
        return [
            info_hash for (info_hash,) in self._sql.execute("SELECT hash FROM hashes WHERE torrent = ?", (torrent,))
        ]

    def file(self, torrent: Torrent, announce: str) -> bytes:
        query = "SELECT info, piece_layers FROM torrents JOIN details ON torrent = hash WHERE hash = ?"
        info, piece_layers = self._sql.execute(query, (torrent.hash,)).fetchone()
        return for_member(info, announce, piece_layers)

    def set_provider(self, torrent: Torrent, provider: Member) -> None:
        self._sql.execute("UPDATE torrents SET provider = ? WHERE hash = ?", (provider.id, torrent.hash))

    def provided_by(self, member: Member) -> int:
        return int(self._sql.execute("SELECT count(*) FROM torrents WHERE provider = ?", (member.id,)).fetchone()[0])

    def _complete(self, torrent: bytes) -> None:
        info, name, size = self._sql.execute(
            "SELECT info, name, size FROM torrents WHERE hash = ?", (torrent,)
        ).fetchone()
        try:
            metainfo = Metainfo.parse(b"d4:info%be" % info)
        except VouchdError:
            metainfo = Metainfo(info, [torrent], name, size)
        self._sql.execute("UPDATE torrents SET name = ? WHERE hash = ?", (metainfo.name, torrent))
        self._enter(metainfo, "")

    def _enter(self, metainfo: Metainfo, description: str) -> None:
        self._sql.executemany("REPLACE INTO hashes VALUES (?, ?)", [(one, metainfo.hash) for one in metainfo.hashes])
        self._catalogue.enter(metainfo, description)

    def _find(self, info_hash: bytes) -> Torrent | None:
        row = self._sql.execute(_BY_HASH, (info_hash,)).fetchone()
        return Torrent(*row) if row else None

    def _removal(self, info_hash: bytes) -> Removal | None:
        query = "SELECT removals.* FROM hashes JOIN removals USING (torrent) WHERE hash = ?"
        row = self._sql.execute(query, (info_hash,)).fetchone()
        return Removal(*row) if row else None


def _check_layer(layer: int) -> None:
    if not 1 <= layer <= LAYERS:
        raise UsageError(f"A layer is from 1 to {LAYERS}.")
