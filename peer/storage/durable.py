"""Small private files that are whole or absent, even after a power cut."""

import os
import stat
from contextlib import suppress
from pathlib import Path

from config.errors import StorageError


def write_private(path: Path, content: bytes) -> None:
    draft = path.with_suffix(".new")
    try:
        # A draft that a kill left behind would keep its mode.
        draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=private) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync(path.parent)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise StorageError(f"Cannot write {path}: {error.strerror}. Check that its disk works and has room.") from None


def private(name: str, flags: int) -> int:
    """An opener for `open`."""
    return os.open(name, flags, 0o600)


def tighten(path: Path) -> None:
    """Some file systems have no modes to set."""
    with suppress(OSError):
        if stat.S_ISREG(mode := path.stat().st_mode) and mode & 0o077:
            path.chmod(mode & 0o700)


def sync(path: Path) -> None:
    """A new name is on the disk only once its folder has been synced."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
