"""Files and folders that only their owner can read."""

import os
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform == "win32":
    from peer.system.win32 import files, security


STAGING_MODE = 0o777 if sys.platform == "win32" else 0o700
"""For a folder whose files are to move out. On Windows they would take its rights with them."""


def private(name: str, flags: int) -> int:
    """An opener for `open`."""
    if sys.platform == "win32":
        return files.open_file(name, flags, security.for_private_file())
    return os.open(name, flags, 0o600)


def create_private(path: Path) -> None:
    """An empty file, unless there is one."""
    with suppress(FileExistsError):
        os.close(private(str(path), os.O_WRONLY | os.O_CREAT | os.O_EXCL))


def make_private_folder(path: Path) -> None:
    """One that exists is left as it is."""
    if sys.platform != "win32":
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    elif not path.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        security.make_private_folder(path)


def is_private(path: Path) -> bool:
    if sys.platform == "win32":
        return security.is_private(path)
    return not path.stat().st_mode & 0o077


def tighten(path: Path) -> None:
    """Some file systems keep no rights."""
    with suppress(OSError):
        if not path.is_file() or is_private(path):
            return
        if sys.platform == "win32":
            security.make_private(path)
        else:
            path.chmod(path.stat().st_mode & 0o700)
