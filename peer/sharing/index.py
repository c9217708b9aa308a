"""The index of shared files, with the words of their names and folders.

A file that vanishes is only withdrawn: its hashes are kept for a while, in case it was moved or its disk unplugged.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, compress
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from config.paths import path_of
from crypto.manifest import HASH_BYTES, Manifest
from peer.sharing.prefixes import PrefixFilter
from peer.sharing.roots import key, parent, shown_name
from peer.storage.database import Database
from reputation import kinds, names

T = TypeVar("T")
PAGE = 250
"""Files handled between two turns of the event loop."""
_KEPT_SECONDS = 30 * 86400
_ONE_SWEEP = 2
"""Files withdrawn within this many seconds went together."""
_STAMP = "size, modified, changed, inode"
_WORDED = (
    "SELECT number, path, id, words || ' ' || ifnull(aliases, ''), ifnull(folder_words || ' ' || folder_aliases, '') "
    "FROM files CROSS JOIN file_words ON file_words.rowid = number WHERE"
)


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


class Worded(NamedTuple):
    """A file with the words and aliases that find it, separated by spaces."""

    path: bytes
    file: bytes
    by_name: str
    by_folder: str


def paged(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + PAGE] for start in range(0, len(items), PAGE))


def date_of(modified: int) -> int:
    """In nanoseconds. A stamp holds a date before 1970 as a very late one."""
    return modified - (1 << 63) if modified > 3 << 61 else modified


class Policy(Protocol):
    def offers_file(self, path: Path, file: bytes | None) -> bool: ...
    def offers_files(self, files: Iterable[tuple[bytes, bytes]]) -> Iterator[bool]: ...


class Index:
    """The tables of shared files and of the words in their names."""

    def __init__(self, database: Database, policy: Policy, shown: Callable[[bytes], str]) -> None:
        """`shown` gives the path under which others see a folder."""
        self._database, self._sql, self._policy, self._shown = database, database.sql, policy, shown
        self.on_change: Callable[[bytes], None] = lambda path: None
        self.on_worded: Callable[[bytes], None] = lambda path: None
        self.changes = 0

    def __len__(self) -> int:
        return int(self._sql.execute("SELECT count(*) FROM files WHERE withdrawn IS NULL").fetchone()[0])

    def pages(self, under: Path | None) -> Iterator[list[tuple[bytes, bytes, Stamp]]]:
        """The path, id and stamp of the files on offer at or below a path, or of all. '0' follows '/'."""
        top = key(under) if under else b""
        after, end = (top + b"/", top + b"0") if under else (b"", b"\xff")
        select = f"SELECT path, id, withdrawn, {_STAMP} FROM files WHERE "
        rows = self._sql.execute(select + "path = ?", (top,)).fetchall()
        select += f"path > ? AND path < ? ORDER BY path LIMIT {PAGE}"
        while rows := rows + self._sql.execute(select, (after, end)).fetchall():
            yield [(path, file, Stamp(*stamp)) for path, file, withdrawn, *stamp in rows if withdrawn is None]
            rows, after = [], max(after, rows[-1][0])

    def latest(self, under: Path, count: int) -> dict[bytes, Stamp]:
        """Some of the files below a folder that are on offer, or else were last."""
        top = key(under)
        select = f"SELECT path, withdrawn, {_STAMP} FROM files WHERE path > ? AND path < ? "
        select += f"ORDER BY withdrawn IS NOT NULL, withdrawn DESC, random() LIMIT {count}"
        rows = self._sql.execute(select, (top + b"/", top + b"0")).fetchall()
        last = rows[0][1] if rows else None
        return {path: Stamp(*stamp) for path, at, *stamp in rows if at == last or (last and last - at < _ONE_SWEEP)}

    def paths_of(self, file: bytes, *, withdrawn: bool) -> list[bytes]:
        select = f"SELECT path FROM files WHERE withdrawn {'> 0' if withdrawn else 'IS NULL'} AND id = ?"
        return [path for (path,) in self._sql.execute(select, (file,))]

    def put(self, entry: Entry, manifest: Manifest) -> None:
        self._changed(entry.path)
        with self._database.transaction():
            self._sql.execute("DELETE FROM files WHERE path = ?", (entry.path,))
            number = self._sql.execute(
                "INSERT INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL, ?, ?)",
                (entry.path, *entry.stamp, entry.presumed, manifest.id, manifest.hashes),
            ).lastrowid
            self._word(number, entry.path)

    def reword(self, under: Path) -> Iterator[None]:
        """After a folder has got another name in others' eyes. One page for each step."""
        for page in self.pages(under):
            with self._database.transaction():
                for path, _, _ in page:
                    (number,) = self._sql.execute("SELECT number FROM files WHERE path = ?", (path,)).fetchone()
                    self._sql.execute("DELETE FROM file_words WHERE rowid = ?", (number,))
                    self._word(number, path)
            yield

    def _word(self, number: int | None, path: bytes) -> None:
        name, folder = shown_name(path), self._shown(parent(path))
        columns = names.words(name), names.aliases(name), names.words(folder), names.aliases(folder)
        self.prefixes.add(chain(*columns))
        self.on_worded(path)
        self.changes += 1
        self._sql.execute(
            "INSERT INTO file_words (rowid, words, aliases, folder_words, folder_aliases, extension) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            (number, *map(" ".join, columns), kinds.extension(name)),
        )

    def _changed(self, path: bytes) -> None:
        self.changes += 1
        self.on_change(path)

    def worded(self, paths: Sequence[bytes] | None = None) -> Iterator[list[Worded]]:
        """Pages of these files on offer, or of all."""
        if paths is None:
            after = 0
            while rows := self._sql.execute(f"{_WORDED} number > ? ORDER BY number LIMIT {PAGE}", (after,)).fetchall():
                after = rows[-1][0]
                yield [Worded(*row[1:]) for row in rows]
        for page in paged(paths or ()):
            rows = self._sql.execute(f"{_WORDED} path IN ({', '.join('?' * len(page))})", page).fetchall()
            yield [Worded(*row[1:]) for row in rows]

    def children(self, folder: bytes) -> Iterator[tuple[bytes, bytes | None, int, int]]:
        """The path, id, size and date of each file on offer in a folder, and the path of each subfolder."""
        select = (
            "SELECT path, id, size, modified, withdrawn FROM files WHERE path >= ? AND path < ? ORDER BY path LIMIT ?"
        )
        start, batch = folder + b"/", 8
        while rows := self._sql.execute(select, (start, folder + b"0", batch)).fetchall():
            start, batch = rows[-1][0] + b"\0", min(4 * batch, PAGE)
            for path, file, size, modified, withdrawn in rows:
                if (slash := path.find(b"/", len(folder) + 1)) >= 0:
                    yield path[:slash], None, 0, 0
                    start, batch = path[:slash] + b"0", 2
                    break
                if withdrawn is None:
                    yield path, file, size, date_of(modified)

    def withdraw(self, path: bytes) -> None:
        if row := self._sql.execute(
            "SELECT number FROM files WHERE path = ? AND withdrawn IS NULL", (path,)
        ).fetchone():
            self._changed(path)
            with self._database.transaction():
                self._sql.execute("UPDATE files SET withdrawn = ? WHERE number = ?", (time.time(), *row))
                self._sql.execute("DELETE FROM file_words WHERE rowid = ?", row)

    def disown(self, file: bytes, stamp: Stamp) -> None:
        """Forget hashes that proved wrong, under every name that the file has had."""
        for path in self.paths_of(file, withdrawn=False):
            self._changed(path)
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

    def first_copies(self, files: Sequence[bytes]) -> list[Entry | None]:
        """One copy of each, by one query for every page of them."""
        found: dict[bytes, Entry] = {}
        for page in paged(files):
            select = f"SELECT id, min(path), presumed, {_STAMP} FROM files WHERE withdrawn IS NULL AND id IN "
            rows = self._sql.execute(f"{select} ({', '.join('?' * len(page))}) GROUP BY id ORDER BY 2", page).fetchall()
            for file, path, presumed, *stamp in compress(
                rows, self._policy.offers_files((row[1], row[0]) for row in rows)
            ):
                found[file] = Entry(path, Stamp(*stamp), bool(presumed))
        return [found.get(file) for file in files]

    def entry(self, path: bytes, file: bytes) -> Entry | None:
        select = f"SELECT presumed, {_STAMP} FROM files WHERE path = ? AND id = ? AND withdrawn IS NULL"
        row = self._sql.execute(select, (path, file)).fetchone()
        return Entry(path, Stamp(*row[1:]), bool(row[0])) if row else None

    def covers(self, path: bytes, file: bytes | None = None) -> bool:
        return self._policy.offers_file(path_of(path), file)

    @cached_property
    def prefixes(self) -> PrefixFilter:
        self._sql.execute("CREATE VIRTUAL TABLE IF NOT EXISTS temp.terms USING fts5vocab (main, file_words, row)")
        terms = self._sql.execute(f"SELECT substr(term, 1, {names.LETTERS}) FROM terms")
        return PrefixFilter(term for (term,) in terms)
