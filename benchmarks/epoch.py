"""Rounds, letters and bytes per epoch, counted in virtual time: `python -m benchmarks.epoch`."""

import time

from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from protocol.codec import encode
from protocol.epoch.committee import seating_of
from testbed.virtual import VirtualNetwork

KIB = 1024
HANDSHAKES = 300


def measure(network: VirtualNetwork, start: str) -> None:
    peers, opener = network.peers.values(), network.ids[0]
    for peer in peers:
        peer.letters = peer.sent_bytes = 0
    summary = network.epoch(opener, network.ids if start == "cold" else None)
    if not summary:
        raise SystemExit(f"The epoch failed: {network.peers[opener].failures}")
    roster, size = seating_of(summary.opening).roster, len(peers)
    figures = (
        f"{size:,}",
        f"{sum(len(peer.row) for peer in peers) / size:.1f}",
        start,
        summary.rounds,
        f"{sum(peer.letters for peer in peers) / size:,.0f}",
        f"{sum(peer.sent_bytes for peer in peers) / size / KIB:,.0f}",
        f"{max(network.peers[manager].sent_bytes for manager in roster) / KIB:,.0f}",
        f"{len(encode(network.peers[opener].participant.news())) / KIB:.0f}",
    )
    print("| " + " | ".join(map(str, figures)) + " |", flush=True)


def handshakes_per_second() -> float:
    """The answering side's cryptography alone. A manager does this once for each row that it collects."""
    spent, identity = 0.0, Identity.generate()
    for _ in range(HANDSHAKES):
        caller = Handshake(identity, bytes(16), None, initiator=True)
        first, began = caller.write(), time.process_time()
        (callee := Handshake(identity, bytes(16), None, initiator=False)).read(first)
        second = callee.write()
        spent += time.process_time() - began
        caller.read(second)
        third, began = caller.write(), time.process_time()
        callee.read(third)
        spent += time.process_time() - began
    return HANDSHAKES / spent


def main() -> None:
    print("| Peers | Row entries | Start | Rounds | Letters per peer | KiB per peer | KiB, top manager | KiB of news |")
    print("| --- " * 8 + "|")
    for size, degree in ((100, 10), (1000, 10), (1000, 40)):
        network = VirtualNetwork(size, Settings(), seed=1, pretrusted=3)
        network.trust_at_random(degree)
        measure(network, "cold")
        # Before the warm epoch, every tenth peer has had one more good download.
        for peer in network.ids[5::10]:
            row = network.peers[peer].row
            row[network.rng.choice(list(row))] += 1
        measure(network, "warm")
    print(f"\nOne core answers {handshakes_per_second():.0f} handshakes a second.")


if __name__ == "__main__":
    main()
