"""Indexing large files in a daemon, against SHA-256 alone over the same files. All of them are in the page cache.

The daemon is timed from the request to share a folder until its status shows every file, so its figure includes the
walk, the watch and the database. It hashes a file on two threads and the baselines on one, so CPU time is shown too.
"""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import daemons
from benchmarks.compare import in_turns, report
from config.wire import CHUNK_BYTES

FILES, FILE_CHUNKS = 4, int(os.environ.get("FILE_CHUNKS", "256"))
MEGABYTES = FILES * FILE_CHUNKS * CHUNK_BYTES / 1e6
Seconds = tuple[float, float]
"""By the clock, and of CPU time."""


def write_files(folder: Path) -> set[str]:
    """Returns the ids that they must get."""
    folder.mkdir()
    ids = set()
    for number in range(FILES):
        hashes, filler = b"", os.urandom(CHUNK_BYTES - 8)
        with (folder / f"film-{number}.bin").open("wb") as file:
            for index in range(FILE_CHUNKS):
                file.write(chunk := index.to_bytes(8) + filler)
                hashes += hashlib.sha256(chunk).digest()
            file.flush()
            os.fsync(file.fileno())
        ids.add(hashlib.sha256(b"vouchd file\0" + (FILE_CHUNKS * CHUNK_BYTES).to_bytes(8) + hashes).hexdigest())
    return ids


def index(folder: Path, ids: set[str]) -> Seconds:
    """In a new home, since a daemon remembers the hashes of files that it has seen."""
    with TemporaryDirectory() as home, ExitStack() as stack:
        client = daemons.start(stack, Path(home))
        pid = client.get("status")["pid"]
        began, spent = time.perf_counter(), daemons.cpu_seconds(pid)
        client.post("share", folder=str(folder))
        while (status := client.get("status"))["indexing"]:
            # Each question costs the daemon CPU time, and each pause counts against it.
            time.sleep(max(0.02, (time.perf_counter() - began) / 25))
        seconds = time.perf_counter() - began, daemons.cpu_seconds(pid) - spent
        assert status["shared_files"] == FILES
        assert {file["hash"] for file in client.get("shares")["files"]} == ids
        return seconds


def hash_files(folder: Path) -> Seconds:
    began, spent = time.perf_counter(), time.process_time()
    for path in folder.iterdir():
        with path.open("rb", buffering=0) as file:
            hashlib.file_digest(file, "sha256")
    return time.perf_counter() - began, time.process_time() - spent


def hash_memory() -> Seconds:
    chunk = os.urandom(CHUNK_BYTES)
    began, spent = time.perf_counter(), time.process_time()
    for _ in range(FILES * FILE_CHUNKS):
        hashlib.sha256(chunk).digest()
    return time.perf_counter() - began, time.process_time() - spent


def main() -> None:
    by_cpu: dict[str, list[float]] = {}

    def side(name: str, work: Callable[[], Seconds]) -> tuple[str, Callable[[], float]]:
        def speed() -> float:
            clock, cpu = work()
            by_cpu.setdefault(name, []).append(MEGABYTES / cpu)
            return MEGABYTES / clock

        return name, speed

    with TemporaryDirectory() as scratch:
        ids = write_files(folder := Path(scratch, "films"))
        sides = [
            side("vouchd", lambda: index(folder, ids)),
            side("SHA-256 of the files", lambda: hash_files(folder)),
            side("SHA-256 of bytes in memory", hash_memory),
        ]
        report(f"Indexing {MEGABYTES:,.0f} MB in {FILES} files", "MB/s", in_turns(dict(sides)), "0.8×")
    report("The same, for each second of CPU time", "MB/s", by_cpu, "no target")


if __name__ == "__main__":
    main()
