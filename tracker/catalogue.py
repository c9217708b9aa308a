"""What is shown of torrents: descriptions, file lists and tallies, and the search through them."""

import json
from typing import NamedTuple

from peer.storage.database import Database
from reputation.layers import reach
from tracker.members import Member
from tracker.metainfo import Metainfo
from tracker.typed import checked_text, hex_bounds, is_hash
from tracker.words import Words, expression

DESCRIPTION_CHARS = 5000
QUERY_CHARS = 200

_LISTED = """
SELECT hash, name, size, layer, (SELECT name FROM members WHERE id = torrents.provider),
    (SELECT count(*) FROM marks WHERE content = hash AND step > 0),
    (SELECT count(*) FROM marks WHERE content = hash AND step < 0),
    (SELECT count(*) FROM posts WHERE torrent = hash AND text != ''),
    (SELECT count(*) FROM transfers WHERE torrent = hash AND completed)
FROM torrents
"""
_MATCHING = """
hash IN (
    SELECT torrent FROM detail_words JOIN details ON number = detail_words.rowid WHERE detail_words MATCH :words
    UNION SELECT torrent FROM hashes WHERE hash BETWEEN :low AND :high
)
"""


class Listed(NamedTuple):
    """A torrent as a list shows it."""

    hash: bytes
    name: str
    size: int
    layer: int
    provider: str | None
    good: int
    bad: int
    comments: int
    completed: int


class Details(NamedTuple):
    description: str
    file_count: int
    files: list[tuple[str, int]]
    """The first paths, with their sizes."""
    lacks_layers: bool


class Catalogue:
    """The torrents' details, and an index of the words in their names, descriptions and listed files."""

    def __init__(self, database: Database) -> None:
        self._database, self._sql = database, database.sql

    def enter(self, metainfo: Metainfo, description: str) -> None:
        """Without a description its maker's comment serves, unless that has a URL, which may hold a passkey."""
        comment = "" if "://" in metainfo.comment else metainfo.comment[:DESCRIPTION_CHARS]
        row = metainfo.hash, metainfo.file_count, json.dumps(metainfo.files, ensure_ascii=False), metainfo.piece_layers
        number = self._sql.execute("INSERT INTO details VALUES (NULL, ?, '', ?, ?, ?)", row).lastrowid
        insert = "INSERT INTO detail_words (rowid, file_words, file_aliases) VALUES (?, ?, ?)"
        self._sql.execute(insert, (number, *metainfo.file_words))
        self.describe(metainfo.hash, description.strip() or comment)

    def describe(self, torrent: bytes, description: str) -> None:
        description = checked_text(description, "A description", DESCRIPTION_CHARS)
        with self._database.transaction():
            self._sql.execute("UPDATE details SET description = ? WHERE torrent = ?", (description, torrent))
            query = "SELECT number, name FROM details JOIN torrents ON hash = torrent WHERE torrent = ?"
            number, name = self._sql.execute(query, (torrent,)).fetchone()
            update = "UPDATE detail_words SET words = ?, aliases = ? WHERE rowid = ?"
            self._sql.execute(update, (*Words.of([name, description]), number))

    def supply_layers(self, torrent: bytes, piece_layers: bytes) -> bool:
        """Whether they were missing."""
        update = "UPDATE details SET piece_layers = ? WHERE torrent = ? AND piece_layers IS NULL"
        return bool(self._sql.execute(update, (piece_layers, torrent)).rowcount)

    def forget(self, torrent: bytes) -> None:
        self._sql.execute(
            "DELETE FROM detail_words WHERE rowid = (SELECT number FROM details WHERE torrent = ?)", (torrent,)
        )
        self._sql.execute("DELETE FROM details WHERE torrent = ?", (torrent,))

    def details(self, torrent: bytes) -> Details:
        query = "SELECT description, file_count, files, piece_layers IS NULL FROM details WHERE torrent = ?"
        description, file_count, files, lacks_layers = self._sql.execute(query, (torrent,)).fetchone()
        return Details(description, file_count, [(path, size) for path, size in json.loads(files)], bool(lacks_layers))

    def listed(self, torrent: bytes) -> Listed:
        return Listed(*self._sql.execute(f"{_LISTED} WHERE hash = ?", (torrent,)).fetchone())

    def search(self, query: str = "", member: Member | None = None, limit: int = -1, skip: int = 0) -> list[Listed]:
        """Newest first: those that `member` reaches, and that have every word or a hash that starts as the query."""
        query = checked_text(query, "A search", QUERY_CHARS)
        conditions, values = ["1"], dict[str, object](limit=limit, skip=skip)
        if member:
            conditions.append("(layer <= :reach OR provider = :member)")
            values |= {"reach": reach(member.score), "member": member.id}
        if query:
            conditions.append(_MATCHING)
            low, high = hex_bounds(query, 20) if is_hash(query) else (None, None)
            values |= {"words": expression(query), "low": low, "high": high}
        select = f"{_LISTED} WHERE {' AND '.join(conditions)} ORDER BY rowid DESC LIMIT :limit OFFSET :skip"
        return [Listed(*row) for row in self._sql.execute(select, values)]

    def completions(self, torrent: bytes) -> int:
        query = "SELECT count(*) FROM transfers WHERE torrent = ? AND completed"
        return int(self._sql.execute(query, (torrent,)).fetchone()[0])
