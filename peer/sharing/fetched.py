"""Which files on this disk came with a folder. They are downloads, wherever they lie, and not the user's own."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec import Struct

from peer.sharing.index import PAGE
from peer.sharing.roots import parent, shown_name
from peer.storage.database import Database
from protocol.query import Sighting

Withheld = Literal["", "alone", "folder"]


class FetchedFolder(Struct):
    """One folder, fetched to one place."""

    sighting: Sighting
    root: bytes
    trusted: set[bytes] = set()
    """Its files that were trusted when it was fetched, and are spared if it is rated bad."""
    withheld: Withheld = ""
    """The user has stopped sharing it, however it is rated: `alone`, or with the `folder` that it lies in."""
    finished: bool = False
    synced: bool = False
    """What it wrote has reached the disk."""
    whole: bool = False
    """It has finished, and nothing was left out of it."""


class FetchedFile(NamedTuple):
    path: bytes
    folder: bytes
    """The id of the folder that it came with."""
    id: bytes
    size: int

    @property
    def name(self) -> str:
        return shown_name(self.path)


class Fetched:
    """The fetched folders, in memory, and their files, in a table."""

    def __init__(self, database: Database) -> None:
        self._database, self._sql = database, database.sql
        self.folders = database.read("fetched_folders", FetchedFolder)
        self._roots = {folder.root for folder in self.folders.values()}
        self.good: dict[bytes, set[bytes]] = {}
        """By root, the ids of those that are shared onward. Replaced and never changed, since a walk reads it."""

    def of(self, folder: bytes) -> list[FetchedFolder]:
        return [one for one in self.folders.values() if one.sighting.file == folder]

    def at(self, root: bytes) -> list[FetchedFolder]:
        """The versions that were fetched there."""
        return [one for one in self.folders.values() if one.root == root]

    def forget(self, root: bytes) -> None:
        """What was fetched to a place that has since been deleted."""
        if gone := [one.sighting.file + root for one in self.at(root)]:
            with self._database.transaction(durable=True):
                self._sql.execute("DELETE FROM fetched WHERE path > ? AND path < ?", (root + b"/", root + b"0"))
                for place in gone:
                    self._database.put("fetched_folders", place, None)
            self.folders = {place: one for place, one in self.folders.items() if place not in gone}

    def save(self, folder: FetchedFolder) -> None:
        self._database.put("fetched_folders", place := folder.sighting.file + folder.root, folder)
        self.folders[place] = folder
        self._roots.add(folder.root)

    def add(self, files: Sequence[FetchedFile], *, replacing: bool) -> None:
        """With `replacing`, in place of any other file that had one of these paths."""
        with self._database.transaction():
            if replacing:
                self._sql.executemany("DELETE FROM fetched WHERE path = ? AND id != ?", [file[::2] for file in files])
            self._sql.executemany("REPLACE INTO fetched VALUES (?, ?, ?, ?)", files)

    def pages(self, root: bytes) -> Iterator[list[FetchedFile]]:
        """The files below a root, whichever folder they came with."""
        select = f"SELECT * FROM fetched WHERE (path, folder) > (?, ?) AND path < ? ORDER BY 1, 2 LIMIT {8 * PAGE}"
        after = root + b"/", b""
        while rows := self._sql.execute(select, (*after, root + b"0")).fetchall():
            yield [FetchedFile(*row) for row in rows]
            after = rows[-1][:2]

    def holds(self, path: bytes) -> bool:
        """Whether a path lies at or below the root of any."""
        while path and path not in self._roots:
            path = parent(path)
        return bool(path)

    def commended(self, path: bytes) -> set[bytes] | None:
        """The ids under which the file at that path may be shared onward. None if it came with no folder."""
        if not self.holds(path):
            return None
        rows = self._sql.execute("SELECT folder, id FROM fetched WHERE path = ?", (path,)).fetchall()
        good, above = set[bytes](), path
        while rows and (above := parent(above)):
            good |= self.good.get(above, set())
        return {file for folder, file in rows if folder in good} if rows else None

    def between(self, low: bytes, high: bytes, most: int = 8) -> list[FetchedFile]:
        """By id."""
        select = f"SELECT * FROM fetched WHERE id BETWEEN ? AND ? LIMIT {most}"
        return [FetchedFile(*row) for row in self._sql.execute(select, (low, high))] if self.folders else []
