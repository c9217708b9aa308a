"""Whether real peers stay flat under churn and steady use. Run it as `python -m benchmarks.soak`, on Linux."""

import argparse
import http.client
import random
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median

from config.errors import VouchdError
from testbed.cluster import Cluster, Daemon, wait_for

SETTINGS = {"epochs.interval": 60}
WORDS = ["atlas", "ballad", "comet", "delta", "ember", "fjord", "grove", "harbour"]
STEPS_PER_SECOND, SAMPLES, FILES_EACH, AT_ONCE = 1, 90, 4, 4
# Each metric's unit, and how far a steady peer's median may rise from the second third of the run to the last.
GAUGES = {"process_resident_memory_bytes": (1 << 20, 3), "process_open_fds": (1, 5), "vouchd_tasks": (1, 5)}


class Town:
    """The steady peers never restart. The others come and go."""

    def __init__(self, cluster: Cluster, peers: int) -> None:
        self.cluster, self.done, self.failed = cluster, Counter[str](), Counter[tuple[str, str]]()
        self.busy: set[Daemon] = set()
        founder = self.newcomer().start()
        self.peers = [founder, *(self.newcomer().start(founder) for _ in range(peers - 1))]
        self.steady = self.peers[: peers // 3]

    def newcomer(self) -> Daemon:
        peer = self.cluster.add(f"peer-{random.randbytes(4).hex()}")
        self.change(peer)
        return peer

    def choose(self) -> tuple[str, Daemon]:
        peer = random.choice([peer for peer in self.peers if peer not in self.busy])
        weights = {"search": 8, "download": 8, "change": 4}
        if peer not in self.steady:
            weights |= {"restart": 1, "kill": 1, "replace": 1}
        self.busy.add(peer)
        return random.choices([*weights], [*weights.values()])[0], peer

    def perform(self, step: str, peer: Daemon) -> None:
        try:
            getattr(self, step)(peer)
            self.done[step] += 1
        except VouchdError as error:
            self.failed[step, re.sub(r"\S*\d\S*", "_", str(error))[:100]] += 1
        finally:
            self.busy.discard(peer)

    def search(self, peer: Daemon) -> list[str]:
        return [result["hash"] for result in peer.client.post("search", words=random.choice(WORDS))["results"]]

    def download(self, peer: Daemon) -> None:
        if not (files := self.search(peer)):
            raise VouchdError("Nothing was found.")
        file = peer.client.post("get", what=random.choice(files), force=True, wait=False)["hash"]

        def finished() -> bool:
            time.sleep(0.3)
            downloads = peer.client.get("downloads")["downloads"]
            return any(one["hash"] == file and one["state"] == "finished" for one in downloads)

        try:
            wait_for(finished, "a download", 15)
        except VouchdError:
            # Its only source may have left for good.
            peer.client.post("cancel", hash=file)
            raise
        peer.client.post("rate", hash=file, rating="good" if random.random() < 0.9 else "bad")

    def change(self, peer: Daemon) -> None:
        if len(files := list(peer.shared.iterdir())) >= FILES_EACH:
            random.choice(files).unlink()
        name = f"{random.choice(WORDS)} {random.randrange(3)}.bin"
        (peer.shared / name).write_bytes(random.randbytes(random.choice([1000, 100_000, 1_500_000])))

    def restart(self, peer: Daemon, end: Callable[[Daemon], object] = Daemon.stop) -> None:
        end(peer)
        peer.start(random.choice(self.steady))

    def kill(self, peer: Daemon) -> None:
        self.restart(peer, Daemon.kill)

    def replace(self, peer: Daemon) -> None:
        self.peers[self.peers.index(peer)] = self.newcomer().start(random.choice(self.steady))
        peer.stop()


def metrics(peer: Daemon) -> dict[str, float]:
    if not (runtime := peer.home.running()):
        sys.exit(f"{peer.name} has died. See {peer.home.log}.")
    with closing(http.client.HTTPConnection(runtime["host"], runtime["port"], timeout=60)) as connection:
        connection.request(
            "GET", "/metrics", headers={"Authorization": f"Bearer {peer.home.token.read_text().strip()}"}
        )
        text = connection.getresponse().read().decode()
    return {name: float(value) for name, value in re.findall(r"(?m)^(\w+) (\S+)$", text)}


def live(town: Town, seconds: float) -> list[list[dict[str, float]]]:
    """Each sample holds the metrics of every steady peer."""
    samples, steps, start = [], [], time.monotonic()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        while (elapsed := time.monotonic() - start) < seconds:
            if elapsed >= len(samples) * seconds / SAMPLES:
                samples.append([metrics(peer) for peer in town.steady])
            if len(town.busy) < AT_ONCE:
                steps.append(pool.submit(town.perform, *town.choose()))
            time.sleep(1 / STEPS_PER_SECOND)
    for step in steps:
        step.result()
    return samples


def flat(samples: list[list[dict[str, float]]]) -> bool:
    """The first third is left out of the growth, since imports and caches fill then."""
    thirds = [samples[len(samples) * part // 3 : len(samples) * (part + 1) // 3] for part in range(3)]
    print(f"{'median, memory in MiB':32}{'first':>8}{'second':>8}{'last':>8}{'worst growth':>14}{'allowed':>9}")
    within = []
    for name, (unit, allowed) in GAUGES.items():
        levels = [[median(one[name] for one in peer) / unit for peer in zip(*third, strict=True)] for third in thirds]
        growth = max(last - second for _, second, last in zip(*levels, strict=True))
        print(f"{name:32}{''.join(f'{median(level):8.1f}' for level in levels)}{growth:+14.1f}{allowed:9}")
        within.append(growth <= allowed)
    return all(within)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=int, default=30)
    parser.add_argument("--minutes", type=float, default=30)
    options = parser.parse_args()
    if options.peers < 6 or not options.minutes >= 0.5:
        parser.error("a soak takes at least 6 peers and half a minute")
    folder = Path(tempfile.mkdtemp(prefix="vouchd-soak-"))
    print(f"The homes are in {folder}, and are kept if the soak fails.", flush=True)
    with Cluster(folder, SETTINGS) as cluster:
        samples = live(town := Town(cluster, options.peers), 60 * options.minutes)
    is_flat = flat(samples)
    print(f"epochs: {samples[-1][0]['vouchd_epoch']:.0f}; done: {dict(town.done)}; failed: {town.failed.total()}")
    for (step, error), times in town.failed.most_common():
        print(f"{times:6} {step}: {error}")
    logs = [log for peer in cluster.daemons for log in peer.home.log.parent.glob(f"{peer.home.log.name}*")]
    faulty = [log for log in logs if b"Traceback" in log.read_bytes()]
    print(f"{len(faulty)} of {len(logs)} logs hold a traceback", *faulty, sep="\n")
    if faulty or not is_flat or not town.done["download"]:
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
