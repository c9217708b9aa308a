"""Notices when the folder at a share's path goes, comes back, or is another one.

Nothing is written into a share, which may be read-only. A folder is known by its mark: its file system, inode and
generation. A remount can change a mark, and two memory sticks can have the same, so in doubt its files decide.
"""

import asyncio
import os
import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from config.errors import VouchdError, is_shortage
from config.paths import path_of, raw
from peer.sharing.index import Index, Stamp
from peer.storage.database import Database
from peer.system.files import identify

_SAMPLE = 32


class _Sight(NamedTuple):
    mark: str = ""
    """Nothing if the folder cannot be read."""
    unique: bool = False
    """Whether no other folder can have that mark."""
    place: str = ""
    """The device and inode, which the first release stored in place of a mark."""
    filled: bool = False
    error: str | None = None


class Mounts:
    """The folder that each share stands for, and why any share is suspended."""

    def __init__(self, database: Database, index: Index) -> None:
        self._database, self._index = database, index
        self._accepted = database.read("mounts", str)
        self._seen: dict[Path, _Sight] = {}
        self.troubles: dict[Path, str] = {}

    async def has_moved(self, folder: Path) -> bool:
        """Whether it has gone, come back or been replaced since the last look."""
        sight, before = await asyncio.to_thread(_sight, folder), self._seen.get(folder)
        if before and before.mark == sight.mark and (before == sight or folder not in self.troubles):
            return False
        trouble = await self._trouble(folder, sight)
        if self._seen.get(folder) is not before:
            # It has been confirmed meanwhile, or another look was quicker.
            return await self.has_moved(folder)
        if trouble:
            self._seen[folder], self.troubles[folder] = sight, trouble
        else:
            with suppress(VouchdError, sqlite3.Error):
                self._accept(folder, sight)
        return bool(trouble or before)

    def confirm(self, folder: Path) -> None:
        """What is at that path now is what the user means to share."""
        if (sight := _sight(folder)).mark:
            self._accept(folder, sight)

    def forget(self, folder: Path) -> None:
        self._database.put("mounts", raw(folder), None)
        self._accepted.pop(raw(folder), None)
        self._seen.pop(folder, None)
        self.troubles.pop(folder, None)

    def _accept(self, folder: Path, sight: _Sight) -> None:
        self._seen[folder] = sight
        self.troubles.pop(folder, None)
        if self._accepted.get(raw(folder)) != sight.mark:
            self._accepted[raw(folder)] = sight.mark
            self._database.put("mounts", raw(folder), sight.mark)

    async def _trouble(self, folder: Path, sight: _Sight) -> str:
        accepted = self._accepted.get(raw(folder))
        same = bool(sight.mark) and accepted in (None, sight.mark, sight.place)
        if same and (accepted is None or sight.unique or not sight.filled):
            return ""
        if not sight.filled:
            why = sight.error or "It is empty, and not the folder that held the files"
            return f"Nothing in {folder} is shared. {why}. Plug its disk in, or give it up with `vouchd unshare`."
        known = self._index.latest(folder, _SAMPLE)
        found = await asyncio.to_thread(_count_unchanged, known)
        if (found or not known) if same else 2 * found > len(known) and _may_be_remount(accepted or "", sight):
            return ""
        return (
            f"Nothing in {folder} is shared, since another disk or folder has appeared there. "
            "If you mean to share that one, confirm it with `vouchd share` and its path."
        )


def _may_be_remount(accepted: str, sight: _Sight) -> bool:
    """Where inodes have generations, only the file system's id can change. Files alone would pass a copy."""
    _, *before = accepted.split(":")
    return not sight.unique or before[1:] in ([], ["0"]) or before == sight.mark.split(":")[1:]


def _sight(folder: Path) -> _Sight:
    try:
        file_system, device, inode, generation = identify(folder)
        with os.scandir(folder) as entries:
            return _Sight(f"{file_system}:{inode}:{generation}", bool(generation), f"{device}:{inode}", any(entries))
    except OSError as error:
        if is_shortage(error):
            raise
        return _Sight(error=error.strerror)


def _count_unchanged(files: Mapping[bytes, Stamp]) -> int:
    found = 0
    for path, stamp in files.items():
        with suppress(OSError):
            status = path_of(path).lstat()
            found += (status.st_size, status.st_mtime_ns % 2**63) == (stamp.size, stamp.modified)
    return found
