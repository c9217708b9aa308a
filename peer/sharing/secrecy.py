"""What no share offers, whatever its patterns say: dot-files, homes and backups."""

import os
from pathlib import Path

BACKUP_LABEL = "vouchd-backup.json"
"""The first member of every backup."""
_ZIP_NAME_AT = 30
HOME_FILES = ("identity.key", "daemon.lock", "vouchd.db", "tracker.db", "rules.toml")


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
