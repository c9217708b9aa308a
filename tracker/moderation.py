"""What an operator takes back: comments, marks, and all that was earned on a torrent."""

from collections.abc import Sequence
from typing import NamedTuple

from config.errors import VouchdError
from peer.storage.database import Database
from tracker.members import Members
from tracker.typed import hex_bounds

# A deleted comment keeps its row without its text, so that its number is never given to another.
_BLANK = "UPDATE posts SET text = '', counted = 0"
_NAMED = """
LEFT JOIN torrents ON torrents.hash = {0} LEFT JOIN removals ON removals.torrent = {0}
"""
_COMMENTS = f"""
SELECT posts.id, members.name, at, posts.torrent, coalesce(torrents.name, removals.name), text
FROM posts JOIN members ON members.id = member {_NAMED.format("posts.torrent")} WHERE text != ''
"""
_MARKS = f"""
SELECT markers.name, providers.name, at, content, coalesce(torrents.name, removals.name), step
FROM marks JOIN members AS markers ON markers.id = marker JOIN members AS providers ON providers.id = marks.provider
{_NAMED.format("content")} WHERE 1
"""


class Post(NamedTuple):
    number: int
    author: str
    at: float
    torrent: bytes
    torrent_name: str
    text: str


class Mark(NamedTuple):
    marker: str
    provider: str
    at: float
    content: bytes
    """The hash of a torrent, or of a file that went between vouchd peers."""
    torrent_name: str | None
    step: int


class Moderation:
    """Lists and undoes what members have done. The scores follow at once."""

    def __init__(self, database: Database, members: Members) -> None:
        self._database, self._sql, self._members = database, database.sql, members

    def comments(self, torrent: bytes | None = None, author: str | None = None) -> list[Post]:
        """Oldest first."""
        query = f"{_COMMENTS} AND (?1 IS NULL OR posts.torrent = ?1) {self._among('member', author)} ORDER BY posts.id"
        return [Post(*row) for row in self._sql.execute(query, (torrent,))]

    def delete_comments(self, numbers: Sequence[int]) -> list[Post]:
        """All of them, or none."""
        deleted = []
        with self._database.transaction(durable=True):
            for number in dict.fromkeys(numbers):
                query = f"{_COMMENTS} AND posts.id = ?"
                if not (row := 0 < number < 1 << 63 and self._sql.execute(query, (number,)).fetchone()):
                    raise VouchdError(f"There is no comment number {number}. Nothing was deleted.")
                deleted.append(Post(*row))
                self._sql.execute(f"{_BLANK} WHERE id = ?", (number,))
            self._members.rescore()
        return deleted

    def marks(self, content: str = "", marker: str | None = None, provider: str | None = None) -> list[Mark]:
        """Oldest first. `content` is the start of a hash."""
        where, values = self._chosen(content, marker, provider)
        return [Mark(*row) for row in self._sql.execute(f"{_MARKS} {where} ORDER BY at", values)]

    def undo_marks(self, marker: str, content: str = "") -> list[Mark]:
        """As if they had never been made, so the member may mark again. Without `content`, all that it has made."""
        with self._database.transaction(durable=True):
            if not (marks := self.marks(content, marker)):
                raise VouchdError(f"{marker} has marked nothing{content and f' whose hash starts with {content}'}.")
            if content and len({mark.content for mark in marks}) > 1:
                raise VouchdError(
                    f"{marker} has marked more than one hash that starts with {content}. Give more of it."
                )
            where, values = self._chosen(content, marker, None)
            self._sql.execute(f"DELETE FROM marks WHERE 1 {where}", values)
            self._members.rescore()
        return marks

    def purge(self, torrent: bytes) -> None:
        """Take back the credit, comments and good marks earned on it. Bad marks stand."""
        with self._database.transaction(durable=True):
            self._sql.execute("DELETE FROM transfers WHERE torrent = ?", (torrent,))
            self._sql.execute("DELETE FROM marks WHERE content = ? AND step > 0", (torrent,))
            self._sql.execute(f"{_BLANK} WHERE torrent = ?", (torrent,))
            self._members.rescore()

    def _chosen(self, content: str, marker: str | None, provider: str | None) -> tuple[str, Sequence[bytes]]:
        where = f"{self._among('marker', marker)} {self._among('marks.provider', provider)}"
        if not content:
            return where, ()
        by_any_hash = "content IN (SELECT torrent FROM hashes WHERE hash BETWEEN ? AND ?)"
        return f"{where} AND (content BETWEEN ? AND ? OR {by_any_hash})", hex_bounds(content, 32) + hex_bounds(
            content, 20
        )

    def _among(self, column: str, name: str | None) -> str:
        """A removed member's comments and marks stand, so it can be named too."""
        return "" if name is None else f"AND {column} IN ({', '.join(map(str, self._members.ever_named(name)))})"
