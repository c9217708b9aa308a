"""Notices when the disk under a shared folder goes or comes back."""

import asyncio
import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from config.errors import VouchdError
from peer.storage.database import Database


class _Sight(NamedTuple):
    identity: str = ""
    """The folder's device and inode, or nothing if it cannot be read."""
    filled: bool = False
    error: str | None = None


class Mounts:
    """The disk that each shared folder was last seen on.

    An empty mount point differs from a folder that was emptied in that it is not the one that held the files.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._last_filled = database.read("mounts", str)
        self._seen: dict[Path, _Sight] = {}

    def trouble(self, folder: Path) -> str:
        if not (sight := self._seen.get(folder)):
            return ""
        if sight.identity and (sight.filled or self._last_filled.get(bytes(folder)) in (None, sight.identity)):
            return ""
        why = sight.error or "It is empty, and not the folder that held the files"
        return f"Nothing in {folder} is shared. {why}. Plug its disk in, or give it up with `vouchd unshare`."

    async def look(self, folders: list[Path]) -> list[Path]:
        """The folders that have gone, come back or been replaced since the last look."""
        before = self._seen
        self._seen = await asyncio.to_thread(lambda: {folder: _sight(folder) for folder in folders}) if folders else {}
        for folder, sight in self._seen.items():
            if sight.filled and self._last_filled.get(bytes(folder)) != sight.identity:
                with suppress(VouchdError, sqlite3.Error):
                    self._database.put("mounts", bytes(folder), sight.identity)
                    self._last_filled[bytes(folder)] = sight.identity
        return [folder for folder, now in self._seen.items() if before.get(folder, now).identity != now.identity]

    def forget(self, folder: Path) -> None:
        self._database.put("mounts", bytes(folder), None)
        self._last_filled.pop(bytes(folder), None)


def _sight(folder: Path) -> _Sight:
    try:
        with os.scandir(folder) as entries:
            status = folder.stat()
            return _Sight(f"{status.st_dev}:{status.st_ino}", any(entries))
    except OSError as error:
        return _Sight(error=error.strerror)
