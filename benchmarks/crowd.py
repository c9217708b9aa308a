"""Fifty real daemons with a past: each has fetched and rated a file, and an epoch has turned that into trust."""

from collections.abc import Sequence
from random import Random

from testbed.cluster import Daemon, wait_for

PEERS, PUBLISHERS, FILES, DECOYS = 50, 5, 10, 2


def title(number: int) -> str:
    return f"field recording {number}"


def live(peers: Sequence[Daemon]) -> None:
    """Start the peers and give them that past. The first few publish the files, of which the last are decoys."""
    rng, founder = Random(1), peers[0]
    for place, peer in enumerate(peers):
        peer.start(rng.choice(peers[:place]) if place else None)
        if place < PUBLISHERS:
            for number in (number for number in range(FILES) if _publisher(number) == place):
                peer.offer(f"{title(number)}.flac", rng.randbytes(4096))
        else:
            _fetch(peer, place % FILES)
    # Trust flows from the founder, which has to have dealt with someone.
    for number in range(FILES):
        if _publisher(number):
            _fetch(founder, number)
    epoch = founder.client.post("trust", now=True)["epoch"]
    wait_for(lambda: all(peer.status()["epoch"] >= epoch for peer in peers), "all peers to hear of the epoch")


def _publisher(number: int) -> int:
    """One peer has all the decoys and nothing else, or honest voters would disagree about it."""
    return number % (PUBLISHERS - 1) if number < FILES - DECOYS else PUBLISHERS - 1


def _fetch(peer: Daemon, number: int) -> None:
    download = peer.client.post("get", what=title(number), force=True)
    peer.client.post("rate", hash=download["hash"], rating="good" if number < FILES - DECOYS else "bad")
