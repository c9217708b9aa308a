"""Time, traffic and clients, gathered in memory and written in batches. A crash loses their last second alone."""

from collections import defaultdict

from peer.storage.database import Database
from tracker.swarms import Swarm
from tracker.torrents import Torrent

_MOST_BYTES = 1 << 56
# The torrent may have been removed, and its credit purged, while this waited in memory.
_TRANSFER = f"""
INSERT INTO transfers SELECT ?1, ?2, ?4, min(?5, ?3), ?6 AND ?5 > 0 FROM torrents WHERE hash = ?1
ON CONFLICT (torrent, member) DO UPDATE SET
    uploaded = min(uploaded + ?4, {_MOST_BYTES}), downloaded = min(downloaded + ?5, ?3),
    completed = completed OR (?6 AND downloaded + ?5 > 0)
"""


class Activity:
    """What members have done since the last write.

    A client's counters are stored in one transaction with the traffic taken from them, so a crash counts nothing twice.
    """

    def __init__(self, database: Database, longest_gap: float) -> None:
        self._database, self._longest_gap = database, longest_gap
        self._last_seen: dict[int, float] = {}
        self._seconds: defaultdict[int, float] = defaultdict(float)
        self._traffic: dict[tuple[bytes, int, int], tuple[int, int, bool]] = {}
        self._changed: dict[tuple[bytes, int], Swarm] = {}

    def seen(self, member: int, now: float) -> None:
        """Time is counted per member, so many torrents at once earn no more than one."""
        gap = now - self._last_seen.get(member, now)
        self._last_seen[member] = now
        if 0 < gap <= self._longest_gap:
            self._seconds[member] += gap

    def moved(self, member: int, torrent: Torrent, up: int, down: int, *, whole: bool) -> None:
        """A member's download counts once, up to the torrent's size, however often it claims to have fetched it."""
        key = torrent.hash, member, torrent.size
        sent, got, was_whole = self._traffic.get(key, (0, 0, False))
        self._traffic[key] = min(sent + up, _MOST_BYTES), min(got + down, _MOST_BYTES), whole or was_whole

    def changed(self, member: int, torrent: bytes, swarm: Swarm) -> None:
        """The member's clients in that swarm are to be stored anew."""
        self._changed[torrent, member] = swarm

    def flush(self) -> None:
        if not (self._seconds or self._traffic or self._changed):
            return
        clients = {key: swarm.packed(key[1]) for key, swarm in self._changed.items()}
        present = [(*key, packed) for key, packed in clients.items() if packed]
        gone = [key for key, packed in clients.items() if not packed]
        times = [(seconds, member) for member, seconds in self._seconds.items()]
        traffic = [key + moved for key, moved in self._traffic.items()]
        with self._database.transaction():
            self._database.sql.executemany("UPDATE members SET seconds = seconds + ? WHERE id = ?", times)
            self._database.sql.executemany(_TRANSFER, traffic)
            self._database.sql.executemany("REPLACE INTO clients VALUES (?, ?, ?)", present)
            self._database.sql.executemany("DELETE FROM clients WHERE torrent = ? AND member = ?", gone)
        self._changed.clear()
        self._seconds.clear()
        self._traffic.clear()
