"""What an epoch costs and how far it keeps up, in virtual time: `python -m benchmarks.epoch [PART [PEERS…]]`."""

import argparse
import gc
import time
from collections import defaultdict

from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from protocol.codec import encode
from protocol.epoch import messages as m
from protocol.epoch.committee import seating_of
from protocol.signing import Notary
from testbed.virtual import Capacity, VirtualNetwork

KIB = 1024
HANDSHAKES = 300
MANAGER = Capacity(handshakes=670, uplink=10e6)


def line(*figures: object) -> None:
    print("| " + " | ".join(map(str, figures)) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    line(*names)
    line(*["---"] * len(names))


def measure(network: VirtualNetwork, start: str) -> None:
    peers, opener = network.peers.values(), network.ids[0]
    for peer in peers:
        peer.letters = peer.sent_bytes = 0
    summary = network.epoch(opener, network.ids if start == "cold" else None)
    if not summary:
        raise SystemExit(f"The epoch failed: {network.peers[opener].failures}")
    roster, size = seating_of(summary.opening).roster, len(peers)
    line(
        f"{size:,}",
        f"{sum(len(peer.row) for peer in peers) / size:.1f}",
        start,
        summary.rounds,
        f"{sum(peer.letters for peer in peers) / size:,.0f}",
        f"{sum(peer.sent_bytes for peer in peers) / size / KIB:,.0f}",
        f"{max(network.peers[manager].sent_bytes for manager in roster) / KIB:,.0f}",
        f"{len(encode(network.peers[opener].participant.news())) / KIB:.0f}",
    )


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


def cost() -> None:
    heading(
        "Peers", "Row entries", "Start", "Rounds", "Letters per peer", "KiB per peer", "KiB, top manager", "KiB of news"
    )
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


def limited(size: int, counted: int) -> VirtualNetwork:
    """With no count, an epoch has the times and the room of the first release."""
    gc.collect()
    network = VirtualNetwork(size, Settings(), seed=1, pretrusted=3, capacity=MANAGER)
    network.trust_at_random(10)
    network.peers[network.ids[0]].participant.memory.peers = counted
    return network


def collect(size: int, counted: int) -> None:
    """Ends each manager's part at its digests, which say what it holds."""
    network = limited(size, counted)
    held: defaultdict[bytes, set[bytes]] = defaultdict(set)

    def note_digests(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter | None:
        if isinstance(letter.content, m.Digests):
            held[notary.me].update(letter.content.rows)
        return letter if letter.step == m.COLLECT else None

    for peer in network.peers.values():
        peer.lie = note_digests
    opening = network.open(network.ids[0], network.ids[: network.settings.epochs.roster])
    network.run(opening.row_window + 1)
    line(
        f"{size:,}",
        f"{counted:,}" if counted else "none",
        f"{opening.row_window:.0f}",
        f"{sum(map(len, held.values())) / size / opening.committee:.1%}",
        f"{size - len(set().union(*held.values())):,}",
        f"{max(peer.most_waiting for peer in network.peers.values()):,}",
    )


def whole(network: VirtualNetwork, start: str) -> None:
    opener, began = network.peers[network.ids[0]], network.now
    for peer in network.peers.values():
        peer.sent_bytes = 0
    opening = network.open(network.ids[0], network.ids[: network.settings.epochs.roster])
    while opener.participant.wake_at is not None:
        network.step()
    took = network.now - began
    network.run()
    managers = [network.peers[manager.id] for manager in opening.roster]
    holdings = [manager.participant.memory.holdings for manager in managers]
    summary = None if opener.participant.unfinished else opener.participant.summary
    line(
        f"{len(network.peers):,}",
        start,
        f"{opening.peers:,}" if opening.peers else "none",
        f"{took:.0f} of {opening.deadline:.0f}",
        f"{len({ward for held in holdings if held for ward in held.rows}):,}" if summary else "failed",
        f"{summary.peers:,}" if summary else "",
        f"{max(manager.sent_bytes for manager in managers) / KIB / KIB:.0f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("cost", "collect", "whole"))
    parser.add_argument("peers", nargs="*", type=int)
    asked = parser.parse_args()
    if asked.part in (None, "cost"):
        cost()
    if asked.part in (None, "collect"):
        heading("Peers", "Count", "Window, s", "Submissions kept", "Rows that no manager has", "Most calls waiting")
        for size in asked.peers or (25_000, 100_000):
            for counted in (0, size):
                collect(size, counted)
    if asked.part in (None, "whole"):
        heading("Peers", "Start", "Opened for", "Seconds", "Rows in force", "Counted", "MiB, top manager")
        for size in asked.peers or (10_000,):
            network = limited(size, 0)
            for start in ("cold", "warm"):
                whole(network, start)


if __name__ == "__main__":
    main()
