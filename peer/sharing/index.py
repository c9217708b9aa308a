"""The index of shared files, searchable by the words of their names.

A file that vanishes is only withdrawn: its hashes are kept for a while, in case it was moved or its disk unplugged.
"""

import os
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from config import wire
from crypto.manifest import HASH_BYTES, Manifest
from peer.sharing.prefixes import LETTERS, PrefixFilter
from peer.storage.database import Database
from protocol.query import Offer, Query
from reputation import names

PAGE = 250
"""Files handled between two turns of the event loop."""
_KEPT_SECONDS = 30 * 86400
_ONE_SWEEP = 2
"""Files withdrawn within this many seconds went together."""
_STAMP = "size, modified, changed, inode"


class Stamp(NamedTuple):
    """While this is unchanged, a file is taken to be. A program can set `modified` back, but not `changed`."""

    size: int
    modified: int
    changed: int
    inode: int


class Entry(NamedTuple):
    path: bytes
    stamp: Stamp
    presumed: bool
    """Its hashes were taken under another stamp, so each chunk is checked before it is sent."""


def shown_name(path: bytes) -> str:
    return path.rpartition(b"/")[2].decode("utf-8", "replace")


class Index:
    """The tables of shared files and of the words in their names."""

    def __init__(self, database: Database, offered: Callable[[Path, bytes | None], bool]) -> None:
        self._database, self._sql, self._offered = database, database.sql, offered

    def __len__(self) -> int:
        return int(self._sql.execute("SELECT count(*) FROM files WHERE withdrawn IS NULL").fetchone()[0])

    def pages(self, under: Path) -> Iterator[list[tuple[bytes, bytes, Stamp]]]:
        """The path, id and stamp of the files on offer at or below a path. '0' is the character after '/'."""
        top = bytes(under).rstrip(b"/")
        select = f"SELECT path, id, withdrawn, {_STAMP} FROM files WHERE "
        rows, after = self._sql.execute(select + "path = ?", (top,)).fetchall(), top + b"/"
        select += f"path > ? AND path < ? ORDER BY path LIMIT {PAGE}"
        while rows := rows + self._sql.execute(select, (after, top + b"0")).fetchall():
            yield [(path, file, Stamp(*stamp)) for path, file, withdrawn, *stamp in rows if withdrawn is None]
            rows, after = [], max(after, rows[-1][0])

    def latest(self, under: Path, count: int) -> dict[bytes, Stamp]:
        """Some of the files below a folder that are on offer, or else were last."""
        top = bytes(under).rstrip(b"/")
        select = f"SELECT path, withdrawn, {_STAMP} FROM files WHERE path > ? AND path < ? "
        select += f"ORDER BY withdrawn IS NOT NULL, withdrawn DESC, random() LIMIT {count}"
        rows = self._sql.execute(select, (top + b"/", top + b"0")).fetchall()
        last = rows[0][1] if rows else None
        return {path: Stamp(*stamp) for path, at, *stamp in rows if at == last or (last and last - at < _ONE_SWEEP)}

    def paths_of(self, file: bytes, *, withdrawn: bool) -> list[bytes]:
        select = f"SELECT path FROM files WHERE withdrawn {'> 0' if withdrawn else 'IS NULL'} AND id = ?"
        return [path for (path,) in self._sql.execute(select, (file,))]

    def put(self, entry: Entry, manifest: Manifest) -> None:
        words = names.words(shown_name(entry.path))
        self._prefixes.add(words)
        with self._database.transaction():
            self._sql.execute("DELETE FROM files WHERE path = ?", (entry.path,))
            number = self._sql.execute(
                "INSERT INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL, ?, ?)",
                (entry.path, *entry.stamp, entry.presumed, manifest.id, manifest.hashes),
            ).lastrowid
            self._sql.execute("INSERT INTO file_words (rowid, words) VALUES (?, ?)", (number, " ".join(words)))

    def withdraw(self, path: bytes) -> None:
        if row := self._sql.execute(
            "SELECT number FROM files WHERE path = ? AND withdrawn IS NULL", (path,)
        ).fetchone():
            with self._database.transaction():
                self._sql.execute("UPDATE files SET withdrawn = ? WHERE number = ?", (time.time(), *row))
                self._sql.execute("DELETE FROM file_words WHERE rowid = ?", row)

    def disown(self, file: bytes, stamp: Stamp) -> None:
        """Forget hashes that proved wrong, under every name that the file has had."""
        with self._database.transaction():
            self._sql.execute("DELETE FROM files WHERE inode = ? AND id = ?", (stamp.inode, file))

    def expire(self) -> int:
        """Forget one page of files withdrawn long ago. Returns how many."""
        old = f"SELECT number FROM files WHERE withdrawn < ? LIMIT {PAGE}"
        with self._database.transaction():
            return self._sql.execute(
                f"DELETE FROM files WHERE number IN ({old})", (time.time() - _KEPT_SECONDS,)
            ).rowcount

    def recall(self, path: bytes, stamp: Stamp) -> tuple[Entry, Manifest] | None:
        """What this file seems to have been before a remount, which may change its inode, or before a move."""
        select = f"SELECT path, presumed, hashes, {_STAMP} FROM files WHERE size = ? AND modified = ? AND "
        if row := self._sql.execute(select + "path = ?", (*stamp[:2], path)).fetchone():
            if Stamp(*row[3:]).changed != stamp.changed:
                return None
        elif not (row := self._sql.execute(select + "inode = ?", (*stamp[:2], stamp.inode)).fetchone()):
            return None
        return Entry(row[0], Stamp(*row[3:]), bool(row[1])), Manifest(stamp.size, row[2])

    def find(self, query: Query) -> list[Offer]:
        if query.file:
            return self.starting_with(query.file)
        if not (words := names.words(query.words)) or not self._prefixes.may_hold(words):
            return []
        # Words hold only letters and digits and are quoted, so nothing in a query is FTS syntax.
        terms = [f'"{word}"' + "*" * names.is_prefix(word) for word in dict.fromkeys(words)]
        return self._offers("JOIN file_words ON file_words.rowid = number WHERE file_words MATCH ?", " ".join(terms))

    def starting_with(self, prefix: str) -> list[Offer]:
        low, high = (bytes.fromhex(prefix.ljust(64, fill)) for fill in "0f")
        return self._offers("WHERE withdrawn IS NULL AND id BETWEEN ? AND ?", low, high)

    def manifest(self, file: bytes) -> Manifest | None:
        row = self._sql.execute("SELECT size, hashes FROM files WHERE withdrawn IS NULL AND id = ?", (file,)).fetchone()
        return Manifest(*row) if row and self.copies(file) else None

    def chunk_hash(self, file: bytes, index: int) -> bytes | None:
        select = f"SELECT substr(hashes, ?, {HASH_BYTES}) FROM files WHERE withdrawn IS NULL AND id = ?"
        row = self._sql.execute(select, (index * HASH_BYTES + 1, file)).fetchone()
        return row[0] if row else None

    def copies(self, file: bytes) -> list[Entry]:
        select = f"SELECT path, presumed, {_STAMP} FROM files WHERE withdrawn IS NULL AND id = ? LIMIT 4"
        rows = self._sql.execute(select, (file,))
        return [
            Entry(path, Stamp(*stamp), bool(presumed)) for path, presumed, *stamp in rows if self.covers(path, file)
        ]

    def covers(self, path: bytes, file: bytes | None = None) -> bool:
        return self._offered(Path(os.fsdecode(path)), file)

    @cached_property
    def _prefixes(self) -> PrefixFilter:
        self._sql.execute("CREATE VIRTUAL TABLE IF NOT EXISTS temp.terms USING fts5vocab (main, file_words, row)")
        return PrefixFilter(word for (word,) in self._sql.execute(f"SELECT substr(term, 1, {LETTERS}) FROM terms"))

    def _offers(self, clause: str, *values: object) -> list[Offer]:
        rows = self._sql.execute(f"SELECT id, path, size FROM files {clause} LIMIT {wire.OFFERS_PER_HIT}", values)
        return [
            Offer(file, shown_name(path)[: wire.FILE_NAME_CHARS], size)
            for file, path, size in rows
            if self.covers(path, file)
        ]
