"""Reading and writing files without following links, and telling a changed file or folder from the one before."""

import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

if sys.platform == "win32":
    from peer.system.win32 import files as win32
else:
    import fcntl

HAS_INOTIFY = sys.platform == "linux"
READ_BYTES = os.O_RDONLY | getattr(os, "O_BINARY", 0)
"""For `os.open`, which on Windows would otherwise change line ends."""
ROOT_PATTERN = r"([A-Za-z]:|[\\/])[\\/]" if sys.platform == "win32" else "/"
"""How an absolute path starts."""
_FS_IOC_GETVERSION = 0x80087601
_PAUSES_WHILE_IN_USE = (0.01, 0.03, 0.1, 0.3, 0.6) if sys.platform == "win32" else ()


def open_unlinked(name: str | bytes, flags: int) -> int:
    """An opener for `open`, which refuses a name that is a link."""
    if sys.platform == "win32":
        return win32.open_file(name, flags)
    return os.open(name, flags | os.O_NOFOLLOW, 0o666)


@contextmanager
def opener_in(folder: bytes) -> Iterator[Callable[[bytes], int]]:
    """Opens files for reading by their names, though a folder on the way has become a link, or a file a pipe."""
    if sys.platform == "win32":
        yield lambda name: win32.open_directly(folder + b"/" + name)
        return
    passing = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW
    descriptor = os.open("/", passing)
    try:
        for step in folder.split(b"/")[1:]:
            above, descriptor = descriptor, os.open(step, passing, dir_fd=descriptor)
            os.close(above)
        yield lambda name: os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=descriptor)
    finally:
        os.close(descriptor)


def read_at(descriptor: int, length: int, offset: int) -> bytes:
    """Threads may share the descriptor."""
    if sys.platform == "win32":
        return win32.read_at(descriptor, length, offset)
    return os.pread(descriptor, length, offset)


def is_folder(path: Path, status: os.stat_result) -> bool:
    """And no link or junction to one."""
    if sys.platform == "win32" and stat.S_ISDIR(status.st_mode):
        return not win32.is_link(path, status)
    return stat.S_ISDIR(status.st_mode)


def is_hidden(status: os.stat_result) -> bool:
    """By the mark that stands in for a leading dot, as on AppData and on Library."""
    if sys.platform == "win32":
        return bool(status.st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN)
    if sys.platform == "darwin":
        return bool(status.st_flags & stat.UF_HIDDEN)
    return False


def change_time(file: int | Path, status: os.stat_result) -> int:
    """In nanoseconds. Unlike the time of modification, programs do not set it back."""
    if sys.platform == "win32":
        return win32.change_time(file) or status.st_mtime_ns
    return status.st_ctime_ns


def room_taken(status: os.stat_result) -> int:
    """A file on Windows has no holes unless it asks for them."""
    if sys.platform == "win32":
        return status.st_size
    return status.st_blocks * 512


def own_name(name: str) -> str:
    """One that stands for nothing else. Windows also answers to `GIT~1` for `.git`, and has devices in every folder."""
    if sys.platform == "win32":
        name = re.sub(r"(?i)\A(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³])(?= *(\.|\Z))", r"\1_", name)
        return re.sub(r"\A([^.]{1,6})~(?=[0-9]{1,6}(\.[^.]{1,3})?\Z)", r"\1_", name)
    return name


def patiently(change: Callable[[], object]) -> None:
    """Windows does not move or delete a file that another program has open, as a virus scanner may for a moment."""
    for pause in _PAUSES_WHILE_IN_USE:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    change()


class FolderId(NamedTuple):
    file_system: int
    device: int
    inode: int
    generation: int = 0
    """How often its inode has been reused, where the file system counts that. NTFS does, in the number itself."""


def identify(folder: Path) -> FolderId:
    if sys.platform == "win32":
        status = folder.stat()
        return FolderId(status.st_dev, status.st_dev, status.st_ino, status.st_ino >> 48 & 0xFFFF)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        status, generation = os.fstat(descriptor), 0
        with suppress(OSError):
            if sys.platform == "linux":
                generation = int.from_bytes(fcntl.ioctl(descriptor, _FS_IOC_GETVERSION, bytes(8)))
        return FolderId(os.fstatvfs(descriptor).f_fsid, status.st_dev, status.st_ino, generation)
    finally:
        os.close(descriptor)


@contextmanager
def lock(descriptor: int, *, shared: bool = False) -> Iterator[bool]:
    """Gives whether it was free. It lasts until the file is closed, or the process ends in whatever way."""
    if sys.platform == "win32":
        yield (taken := win32.try_lock(descriptor, shared=shared))
        if taken:
            win32.unlock(descriptor)
    else:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            yield False
        else:
            yield True
