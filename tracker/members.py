"""Members, and their scores. A score is always worked out afresh from the records, so recomputing erases nothing."""

import secrets
import unicodedata
from typing import NamedTuple

import numpy as np

from config.errors import UsageError, VouchdError
from config.settings import Tracker
from config.wire import NICKNAME_CHARS
from peer.storage.database import Database
from reputation.layers import layer_of
from reputation.mamdani import Surface

GIB = 1 << 30

# Upload is believed only as far as others report downloading that torrent. Claims beyond it are cut in proportion.
_ACCOUNTS = """
WITH chosen AS (SELECT * FROM members WHERE passkey IS NOT NULL AND {which}),
claims AS (
    SELECT torrent, member, total(downloaded) OVER swarm AS fetched,
        min(uploaded, total(downloaded) OVER swarm - downloaded) AS claim
    FROM transfers WHERE torrent IN (SELECT torrent FROM transfers JOIN chosen ON chosen.id = member)
    WINDOW swarm AS (PARTITION BY torrent)
),
shares AS (
    SELECT member, claim * min(1, fetched / max(1, total(claim) OVER (PARTITION BY torrent))) AS credit FROM claims
),
uploads AS (SELECT member, CAST(total(credit) AS INTEGER) AS bytes FROM shares GROUP BY member)
SELECT id, name, seconds / 3600, (SELECT count(*) FROM posts WHERE member = chosen.id AND counted),
    coalesce(uploads.bytes, 0),
    (SELECT coalesce(sum(bytes), 0) FROM donations WHERE giver = chosen.id),
    (SELECT coalesce(sum(bytes), 0) FROM donations WHERE taker = chosen.id),
    (SELECT coalesce(sum(step), 0) FROM marks WHERE provider = chosen.id)
FROM chosen LEFT JOIN uploads ON uploads.member = chosen.id
"""


class Member(NamedTuple):
    id: int
    name: str
    passkey: str
    score: float


class Account(NamedTuple):
    """A member's score with its reasons."""

    id: int
    name: str
    hours: float
    posts: int
    uploaded: int
    given: int
    received: int
    steps: int
    fuzzy: float = 0

    @property
    def donated(self) -> int:
        """Net, so that passing credit back and forth, or round a ring, earns nothing, and never above own upload."""
        return max(0, min(self.given - self.received, self.uploaded))

    @property
    def credit(self) -> int:
        return max(0, self.uploaded + self.received - self.given)

    @property
    def score(self) -> float:
        return min(100, self.fuzzy + self.steps)

    @property
    def layer(self) -> int:
        return layer_of(self.score)


class Members:
    """The table of members: adding, finding, scoring and removing them."""

    def __init__(self, database: Database, surface: Surface, settings: Tracker) -> None:
        self._database, self._sql, self._surface, self._settings = database, database.sql, surface, settings

    def add(self, name: str) -> Member:
        name = _normal(name)
        if not 0 < len(name) <= NICKNAME_CHARS or not name.isprintable():
            raise UsageError(f"A member's name is 1 to {NICKNAME_CHARS} printable characters.")
        with self._database.transaction():
            if self.find("name", name):
                raise VouchdError(f"{name} is a member already. `vouchd tracker reset-passkey` gives a new URL.")
            self._sql.execute("INSERT INTO members (name, passkey) VALUES (?, ?)", (name, _new_passkey()))
        return self.named(name)

    def find(self, column: str, value: object) -> Member | None:
        query = f"SELECT id, name, passkey, score FROM members WHERE {column} = ? AND passkey IS NOT NULL"
        row = self._sql.execute(query, (value,)).fetchone()
        return Member(*row) if row else None

    def named(self, name: str) -> Member:
        if not (member := name.isprintable() and self.find("name", _normal(name))):
            raise VouchdError(f"There is no member named {name!r}.")
        return member

    def afresh(self, member: Member) -> Member:
        """After a wait, in which it may have been removed or lost its passkey."""
        if not (found := self.find("passkey", member.passkey)):
            raise VouchdError("That passkey is no longer valid.")
        return found

    def ever_named(self, name: str) -> list[int]:
        """The ids of all who have had this name, removed or not. The newest that has been active is first."""
        query, wanted = (
            "SELECT id FROM members WHERE name = ? ORDER BY seconds = 0 AND score = 0, id DESC",
            _normal(name),
        )
        if not (rows := wanted.isprintable() and self._sql.execute(query, (wanted,)).fetchall()):
            raise VouchdError(f"There has never been a member named {name!r}.")
        return [member for (member,) in rows]

    def reinstate(self, name: str) -> Member:
        """Give a removed member its record back, with a new passkey."""
        with self._database.transaction():
            member = self.ever_named(name)[0]
            if self.find("name", _normal(name)):
                raise VouchdError(f"{_normal(name)} is a member already.")
            self._sql.execute("UPDATE members SET passkey = ? WHERE id = ?", (_new_passkey(), member))
            if not self.rescore(member):
                advice = "Undo the marks that put it there, or add it anew."
                raise VouchdError(f"Its score is still below {self._settings.floor:g}. {advice}")
        return self.named(name)

    def reset_passkey(self, member: Member) -> Member:
        """Whoever had the old one may have tied a peer to it, so that tie ends too."""
        with self._database.transaction(durable=True):
            update = "UPDATE members SET passkey = ?, peer = NULL WHERE id = ?"
            self._sql.execute(update, (_new_passkey(), self.afresh(member).id))
            return self.named(member.name)

    def tie(self, member: Member, peer: bytes) -> None:
        with self._database.transaction():
            self._sql.execute("UPDATE members SET peer = NULL WHERE peer = ?", (peer,))
            self._sql.execute("UPDATE members SET peer = ? WHERE id = ?", (peer, member.id))

    def remove(self, member: int) -> None:
        with self._database.transaction():
            self._sql.execute("UPDATE members SET passkey = NULL, peer = NULL WHERE id = ?", (member,))
            self._sql.execute("UPDATE torrents SET provider = NULL WHERE provider = ?", (member,))

    def hidden(self) -> set[int]:
        """Those left out of peer lists."""
        query = "SELECT id FROM members WHERE score < ? AND passkey IS NOT NULL"
        return {member for (member,) in self._sql.execute(query, (self._settings.threshold,))}

    def account(self, member: int) -> Account:
        if not (accounts := self.rescore(member)):
            raise VouchdError("That member has been removed.")
        return accounts[0]

    def rescore(self, only: int | None = None) -> list[Account]:
        """Store fresh scores, and remove whoever is below the floor."""
        with self._database.transaction():
            query = _ACCOUNTS.format(which="id = ?" if only else "? IS NULL")
            accounts = [Account(*row) for row in self._sql.execute(query, (only,))]
            inputs = np.array([(one.hours, one.posts, one.donated / GIB) for one in accounts], float).reshape(-1, 3)
            scores = self._surface.scores(inputs).tolist()
            accounts = [one._replace(fuzzy=fuzzy) for one, fuzzy in zip(accounts, scores, strict=True)]
            self._sql.executemany("UPDATE members SET score = ? WHERE id = ?", [(a.score, a.id) for a in accounts])
            for fallen in (one for one in accounts if one.score < self._settings.floor):
                self.remove(fallen.id)
        return [one for one in accounts if one.score >= self._settings.floor]


def _new_passkey() -> str:
    return secrets.token_hex(16)


def _normal(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())
