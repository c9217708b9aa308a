"""Reading shared files. Everything here blocks, and runs in a thread."""

import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from config.wire import CHUNK_BYTES, FILE_BYTES
from crypto.manifest import Manifest, chunk_count, chunk_hash
from peer.files.index import Stamp


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns)


def walk(top: Path, home: Path) -> dict[Path, Stamp]:
    """The regular files at or below `top`. Links are not followed; dot-files and the peer's home are left out."""
    found, pending = {}, [top] if os.path.realpath(top) == str(top) else []
    while pending:
        path = pending.pop()
        with suppress(OSError):
            status = path.lstat()
            if stat.S_ISDIR(status.st_mode) and path != home:
                pending += [child for child in path.iterdir() if not child.name.startswith(".")]
            elif stat.S_ISREG(status.st_mode) and status.st_size <= FILE_BYTES:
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
            hashes.append(chunk_hash(os.pread(descriptor, CHUNK_BYTES, index * CHUNK_BYTES)))
    return Manifest(stamp.size, b"".join(hashes))


def read_chunk(path: Path, stamp: Stamp, index: int) -> bytes:
    with _unchanged(path, stamp) as descriptor:
        return os.pread(descriptor, CHUNK_BYTES, index * CHUNK_BYTES)
