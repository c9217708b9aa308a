"""A search on 50 real peers with and without one that never ends its floods: `python -m benchmarks.silent`.

The silent peer is an ordinary daemon. Either its links drop every `done`, or it is frozen just before the first search.
Every file matches a broad search, so most peers send a hit and a ballot. A narrow one has a single source.
"""

import signal
import tempfile
import time
from itertools import product
from pathlib import Path
from statistics import median

from benchmarks.crowd import PEERS, live
from peer.conduct import Conduct
from peer.net.link import Link
from protocol.flood import Done
from protocol.framing import frames_in
from testbed.cluster import Cluster, Daemon, wait_for

ROUNDS, REPEATS, GOAL = 3, 9, 1.5
WORDS = {"broad": "field recording", "narrow": "lone"}


def never_done(*parts: object) -> Conduct:
    send_frame = Link.send_frame

    def dropping(link: Link, data: bytes) -> None:
        if next(frames_in(bytes(data))).kind != Done.kind():
            send_frame(link, data)

    Link.send_frame = dropping
    return Conduct(*parts)


def timed(asker: Daemon, words: str) -> tuple[float, int]:
    began = time.perf_counter()
    results = asker.client.post("search", words=words)["results"]
    return time.perf_counter() - began, len(results)


def one_round(cluster: Cluster, asker: Daemon, words: str, *, frozen: bool) -> tuple[float, float, float]:
    """The usual time, that of the first search after the silent peer has joined, and that of later ones."""
    usual = [timed(asker, words) for _ in range(REPEATS)]
    silent = cluster.add(f"silent{len(cluster.daemons)}")
    silent.conduct = Conduct if frozen else never_done
    silent.start(asker)
    wait_for(lambda: silent.status()["neighbours"] >= 8, "the silent peer to find neighbours")
    try:
        silent.send(signal.SIGSTOP if frozen else 0)
        first, *later = (timed(asker, words) for _ in range(1 + REPEATS))
    finally:
        silent.kill()
    if len({files for _, files in (*usual, first, *later)}) != 1:
        raise SystemExit("The searches found different numbers of files.")
    return median(took for took, _ in usual), first[0], median(took for took, _ in later)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        live(peers := [cluster.add(f"peer{place}") for place in range(PEERS)])
        peers[1].offer("lone.txt", b"lone")
        for (kind, words), frozen in product(WORDS.items(), (False, True)):
            rounds = [one_round(cluster, asker, words, frozen=frozen) for asker in peers[-ROUNDS:]]
            (usual, *others), who = zip(*rounds, strict=True), "is frozen" if frozen else "ends no flood"
            print(f"\nA {kind} search takes {1000 * median(usual):,.0f} ms. With a neighbour that {who}:")
            for which, times in zip(("the first", "later ones"), others, strict=True):
                ratios = [took / before for took, before in zip(times, usual, strict=True)]
                spread = f"{median(ratios):.2f} times as long ({min(ratios):.2f} to {max(ratios):.2f}; goal: {GOAL})"
                print(f"  {which:12}{1000 * median(times):7,.0f} ms, {spread}")


if __name__ == "__main__":
    main()
