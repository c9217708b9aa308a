"""A real daemon that shares 10,000 and then 100,000 small files: `python -m benchmarks.many_files [FEW MANY]`."""

import argparse
import sqlite3
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.daemons import cpu_seconds, mebibytes, start
from vouchd.cli.client import Client


def fill(share: Path, count: int) -> None:
    for number in range(count):
        if number % 100 == 0:
            (folder := share / f"album {number // 100}").mkdir(parents=True)
        (folder / f"track {number} of the collection.txt").write_text(str(number))


def timed(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def settle(stack: ExitStack, home: Path, share: Path, count: int, phase: str) -> tuple[Client, dict[str, float]]:
    """Start a daemon, and ask for its status until it has indexed everything."""
    began, slowest = time.perf_counter(), 0.0
    client = start(stack, home, "--share", str(share))
    while True:
        asked = time.perf_counter()
        status = client.get("status")
        slowest = max(slowest, time.perf_counter() - asked)
        if status["shared_files"] == count and not status["indexing"]:
            break
        time.sleep(0.1)
    return client, {
        f"{phase}, wall s": time.perf_counter() - began,
        f"{phase}, CPU s": cpu_seconds(status["pid"]),
        f"{phase}, peak MiB": mebibytes(status["pid"]),
        f"{phase}, slowest status ms": 1000 * slowest,
    }


def rows_written(home: Path) -> int:
    """Since `count_writes`. A file that is hashed is written to the index."""
    with closing(sqlite3.connect(home / "vouchd.db")) as sql:
        return int(sql.execute("SELECT count(*) FROM written").fetchone()[0])


def count_writes(home: Path) -> None:
    with closing(sqlite3.connect(home / "vouchd.db")) as sql:
        sql.executescript(
            "CREATE TABLE written (number);"
            "CREATE TRIGGER note AFTER INSERT ON files BEGIN INSERT INTO written VALUES (new.number); END;"
        )


def measure(count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        home, share = Path(scratch, "source"), Path(scratch, "shared")
        fill(share, count)
        with ExitStack() as stack:
            _, figures = settle(stack, home, share, count, "first index")
        count_writes(home)
        with ExitStack() as stack:
            source, restart = settle(stack, home, share, count, "restart")
            asker = start(stack, Path(scratch, "asker"), "--join", source.get("invite")["invite"])

            def search() -> None:
                if len(asker.post("search", words=f"track {count - 1}")["results"]) != 1:
                    raise SystemExit("The search did not find its one file.")

            figures |= restart
            figures["search, ms"] = 1000 * statistics.median(timed(search) for _ in range(5))
            figures["status, ms"] = 1000 * statistics.median(timed(lambda: source.get("status")) for _ in range(21))
        return figures | {"files hashed again": rows_written(home)}


def main(few: int, many: int) -> None:
    small, large = measure(few), measure(many)
    print(f"| Files | {few:,} | {many:,} | Ratio |\n| --- | ---: | ---: | ---: |")
    for name, figure in small.items():
        ratio = f"{large[name] / figure:.1f}" if figure else ""
        print(f"| {name} | {round(figure, 1)} | {round(large[name], 1)} | {ratio} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("few", type=int, nargs="?", default=10_000)
    parser.add_argument("many", type=int, nargs="?", default=100_000)
    main(**vars(parser.parse_args()))
