"""Queries, the signed hits that answer them, and their grouping by file."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from config import wire
from config.errors import Violation
from config.settings import Limits
from protocol.address import Address, Contact, Scope
from protocol.codec import Bytes16, Bytes32, Message, Natural, Nickname, PeerId, decode
from protocol.shortlist import Shortlist
from protocol.signing import Notary, Signed
from reputation import names
from reputation.branches import Origin

Words = Annotated[str, Meta(max_length=wire.QUERY_BYTES)]


def fitted(words: Sequence[str]) -> str:
    """As much of `words` as fits in a query or poll."""
    return " ".join(words).encode()[: wire.QUERY_BYTES].decode(errors="ignore").strip()


def words_of(name: str) -> str:
    """The words that find a file of this name."""
    return fitted(names.words(name))


class Query(Message, frozen=True):
    """Asks for files by words of their name, or by a prefix of their id in hex."""

    nonce: Bytes16
    words: Words = ""
    file: Annotated[str, Meta(pattern=r"\A[0-9a-f]{0,64}\Z")] = ""
    min_bandwidth: Natural = 0

    def __post_init__(self) -> None:
        if len(self.words.encode()) > wire.QUERY_BYTES:
            raise ValueError("the query is too long")

    def matches(self, offer: "Offer") -> bool:
        if self.file:
            return offer.file.hex().startswith(self.file)
        return names.matches(names.words(self.words), offer.name)


class Offer(Struct, frozen=True):
    file: Bytes32
    name: Annotated[str, Meta(min_length=1, max_length=wire.FILE_NAME_CHARS)]
    size: Annotated[int, Meta(ge=0, le=wire.FILE_BYTES)]


class Hit(Message, frozen=True):
    query: Bytes16
    offers: Annotated[list[Offer], Meta(max_length=wire.OFFERS_PER_HIT)]
    address: Address | None = None
    name: Nickname = ""
    bandwidth: Natural = 0
    reachable: bool = True
    key: Bytes32 | None = None
    """What a summons to this source is sealed to."""


class Locate(Message, frozen=True):
    """Asks these peers where they are. Each answers with a signed `Located`."""

    nonce: Bytes16
    peers: Annotated[list[PeerId], Meta(max_length=wire.SCORES_PER_REQUEST)]


class Located(Message, frozen=True):
    locate: Bytes16
    address: Address
    name: Nickname = ""


class Source(NamedTuple):
    contact: Contact
    via: Scope
    offer: Offer
    reachable: bool = True
    key: bytes | None = None


class Sighting(Struct, frozen=True):
    """A file as it was last offered."""

    file: bytes
    name: str
    size: int
    words: str
    """What it was found by. Later polls on it use the same words, so that they hear the same votes."""
    offered: list[bytes] = []
    """The sources that gave it this name."""


class Hits:
    """The hits of one query, grouped by file and then by source."""

    def __init__(
        self,
        query: Query,
        flood: bytes,
        notary: Notary,
        limits: Limits,
        favoured: Callable[[bytes], bool],
        placed: Callable[[bytes], Origin | None] = lambda peer: None,
    ) -> None:
        """The limits give way, up to twice their size, to `favoured` sources and to what a quiet neighbour brings.

        So neither strangers nor one neighbour can crowd the others out.
        """
        self._query, self._flood, self._notary, self._favoured = query, flood, notary, favoured
        self._heard: set[bytes] = set()
        self._brought = Counter[bytes]()
        self.shortlist = Shortlist[Source](limits, placed)

    @property
    def files(self) -> dict[bytes, dict[bytes, Source]]:
        return self.shortlist.files

    def add(
        self, reply: bytes, via: Scope, blocked: Callable[[bytes], bool], neighbour: bytes = b""
    ) -> dict[bytes, dict[bytes, Source]]:
        """Returns the files that gained a source, with their sources."""
        signed = decode(reply, Signed)
        if (peer := signed.signer) in self._heard or blocked(peer):
            return {}
        hit = self._notary.open(signed, Hit)
        if hit.query != self._flood:
            raise Violation("a hit answers another query")
        self._heard.add(peer)
        if hit.bandwidth < self._query.min_bandwidth:
            return {}
        quiet = bool(neighbour) and self._brought[neighbour] < wire.OFFERS_PER_HIT
        room, grown = 2 if self._favoured(peer) else 1.5 if quiet else 1, {}
        for offer in filter(self._query.matches, hit.offers):
            source = Source(Contact(peer, hit.address, hit.name), via, offer, hit.reachable, hit.key)
            if sources := self.shortlist.add(offer.file, peer, source, room):
                grown[offer.file] = sources
        self._brought[neighbour] += len(grown)
        return grown
