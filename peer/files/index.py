"""The index of shared files, searchable by the words of their names."""

import os
from pathlib import Path
from typing import NamedTuple

from config import wire
from crypto.manifest import Manifest
from peer.database import Database
from protocol.query import Offer, Query
from reputation import names


class Stamp(NamedTuple):
    """While this is unchanged, a file is taken to be."""

    size: int
    modified: int


def shown_name(path: bytes) -> str:
    return path.rpartition(b"/")[2].decode("utf-8", "replace")


class Index:
    def __init__(self, database: Database) -> None:
        self._database, self._sql = database, database.sql

    def __len__(self) -> int:
        return int(self._sql.execute("SELECT count(*) FROM files").fetchone()[0])

    def stamps(self, under: Path) -> dict[Path, Stamp]:
        """The indexed files at or below a path. '0' is the character after '/'."""
        top = os.fsencode(under).rstrip(b"/")
        rows = self._sql.execute(
            "SELECT path, size, modified FROM files WHERE path = ? OR (path >= ? AND path < ?)",
            (top, top + b"/", top + b"0"),
        )
        return {Path(os.fsdecode(path)): Stamp(size, modified) for path, size, modified in rows}

    def put(self, path: Path, stamp: Stamp, manifest: Manifest) -> None:
        raw = os.fsencode(path)
        with self._database.transaction():
            self.remove(path)
            number = self._sql.execute(
                "INSERT INTO files VALUES (NULL, ?, ?, ?, ?, ?)", (raw, *stamp, manifest.id, manifest.hashes)
            ).lastrowid
            words = " ".join(names.words(shown_name(raw)))
            self._sql.execute("INSERT INTO file_words (rowid, words) VALUES (?, ?)", (number, words))

    def remove(self, path: Path) -> None:
        self._sql.execute("DELETE FROM files WHERE path = ?", (os.fsencode(path),))

    def find(self, query: Query) -> list[Offer]:
        if query.file:
            return self.starting_with(query.file)
        # Words hold only letters and digits and are quoted, so nothing in a query is FTS syntax.
        terms = [f'"{word}"' + "*" * names.is_prefix(word) for word in dict.fromkeys(names.words(query.words))]
        if not terms:
            return []
        return self._offers("JOIN file_words ON file_words.rowid = number WHERE file_words MATCH ?", " ".join(terms))

    def starting_with(self, prefix: str) -> list[Offer]:
        low, high = (bytes.fromhex(prefix.ljust(64, fill)) for fill in "0f")
        return self._offers("WHERE id BETWEEN ? AND ?", low, high)

    def manifest(self, file: bytes) -> Manifest | None:
        row = self._sql.execute("SELECT size, hashes FROM files WHERE id = ?", (file,)).fetchone()
        return Manifest(*row) if row else None

    def copies(self, file: bytes) -> list[tuple[Path, Stamp]]:
        rows = self._sql.execute("SELECT path, size, modified FROM files WHERE id = ? LIMIT 4", (file,))
        return [(Path(os.fsdecode(path)), Stamp(size, modified)) for path, size, modified in rows]

    def _offers(self, clause: str, *values: object) -> list[Offer]:
        rows = self._sql.execute(f"SELECT id, path, size FROM files {clause} LIMIT {wire.OFFERS_PER_HIT}", values)
        return [Offer(file, shown_name(path)[: wire.FILE_NAME_CHARS], size) for file, path, size in rows]
