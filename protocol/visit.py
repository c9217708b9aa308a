"""What one peer asks of another in person: pages of its shares, listings, small files, more hits, a ballot.

Each answer is a `Data`, so that all of them can share a link with chunks, and pass through a relay.
"""

import hashlib
import struct
from collections.abc import Iterator
from typing import Annotated, Self

from msgspec import Meta

from config import wire
from config.errors import Violation
from protocol.address import Address
from protocol.clearance import Layer
from protocol.codec import Bytes16, Bytes32, Message, Natural, Nickname, PeerId
from protocol.poll import Poll
from protocol.query import FolderPath, Query

LENGTH = struct.Struct(">I")
GONE = LENGTH.pack(0xFFFFFFFF)


class Seek(Message, frozen=True):
    """Asks a peer how it can be reached. Unlike `Locate`, one behind NAT answers too."""

    nonce: Bytes16
    peer: PeerId


class SeekLayered(Message, frozen=True):
    """Asks every member of one community that has a layered share how it can be reached."""

    nonce: Bytes16
    community: Bytes16

    @classmethod
    def within(cls, tracker: bytes, nonce: bytes) -> Self:
        """Only a peer that knows the tracker's id can tell which community is meant."""
        return cls(nonce, hashlib.sha256(b"vouchd layered\0" + tracker + nonce).digest()[:16])


class Sought(Message, frozen=True):
    seek: Bytes16
    address: Address | None
    name: Nickname
    reachable: bool
    key: Bytes32


class Browse(Message, frozen=True):
    path: FolderPath = ""
    page: Natural = 0


class Page(Message, frozen=True):
    """Some of the entries of one folder, or of the list of shares."""

    path: FolderPath
    """As its owner spells it."""
    block: bytes
    entries: Natural
    """On all pages together."""
    folder: bytes = b""
    """A block with the folder's own entry."""
    kept: Annotated[list[str], Meta(max_length=wire.ENTRIES_PER_PAGE)] = []
    """The names, on this page or in `folder`, of what is not for everyone."""
    indexing: bool = False
    layers: Annotated[list[Layer], Meta(max_length=wire.ENTRIES_PER_PAGE)] = []
    """Of those in `kept`, in their order."""


class AskListing(Message, frozen=True):
    """For one chunk of a listing, which is sent after its length."""

    folder: Bytes32
    index: Natural


class AskFiles(Message, frozen=True):
    """For whole files, together no larger than a chunk. Each comes after its length, or is `GONE`."""

    files: Annotated[bytes, Meta(max_length=32 * wire.FILES_PER_REQUEST)]

    def ids(self) -> list[bytes]:
        return [self.files[at : at + 32] for at in range(0, len(self.files), 32)]

    def unpack(self, data: bytes) -> Iterator[bytes | None]:
        at = 0
        for _ in range(len(self.files) // 32):
            head, at = data[at : at + LENGTH.size], at + LENGTH.size
            length = 0 if head == GONE else int.from_bytes(head)
            if (at := at + length) > len(data):
                raise Violation("an answer with files is cut short")
            yield None if head == GONE else data[at - length : at]


class AskHits(Message, frozen=True):
    query: Query
    skip: Natural = 0
    most: Natural = wire.OFFERS_PER_HIT


class HitList(Message, frozen=True):
    hits: Annotated[list[bytes], Meta(max_length=wire.HITS_PER_ANSWER)]
    keeps: bool = False
    """Whether the sender keeps a share for the asker."""


class AskBallot(Message, frozen=True):
    poll: Poll


class Keeps(Message, frozen=True):
    """Tells a friend that the sender keeps a share for it, which no flood will find."""
