"""The peer's SQLite file: its schema, its version, and typed books of keys and values."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from msgspec.structs import fields

from config.errors import StorageError, Violation, VouchdError
from config.settings import Settings
from peer.storage.sql import Connection
from peer.system.privacy import create_private, tighten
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
        modified INTEGER NOT NULL, changed INTEGER NOT NULL, inode INTEGER NOT NULL,
        presumed INTEGER NOT NULL, withdrawn REAL, id BLOB NOT NULL, hashes BLOB NOT NULL
    );
    CREATE INDEX files_by_id ON files (withdrawn, id);
    CREATE INDEX files_by_inode ON files (inode, modified);
    CREATE VIRTUAL TABLE file_words USING fts5 (words, tokenize = 'ascii');
    CREATE TRIGGER forget_words AFTER DELETE ON files BEGIN
        DELETE FROM file_words WHERE rowid = old.number;
    END;
    """,
    """
    CREATE TABLE name_words AS SELECT rowid AS number, words FROM file_words;
    DROP TABLE file_words;
    CREATE VIRTUAL TABLE file_words USING fts5 (
        words, aliases, folder_words, folder_aliases, extension, tokenize = "ascii tokenchars '+#'"
    );
    INSERT INTO file_words (rowid, words) SELECT number, words FROM name_words;
    DROP TABLE name_words;
    CREATE INDEX withdrawn_by_id ON files (id) WHERE withdrawn NOTNULL;
    CREATE TABLE fetched (
        path BLOB NOT NULL, folder BLOB NOT NULL, id BLOB NOT NULL, size INTEGER NOT NULL, UNIQUE (path, folder)
    );
    CREATE INDEX fetched_by_id ON fetched (id);
    INSERT INTO entries SELECT 'unworded', CAST('/' AS BLOB), x'c3' WHERE EXISTS (SELECT * FROM files);
    INSERT INTO entries SELECT 'state', CAST('folder news' AS BLOB), x'c3'
        WHERE EXISTS (SELECT * FROM entries WHERE book = 'shares');
    """,
)

LEDGER_BOOKS = {book.name: get_args(book.type)[1] for book in fields(Books)}
# What the daemon notes of its own accord. Nobody waits to hear that it is stored, so no link or loop fails over it.
_NOTED_BOOKS = {
    *("contacts", "members", "downloads", "copies", "download_folders", "dealings", "notices", "decrees"),
    *("hosts", "share_terms", "unworded"),
}
_NOTED_STATE = {b"epoch", b"scores", b"relay", b"paillier"}


class Database:
    """An open, migrated database, with transactions and typed books of entries."""

    def __init__(self, path: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        self.trouble: StorageError | None = None
        """The last failure, until `catch_up` succeeds."""
        self._owed: dict[tuple[str, bytes], bytes | None] = {}
        version = _prepare(path, migrations)
        self.sql = Connection(path)
        self.sql.on_trouble.append(self._note_trouble)
        try:
            # Without fullfsync, a commit on macOS gets no further than the drive's cache.
            self.sql.executescript("PRAGMA fullfsync = ON; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            for number, script in enumerate(migrations[version:], version + 1):
                self._migrate(number, script)
            # A read opens the other files. They have the database's mode, but on Windows their folder's rights.
            _version(self.sql)
        except BaseException:
            self.sql.close()
            raise
        for file in files_of(path):
            tighten(file)

    def close(self) -> None:
        if self._owed:
            self.catch_up()
        self.sql.close()

    @contextmanager
    def transaction(self, *, durable: bool = False) -> Iterator[None]:
        """May be nested. Do not await inside one, since all tasks share the connection.

        Every commit survives a kill. One that is `durable` waits for the disk, and survives a power cut too.
        """
        if self.sql.in_transaction:
            yield
            return
        owed = self._owed.copy()
        # SQLite does not let this change inside a transaction.
        self.sql.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self.sql.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.sql.execute("COMMIT")
        except BaseException:
            self._owed = owed
            # After a full disk SQLite may have rolled back already, which this method allows for.
            self.sql.rollback()
            raise

    def put(self, book: str, key: bytes, value: object) -> None:
        """None removes the entry. Outside a transaction it is durable, or if only noted, waits for room."""
        packed = None if value is None else encode(value)
        if self.sql.in_transaction or not (book in _NOTED_BOOKS or (book == "state" and key in _NOTED_STATE)):
            with self.transaction(durable=True):
                self._write(book, key, packed)
            return
        self._owed[book, key] = packed
        with suppress(StorageError):
            if not self.trouble:
                with self.transaction():
                    self._write(book, key, packed)
            elif packed is None and self._stored(book, key) is None:
                del self._owed[book, key]

    def note(self, book: str, key: bytes, value: object) -> None:
        """Like `put`, but it is written only by `flush`, together with others. `get` sees it at once."""
        self._owed[book, key] = None if value is None else encode(value)

    def flush(self) -> None:
        if self._owed and not self.trouble:
            self.catch_up()

    def catch_up(self, *, durable: bool = False) -> bool:
        """Store what has waited for room. Whether the database can be written again."""
        with suppress(StorageError):
            with self.transaction(durable=durable):
                # A write that changes nothing, since there may be no other to try the disk with.
                self.sql.execute(f"PRAGMA user_version = {_version(self.sql)}")
                for (book, key), packed in list(self._owed.items()):
                    self._write(book, key, packed)
            self.trouble = None
        return not self.trouble

    def get(self, book: str, key: bytes, wanted: type[T]) -> T | None:
        packed = self._owed[book, key] if (book, key) in self._owed else self._stored(book, key)
        return None if packed is None else self._decode(book, packed, wanted)

    def read(self, book: str, wanted: type[T]) -> dict[bytes, T]:
        """A whole book as it is stored, in the order of its last changes."""
        rows = self.sql.execute("SELECT key, value FROM entries WHERE book = ? ORDER BY rowid", (book,))
        return {key: self._decode(book, value, wanted) for key, value in rows}

    def ledger(self, settings: Settings) -> Ledger:
        books: dict[str, Any] = {book: self.read(book, wanted) for book, wanted in LEDGER_BOOKS.items()}
        return Ledger(settings, Books(**books), self._journal)

    def _migrate(self, number: int, script: str) -> None:
        """A tracker and its operator's commands share a database, and either may get here first."""
        try:
            self.sql.executescript(f"BEGIN IMMEDIATE; {script} PRAGMA user_version = {number}; COMMIT;")
        except sqlite3.OperationalError:
            self.sql.rollback()
            if _version(self.sql) < number:
                raise

    def _journal(self, book: str, key: bytes, value: object) -> None:
        """Every poll revises hundreds of estimates, and must not wait for the disk."""
        (self.note if book == "estimates" else self.put)(book, key, value)

    def _write(self, book: str, key: bytes, packed: bytes | None) -> None:
        if packed is None:
            self.sql.execute("DELETE FROM entries WHERE book = ? AND key = ?", (book, key))
        else:
            self.sql.execute("REPLACE INTO entries VALUES (?, ?, ?)", (book, key, packed))
        self._owed.pop((book, key), None)

    def _stored(self, book: str, key: bytes) -> bytes | None:
        row = self.sql.execute("SELECT value FROM entries WHERE book = ? AND key = ?", (book, key)).fetchone()
        return row[0] if row else None

    def _decode(self, book: str, packed: bytes, wanted: type[T]) -> T:
        try:
            return decode(packed, wanted)
        except Violation:
            raise self.sql.damaged(f"an entry in its {book} cannot be read") from None

    def _note_trouble(self, error: StorageError) -> None:
        self.trouble = error


def files_of(path: Path) -> list[Path]:
    """They move together, since SQLite would apply a journal left behind to the next database of that name."""
    return [path, *(Path(f"{path}-{suffix}") for suffix in ("wal", "shm", "journal"))]


def reading(path: Path) -> Connection:
    """Closing a connection that may write folds the log into the file. But only such a one can undo a journal."""
    _, log, _, journal = files_of(path)
    return Connection(path, read_only=log.exists() and not journal.exists())


def check_version(sql: Connection, migrations: Sequence[str] = MIGRATIONS) -> int:
    if (version := _version(sql)) > len(migrations):
        raise VouchdError(f"{sql.path} was written by a newer vouchd. Upgrade to open it.")
    return version


def _version(sql: Connection) -> int:
    return int(sql.execute("PRAGMA user_version").fetchone()[0])


def _prepare(path: Path, migrations: Sequence[str]) -> int:
    try:
        create_private(path)
    except OSError as error:
        raise StorageError(f"Cannot create {path}: {error.strerror}. Check its folder and its disk.") from None
    with closing(reading(path)) as sql:
        version = check_version(sql, migrations)
    tighten(path)
    return version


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
