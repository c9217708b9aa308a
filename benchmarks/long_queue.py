"""A long queue from a friend with an upload limit, across a restart of each side: `python -m benchmarks.long_queue`."""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from benchmarks import daemons
from peer.storage.home import Home
from testbed.cluster import wait_for

MOST_MIB = 150


class Side:
    """A daemon that can be restarted at its address, and its peak memory."""

    def __init__(self, home: Path, *options: str) -> None:
        self.home, self.peak, self._options, self.stack = Home(home), 0.0, options, ExitStack()
        self.client = daemons.start(self.stack, home, *options)

    def stop(self) -> None:
        self.peak = max(self.peak, daemons.mebibytes(self.home.running()["pid"]))
        self.stack.close()

    def restart(self) -> None:
        listen = self.client.get("status")["listen"]
        self.stop()
        self.client = daemons.start(self.stack, self.home.folder, *self._options, "--listen", listen)


def run(folder: Path, files: int, size: int, limit: int) -> bool:
    (shared := folder / "shared").mkdir()
    for number in range(files):
        (shared / f"track {number}").write_bytes(os.urandom(size))
    friend = Side(folder / "friend", "--share", str(shared), "--set", f"network.upload_limit={limit}")
    asker = Side(folder / "asker", "--join", friend.client.get("invite")["invite"])

    def states() -> Counter[str]:
        time.sleep(1)
        return Counter(one["state"] for one in asker.client.get("downloads")["downloads"])

    with friend.stack, asker.stack:
        wait_for(lambda: friend.client.get("status")["shared_files"] == files, "the index", 600)
        began = time.monotonic()
        for number in range(files):
            asker.client.post("get", what=f"track {number}", wait=False)
        for thirds, side in enumerate((asker, friend), 1):
            wait_for(lambda enough=files * thirds / 3: states()["finished"] >= enough, "a third more", 3600)
            side.restart()
        wait_for(lambda: states().keys() <= {"finished", "failed"}, "the rest", 3600)
        seconds = time.monotonic() - began
        for side in (asker, friend):
            side.stop()
    copies = (asker.home.folder / "downloads").glob("[!.]*")
    whole = sum(copy.read_bytes() == (shared / copy.name).read_bytes() for copy in copies)
    logs = "".join(log.read_text() for side in (asker, friend) for log in side.home.folder.glob("vouchd.log*"))
    faults = {word: logs.count(word) for word in ("Offence by", "Traceback")}
    print(f"{whole} of {files} whole in {seconds:.0f} s, where the limit alone takes {files * size / limit:.0f} s")
    print(f"peak MiB: downloader {asker.peak:.0f}, friend {friend.peak:.0f}; in the logs: {faults}")
    return whole == files and not any(faults.values()) and max(asker.peak, friend.peak) < MOST_MIB


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--bytes", type=int, default=1_300_000)
    parser.add_argument("--limit", type=int, default=2_500_000, help="The friend's, in bytes per second.")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not run(Path(scratch), asked.files, asked.bytes, asked.limit))
