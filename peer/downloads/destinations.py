"""Makes the folders that downloads go to, but never on the disk beneath one that has been unplugged."""

import asyncio
import os
from collections.abc import Iterable
from pathlib import Path

from config.paths import path_of, raw, real
from peer.storage.database import Database


class Destinations:
    """The download folders that have been used, each with the mount point that it was last found under."""

    def __init__(self, database: Database, home: Path) -> None:
        self._database, self._home = database, real(home)
        self._mounts = database.read("download_folders", bytes)

    async def provide(self, folder: Path) -> bool:
        """False if its disk is away. Raises `OSError` if it cannot be made."""
        # What holds the home is there, though a restored backup may remember it as a disk of its own.
        known = {path_of(mount) for mount in self._mounts.values()}
        mount = await asyncio.to_thread(_provide, folder, known - {self._home, *self._home.parents})
        if mount and raw(mount) != self._mounts.get(raw(folder)):
            self._mounts[raw(folder)] = raw(mount)
            self._database.put("download_folders", raw(folder), raw(mount))
        return mount is not None


def _provide(folder: Path, mounts: Iterable[Path]) -> Path | None:
    unmounted = [mount for mount in mounts if folder.is_relative_to(mount) and not os.path.ismount(mount)]
    if os.path.isdir(folder):  # noqa: PTH112
        if folder in unmounted and not any(folder.iterdir()):
            return None
    elif unmounted:
        return None
    else:
        folder.mkdir(parents=True, exist_ok=True)
    return next(filter(os.path.ismount, (folder, *folder.parents)))
