"""The resident memory (VmRSS) of an idle daemon, against an idle py-libp2p host with floodsub and an idle pyipv8.

The daemon is started by `vouchd run --detach`, has a neighbour, watches a shared folder and serves its API. The
baselines only listen on loopback: they have no neighbour, no discovery and no API.
"""

import subprocess
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import daemons
from benchmarks.compare import baseline, in_turns, report
from testbed.cluster import wait_for

FILES, IDLE_SECONDS = 100, 3


def settled(pid: int) -> float:
    time.sleep(IDLE_SECONDS)
    return daemons.mebibytes(pid, "VmRSS")


def ours(role: str = "auto") -> float:
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        (shared := Path(scratch, "shared")).mkdir()
        for number in range(FILES):
            (shared / f"note {number}.txt").write_text(f"{number}\n" * 1000)
        client = daemons.start(stack, Path(scratch, "idle"), "--share", str(shared), "--set", f"network.role={role}")
        daemons.start(stack, Path(scratch, "neighbour"), "--join", client.get("invite")["invite"])
        wait_for(lambda: (now := client.get("status"))["neighbours"] and now["shared_files"] == FILES, "the daemon")
        return settled(client.get("status")["pid"])


def theirs(script: str) -> float:
    """It ends when its input does."""
    with subprocess.Popen(baseline(script), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout and "127.0.0.1" in process.stdout.readline(), f"{script} is not listening"
        size = settled(process.pid)
    assert process.returncode == 0
    return size


if __name__ == "__main__":
    sides = {"vouchd": ours, "vouchd as a leaf": partial(ours, "leaf")}
    sides |= {"py-libp2p": partial(theirs, "idle_libp2p.py"), "pyipv8": partial(theirs, "idle_ipv8.py")}
    report("Memory of an idle daemon", "MiB", in_turns(sides), "under 70 MiB")
