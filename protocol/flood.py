"""The envelopes of a flood, of its replies and of its end. `router` passes them on."""

import hashlib
from typing import Annotated, NamedTuple

from msgspec import Meta

from config import wire
from protocol.address import Scope
from protocol.codec import Bytes16, Message, Natural, encode

_BYTES_PER_UNIT = 2048


class Flood(Message, frozen=True):
    """A query, poll or other message on its way to every peer within its TTL."""

    ttl: Natural
    topic: Annotated[str, Meta(max_length=32)]
    body: Annotated[bytes, Meta(max_length=wire.FLOOD_BYTES)]
    via: Scope = Scope.LOOPBACK
    """The widest link crossed so far. An address inside is dialled only if it is no closer than that."""

    @property
    def id(self) -> bytes:
        """A relay that changes anything but the TTL and scope has made another flood, whose replies nobody awaits."""
        return hashlib.sha256(self.topic.encode() + b"\0" + self.body).digest()[:16]

    @property
    def weight(self) -> int:
        return 1 + len(self.body) // _BYTES_PER_UNIT


class Reply(Message, frozen=True):
    flood: Bytes16
    body: Annotated[bytes, Meta(max_length=wire.REPLY_BYTES)]
    via: Scope = Scope.LOOPBACK


class Done(Message, frozen=True, omit_defaults=True):
    flood: Bytes16
    cut: bool = False
    """Some peer on the way has given up waiting, so replies may yet follow."""


def flood_of(message: Message, ttl: int) -> Flood:
    return Flood(ttl, message.kind(), encode(message))


class Arrival(NamedTuple):
    """How a flood or a reply came."""

    neighbour: bytes
    via: Scope
