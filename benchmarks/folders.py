"""A folder of small files over a distant line: `python -m benchmarks.folders [--files 10000] [--mbits 100]`.

Ours, libtorrent and rsync each fetch the same files of 4 KiB, 100 to a subfolder, at a round trip of 50 ms, in turn.
Ours is timed from `get` to its answer, which includes the search, the listing, the polls and syncing the disk.
libtorrent has its torrent and is told its peer, and the faster of its two formats counts. rsync talks to its own
daemon, unencrypted. Neither syncs. It needs root and rsync.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.compare import baseline
from benchmarks.daemons import cpu_seconds, kernel_seconds, mebibytes
from peer.conduct import Conduct
from peer.net.pipes import Pipe
from protocol.visit import AskFiles
from testbed.cluster import Cluster, wait_for
from tests.peer.net import lab
from tests.peer.net.lines import Line, Lines

FILE_BYTES, PER_FOLDER, ROUND_TRIP = 4096, 100, 0.05
RSYNC_PORT = 8730


def fill(folder: Path, files: int, per_folder: int = PER_FOLDER) -> None:
    for number in range(files):
        if not number % per_folder:
            (inner := folder / f"part {number // per_folder}").mkdir(parents=True)
        (inner / f"sample {number}.bin").write_bytes(os.urandom(FILE_BYTES))


def started(host, command, **options) -> subprocess.Popen:
    with lab.inside(host.namespace):
        environment = os.environ | {"TORRENT_LISTEN": f"{host.address}:0"}
        return subprocess.Popen(command, env=environment, text=True, **options)


def clocks(pid: int) -> list[float]:
    return [time.monotonic(), cpu_seconds(pid), kernel_seconds(pid)]


def noting_first_request(path: Path, *parts: object) -> Conduct:
    """An honest daemon's conduct. When it first asks for files, the daemon writes its `clocks` to `path`."""
    ask = Pipe.ask

    def noted(pipe, request, file=b""):
        if isinstance(request, AskFiles):
            Pipe.ask = ask
            path.write_text(json.dumps(clocks(os.getpid())))
        return ask(pipe, request, file)

    Pipe.ask = noted
    return Conduct(*parts)


def by_ours(stack, lines, scratch, data, files):
    cluster = stack.enter_context(Cluster(scratch / "peers"))
    source, asker = cluster.add("source"), cluster.add("asker")
    source.shared, asker.conduct = data.parent, partial(noting_first_request, scratch / "asked")
    lines.connect(source).start()
    wait_for(lambda: (now := source.status())["shared_files"] == files and not now["indexing"], "indexing", 900)
    lines.connect(asker, lines.slow).start(source)
    wait_for(lambda: asker.status()["neighbours"], "the neighbour")

    def fetch(to):
        # A restart leaves it no open link and no listing from the round before.
        asker.stop()
        asker.start()
        wait_for(lambda: asker.status()["neighbours"], "the neighbour")
        (folder,) = asker.client.post("browse", peer=source.id, path=data.parent.name)["entries"]
        began = time.monotonic()
        asker.client.post("get", what=folder["hash"], to=str(to))
        ended, spent, in_kernel = clocks(asker.process.pid)
        asked, spent_before, in_kernel_before = json.loads((scratch / "asked").read_text())
        fetch.note = (
            f"in the last round, peak {mebibytes(asker.process.pid):.0f} MiB, "
            f"the source {mebibytes(source.process.pid):.0f}; the first request after {asked - began:.2f} s, "
            f"then {1000 * (spent - spent_before) / files:.2f} ms of CPU time a file, "
            f"{1000 * (in_kernel - in_kernel_before) / files:.2f} of it in the kernel"
        )
        return ended - began

    return fetch


def by_libtorrent(stack, lines, scratch, data, form):
    source, asker, torrent = lines.hosts["source"], lines.hosts["asker"], scratch / f"{form}.torrent"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    seeder = stack.enter_context(started(source, baseline("torrent.py", "seed", form, torrent, data), **pipes))
    peer = f"{source.address}:{seeder.stdout.readline().strip()}"
    return lambda to: float(
        started(asker, baseline("torrent.py", "get", form, torrent, to, peer), **pipes).communicate()[0]
    )


def by_rsync(stack, lines, scratch, data):
    source, asker = lines.hosts["source"], lines.hosts["asker"]
    (config := scratch / "rsyncd.conf").write_text(f"uid = 0\nreverse lookup = no\n[data]\npath = {data.parent}\n")
    serve = ["rsync", "--daemon", "--no-detach", f"--config={config}", f"--port={RSYNC_PORT}"]
    stack.callback(stack.enter_context(started(source, serve, stdin=subprocess.DEVNULL)).terminate)

    def fetch(to):
        began, url = time.monotonic(), f"rsync://{source.address}:{RSYNC_PORT}/data/{data.name}"
        if started(asker, ["rsync", "--recursive", "--times", "--whole-file", url, str(to)]).wait():
            raise RuntimeError("rsync failed")
        return time.monotonic() - began

    return fetch


def row(files: int, mbits: float, rounds: int, alone: bool) -> str:
    with tempfile.TemporaryDirectory() as name, Lines(mtu=9000, tcp="cubic") as lines, ExitStack() as stack:
        scratch, lines.slow = Path(name), Line(mbits, ROUND_TRIP)
        fill(data := scratch / "share" / "data", files)
        sides = {"ours": by_ours(stack, lines, scratch, data, files), "rsync": by_rsync(stack, lines, scratch, data)}
        sides |= {form: by_libtorrent(stack, lines, scratch, data, form) for form in (() if alone else ("v1", "v2"))}
        times = {side: [] for side in sides}
        for number in range(rounds):
            for side, fetch in sides.items():
                os.sync()
                times[side].append(fetch(to := scratch / f"{side} {number}"))
                assert sum(len(names) for _, _, names in os.walk(to / data.name)) >= files, side
        shown = [f"{side} {statistics.median(t):.2f} s ({min(t):.2f} to {max(t):.2f})" for side, t in times.items()]
        rate = f"{mbits:g} Mbit/s" if mbits else "no rate limit"
        return f"{files:,} files, {rate}: {', '.join(shown)}; {sides['ours'].note}"


def pages(files: int) -> str:
    """On loopback, of one folder that holds them all."""
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as cluster:
        source, asker = cluster.add("source"), cluster.add("asker")
        fill(source.shared, files, files)
        asker.start(source.start())
        wait_for(lambda: (now := source.status())["shared_files"] == files and not now["indexing"], "indexing", 900)
        times = []
        for page in range(1, files // 1000 + 1):
            began = time.monotonic()
            assert asker.client.post("browse", peer=source.id, path="shared/part 0", page=page)["entries"]
            times.append(1000 * (time.monotonic() - began))
        began = time.monotonic()
        more = asker.client.post("search", words="sample")["more"]
        search = f"a search that leaves out {more:,} takes {1000 * (time.monotonic() - began):.0f} ms"
        return (
            f"A page of {files:,} files: median {statistics.median(times):.0f} ms, slowest {max(times):.0f}; {search}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--mbits", type=float, nargs="+", default=[100, 0], help="0 is no limit.")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="Without libtorrent.")
    parser.add_argument("--pages", type=int, default=100_000, help="The files of the share to page through. 0: none.")
    asked = parser.parse_args()
    for files in asked.files:
        for mbits in asked.mbits:
            print(row(files, mbits, asked.rounds, asked.alone), flush=True)
    if asked.pages:
        print(pages(asked.pages))
