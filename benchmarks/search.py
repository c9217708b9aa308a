"""A search to ranked, checked results on 50 real peers, beside the same search under the model `none`.

Every file matches, so most peers send a hit and a ballot. Times are taken at the control API. Each round has two
askers of its own, since a peer's first search in an epoch has to look up global trust and its next ones do not.
All 50 peers share this machine's cores, and loopback has no delay. `network.flood_wait` is raised, so that a slow
flood shows as time and not as missing ballots.
"""

import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.compare import ROUNDS, report
from benchmarks.crowd import DECOYS, FILES, PEERS, live, title
from testbed.cluster import Cluster, Daemon

MODELS = "combined", "none"
REPEATS = 5


class Timing(NamedTuple):
    first_hit: float
    ranking: float
    ballots: int
    checked: int


def search(asker: Daemon) -> Timing:
    hits: list[float] = []
    began = time.perf_counter()
    answer = asker.client.post("search", lambda hit: hits.append(time.perf_counter()), words="field recording")
    ended, votes, names = time.perf_counter(), answer["votes"], [result["name"] for result in answer["results"]]
    if len(names) != FILES:
        raise SystemExit(f"{asker.name} found {len(names)} files of {FILES}.")
    if asker.settings["trust.model"] != "none":
        if votes["received"] < PEERS // 2 or votes["failed"]:
            raise SystemExit(f"{asker.name}'s poll went wrong: {votes}")
        if set(names[-DECOYS:]) != {f"{title(number)}.flac" for number in range(FILES - DECOYS, FILES)}:
            raise SystemExit(f"{asker.name} did not rank the decoys last: {names}, {votes}")
    return Timing(1000 * (hits[0] - began), 1000 * (ended - began), votes["received"], votes["checked"])


def main() -> None:
    rounds = min(ROUNDS, PEERS // 5)
    first: dict[str, list[Timing]] = {model: [] for model in MODELS}
    later: dict[str, list[Timing]] = {model: [] for model in MODELS}
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), {"network.flood_wait": 30}) as cluster:
        peers = [cluster.add(f"peer{place}") for place in range(PEERS)]
        askers = list(zip(peers[-2 * rounds :], MODELS * rounds, strict=True))
        for asker, model in askers:
            asker.settings["trust.model"] = model
        live(peers)
        for pair in zip(askers[::2], askers[1::2], strict=True):
            repeats: dict[str, list[Timing]] = {model: [] for model in MODELS}
            for asker, model in pair:
                first[model].append(search(asker))
            # There and back, so that each follows the other's search as often as its own.
            for asker, model in (*pair, *reversed(pair)) * REPEATS:
                repeats[model].append(search(asker))
            for model, timings in repeats.items():
                later[model].append(Timing(*map(median, zip(*timings, strict=True))))
    hits = {f"model {model}": [timing.first_hit for timing in later[model]] for model in MODELS}
    report(f"Search on {PEERS} peers, to the first hit", "ms", hits, "as fast")
    for which, timings in (("first in an epoch", first), ("later ones", later)):
        rankings = {f"model {model}": [timing.ranking for timing in timings[model]] for model in MODELS}
        report(f"Search on {PEERS} peers, to the ranking, {which}", "ms", rankings, "within 1,000 ms more")
        more = [ours - bare for ours, bare in zip(*rankings.values(), strict=True)]
        *_, ballots, checked = map(median, zip(*timings[MODELS[0]], strict=True))
        spread = f"{median(more):,.0f} ms more ({min(more):,.0f} to {max(more):,.0f})"
        print(f"  {spread}, for {ballots:.0f} ballots of which {checked:.0f} were checked")


if __name__ == "__main__":
    main()
