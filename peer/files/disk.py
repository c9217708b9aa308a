"""Reading shared files. Everything here blocks, and runs in a thread."""

import os
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from config.wire import CHUNK_BYTES, FILE_BYTES
from crypto.manifest import Manifest, chunk_count, chunk_hash
from peer.files import secrecy
from peer.files.index import Stamp


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns)


def walk(top: Path, offers: Callable[[Path, bool], bool]) -> dict[Path, Stamp]:
    """The regular files on offer at or below `top`. No link is followed, and no home or withheld folder entered."""
    found, pending = {}, [top] if os.path.realpath(top) == str(top) else []
    while pending:
        path = pending.pop()
        with suppress(OSError):
            status = path.lstat()
            if stat.S_ISDIR(status.st_mode) and offers(path, True) and not secrecy.is_home(path):
                pending += path.iterdir()
            elif stat.S_ISREG(status.st_mode) and status.st_size <= FILE_BYTES and offers(path, False):
                found[path] = _stamp(status)
    return found


@contextmanager
def _unchanged(path: Path, stamp: Stamp) -> Iterator[int]:
    """Open a file, and fail afterwards if it is not the one indexed. It may have become a link or a pipe."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        yield descriptor
        if _stamp(os.fstat(descriptor)) != stamp:
            raise OSError(0, "it changed while being read")
    finally:
        os.close(descriptor)


def hash_file(path: Path, stamp: Stamp, stopping: threading.Event) -> Manifest:
    hashes = []
    with _unchanged(path, stamp) as descriptor:
        for index in range(chunk_count(stamp.size)):
            if stopping.is_set():
                raise InterruptedError
            chunk = os.pread(descriptor, CHUNK_BYTES, index * CHUNK_BYTES)
            if index == 0 and secrecy.is_backup(chunk):
                raise OSError(0, "it is a backup, and holds a peer's key")
            hashes.append(chunk_hash(chunk))
    return Manifest(stamp.size, b"".join(hashes))


def read_chunk(path: Path, stamp: Stamp, index: int) -> bytes:
    with _unchanged(path, stamp) as descriptor:
        return os.pread(descriptor, CHUNK_BYTES, index * CHUNK_BYTES)
