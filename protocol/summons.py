"""Reaching a source behind NAT: it is summoned to dial out, to the downloader or to a relay."""

from typing import Annotated

from msgspec import Meta

from crypto.sealing import OneTimeKey, seal
from protocol.address import Address
from protocol.codec import Bytes16, Message, PeerId, decode, encode

HINT_BYTES = 2
_CONTEXT = b"vouchd summons"
_DAY = 86400


class Meeting(Message, frozen=True):
    token: Bytes16
    peer: PeerId
    """Who answers at the addresses: the downloader, or its relay."""
    addresses: Annotated[list[Address], Meta(max_length=3)]
    relayed: bool = False


class Summons(Message, frozen=True, omit_defaults=True):
    """Flooded, and sealed to the key in the source's hit, so that the peers between learn of neither end."""

    sealed: Annotated[bytes, Meta(max_length=1024)]
    hint: Annotated[bytes, Meta(max_length=HINT_BYTES)] = b""
    """The start of that key, for routing in a large network. It points at the source, and never at the downloader."""

    @classmethod
    def to(cls, key: bytes, meeting: Meeting, *, routed: bool = False) -> "Summons":
        return cls(seal(key, encode(meeting), _CONTEXT), key[:HINT_BYTES] if routed else b"")

    def opened(self, key: OneTimeKey) -> Meeting:
        return decode(key.open(self.sealed, _CONTEXT), Meeting)


class Summoned(Message, frozen=True):
    """The source's first request on the link that it was summoned to make."""

    token: Bytes16


class Bridge(Message, frozen=True):
    """Asks a relay to join this connection to the other one with that token."""

    token: Bytes16


class Bridged(Message, frozen=True):
    """If accepted, this is the link's last frame, and what follows passes through untouched."""

    accepted: bool
    addresses: Annotated[list[Address], Meta(max_length=2)] = []
    """The relay's own, since the source may lack the version of IP that the downloader came by."""
    other: Address | None = None
    """To the second to come, where the first came from, if both take part in hole punching."""


class Quota:
    """Bytes per calendar day, in UTC."""

    def __init__(self, limit: int, day: int = 0, used: int = 0) -> None:
        self._limit, self.day, self.used = limit, day, used

    def left(self, now: float) -> int:
        if (today := int(now // _DAY)) != self.day:
            self.day, self.used = today, 0
        return max(0, self._limit - self.used)

    def take(self, amount: int, now: float) -> bool:
        """Once something does not fit, the day's quota is spent, or callers would be let in only to be cut off."""
        fits = amount <= self.left(now)
        self.used = self.used + amount if fits else max(self.used, self._limit)
        return fits
