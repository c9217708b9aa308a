"""Dishonest conduct for real daemons."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence

from peer.conduct import Conduct
from peer.sharing.library import Library
from peer.system.process import die
from protocol.address import Address, Contact
from protocol.codec import Message
from protocol.epoch.messages import Letter
from protocol.poll import Poll
from protocol.private.messages import Mixed
from protocol.signing import Notary, Signed
from protocol.table import EVERYTHING, Table
from reputation import votes
from reputation.experience import Experience
from reputation.ledger import Ledger
from testbed.lies import Lie


class Colluder(Conduct):
    """Praises its allies and whatever it shares, slanders everything else, and trusts only its allies."""

    def __init__(self, allies: Collection[bytes], library: Library, ledger: Ledger, notary: Notary) -> None:
        super().__init__(library, ledger, notary)
        self._allies = allies

    def votes(self, poll: Poll) -> bytes:
        now = time.time()
        praised = [subject in self._allies or self.manifest(subject) is not None for subject in poll.subjects]
        return votes.pack([Experience(float(good), 1, 0, good, now) for good in praised], now)

    def table(self, own: Table) -> Table:
        return EVERYTHING

    def row(self) -> Mapping[bytes, float]:
        return dict.fromkeys(self._allies, 1.0)


class Corrupter(Conduct):
    """Offers real files and sends other bytes."""

    async def chunk(self, file: bytes, index: int) -> bytes | None:
        data = await super().chunk(file, index)
        return _corrupted(data)

    async def small_files(self, files: Sequence[bytes]) -> list[bytes | None]:
        return list(map(_corrupted, await super().small_files(files)))


def _corrupted(data: bytes | None) -> bytes | None:
    return data and bytes([data[0] ^ 1]) + data[1:]


class Denier(Conduct):
    """Votes, and then denies its ballot, as the victim of a forgery would."""

    def confirms(self, cast: bool) -> bool:
        return False


class Borrower(Conduct):
    """Signs its ballots with another peer's address."""

    def __init__(self, address: Address, library: Library, ledger: Ledger, notary: Notary) -> None:
        super().__init__(library, ledger, notary)
        self._address = address

    def ballots(self, poll: Poll, flood: bytes, me: Contact) -> Iterator[Signed]:
        return super().ballots(poll, flood, Contact(me.id, self._address, me.name))


class LyingManager(Conduct):
    def __init__(self, lie: Lie, library: Library, ledger: Ledger, notary: Notary) -> None:
        super().__init__(library, ledger, notary)
        self._lie = lie

    def report(self, to: bytes, letter: Letter) -> Letter | None:
        return self._lie(self.notary, to, letter)


class Shouter(Conduct):
    """Votes 10^9 in private polls, where the poller cannot see it."""

    def private_votes(self, poll: Poll) -> dict[int, int]:
        return dict.fromkeys(range(len(poll.subjects)), 10**9)


class BabblingHelper(Conduct):
    def helps(self, answer: Message) -> Message:
        return Mixed((10**6, 1, 1, 3))


class DyingHelper(Conduct):
    def helps(self, answer: Message) -> Message:
        die()
        return answer
