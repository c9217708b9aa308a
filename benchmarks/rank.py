"""`vouchd rank` from file to file, beside igraph doing the same and beside scipy's iteration alone.

The file has a line `rater rated value` for each rating, in random order, and a few peers get many of the ratings. It
holds repeated pairs but no self-ratings or negative values, which PageRank would treat otherwise. vouchd and igraph are
timed as whole processes. vouchd reads ids as text, checks every line, and uses two threads. igraph is given the ids as
numbers by numpy, and solves with PRPACK to its own tolerance. scipy reads, builds and writes nothing while it is timed.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.compare import baseline, in_turns, report
from benchmarks.daemons import PROGRAM

PEERS = int(os.environ.get("PEERS", "1000000"))
RATINGS = 10 * PEERS
PRETRUSTED = [str(peer) for peer in range(10)]


def write_ratings(text: Path, arrays: Path) -> None:
    random = np.random.default_rng(0)
    raters = random.permutation(np.concatenate((np.arange(PEERS), random.integers(PEERS, size=RATINGS - PEERS))))
    rated = random.permutation(PEERS)[(PEERS * random.random(RATINGS) ** 3).astype(int)]
    rated = (rated + (rated == raters)) % PEERS
    columns = np.array([raters, rated, random.integers(1, 11, RATINGS)], np.int32)
    np.save(arrays, columns)
    with text.open("w") as stream:
        for part in np.array_split(columns.T, 100):
            stream.write("%d %d %d\n" * len(part) % tuple(part.ravel().tolist()))


def timed(command: list[str], peaks: list[float]) -> float:
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    peaks.append(usage.ru_maxrss / 1024)
    return time.perf_counter() - start


def read_scores(path: Path) -> np.ndarray:
    peers, scores = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    if (np.diff(scores) > 0).any() or not np.array_equal(np.sort(peers), np.arange(PEERS)):
        sys.exit(f"{path.name} does not list every peer once, best first.")
    return scores[np.argsort(peers)]


def main(folder: Path) -> None:
    text, arrays = folder / "ratings.txt", folder / "ratings.npy"
    ours, igraph, scipy = folder / "vouchd.csv", folder / "igraph.csv", folder / "scipy.npy"
    # A child's peak memory starts from its parent's, so this process must stay small.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_ratings, text, arrays).result()
    rank = [str(PROGRAM), "rank", str(text), "-o", str(ours), *(f"--pre-trusted={peer}" for peer in PRETRUSTED)]
    pagerank, iteration = baseline("rank_igraph.py", text, igraph), baseline("rank_scipy.py", arrays, scipy)
    peaks: dict[str, list[float]] = {"vouchd rank": [], "igraph": []}
    seconds = in_turns(
        {
            "vouchd rank": lambda: timed(rank, peaks["vouchd rank"]),
            "igraph, loading included": lambda: timed(pagerank + PRETRUSTED, peaks["igraph"]),
            "scipy, the iteration alone": lambda: float(subprocess.check_output(iteration + PRETRUSTED)),
        }
    )
    scores = read_scores(ours)
    distance = np.max([np.abs(scores - theirs).sum() for theirs in (read_scores(igraph), np.load(scipy))])
    if not distance < 1e-8:
        sys.exit(f"The scores differ from a baseline's by {distance:.1e} in L1.")
    speeds = {name: [RATINGS / 1000 / each for each in taken] for name, taken in seconds.items()}
    report(f"Ranking {PEERS:,} peers by {RATINGS:,} ratings, in thousands a second", "k/s", speeds, "3× igraph")
    print(f"  Median seconds: {', '.join(f'{np.median(taken):.1f}' for taken in seconds.values())}.")
    print(f"  The scores agree to {distance:.1e} in L1.")
    report("Peak memory while ranking", "MiB", peaks, "under 1,536 MiB")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(temporary))
