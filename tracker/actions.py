"""What members do by choice: post, donate and mark. Each is committed before it is acknowledged."""

from typing import NamedTuple

from config.errors import VouchdError
from config.settings import Tracker
from peer.storage.database import Database
from reputation.experience import DAY
from reputation.layers import step
from tracker.members import Member, Members
from tracker.torrents import Torrent

POST_CHARS = 2000
THREAD = 200
_MARKED_ALREADY = "You have marked this already."


class Comment(NamedTuple):
    author: str
    at: float
    text: str


class Actions:
    """Posts, donations and marks, each checked against its rules and then stored."""

    def __init__(self, database: Database, members: Members, settings: Tracker) -> None:
        self._database, self._sql, self._members, self._settings = database, database.sql, members, settings

    def post(self, member: Member, torrent: Torrent, text: str, now: float) -> None:
        if not 0 < len(text := text.replace("\r\n", "\n").strip()) <= POST_CHARS:
            raise VouchdError(f"A comment is 1 to {POST_CHARS} characters long.")
        with self._database.transaction():
            query = "SELECT count(*), total(counted) FROM posts WHERE member = ? AND at > ?"
            written, counted = self._sql.execute(query, (member.id, now - DAY)).fetchone()
            if written >= self._settings.writes_per_day:
                raise VouchdError("You have written as many comments as one day allows.")
            row = torrent.hash, member.id, now, text, counted < self._settings.posts_per_day
            self._sql.execute("INSERT INTO posts VALUES (NULL, ?, ?, ?, ?, ?)", row)
            self._members.rescore(member.id)

    def thread(self, torrent: Torrent) -> list[Comment]:
        """The last `THREAD` comments, oldest first."""
        query = "SELECT name, at, text FROM posts JOIN members ON members.id = member WHERE torrent = ? AND text != ''"
        rows = self._sql.execute(f"{query} ORDER BY posts.id DESC LIMIT {THREAD}", (torrent.hash,)).fetchall()
        return [Comment(*row) for row in reversed(rows)]

    def donate(self, giver: Member, name: str, amount: int, now: float) -> None:
        with self._database.transaction():
            taker, credit = self._members.named(name), self._members.account(giver.id).credit
            if taker.id == giver.id or amount <= 0:
                raise VouchdError("Give more than nothing, to someone other than yourself.")
            if amount > credit:
                raise VouchdError(f"You have only {credit:,} bytes of upload credit.")
            self._sql.execute("INSERT INTO donations VALUES (?, ?, ?, ?)", (giver.id, taker.id, amount, now))
            self._members.rescore(giver.id)
            self._members.rescore(taker.id)

    def objection(self, marker: Member, torrent: Torrent) -> str:
        """Why this member cannot mark this torrent, if it cannot."""
        query = "SELECT 1 FROM transfers WHERE torrent = ? AND member = ? AND completed"
        if torrent.provider != marker.id and not self._sql.execute(query, (torrent.hash, marker.id)).fetchone():
            return "Only those who have completed a download may mark it."
        # Its provider may have changed since.
        if self._sql.execute(
            "SELECT 1 FROM marks WHERE content = ? AND marker = ?", (torrent.hash, marker.id)
        ).fetchone():
            return _MARKED_ALREADY
        return self._objection(marker, torrent.hash, torrent.provider)

    def mark_torrent(self, marker: Member, torrent: Torrent, good: bool, now: float) -> None:
        with self._database.transaction():
            objection = self.objection(marker, torrent)
            if not objection and not good and self._marked_lately(marker, torrent.provider, "step < 0", now):
                objection = "You gave this member a bad mark today. One member alone must not be able to sink another."
            self._mark(objection, marker, torrent.hash, torrent.provider, good, now)

    def mark_source(self, marker: Member, source: bytes, file: bytes, good: bool, now: float) -> None:
        """The tracker does not see downloads between peers, so it takes one good and one bad mark a day from a pair."""
        with self._database.transaction():
            provider = member.id if (member := self._members.find("peer", source)) else None
            recent = self._marked_lately(marker, provider, "step > 0" if good else "step < 0", now)
            objection = self._objection(marker, file, provider) or ("You marked this member today." if recent else "")
            self._mark(objection, marker, file, provider, good, now)

    def _marked_lately(self, marker: Member, provider: int | None, condition: str, now: float) -> bool:
        query = f"SELECT 1 FROM marks WHERE provider = ? AND marker = ? AND at > ? AND {condition}"
        return bool(self._sql.execute(query, (provider, marker.id, now - DAY)).fetchone())

    def _objection(self, marker: Member, content: bytes, provider: int | None) -> str:
        query = "SELECT 1 FROM marks WHERE provider = ? AND marker = ? AND content = ?"
        if provider == marker.id:
            return "You cannot mark what you provided yourself."
        if not self._members.find("id", provider):
            return "Its provider is not a member."
        return _MARKED_ALREADY if self._sql.execute(query, (provider, marker.id, content)).fetchone() else ""

    def _mark(
        self, objection: str, marker: Member, content: bytes, provider: int | None, good: bool, now: float
    ) -> None:
        if objection or not provider:
            raise VouchdError(objection)
        row = marker.id, content, provider, step(self._members.account(provider).score, good), now
        self._sql.execute("INSERT INTO marks VALUES (?, ?, ?, ?, ?)", row)
        self._members.rescore(provider)
