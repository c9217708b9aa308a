"""Friends on bad lines, who sleep, move and have wrong clocks: `python -m benchmarks.line_soak`. It needs root.

It passes if every download ends whole, every epoch either has a summary or was logged as failed with its reason, all
peers hold the last one, and no log has an offence or a traceback.
"""

import argparse
import random
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from config.errors import VouchdError
from testbed.cluster import Cluster, Daemon, wait_for
from tests.peer.conducts import skew
from tests.peer.net.lines import Line, Lines
from tests.peer.scenes import downloads, offences

# Mbit/s, seconds of round trip, loss, and the clock's lead in seconds. The first is the founder's.
PEERS = [
    *((20, 0.02, 0, 0), (20, 0.2, 0.002, 300), (4, 0.2, 0.005, -300), (1, 0.6, 0, 0)),
    *((4, 0.02, 0.01, 3600), (20, 0.6, 0, 0), (1, 0.2, 0.002, -90), (4, 0.06, 0, 0)),
]
SIZES = 20_000, 400_000, 1_300_000, 4 << 20
STEP_SECONDS, SETTLE_SECONDS = 6, 900


class Friends:
    """The peers, the steps that they take at random, and the downloads that they have asked for."""

    def __init__(self, cluster: Cluster, lines: Lines) -> None:
        self.lines, self.done, self.busy = lines, Counter[str](), set[Daemon]()
        self.peers: list[Daemon] = []
        self.wanted: dict[tuple[Daemon, str], Path] = {}
        for number, (*line, lead) in enumerate(PEERS):
            peer = lines.connect(skew(cluster.add(f"peer{number}"), lead), Line(*line))
            self.peers.append(peer.start(self.peers[0] if number else None))
        for peer in self.peers[1:]:
            self.peers[0].client.post("vouch", peer=peer.id)

    def live(self, seconds: float) -> None:
        until, steps = time.monotonic() + seconds, []
        with ThreadPoolExecutor(len(self.peers)) as pool:
            while time.monotonic() < until:
                if len(idle := [peer for peer in self.peers if peer not in self.busy]) > 2:
                    step = random.choices(["download", "sleep", "move", "set_clock"], [22, 1.5, 1.5, 1])[0]
                    self.busy.update(involved := random.sample(idle, 2 if step == "download" else 1))
                    steps.append(pool.submit(self._perform, step, involved))
                time.sleep(STEP_SECONDS)
        for step in steps:
            step.result()

    def _perform(self, step: str, involved: list[Daemon]) -> None:
        try:
            getattr(self, step)(*involved)
            self.done[step] += 1
        except VouchdError as error:
            self.done[f"{step} refused: {re.sub('[0-9a-f]{8}', '_', str(error))}"] += 1
        finally:
            self.busy.difference_update(involved)

    def download(self, asker: Daemon, source: Daemon) -> None:
        source.offer(name := f"file {random.randbytes(4).hex()}", random.randbytes(random.choice(SIZES)))
        self.wanted[asker, asker.client.post("get", what=name, wait=False)["hash"]] = source.shared / name

    def sleep(self, peer: Daemon) -> None:
        with self.lines.asleep(peer):
            time.sleep(random.uniform(20, 165))
            if random.random() < 0.5:
                self.move(peer)

    def move(self, peer: Daemon) -> None:
        self.lines.readdress(peer.name)

    def set_clock(self, peer: Daemon) -> None:
        skew(peer, random.choice([-3600, -300, 0, 300, 3600]))

    def whole(self) -> int:
        paths = {(peer, one["hash"]): one["path"] for peer in self.peers for one in downloads(peer)}
        return sum(
            bool(paths[key]) and Path(paths[key]).read_bytes() == own.read_bytes() for key, own in self.wanted.items()
        )

    def settled(self) -> bool:
        time.sleep(2)
        return self.whole() == len(self.wanted) and len({peer.status()["epoch"] for peer in self.peers}) == 1


def epochs_accounted_for(founder: Daemon) -> bool:
    log, last = founder.home.log.read_text(), founder.status()["epoch"]
    summarised = {int(number) for number in re.findall(r"Epoch (\d+): \d+ managers", log)}
    failed = {int(number): why for number, why in re.findall(r"Epoch (\d+) failed: (.*)", log)}
    unexplained = set(range(1, last + 1)) - summarised - failed.keys()
    reasons = dict(Counter(failed.values()))
    print(f"epochs: {len(summarised)} summarised, {len(unexplained)} unexplained, failed: {reasons}")
    return bool(summarised) and not unexplained


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    minutes, folder = parser.parse_args().minutes, Path(tempfile.mkdtemp(prefix="vouchd-soak-"))
    print(f"The homes are in {folder}, and are kept if the soak fails.", flush=True)
    with Lines() as lines, Cluster(folder, {"epochs.interval": 60}) as cluster:
        (friends := Friends(cluster, lines)).live(60 * minutes)
        began, settled = time.monotonic(), False
        with suppress(VouchdError):
            settled = wait_for(friends.settled, "the downloads and the last epoch", SETTLE_SECONDS)
        print(f"steps: {dict(friends.done)}")
        print(f"{friends.whole()} of {len(friends.wanted)} downloads whole, {time.monotonic() - began:.0f} s later")
        accounted = epochs_accounted_for(friends.peers[0])
    faulty = [peer.home.log for peer in friends.peers if offences(peer) or "Traceback" in peer.home.log.read_text()]
    print(f"{len(faulty)} logs hold an offence or a traceback", *faulty, sep="\n")
    if faulty or not (settled and accounted):
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
