"""One large download between two processes, encrypted and verified: `python -m benchmarks.download [MIB]`.

Ours is timed from `get` to its answer, which includes a search, a poll and syncing the file to disk. libtorrent is
timed from connecting to seeding, and syncs nothing. Its closest match is a v2 torrent, which has SHA-256, under forced
RC4. Its fastest form, SHA-1 in the clear, is there for scale.
"""

import argparse
import filecmp
import hashlib
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import daemons
from benchmarks.compare import baseline, in_turns, report
from testbed.cluster import wait_for
from vouchd.cli.client import Client


def checked_rate(original: Path, copy: Path, seconds: float) -> float:
    if not filecmp.cmp(original, copy, shallow=False):
        sys.exit("The copy differs from the original.")
    copy.unlink()
    return original.stat().st_size / seconds / 1e6


def ours(asker: Client, original: Path) -> float:
    began = time.perf_counter()
    copy = Path(asker.post("get", what="large")["path"])
    return checked_rate(original, copy, time.perf_counter() - began)


def seed(stack: ExitStack, original: Path, form: str) -> str:
    command = baseline("torrent.py", "seed", form, original.parent.parent / form, original)
    seeder = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
    assert seeder.stdout
    return seeder.stdout.readline().strip()


def libtorrent(original: Path, form: str, port: str) -> float:
    folder = original.parent.parent
    seconds = subprocess.check_output(baseline("torrent.py", "get", form, folder / form, folder / "copy", port))
    return checked_rate(original, folder / "copy" / original.name, float(seconds))


def hashing(original: Path) -> float:
    began = time.perf_counter()
    with original.open("rb") as file:
        hashlib.file_digest(file, "sha256")
    return original.stat().st_size / (time.perf_counter() - began) / 1e6


def main(mebibytes: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (original := folder / "shared" / "large.bin").parent.mkdir()
        with original.open("wb") as file:
            file.writelines(os.urandom(1 << 20) for _ in range(mebibytes))
            os.fsync(file.fileno())
        source = daemons.start(stack, folder / "source", "--share", str(original.parent))
        asker = daemons.start(stack, folder / "asker", "--join", source.get("invite")["invite"])
        ports = {form: seed(stack, original, form) for form in ("v2", "v1")}
        wait_for(lambda: source.get("status")["shared_files"], "indexing", timeout=600)
        sides = {
            "vouchd": partial(ours, asker, original),
            "libtorrent, SHA-256 and RC4": partial(libtorrent, original, "v2", ports["v2"]),
            "libtorrent, SHA-1 in the clear": partial(libtorrent, original, "v1", ports["v1"]),
            "SHA-256 alone": partial(hashing, original),
        }
        report(f"A {mebibytes:,} MiB download, encrypted and verified", "MB/s", in_turns(sides), "1.5× libtorrent")
        peaks = [daemons.mebibytes(daemon.get("status")["pid"]) for daemon in (source, asker)]
        print("  Peak memory: {:.0f} MiB at the source, {:.0f} MiB at the downloader".format(*peaks))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mib", type=int, nargs="?", default=1024)
    main(parser.parse_args().mib)
