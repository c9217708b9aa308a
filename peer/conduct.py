"""What to serve, how to vote and what to report. These are the honest answers; the testbed has others."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

from config.wire import CHUNK_BYTES
from crypto.manifest import Manifest
from protocol.address import Contact
from protocol.clearance import ANYONE, Clearance
from protocol.codec import Message
from protocol.epoch.messages import Letter
from protocol.poll import Ballot, Poll
from protocol.query import FLOODED, FolderOffer, Hit, Offer, Portion, Query
from protocol.signing import Notary, Signed
from protocol.table import Table
from reputation import names, votes
from reputation.branches import is_group
from reputation.ledger import Ledger


class FileIndex(Protocol):
    def manifest(self, file: bytes) -> Manifest | None: ...


class FileCatalogue(Protocol):
    def find(self, query: Query, portion: Portion) -> list[Offer]: ...
    def folders(self, query: Query, portion: Portion) -> list[FolderOffer]: ...
    def count(self, query: Query, portion: Portion) -> int: ...
    def kept(self, files: list[bytes], clearance: Clearance) -> set[bytes]: ...
    @property
    def hashing(self) -> Callable[[], bool]: ...


class SharedFiles(Protocol):
    """What a conduct needs of the library, which lies on a floor above it."""

    @property
    def index(self) -> FileIndex: ...
    @property
    def catalogue(self) -> FileCatalogue: ...
    async def read(self, file: bytes, index: int) -> bytes | None: ...
    async def read_small(self, files: Sequence[bytes], room: int) -> list[bytes | None]: ...


class Members(Protocol):
    """What a conduct needs of the invitation tree, if it is to invite keys of its own."""

    def chain(self, member: bytes) -> list[Signed]: ...
    def take_in(self, link: None, chain: Sequence[Signed]) -> None: ...


class Conduct:
    """Every choice that a peer could lie about, made honestly."""

    def __init__(self, library: SharedFiles, ledger: Ledger, notary: Notary) -> None:
        self.library, self.ledger, self.notary = library, ledger, notary
        self.members: Members | None = None

    def offers(self, query: Query, portion: Portion = FLOODED) -> list[Offer]:
        return self.library.catalogue.find(query, portion)

    def folders(self, query: Query, portion: Portion = FLOODED) -> list[FolderOffer]:
        return self.library.catalogue.folders(query, portion)

    def listing(self, folder: bytes, index: int, chunk: bytes | None) -> bytes | None:
        return chunk

    def sign(self, hit: Hit) -> Signed:
        return self.notary.sign(hit)

    def manifest(self, file: bytes) -> Manifest | None:
        return self.library.index.manifest(file)

    async def chunk(self, file: bytes, index: int) -> bytes | None:
        return await self.library.read(file, index)

    async def small_files(self, files: Sequence[bytes]) -> list[bytes | None]:
        return await self.library.read_small(files, CHUNK_BYTES)

    def votes(self, poll: Poll) -> bytes:
        """A flooded poll could be anyone's, so it hears nothing of a share that is not for everyone."""
        return self.votes_for(poll, ANYONE)

    def votes_for(self, poll: Poll, clearance: Clearance) -> bytes:
        kept = self.library.catalogue.kept(list(filter(self.ledger.has_rated, poll.subjects)), clearance)
        subjects = [b"" if one in kept or self.ledger.is_confided(one) else one for one in poll.subjects]
        return votes.cast(self.ledger, subjects, names.words(poll.words), time.time(), poll.claims)

    def ballots(self, poll: Poll, flood: bytes, me: Contact) -> Iterator[Signed]:
        if cast := self.votes(poll):
            yield self.notary.sign(Ballot(flood, cast, me.address, me.name))

    def private_votes(self, poll: Poll) -> dict[int, int]:
        """From 0 to 100, by the subject's place in the poll.

        The poller sees which subjects get a vote, so blame is given only where praise would be. None is given on a
        group, since a poller could narrow down whom this peer has dealt with by asking about branch after branch.
        """
        query, claims = names.words(poll.words), dict(enumerate(poll.claims))

        def either_way(index: int) -> bool:
            if is_group(poll.subjects[index]):
                return False
            rated = self.ledger.rating(poll.subjects[index], query, claim := claims.get(index, ""))
            return not rated or (rated.answers(query) and names.covers(rated.name, claim))

        return {index: vote for index, vote in votes.reputations(self.votes(poll)).items() if either_way(index)}

    def table(self, own: Table) -> Table:
        return own

    def helps(self, answer: Message) -> Message:
        return answer

    def confirms(self, cast: bool) -> bool:
        return cast

    def row(self) -> Mapping[bytes, float]:
        return self.ledger.row()

    def report(self, to: bytes, letter: Letter) -> Letter | None:
        return letter
