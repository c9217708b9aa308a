"""Bytes on the wire for one search, summed over all peers, and the network sizes at which flooding stops working.

Counted is all that is handed to TCP, encryption included; TCP and IP headers and acknowledgements are not. The search
is for one file in ten and is its asker's first of the epoch. Simulated peers repeat the 50 real peers' messages, so
the same share of them has the file or votes. The poll grows with the sources, but ballots keep their length. Links,
real or not, have delays of 10 to 100 ms. The simulation is run on the real peers' overlay too, as a check.
"""

import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.crowd import PEERS, live, title
from benchmarks.simulated_search import Sample, SimulatedNetwork
from benchmarks.tap import PARTS, Tap
from config.settings import Settings
from protocol.codec import convert, decode, unpack
from protocol.flood import Flood, Reply
from protocol.framing import PREFIX_BYTES
from protocol.poll import Poll
from protocol.query import Query
from testbed.cluster import Cluster, Daemon
from testbed.sim.overlay import Overlay

SIZES = PEERS, 500, 5000
UPLINK_BITS = 10_000_000
SEARCHES_PER_HOUR = 1, 10, 60
REPLAYS, TOLERANCE = 5, 0.25
# Pings are no part of a search, and links must outlast the time without them.
QUIET = {"network.keepalive": 3600, "network.idle_timeout": 7200, "network.flood_wait": 30}


class Observed(NamedTuple):
    parts: Counter[str]
    neighbours: list[list[int]]
    query: Sample
    poll: Sample


def observe() -> Observed:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), QUIET) as cluster:
        tap, peers = Tap(Path(folder) / "tap"), [cluster.add(f"peer{place}") for place in range(PEERS)]
        for peer in peers:
            peer.conduct = tap
        live(peers)
        tap.start()
        answer = peers[-1].client.post("search", words=title(3))
        parts, frames = tap.parts(), tap.frames()
        observed = Observed(parts, _overlay(peers[::-1]), _sample(frames, Query), _sample(frames, Poll))
    sources, ballots = len(answer["results"][0]["sources"]), answer["votes"]["received"]
    if [sources, ballots] != [sum(map(bool, sample.replies)) for sample in (observed.query, observed.poll)]:
        raise SystemExit("The tap and the asker disagree on the number of hits or ballots.")
    print(f"\nThe real search had {sources} hits and {ballots} ballots, of which {answer['votes']['checked']} checked.")
    return observed


def _overlay(peers: list[Daemon]) -> list[list[int]]:
    seats = {peer.id: seat for seat, peer in enumerate(peers)}
    return [[seats[other["id"]] for other in peer.client.get("peers")["peers"] if other["neighbour"]] for peer in peers]


def _sample(frames: list[bytes], topic: type[Query | Poll]) -> Sample:
    sent = [unpack(data[PREFIX_BYTES:]) for data in frames]
    floods = (convert(body, Flood) for kind, _, body in sent if kind == Flood.kind())
    flood = next(flood for flood in floods if flood.topic == topic.kind())
    replies = (convert(body, Reply) for kind, _, body in sent if kind == Reply.kind())
    bodies = list({reply.body for reply in replies if reply.flood == flood.id})
    bodies += [None] * (PEERS - 1 - len(bodies))
    Random(1).shuffle(bodies)
    return Sample(decode(flood.body, topic), bodies)


def total(parts: Counter[str]) -> int:
    return sum(parts[part] for part in PARTS)


def main() -> None:
    real, settings, rng = observe(), Settings(), Random(1)
    replays = [SimulatedNetwork(real.neighbours, rng).search(real.query, real.poll) for _ in range(REPLAYS)]
    replayed = sorted(replays, key=total)[REPLAYS // 2]
    columns = {f"{PEERS} real": (PEERS, real.parts), "same, simulated": (PEERS, replayed)}
    for size in SIZES:
        network = SimulatedNetwork(Overlay(size, settings.network, rng).neighbours, rng)
        columns[f"{size:,} simulated"] = size, network.search(real.query, real.poll)

    def row(name: str, cells: list[str]) -> None:
        print(f"  {name:16}" + "".join(f"{cell:>17}" for cell in cells))

    print("\nKiB on the wire per search, without TCP/IP headers (no target)")
    row("peers", list(columns))
    for part in PARTS:
        row(part, [f"{parts[part] / 1024:,.1f}" for _, parts in columns.values()])
    row("all", [f"{total(parts) / 1024:,.1f}" for _, parts in columns.values()])
    row("per peer", [f"{total(parts) / size / 1024:,.1f}" for size, parts in columns.values()])
    error = total(replayed) / total(real.parts) - 1
    print(f"  On the real overlay, the simulation is off by {error:+.0%}.")
    if abs(error) > TOLERANCE:
        raise SystemExit("That is too much to go on from.")

    size, parts = list(columns.values())[-1]
    print(f"\nPeers at which an average one runs out, if each search costs it what it does among {size:,}")
    row("searches/peer/h", [f"{UPLINK_BITS / 1e6:.0f} Mbit/s up", f"{settings.limits.floods_per_second:.0f} floods/s"])
    most_per_second = (
        UPLINK_BITS / 8 / (total(parts) / size),
        settings.limits.floods_per_second / network.floods_per_link,
    )
    for searches in SEARCHES_PER_HOUR:
        row(str(searches), [f"{round(most * 3600 / searches, -2):,.0f}" for most in most_per_second])


if __name__ == "__main__":
    main()
