"""How an epoch's time and room grow with the network."""

import hashlib

from msgspec.structs import replace

from protocol.epoch.messages import LONGEST_SECONDS, Opening

SMALL_NETWORK = 2500
"""Below this, the wards of a manager on a full roster fit within its `limits.connections` all at once."""
CALLS_PER_SECOND = 100
"""At one manager. It can count on 64 links in their handshake, and a handshake across the world takes half a second."""
PATIENCE_PER_ROW = 0.004
"""In its largest step a manager sends 2.4 kB for each row of ten entries. This is what that takes at 5 Mbit/s."""
DEADLINE_PER_ROW = 0.1
"""A round may take 1/180 of the deadline, and sends an eighth as much as the largest step."""
ROWS_PER_ROOM = 1024
"""The default `limits.row_bytes` then gives each row 2 KiB, or about 60 entries."""
MOST_GROWTH = 8
_LONGEST_SPREAD = 600
_MOST_PEERS = 1 << 20


def peers_to_expect(counted: int, last: Opening | None, *, failed: bool) -> int:
    """The size of network to open for, from the newest count and from how the last opening fared."""
    expected = last.peers if last else counted
    if counted >= SMALL_NETWORK and failed:
        peers = min(2 * max(counted, expected), 4 * counted)
    elif counted >= SMALL_NETWORK and counted > 1.25 * expected:
        # Managers with more callers than they were given time for cannot have counted them all.
        peers = 2 * counted
    else:
        # Those who left all at once, as in a partition, may come back all at once.
        peers = max(counted, expected // 2)
    return min(peers, _MOST_PEERS)


def sized(opening: Opening, peers: int) -> Opening:
    """The opening, with time added for the rows of that many peers."""
    rows = _rows_per_manager(opening, peers)
    spread = min(rows / CALLS_PER_SECOND, _LONGEST_SPREAD)
    return replace(
        opening,
        peers=peers,
        spread=spread,
        row_window=min(opening.row_window + spread, LONGEST_SECONDS),
        patience=min(opening.patience + rows * PATIENCE_PER_ROW, LONGEST_SECONDS),
        deadline=min(opening.deadline + spread + rows * DEADLINE_PER_ROW, LONGEST_SECONDS),
    )


def growth(opening: Opening, counted: int) -> float:
    """What a manager's limits on bytes are multiplied by. An opening of the first release names no size."""
    return min(max(1, _rows_per_manager(opening, max(opening.peers, counted)) / ROWS_PER_ROOM), MOST_GROWTH)


def submission_delay(opening: Opening, peer: bytes) -> float:
    """How long after hearing of the opening that peer submits its row."""
    share = int.from_bytes(hashlib.sha256(opening.salt + peer).digest()[:4]) / (1 << 32)
    return share * min(opening.spread, opening.row_window)


def _rows_per_manager(opening: Opening, peers: int) -> float:
    """Zero in a small network, which keeps to the settings as they are."""
    return peers * min(1, opening.committee / len(opening.roster)) if peers >= SMALL_NETWORK else 0
