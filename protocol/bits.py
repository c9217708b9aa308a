"""Which bits of a routing table a peer sets for what it has, and which ones a flood needs to find there."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

from config import wire
from config.errors import Violation
from protocol.codec import Message, decode
from protocol.members.messages import Redeem, Redemption
from protocol.poll import Poll
from protocol.private.messages import PrivatePoll
from protocol.query import Locate, Query
from protocol.summons import HINT_BYTES, Summons
from protocol.table import Table
from protocol.visit import Seek, SeekLayered
from reputation import names

ID_DIGITS = 6
"""How much of a file's id is looked at. A query for less cannot be routed."""


def _bit(kind: bytes, key: bytes) -> int:
    return crc32(kind + key) % wire.TABLE_BITS


def of_words(words: Iterable[str]) -> Iterator[int]:
    return (_bit(b"w", start.encode()) for start in names.starts(words))


def of_file(file: bytes) -> int:
    """Of a file or folder that is on offer."""
    return _bit(b"f", file[: ID_DIGITS // 2])


def of_subject(subject: bytes) -> int:
    """Of a file, source or group that the peer would vote on."""
    return _bit(b"v", subject)


def of_peer(peer: bytes) -> int:
    return _bit(b"p", peer)


def of_summons_key(key: bytes) -> int:
    return _bit(b"s", key[:HINT_BYTES])


PRIVATE_VOTER = _bit(b"x", b"")
"""Set by a private peer in place of its subjects. It draws every private poll."""
LAYERED_HOST = _bit(b"l", b"")
"""Set by a peer with a layered share, whose words and ids it leaves out."""


class Need(NamedTuple):
    """What a table must hold for its owner to have an answer to a flood."""

    bits: tuple[int, ...] = ()
    one_will_do: bool = False

    def is_met_by(self, table: Table) -> bool:
        bits, one_will_do = self
        for bit in bits:
            if (bit in table) == one_will_do:
                return one_will_do
        return not one_will_do


_ANYONE, _NOBODY = Need(), Need(one_will_do=True)


def _any_of(bits: Iterable[int]) -> Need:
    return Need(tuple(bits), one_will_do=True)


def _of_query(query: Query) -> Need:
    if query.file:
        bits = [of_file(bytes.fromhex(query.file[:ID_DIGITS]))] if len(query.file) >= ID_DIGITS else []
    elif not (bits := [_bit(b"w", term[: names.LETTERS].encode()) for term in names.terms(query.words)]):
        return _NOBODY
    return Need((of_peer(query.source), *bits) if query.source else tuple(bits))


_NEEDS: dict[type[Message], Callable[[Any], Need]] = {
    Query: _of_query,
    Poll: lambda poll: _any_of(map(of_subject, poll.subjects)),
    PrivatePoll: lambda poll: _any_of([PRIVATE_VOTER, *map(of_subject, poll.subjects)]),
    Locate: lambda locate: _any_of(map(of_peer, locate.peers)),
    Seek: lambda seek: Need((of_peer(seek.peer),)),
    SeekLayered: lambda seek: Need((LAYERED_HOST,)),
    Redeem: lambda redeem: Need((of_peer(decode(redeem.redemption.body, Redemption).inviter),)),
    Summons: lambda summons: Need((of_summons_key(summons.hint),)) if summons.hint else _ANYONE,
}
_TOPICS = {topic.kind(): topic for topic in _NEEDS}


@lru_cache(maxsize=8)
def need_of(topic: str, body: bytes) -> Need:
    """A topic that is not known here may be for anyone."""
    if not (wanted := _TOPICS.get(topic)):
        return _ANYONE
    try:
        return _NEEDS[wanted](decode(body, wanted))
    except Violation:
        return _NOBODY
