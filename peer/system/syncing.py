"""Getting what has been written onto the disk itself."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from config.paths import path_of

if sys.platform == "win32":
    from peer.system.win32 import files as win32
else:
    import ctypes
    import fcntl


def sync(path: Path) -> None:
    """A file or a folder. A new name is on the disk only once its folder has been synced."""
    _hand_to_drive(path)
    if sys.platform == "darwin":
        # There fsync gets no further than the drive's cache. Network disks do not know this call.
        with _opened(path) as descriptor, suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_all(paths: Sequence[bytes], beside: Path) -> None:
    """Files and their folders, on the same disk as `beside`. Any of them may have gone."""
    if sys.platform == "linux" and (whole_disk := getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None)):
        # That takes as long as a few dozen files one by one.
        with _opened(beside) as descriptor:
            if whole_disk(descriptor):
                raise OSError(number := ctypes.get_errno(), os.strerror(number))
        return
    files = list(map(path_of, paths))
    for path in (*files, *{file.parent for file in files}):
        with suppress(FileNotFoundError, PermissionError):
            _hand_to_drive(path)
    # On macOS that flushes the drive, once for all of them.
    sync(beside)


def _hand_to_drive(path: Path) -> None:
    if sys.platform == "win32":
        win32.sync(path)
        return
    with _opened(path) as descriptor:
        os.fsync(descriptor)


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
