"""Peak memory and speed of two daemons through one large download: `python -m benchmarks.large_download [GIB]`."""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from peer.cli.client import Client
from peer.home import Home
from testbed.cluster import wait_for


def start(stack: ExitStack, home: Path, *options: str) -> Client:
    """Started as a user would, since a forked daemon shares its pages and would look smaller."""
    program = Path(sys.executable).with_name("vouchd")
    subprocess.run([program, "--home", home, "run", "--detach", "--listen", "127.0.0.1:0", *options], check=True)
    client = Client(Home(home))
    stack.callback(client.stop)
    return client


def peak_mib(client: Client) -> float:
    status = Path(f"/proc/{client.get('status')['pid']}/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024


def timed_digest(path: Path) -> tuple[bytes, float]:
    began = time.perf_counter()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest(), time.perf_counter() - began


def main(gib: float) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (original := folder / "shared" / "large.bin").parent.mkdir()
        with original.open("wb") as file:
            file.writelines(os.urandom(1 << 20) for _ in range(int(gib * 1024)))
        source = start(stack, folder / "source", "--share", str(original.parent))
        asker = start(stack, folder / "asker", "--join", source.get("invite")["invite"])
        idle = peak_mib(asker)
        wait_for(lambda: source.get("status")["shared_files"], "indexing", timeout=600)

        began = time.perf_counter()
        copy = Path(asker.post("get", what="large")["path"])
        took = time.perf_counter() - began
        digest, hashing = timed_digest(original)
        if timed_digest(copy)[0] != digest:
            raise SystemExit("The copy differs from the original.")
        print(f"{gib:g} GiB at {gib * 1024 / took:.0f} MiB/s, {hashing / took:.2f} of the speed of SHA-256 alone")
        print(f"Peak MiB: source {peak_mib(source):.0f}, downloader {peak_mib(asker):.0f} ({idle:.0f} when idle)")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 2)
