"""A connection to SQLite on which a failing disk or a damaged file is a `StorageError`."""

import re
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

from config.errors import Damaged, StorageError

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_ADVICE = {
    sqlite3.SQLITE_FULL: "Make room on its disk",
    sqlite3.SQLITE_IOERR: "Check that its disk works and has room",
    sqlite3.SQLITE_CANTOPEN: "Check its permissions, its disk and the limit on open files",
    sqlite3.SQLITE_READONLY: "Make it writable",
    sqlite3.SQLITE_BUSY: "Close the other program that has it open",
}


class Unusable(StorageError, sqlite3.OperationalError):
    """The disk is full, failing or locked. Unlike other operational errors, it is no mistake in the SQL."""


class Connection(sqlite3.Connection):
    """An SQLite connection whose failures come with advice, and are told to listeners."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.path = path
        self.on_trouble: list[Callable[[StorageError], None]] = []
        with self.explaining():
            # SQLite takes no host in a URI, so that of a network disk goes into the path.
            place = re.sub("^file://(?!/)", "file:////", path.absolute().as_uri())
            uri = f"{place}?mode={'ro' if read_only else 'rw'}"
            super().__init__(uri, uri=True, isolation_level=None)

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        with self.explaining():
            return self.cursor(_Cursor).execute(sql, parameters)

    def executemany(self, sql: str, parameters: Any, /) -> sqlite3.Cursor:
        with self.explaining():
            return super().executemany(sql, parameters)

    def executescript(self, script: str, /) -> sqlite3.Cursor:
        with self.explaining():
            return super().executescript(script)

    def damaged(self, how: str) -> StorageError:
        return self._reported(Damaged(self.path, how))

    def explaining(self) -> "_Explaining":
        return _Explaining(self)

    def explain(self, error: sqlite3.DatabaseError) -> None:
        """Raise it as a `StorageError`, if it is one."""
        # Python gives the extended code, whose low byte is the primary one.
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _DAMAGE:
            raise self.damaged(str(error)) from None
        if code in _ADVICE:
            advice = f"{_ADVICE[code]}, then try again."
            raise self._reported(Unusable(f"Cannot use {self.path}: {error}. {advice}")) from None

    def _reported(self, error: StorageError) -> StorageError:
        for listener in self.on_trouble:
            listener(error)
        return error


class _Explaining:
    """Explains a failure in its block. Written as a generator, it would take as long as a simple query."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, sqlite3.DatabaseError):
            self._connection.explain(error)


class _Cursor(sqlite3.Cursor):
    """A cursor that explains failures as its connection does.

    SQLite reads a page only when a row on it is fetched, so a query can fail long after `execute`.
    """

    connection: Connection

    def fetchone(self) -> Any:
        with self.connection.explaining():
            return super().fetchone()

    def fetchall(self) -> list[Any]:
        with self.connection.explaining():
            return super().fetchall()

    def __iter__(self) -> Any:
        with self.connection.explaining():
            yield from iter(super().fetchone, None)
