"""Makes the folders that downloads go to, but never on the disk beneath one that has been unplugged."""

import asyncio
import os
from pathlib import Path

from msgspec import Struct

from peer.storage.database import Database


class Footing(Struct, frozen=True):
    """Where a folder was last found."""

    mount: bytes
    parent: int
    """The inode of the folder that it was in."""


class Folders:
    """The download folders that have been used, by their paths."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._known = database.read("download_folders", Footing)

    async def provide(self, folder: Path) -> bool:
        """False if its disk is away. Raises `OSError` if it cannot be made."""
        footing = await asyncio.to_thread(_provide, folder, self._known.copy())
        if footing and footing != self._known.get(bytes(folder)):
            self._known[bytes(folder)] = footing
            self._database.put("download_folders", bytes(folder), footing)
        return footing is not None


def _provide(folder: Path, known: dict[bytes, Footing]) -> Footing | None:
    mounts = {Path(os.fsdecode(footing.mount)) for footing in known.values()}
    unmounted = [mount for mount in mounts if folder.is_relative_to(mount) and not os.path.ismount(mount)]
    if os.path.isdir(folder):  # noqa: PTH112
        if folder in unmounted and not any(folder.iterdir()):
            return None
    elif unmounted or _has_lost_its_parent(folder, known.get(bytes(folder))):
        return None
    else:
        folder.mkdir(parents=True, exist_ok=True)
    mount = next(filter(os.path.ismount, (folder, *folder.parents)))
    return Footing(bytes(mount), folder.parent.stat().st_ino)


def _has_lost_its_parent(folder: Path, last: Footing | None) -> bool:
    """A folder that has gone alone was deleted by its user."""
    try:
        return last is not None and folder.parent.stat().st_ino != last.parent
    except FileNotFoundError:
        return True
