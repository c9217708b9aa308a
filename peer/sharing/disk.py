"""Reading shared files. Everything here blocks, and runs in a thread."""

import os
import stat
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import groupby
from pathlib import Path

from config.errors import is_shortage
from config.paths import raw, real
from config.wire import CHUNK_BYTES, FILE_BYTES
from crypto.manifest import Manifest, chunk_count, chunk_hash
from peer.sharing import secrecy
from peer.sharing.index import Entry, Stamp
from peer.system.files import change_time, is_folder, opener_in, read_at

# File systems keep time to a tick of the kernel's clock, or else to whole seconds, of which FAT counts every other.
_FINE_TICK, _COARSE_TICK = 0.02, 2.0
# Starting a thread costs as much as hashing a fraction of a chunk. More than two would crowd out serving.
_THREADS, _THREADED_CHUNKS = 2, 8


def _stamp(file: int | Path, status: os.stat_result | None = None) -> Stamp:
    """Cut to what SQLite can hold, which some inode numbers and dates after 2262 exceed."""
    status = status or os.stat(file)  # noqa: PTH116
    return Stamp(status.st_size, status.st_mtime_ns % 2**63, change_time(file, status) % 2**63, status.st_ino % 2**63)


def walk(
    top: Path,
    wanted: Callable[[Path, os.stat_result], bool],
    stopping: threading.Event,
    enter: Callable[[Path], None] = lambda folder: None,
) -> dict[bytes, Stamp]:
    """The regular files at or below `top` that are wanted, in folders that are. No link is followed."""
    found, pending = {}, [top] if real(top) == top else []
    while pending and not stopping.is_set():
        path = pending.pop()
        try:
            status = path.lstat()
            if is_folder(path, status) and wanted(path, status):
                enter(path)
                pending += path.iterdir()
            elif stat.S_ISREG(status.st_mode) and status.st_size <= FILE_BYTES and wanted(path, status):
                found[raw(path)] = _stamp(path, status)
        except OSError as error:
            # A folder that could not be opened for want of a descriptor has not gone.
            if is_shortage(error):
                raise
    return found


@contextmanager
def _opened(path: bytes) -> Iterator[int]:
    folder, _, name = path.rpartition(b"/")
    with opener_in(folder) as open_file:
        descriptor = open_file(name)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _outwait_tick(stamp: Stamp, stopping: threading.Event) -> None:
    """A second write within the tick of the first leaves the stamp as it is, so reading starts after that tick."""
    tick = _FINE_TICK if stamp.changed % 10**9 else _COARSE_TICK
    if abs(age := time.time() - stamp.changed / 1e9) < tick:
        stopping.wait(tick - age)


def hash_file(path: bytes, stamp: Stamp, stopping: threading.Event) -> Manifest:
    _outwait_tick(stamp, stopping)
    with _opened(path) as descriptor:
        hashes = _hash_chunks(descriptor, chunk_count(stamp.size), stopping)
        if _stamp(descriptor) != stamp:
            raise OSError(0, "it changed while being read")
    return Manifest(stamp.size, hashes)


def _hash_chunks(descriptor: int, count: int, stopping: threading.Event) -> bytes:
    """The threads take chunks from one queue, so the disk is still read from front to back."""
    hashes, waiting = [b""] * count, iter(range(count))

    def work() -> None:
        try:
            for index in waiting:
                hashes[index] = _hash_chunk(descriptor, index, stopping)
        finally:
            # A thread that fails leaves nothing for the other to do.
            deque(waiting, maxlen=0)

    if count < _THREADED_CHUNKS:
        work()
    else:
        with ThreadPoolExecutor(_THREADS) as pool:
            for worker in [pool.submit(work) for _ in range(_THREADS)]:
                worker.result()
    return b"".join(hashes)


def _hash_chunk(descriptor: int, index: int, stopping: threading.Event) -> bytes:
    if stopping.is_set():
        raise InterruptedError
    chunk = read_at(descriptor, CHUNK_BYTES, index * CHUNK_BYTES)
    if index == 0 and secrecy.is_backup(chunk):
        raise OSError(0, "it is a backup, and holds a peer's key")
    return chunk_hash(chunk)


def read_chunk(path: bytes, index: int) -> tuple[bytes, Stamp]:
    """With the file's stamp as it was after the read."""
    with _opened(path) as descriptor:
        return read_at(descriptor, CHUNK_BYTES, index * CHUNK_BYTES), _stamp(descriptor)


def read_small(files: Iterable[Entry]) -> Iterator[tuple[bytes, Stamp] | None]:
    """`read_chunk` for many whole files. Neighbours share the way to their folder. None stands for a failure."""
    for folder, neighbours in groupby(files, lambda file: file.path.rpartition(b"/")[0]):
        with ExitStack() as stack:
            open_file = None
            with suppress(OSError):
                open_file = stack.enter_context(opener_in(folder))
            for path, stamp, _ in neighbours:
                yield _read_whole(open_file, path[len(folder) + 1 :], stamp.size) if open_file else None


def _read_whole(open_file: Callable[[bytes], int], name: bytes, size: int) -> tuple[bytes, Stamp] | None:
    try:
        descriptor = open_file(name)
        try:
            return os.read(descriptor, size), _stamp(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        return None


def ends_match(path: bytes, manifest: Manifest) -> bool:
    """The ends are where tag editors write, and they like to put the date back."""
    ends = {0, manifest.chunks - 1} if manifest.chunks else ()
    return all(manifest.matches(index, read_chunk(path, index)[0]) for index in ends)
