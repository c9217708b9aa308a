"""SIGKILL at random points of a busy peer's work. Run it as `python -m benchmarks.kills [KILLS]`."""

import argparse
import itertools
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from config.errors import VouchdError
from config.settings import Settings
from config.wire import CHUNK_BYTES
from peer.storage.database import Database
from testbed.cluster import Cluster, wait_for

_SETTINGS = {"epochs.row_window": 0.1, "network.retry_first": 0.05}
_LONGEST_LIFE = 0.5


class Ordeal:
    """One peer rates, downloads, indexes and runs epochs, all at once, and is killed again and again."""

    def __init__(self, cluster: Cluster, seed: int = 0) -> None:
        self._rng, self._numbers = random.Random(seed), itertools.count()
        self.victim = cluster.add("victim", _SETTINGS).start()
        # Where inodes have no generations, a share in which every file has changed passes for another.
        self.victim.offer("steady", b"steady")
        # Its port is the one at which the source will look for it.
        self.victim.settings["network.listen"] = self.victim.status()["listen"]
        self._source = cluster.add("source", _SETTINGS).start(self.victim)
        self._content = self._rng.randbytes(3 * CHUNK_BYTES + 1)
        self._source.offer("film.bin", self._content)
        self._film = self.victim.client.post("search", words="film")["results"][0]["hash"]
        self._downloads = self.victim.shared.parent / "downloads"
        self._target = self._downloads / "first"
        self._busy: set[str] = set()
        self._unrated: list[str] = []
        self._rated: dict[str, str] = {}
        self._fetched: list[Path] = []
        self.killed_in = Counter[str]()
        self.done = Counter[str]()

    def kill_once(self) -> list[str]:
        """Gives the faults found, and leaves the peer running again."""
        self._stock_up()
        steps = {"rating": self._rate, "downloading": self._download, "indexing": self._index, "epochs": self._epoch}
        self._busy.clear()
        with ThreadPoolExecutor(len(steps)) as pool:
            work = [pool.submit(self._repeat, activity, step) for activity, step in steps.items()]
            time.sleep(self._rng.uniform(0, _LONGEST_LIFE))
            self.killed_in.update(self._busy.copy())
            self.victim.kill()
        for ended in work:
            ended.result()
        faults = self._bad_files()
        self.victim.start()
        return faults + self._lost_ratings()

    def finish(self) -> list[str]:
        """After all that, each activity must still work."""
        wait_for(lambda: not self.victim.status()["indexing"], "the index")
        self._download()
        self._epoch()
        faults = self._bad_files()
        if self.victim.status()["shared_files"] != len(list(self.victim.shared.iterdir())):
            faults.append("the index differs from the shared folder")
        if "Traceback" in self.victim.home.log.read_text() or self.victim.home.damaged():
            faults.append("a traceback in the log, or a damaged database")
        return faults

    def _stock_up(self) -> None:
        """Each file is rated once, so that no later rating hides the loss of an earlier one."""
        wait_for(lambda: self.victim.status()["neighbours"], "the source")
        if len(self._unrated) < 30:
            word = f"batch{next(self._numbers)}x"
            for number in range(40):
                (self._source.shared / f"{word} {number}").write_text(f"{word} {number}")
            self._source.offer(f"{word} last", word.encode())
            self._unrated += [hit["hash"] for hit in self.victim.client.post("search", words=word)["results"]]

    def _repeat(self, activity: str, step: Callable[[], None]) -> None:
        while self.victim.home.locked():
            with suppress(VouchdError):
                step()
                self.done[activity] += 1

    def _ask(self, activity: str, route: str, **body: object) -> dict[str, str]:
        self._busy.add(activity)
        try:
            return self.victim.client.post(route, None, **body)
        finally:
            self._busy.discard(activity)

    def _rate(self) -> None:
        if not self._unrated:
            time.sleep(0.02)
            raise VouchdError("Nothing is left to rate.")
        file, rating = self._unrated.pop(), self._rng.choice(["good", "good", "good", "bad"])
        self._ask("rating", "rate", hash=file, rating=rating)
        self._rated[file] = rating

    def _download(self) -> None:
        """A download that a kill cut short is asked for again, into the same folder."""
        answer = self._ask("downloading", "get", what=self._film, to=str(self._target), force=True)
        self._fetched.append(Path(answer["path"]))
        self._target = self._downloads / str(next(self._numbers))

    def _index(self) -> None:
        for number in range(4):
            (self.victim.shared / f"own {number}").write_bytes(self._rng.randbytes(1 << 18))
        self.victim.client.post("share", folder=str(self.victim.shared))
        while self.victim.status()["indexing"]:
            self._busy.add("indexing")
            time.sleep(0.005)
        self._busy.discard("indexing")

    def _epoch(self) -> None:
        self._ask("epochs", "trust", now=True)

    def _bad_files(self) -> list[str]:
        faults = [f"{path} is lost" for path in self._fetched if not path.exists()]
        for path in self._downloads.glob("*/[!.]*"):
            if path.name != "film.bin" or path.read_bytes() != self._content:
                faults.append(f"{path} is partial, or a second copy")
            if path in self._fetched:
                path.unlink()
        self._fetched.clear()
        return faults

    def _lost_ratings(self) -> list[str]:
        with closing(Database(self.victim.home.database)) as database:
            ledger = database.ledger(Settings())
        stored = {file.hex(): ledger.rating_as(file, name) for file, name in ledger.rated_files()}
        return [f"the rating of {file} is lost" for file, rating in self._rated.items() if stored.get(file) != rating]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kills", type=int, nargs="?", default=200)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        ordeal = Ordeal(cluster)
        faults = {fault for _ in range(kills) for fault in ordeal.kill_once()}.union(ordeal.finish())
    for activity, count in sorted(ordeal.killed_in.items()):
        print(f"{activity:12}{count:5} kills during it{ordeal.done[activity]:7} completed")
    print(f"{kills} kills and restarts, {len(faults)} faults", *sorted(faults), sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
