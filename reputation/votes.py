"""Votes as they travel and as they are counted: four small numbers each, so a poll is scored as arrays."""

import struct
from collections.abc import Iterable, Sequence
from itertools import chain, repeat

import numpy as np

from reputation.experience import Experience
from reputation.ledger import Ledger

VOTE = np.dtype([("subject", "u1"), ("reputation", "u1"), ("last", "u1"), ("age_hours", ">u2")])
_pack = struct.Struct(">BBBH").pack


def pack(experiences: Iterable[Experience | None], now: float) -> bytes:
    """One vote for each subject of a poll, in order, on which there is something to say."""
    return b"".join(
        [
            _pack(
                subject,
                round(known.reputation * 100),
                known.last,
                min(max(int(now - known.at), 0) // 3600, 65535),
            )
            for subject, known in enumerate(experiences)
            if known
        ]
    )


def cast(
    ledger: Ledger, subjects: Sequence[bytes], query: Sequence[str], now: float, claims: Sequence[str] = ()
) -> bytes:
    """An honest voter's votes. `claims` runs beside `subjects`, with the name that each file is offered under."""
    padded = chain(claims, repeat(""))
    return pack(
        [ledger.experience(subject, query, claim) for subject, claim in zip(subjects, padded, strict=False)], now
    )


def reputations(votes: bytes) -> dict[int, int]:
    """By subject, without the last outcome and the age."""
    return dict(zip(votes[0 :: VOTE.itemsize], votes[1 :: VOTE.itemsize], strict=True))


def well_formed(votes: bytes, subjects: int) -> bool:
    size = VOTE.itemsize
    return (
        len(votes) > 0
        and len(votes) % size == 0
        and max(votes[0::size]) < subjects
        and max(votes[1::size]) <= 100
        and max(votes[2::size]) <= 1
    )


def renumbered(votes: bytes, asked: Sequence[bytes], among: Sequence[bytes]) -> bytes:
    """Votes on the subjects `asked`, as if they had been cast in a poll on all of `among`."""
    moved = bytearray(votes)
    moved[0 :: VOTE.itemsize] = bytes(among.index(asked[place]) for place in votes[0 :: VOTE.itemsize])
    return bytes(moved)
