"""Downloads over slow and distant lines: `python -m benchmarks.lines [--mbits 1 20] [--ms 200] [--sources 8]`.

The downloader's line has the rate and the delay, and the sources' lines have no limit. Each row is a file that takes
a minute at the full rate, and one of 4 MiB. `fill` is the file with its TCP/IP headers over what the line could have
carried from `get` to its answer, and `running` the same from the fifteenth second on. `moved` is all that came down
the line over the file's size. libtorrent is told its peers, where ours looks for them and polls on them. It needs root.
"""

import argparse
import itertools
import os
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.compare import baseline
from testbed.cluster import Cluster, wait_for
from tests.peer.net import lab
from tests.peer.net.lines import HEADER_BYTES, Line, Lines

SMALL = 4 << 20
RAMP_SECONDS = 15
JUMBO_FROM_MBITS = 100
"""Above it packets have 9,000 bytes, or the thread that carries them would be the limit."""


def measured(host, mtu, file, fetch) -> str:
    """`fetch` returns the seconds that it took."""
    marks, before = [], host.received_bytes
    mark = threading.Timer(RAMP_SECONDS, lambda: marks.append((time.monotonic(), host.received_bytes)))
    mark.start()
    seconds, ended = fetch(), time.monotonic()
    mark.cancel()
    size, came, rate = file.stat().st_size, host.received_bytes - before, host.line.mbits * 1e6 / 8
    useful = size * mtu / (mtu - HEADER_BYTES)
    if size == SMALL:
        return f"{seconds:.1f} s, {came / size:.2f}×"
    running = (host.received_bytes - marks[0][1]) * useful / came / (ended - marks[0][0]) / rate
    return f"{useful / seconds / rate:.0%} ({running:.0%}), {came / size:.2f}×"


def ours(lines, mtu, folder, files, count) -> list[str]:
    with Cluster(folder) as cluster:
        sources = [cluster.add(f"source{number}") for number in range(count)]
        for source in sources:
            source.shared = files[0].parent
            lines.connect(source).start(None if source is sources[0] else sources[0])
        asker = cluster.add("asker")
        lines.connect(asker, lines.slow)
        for source in sources:
            wait_for(lambda source=source: source.status()["shared_files"] == len(files), "indexing", 600)
        asker.start(sources[0])
        wait_for(lambda: asker.status()["neighbours"] == count, "the neighbours")

        def fetch(file):
            began = time.monotonic()
            path = Path(asker.client.post("get", what=file)["path"])
            seconds = time.monotonic() - began
            path.unlink()
            return seconds

        found = [asker.client.post("search", words=file.name)["results"][0]["hash"] for file in files]
        host = lines.hosts[asker.name]
        return [measured(host, mtu, file, partial(fetch, one)) for file, one in zip(files, found, strict=True)]


def theirs(lines, mtu, folder, files, count) -> list[str]:
    *sources, asker = lines.hosts.values()

    def started(host, *arguments):
        with lab.inside(host.namespace):
            environment = os.environ | {"TORRENT_LISTEN": f"{host.address}:0"}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            return subprocess.Popen(baseline("torrent.py", *arguments), env=environment, text=True, **pipes)

    def one(file):
        torrent = folder / f"{file.name}.torrent"
        with ExitStack() as stack:
            seeders = (stack.enter_context(started(source, "seed", "v2", torrent, file)) for source in sources)
            peers = [
                f"{s.address}:{seeder.stdout.readline().strip()}" for s, seeder in zip(sources, seeders, strict=True)
            ]
            getter = partial(started, asker, "get", "v2", torrent, folder / "copy", *peers)
            return measured(asker, mtu, file, lambda: float(getter().communicate()[0]))

    return list(map(one, files))


def row(sides, tcp, cell) -> str:
    mbits, milliseconds, count = cell
    mtu = 9000 if mbits > JUMBO_FROM_MBITS else 1500
    with tempfile.TemporaryDirectory() as scratch, Lines(mtu=mtu, tcp=tcp) as lines:
        lines.slow = Line(mbits, milliseconds / 1000)
        (shared := Path(scratch) / "files").mkdir()
        files = {shared / "minute": int(mbits * 1e6 / 8 * 60), shared / "small": SMALL}
        for file, size in files.items():
            with file.open("wb") as opened:
                opened.writelines(os.urandom(min(SMALL, size - start)) for start in range(0, size, SMALL))
                os.fsync(opened.fileno())
        figures = [figure for side in sides for figure in side(lines, mtu, Path(scratch), list(files), count)]
    return f"| {mbits:g} | {milliseconds:g} | {count} | {' | '.join(figures)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mbits", type=float, nargs="+", default=[1, 20, 200])
    parser.add_argument("--ms", type=float, nargs="+", default=[20, 200, 600])
    parser.add_argument("--sources", type=int, nargs="+", default=[1, 8])
    parser.add_argument("--at-once", type=int, default=1, help="Rows measured side by side. Slow ones need little CPU.")
    parser.add_argument("--tcp", default="cubic", help="The congestion control. Most systems come with cubic.")
    parser.add_argument("--alone", action="store_true", help="Without libtorrent.")
    asked = parser.parse_args()
    print("| Mbit/s | ms | Sources | A minute: fill (running), moved | 4 MiB: time, moved | libtorrent, the same two |")
    with ProcessPoolExecutor(asked.at_once, max_tasks_per_child=1) as pool:
        cells = itertools.product(asked.mbits, asked.ms, asked.sources)
        for text in pool.map(partial(row, [ours] if asked.alone else [ours, theirs], asked.tcp), cells):
            print(text, flush=True)
