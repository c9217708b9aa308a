"""The same world on 100 real daemons: `python -m benchmarks.scale.real`.

It compares the bytes of their searches with the simulation's, times how soon a new file is found, and then has every
peer search for a rare file from 30 s after a third of the hubs have gone.

A fifth of the peers are hubs by their settings, so that both networks have as many.
"""

import math
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from random import Random

from benchmarks.scale.simulated import HubWorld, row
from benchmarks.scale.world import Wanted, World
from benchmarks.tap import PARTS, Tap
from config.settings import Network, Settings
from peer.conduct import Conduct
from peer.sharing.library import Library
from protocol.signing import Notary
from reputation.ledger import Books, Ledger
from testbed.cluster import Cluster, Daemon, wait_for

PEERS, LARGE_FROM, SEARCHES, REPLAYS, TOLERANCE = 100, 50, 15, 10, 0.15
HUBS = range(0, PEERS, 5)
FRESH_SECONDS, RECOVERY_SECONDS = 5, 30
SETTINGS = Settings(network=Network(large_from=LARGE_FROM))


def _conduct(tap: Tap, books: Books, library: Library, ledger: Ledger, notary: Notary) -> Conduct:
    past = Ledger(SETTINGS, books)
    for file, name in past.rated_files():
        ledger.rate(file, name, "good", time.time())
    for source, origin in past.origins.items():
        ledger.judge(source, bytes(32), True, time.time())
        ledger.place(source, origin)
    for friend, stance in past.stances.items():
        ledger.take_stance(friend, stance)
    return tap(library, ledger, notary)


def _start(world: World, peers: Sequence[Daemon], tap: Tap) -> None:
    for seat, peer in enumerate(peers):
        for path, content in world.files(seat):
            (peer.shared / path).parent.mkdir(parents=True, exist_ok=True)
            (peer.shared / path).write_bytes(content)
        world.remember(seat, Ledger(SETTINGS, books := Books()), 0)
        peer.conduct = partial(_conduct, tap, books)
        peer.start(peers[world.inviters[seat]] if seat else None)
    wait_for(lambda: not any(peer.status()["indexing"] for peer in peers), "the shares to be indexed", 600)
    _epoch(peers)
    wait_for(lambda: all(_is_settled(peer) for peer in peers), "every peer to find its hubs", 600)
    # The first has too few managers, since nobody had trust before it.
    _epoch(peers)


def _epoch(peers: Sequence[Daemon]) -> None:
    epoch = peers[0].client.post("trust", now=True, peers=[peers[0].id])["epoch"]
    wait_for(lambda: all(peer.status()["epoch"] >= epoch for peer in peers), "all peers to hear of the epoch")


def _is_settled(peer: Daemon) -> bool:
    status, wanted = peer.status(), SETTINGS.network.hubs
    return status["large"] and (
        status["hubs"] >= wanted if status["role"] == "hub" else status["hubs"] == status["neighbours"] == wanted
    )


def _finds(asker: Daemon, words: str) -> bool:
    return bool(asker.client.post("search", words=words)["results"])


def _compare(name: str, real: Counter[str], simulated: Counter[str]) -> bool:
    print(f"\nkB for a search among {PEERS} peers, {name}")
    row("", ["real", "simulated"])
    both = (real, SEARCHES), (simulated, SEARCHES * REPLAYS)
    for part in PARTS:
        row(part, [f"{parts[part] / count / 1e3:,.1f}" for parts, count in both])
    totals = [sum(parts[part] for part in PARTS) / count for parts, count in both]
    row("all", [f"{total / 1e3:,.1f}" for total in totals])
    print(f"  The simulation is off by {(error := totals[1] / totals[0] - 1):+.1%} (goal: within {TOLERANCE:.0%}).")
    return abs(error) <= TOLERANCE


def _agrees(world: World, peers: Sequence[Daemon], tap: Tap, kinds: dict[str, list[Wanted]], rng: Random) -> bool:
    network = HubWorld(world, SETTINGS, rng, HUBS)
    network.overlay.hand_out_tables()
    # Links to the managers close when idle, and each asker searches once, so all start as the simulated ones do.
    time.sleep(1.25 * SETTINGS.network.idle_timeout)
    askers, agreed = rng.sample(range(PEERS), PEERS), True
    for name, wanted in kinds.items():
        tap.start()
        for one in wanted:
            askers.remove(asker := next(seat for seat in askers if seat not in one.holders | one.voters))
            if not _finds(peers[asker], one.words):
                raise SystemExit(f"{peers[asker].name} did not find a {name} file.")
        agreed &= _compare(name, tap.parts(), network.search(wanted * REPLAYS)[0].parts)
    return agreed


def _finds_fresh_files(peers: Sequence[Daemon], rng: Random) -> bool:
    """Searches begin twice a second from the moment that the file is written, until one has a hit."""
    took = []
    for number in range(10):
        (sharer, asker), words, hits = rng.sample(peers, 2), f"novelty {number}", list[float]()
        search = partial(asker.client.post, "search", lambda hit, at=hits: at.append(time.monotonic()), words=words)
        began = time.monotonic()
        (sharer.shared / f"{words}.txt").write_text(words)
        with ThreadPoolExecutor(8) as searches:
            while not hits and time.monotonic() < began + 60:
                searches.submit(search)
                time.sleep(0.5)
        took.append(min(hits, default=math.inf) - began)
    print(f"\nA new file gets its first hit after {min(took):.1f} to {max(took):.1f} s (goal: {FRESH_SECONDS}).")
    return max(took) <= FRESH_SECONDS


def _survives(peers: Sequence[Daemon], rare: Sequence[Wanted], rng: Random) -> bool:
    """A third of the hubs is killed. Then a third of the rest freezes, as if their lines had gone without a word.

    Only the first has a goal. A frozen hub is noticed after 25 s, so the second is a close thing.
    """
    left, lost = set(range(PEERS)), 0
    for fate in (signal.SIGKILL, signal.SIGSTOP):
        hubs = sorted(left.intersection(HUBS))
        left -= set(victims := rng.sample(hubs, math.ceil(len(hubs) / 3)))
        held = [one for one in rare if one.holders <= left]
        words = [rng.choice([one.words for one in held if seat not in one.holders]) for seat in sorted(left)]
        try:
            for seat in victims:
                peers[seat].send(fate)
            time.sleep(RECOVERY_SECONDS)
            with ThreadPoolExecutor(8) as searches:
                failed = list(searches.map(_finds, [peers[seat] for seat in sorted(left)], words)).count(False)
        finally:
            for seat in victims:
                peers[seat].send(signal.SIGKILL)
        print(f"{fate.name} to {len(victims)} of {len(hubs)} hubs: {failed} of {len(words)} searches failed.")
        lost += failed * (fate == signal.SIGKILL)
    return not lost


def main() -> None:
    rng = Random(1)
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), {"network.large_from": LARGE_FROM}) as cluster:
        roles = ["hub" if seat in HUBS else "leaf" for seat in range(PEERS)]
        peers = [cluster.add(f"peer{seat}", {"network.role": role}) for seat, role in enumerate(roles)]
        world, tap = World([peer.identity.id for peer in peers], 1), Tap(Path(folder) / "tap")
        popular, rare = [world.popular() for _ in range(SEARCHES)], [world.rare() for _ in range(PEERS)]
        _start(world, peers, tap)
        met = [_agrees(world, peers, tap, {"popular": popular, "rare": rare[:SEARCHES]}, rng)]
        met += _finds_fresh_files(peers, rng), _survives(peers, rare, rng)
    if not all(met):
        raise SystemExit("A goal was missed.")


if __name__ == "__main__":
    main()
