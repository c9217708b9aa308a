"""What no share offers, whatever its patterns say: dot-files, homes, backups and this peer's keys."""

import os
from contextlib import suppress
from pathlib import Path

from crypto.manifest import Manifest, chunk_hash

BACKUP_LABEL = "vouchd-backup.json"
"""The first member of every backup."""
_ZIP_NAME_AT = 30
HOME_FILES = ("identity.key", "daemon.lock", "vouchd.db", "tracker.db", "rules.toml")
_KEYS = ("identity.key", "network.key", "api-token")
_PRIVATE = ("vouchd.db-wal", "vouchd.log", "config.toml", "shell-history")


def exposes(folder: Path, path: Path, home: Path) -> bool:
    """Whether sharing `folder` can offer `path`, going by their names."""
    parts, depth = path.parts, len(folder.parts)
    if parts[:depth] != folder.parts or parts[: len(home.parts)] == home.parts:
        return False
    return not any(part.startswith(".") for part in parts[depth:])


def is_home(folder: Path) -> bool:
    """Of any peer or tracker. The home that a backup came from holds the same key as the one it was restored to."""
    return sum(os.path.lexists(folder / name) for name in HOME_FILES) >= 2


def home_around(path: Path) -> Path | None:
    return next(filter(is_home, (path, *path.parents)), None)


def is_backup(start: bytes) -> bool:
    return start.startswith(b"PK\3\4") and start.startswith(BACKUP_LABEL.encode(), _ZIP_NAME_AT)


class HomeFiles:
    """Knows this peer's own files outside its home too: its keys by their content, and all by their inodes."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self.ids: set[bytes] = set()
        self.inodes: set[tuple[int, int]] = set()
        self.read()

    def read(self) -> None:
        """Before each walk. A key that has been replaced stays secret too."""
        self.inodes = set()
        for name in {*HOME_FILES, *_KEYS, *_PRIVATE}:
            with suppress(FileNotFoundError):
                if (status := (self._home / name).lstat()).st_nlink > 1:
                    self.inodes.add((status.st_dev, status.st_ino))
                if name in _KEYS and (secret := (self._home / name).read_bytes()):
                    self.ids.add(Manifest(len(secret), chunk_hash(secret)).id)

    def is_link(self, status: os.stat_result) -> bool:
        return status.st_nlink > 1 and (status.st_dev, status.st_ino) in self.inodes
