"""Queries, the signed hits that answer them, and their grouping by file."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

from msgspec import Meta, Struct

from config import wire
from protocol.address import Address, Contact, Scope
from protocol.clearance import ANYONE, Clearance, Layer
from protocol.codec import Bytes16, Bytes32, Message, Natural, Nickname, PeerId
from protocol.listing import Item, joined
from reputation import kinds, names

Words = Annotated[str, Meta(max_length=wire.QUERY_BYTES)]
FolderPath = Annotated[str, Meta(max_length=wire.PATH_CHARS)]
Extension = Annotated[str, Meta(max_length=16)]


def fitted(words: Sequence[str]) -> str:
    """As much of `words` as fits in a query or poll."""
    return " ".join(words).encode()[: wire.QUERY_BYTES].decode(errors="ignore").strip()


def words_of(name: str) -> str:
    """The words that find a file of this name."""
    return fitted(names.words(name))


class Query(Message, frozen=True, omit_defaults=True):
    """Asks for files by words of their name, or by a prefix of their id in hex.

    The first release knows only the fields up to `min_bandwidth`, so the asker applies the others again.
    """

    nonce: Bytes16
    words: Words = ""
    file: Annotated[str, Meta(pattern=r"\A[0-9a-f]{0,64}\Z")] = ""
    min_bandwidth: Natural = 0
    folders: bool = False
    """Whether the asker takes folders, and files that match by their folder's name or by an alias."""
    without: Words = ""
    extensions: Annotated[list[Extension], Meta(max_length=128)] = []
    min_size: Natural = 0
    max_size: Natural | None = None
    source: PeerId | None = None

    def __post_init__(self) -> None:
        if len(self.words.encode()) > wire.QUERY_BYTES:
            raise ValueError("the query is too long")

    def matches(self, offer: "AnyOffer") -> bool:
        if self.file:
            return offer.file.hex().startswith(self.file)
        text = f"{offer.path}/{offer.name}" if self.folders and offer.path else offer.name
        if not names.matches(names.terms(self.words), text):
            return False
        if any(names.matches([word], text) for word in names.terms(self.without)):
            return False
        return bool(offer.files) or self._admits(offer)

    def _admits(self, file: "AnyOffer") -> bool:
        fits = self.min_size <= file.size and (self.max_size is None or file.size <= self.max_size)
        return fits and (not self.extensions or kinds.extension(file.name) in self.extensions)


class Offer(Struct, frozen=True, omit_defaults=True):
    """A file in a hit."""

    file: Bytes32
    name: Annotated[str, Meta(min_length=1, max_length=wire.FILE_NAME_CHARS)]
    size: Annotated[int, Meta(ge=0, le=wire.FILE_BYTES)]
    path: FolderPath = ""
    """The folder that it lies in, from the share's name down."""
    modified: Annotated[int, Meta(ge=-(1 << 34), le=1 << 34)] | None = None
    kept: bool = False
    """Whether it is not for everyone, but for friends or for a layer."""
    layer: Layer = 0

    @property
    def files(self) -> int:
        return 0


class FolderOffer(Struct, frozen=True, omit_defaults=True):
    """A folder in a hit. It reads like a file's offer, so one shortlist and one poll serve both."""

    file: Bytes32
    name: Annotated[str, Meta(min_length=1, max_length=wire.FILE_NAME_CHARS)]
    size: Natural
    files: Annotated[int, Meta(ge=1, le=1 << 32)]
    path: FolderPath = ""
    modified: Annotated[int, Meta(ge=-(1 << 34), le=1 << 34)] | None = None
    kept: bool = False
    layer: Layer = 0


AnyOffer = Offer | FolderOffer


class Portion(NamedTuple):
    """Which of its matches a source gives. A flood gets the default."""

    clearance: Clearance = ANYONE
    skip: int = 0
    most: int = wire.OFFERS_PER_HIT


FLOODED = Portion()


class Hit(Message, frozen=True):
    """One source's matches, and how to reach it."""

    query: Bytes16
    offers: Annotated[list[Offer], Meta(max_length=wire.OFFERS_PER_HIT)]
    address: Address | None = None
    name: Nickname = ""
    bandwidth: Natural = 0
    reachable: bool = True
    key: Bytes32 | None = None
    """What a summons to this source is sealed to."""
    folders: Annotated[list[FolderOffer], Meta(max_length=wire.FOLDERS_PER_HIT)] = []
    more: Natural | None = None
    """How many matching files come after these. The first release does not say."""
    indexing: bool = False


class Locate(Message, frozen=True):
    """Asks these peers where they are. Each answers with a signed `Located`."""

    nonce: Bytes16
    peers: Annotated[list[PeerId], Meta(max_length=wire.SCORES_PER_REQUEST)]


class Located(Message, frozen=True):
    locate: Bytes16
    address: Address
    name: Nickname = ""


class Destination(NamedTuple):
    """All that it takes to reach a peer."""

    contact: Contact
    via: Scope
    reachable: bool = True
    key: bytes | None = None


class Source(NamedTuple):
    contact: Contact
    via: Scope
    offer: AnyOffer
    reachable: bool = True
    key: bytes | None = None


class Sighting(Struct, frozen=True):
    """A file or folder as it was last offered."""

    file: bytes
    name: str
    size: int
    words: str
    """What it was found by. Later polls on it use the same words, so that they hear the same votes."""
    offered: list[bytes] = []
    """The sources that gave it this name."""
    path: str = ""
    files: int = 0
    """How many a folder holds. 0 marks a file."""
    modified: int | None = None
    confided: bool = False
    """It comes from a share for friends or for a layer, so no flood may name it."""

    @classmethod
    def of(cls, offer: AnyOffer, words: str | None = None, offered: Sequence[bytes] = ()) -> Self:
        found_by = words or words_of(offer.name)
        return cls(offer.file, offer.name, offer.size, found_by, [*offered], offer.path, offer.files, offer.modified)

    def holding(self, item: Item) -> "Sighting":
        """Of a file in this folder."""
        path = joined(joined(self.path, self.name), item.folder)
        return Sighting(item.id, item.name, item.size, self.words, self.offered, path, confided=self.confided)
