"""The peer's SQLite file: its schema, its version, and typed books of keys and values."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar, get_args

from msgspec.structs import fields

from config.errors import VouchdError
from config.settings import Settings
from protocol.codec import decode, encode
from reputation.ledger import Books, Ledger

T = TypeVar("T")

# Script n takes the schema from version n to n+1. Add to the end; never edit one that has been released.
MIGRATIONS = (
    """
    CREATE TABLE entries (
        book TEXT NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL, PRIMARY KEY (book, key)
    );
    CREATE TABLE files (
        number INTEGER PRIMARY KEY, path BLOB NOT NULL UNIQUE, size INTEGER NOT NULL,
        modified INTEGER NOT NULL, id BLOB NOT NULL, hashes BLOB NOT NULL
    );
    CREATE INDEX files_by_id ON files (id);
    CREATE VIRTUAL TABLE file_words USING fts5 (words, tokenize = 'ascii');
    CREATE TRIGGER forget_words AFTER DELETE ON files BEGIN
        DELETE FROM file_words WHERE rowid = old.number;
    END;
    """,
)


class Database:
    def __init__(self, path: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        path.touch(mode=0o600)
        self.sql = sqlite3.connect(path, isolation_level=None)
        try:
            self._migrate(path, migrations)
        except sqlite3.DatabaseError as error:
            raise VouchdError(
                f"Cannot open {path}: {error}. Restore it, or move it aside; the identity is kept apart from it."
            ) from None

    def _migrate(self, path: Path, migrations: Sequence[str]) -> None:
        (version,) = self.sql.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            self.close()
            raise VouchdError(f"{path} was written by a newer vouchd. Upgrade to open it.")
        self.sql.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        for number, script in enumerate(migrations[version:], version + 1):
            self.sql.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")

    def close(self) -> None:
        self.sql.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """May be nested. Do not await inside one, since all tasks share the connection."""
        if self.sql.in_transaction:
            yield
            return
        self.sql.execute("BEGIN IMMEDIATE")
        with self.sql:
            yield

    def put(self, book: str, key: bytes, value: object) -> None:
        """None removes the entry."""
        if value is None:
            self.sql.execute("DELETE FROM entries WHERE book = ? AND key = ?", (book, key))
        else:
            self.sql.execute("REPLACE INTO entries VALUES (?, ?, ?)", (book, key, encode(value)))

    def get(self, book: str, key: bytes, wanted: type[T]) -> T | None:
        row = self.sql.execute("SELECT value FROM entries WHERE book = ? AND key = ?", (book, key)).fetchone()
        return decode(row[0], wanted) if row else None

    def read(self, book: str, wanted: type[T]) -> dict[bytes, T]:
        """A whole book, in the order of its last changes."""
        rows = self.sql.execute("SELECT key, value FROM entries WHERE book = ? ORDER BY rowid", (book,))
        return {key: decode(value, wanted) for key, value in rows}

    def ledger(self, settings: Settings) -> Ledger:
        books: dict[str, Any] = {book.name: self.read(book.name, get_args(book.type)[1]) for book in fields(Books)}
        return Ledger(settings, Books(**books), self.put)


def snapshot(path: Path, copy: Path) -> None:
    """Copy a database as of one moment. It has its own connection, so it may run in a thread while others write."""
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)


def checked_version(path: Path) -> int:
    """The version of the schema, if the file is a sound database that has one."""
    with closing(sqlite3.connect(path)) as sql:
        (version,) = sql.execute("PRAGMA user_version").fetchone()
        if version < 1 or sql.execute("PRAGMA integrity_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("the database is damaged")
    return int(version)
