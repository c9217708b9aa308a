"""What to serve, how to vote and what to report. These are the honest answers; the testbed has others."""

import time
from collections.abc import Iterator, Mapping

from crypto.manifest import Manifest
from peer.files.library import Library
from protocol.address import Contact
from protocol.epoch.messages import Letter
from protocol.poll import Ballot, Poll
from protocol.query import Offer, Query
from protocol.signing import Notary, Signed
from reputation import names, votes
from reputation.ledger import Ledger


class Conduct:
    def __init__(self, library: Library, ledger: Ledger, notary: Notary) -> None:
        self.library, self.ledger, self.notary = library, ledger, notary

    def offers(self, query: Query) -> list[Offer]:
        found = self.library.index.find(query)
        return [offer for offer in found if self.ledger.rating_as(offer.file, offer.name) in (None, "good")]

    def manifest(self, file: bytes) -> Manifest | None:
        return self.library.index.manifest(file)

    async def chunk(self, file: bytes, index: int) -> bytes | None:
        return await self.library.read(file, index)

    def votes(self, poll: Poll) -> bytes:
        return votes.cast(self.ledger, poll.subjects, names.words(poll.words), time.time(), poll.claims)

    def ballots(self, poll: Poll, flood: bytes, me: Contact) -> Iterator[Signed]:
        if cast := self.votes(poll):
            yield self.notary.sign(Ballot(flood, cast, me.address, me.name))

    def confirms(self, cast: bool) -> bool:
        return cast

    def row(self) -> Mapping[bytes, float]:
        return self.ledger.row()

    def report(self, to: bytes, letter: Letter) -> Letter | None:
        return letter
