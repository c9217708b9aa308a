"""What a ledger ten times the size costs. Run it as `python -m benchmarks.large_ledger`, on Linux."""

import random
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from peer.storage.database import Database
from reputation.experience import Outcome
from reputation.ledger import Rated
from testbed.cluster import Cluster, Daemon

SIZES = (10_000, 100_000)
_REPEATS = 5


def fill(daemon: Daemon, entries: int, regular: bytes) -> None:
    """Each entry is a rated file and its outcome. One source has a tenth of them, and the others ten each."""
    rng, now = random.Random(0), time.time()
    others = [rng.randbytes(20) for _ in range(entries * 9 // 100)]
    outcomes: dict[bytes, list[Outcome]] = {}
    with closing(Database(daemon.home.database)) as database, database.transaction():
        for number in range(entries):
            file, source = rng.randbytes(32), rng.choice(others) if number % 10 else regular
            database.put("ratings", file, [Rated(f"file {number}.bin", "good", now)])
            outcomes.setdefault(source, []).append(Outcome(file, "rating", True, now))
        for source, own in outcomes.items():
            database.put("outcomes", source, own)


def _proc(daemon: Daemon, name: str) -> str:
    assert daemon.process
    return Path(f"/proc/{daemon.process.pid}/{name}").read_text()


def _cpu_ms(daemon: Daemon) -> float:
    """Of the event loop's thread."""
    return int(_proc(daemon, "schedstat").split()[0]) / 1e6


def measured(entries: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        source, peer = cluster.add("source").start(), cluster.add("peer")
        source.offer("film.bin", b"film")
        fill(peer, entries, source.identity.id)
        began = time.perf_counter()
        peer.start(source)
        figures = {"start, ms": 1000 * (time.perf_counter() - began), "start, CPU ms": _cpu_ms(peer)}
        film, ratings = peer.client.post("get", what="film")["hash"], iter(["bad", "good"] * _REPEATS)
        steps: dict[str, Callable[[], object]] = {
            "rate": lambda: peer.client.post("rate", hash=film, rating=next(ratings)),
            "search": lambda: peer.client.post("search", words="film"),
            "why": lambda: peer.client.post("why", subject=source.id[:12]),
            "peers": lambda: peer.client.get("peers"),
        }
        for name, step in steps.items():
            began, used = time.perf_counter(), _cpu_ms(peer)
            for _ in range(_REPEATS):
                step()
            figures[f"{name}, ms"] = 1000 * (time.perf_counter() - began) / _REPEATS
            figures[f"{name}, CPU ms"] = (_cpu_ms(peer) - used) / _REPEATS
        figures["peak memory, MiB"] = int(_proc(peer, "status").partition("VmHWM:")[2].split()[0]) / 1024
        return figures


def main() -> None:
    small, large = map(measured, SIZES)
    print(f"{'':20}{SIZES[0]:>10,}{SIZES[1]:>10,}{'ratio':>8}")
    for name in small:
        print(f"{name:20}{small[name]:10.1f}{large[name]:10.1f}{large[name] / small[name]:8.1f}")


if __name__ == "__main__":
    main()
