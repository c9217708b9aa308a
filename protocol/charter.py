"""A network is a charter signed by its founder, and amended by whoever holds it since."""

from collections.abc import Sequence
from typing import Annotated, Self

from msgspec import Meta

from config import wire
from config.errors import Violation, VouchdError
from protocol.codec import Digest, Message, Natural, PeerId
from protocol.signing import Notary, Signed


class Charter(Message, frozen=True):
    version: Natural
    pretrusted: Annotated[tuple[PeerId, ...], Meta(min_length=1, max_length=wire.PRETRUSTED)]
    holder: PeerId
    """Who may sign the next version."""
    upholds: Annotated[tuple[Digest, ...], Meta(max_length=wire.HOLDER_NOTICES + 1)] = ()
    """In a handover, the decrees of the old holder. It can sign no more, since no time stamp would show them late."""


class Charters(Message, frozen=True):
    """Each version that named a new holder, and then the current one."""

    chain: Annotated[list[Signed], Meta(min_length=1, max_length=wire.CHARTER_CHAIN)]


class Succession:
    """A chain of charters that has been checked from the founder's id onwards."""

    def __init__(self, notary: Notary, founder: bytes, chain: Sequence[Signed]) -> None:
        self._notary, self._founder = notary, founder
        self.chain = list(chain)
        self._handovers: list[Signed] = []
        self.upheld: set[bytes] = set()
        # What a newcomer knows from the invite alone.
        self.charter = Charter(0, (founder,), founder)
        for signed in chain:
            charter = notary.open(signed, Charter)
            if signed.signer != self.charter.holder or charter.version <= self.charter.version:
                raise Violation("a charter was not signed by its holder")
            if charter.holder != self.charter.holder:
                self._handovers.append(signed)
                self.upheld.update(charter.upholds)
            self.charter = charter

    def followed_by(self, chain: Sequence[Signed]) -> Self | None:
        """`chain`, if it is newer. It must keep the known handovers, or a former holder could take the charter back."""
        if chain == self.chain or list(chain[: len(self._handovers)]) != self._handovers:
            return None
        other = type(self)(self._notary, self._founder, chain)
        return other if other.charter.version > self.charter.version else None

    def amended(self, pretrusted: Sequence[bytes], holder: bytes, upholds: Sequence[bytes] = ()) -> Self:
        if self._notary.me != self.charter.holder:
            raise VouchdError(f"Only the charter's holder, {self.charter.holder.hex()[:8]}, can change it.")
        if not 1 <= len(pretrusted) <= wire.PRETRUSTED:
            raise VouchdError(f"A network needs between 1 and {wire.PRETRUSTED} pre-trusted peers.")
        if holder != self.charter.holder and len(self._handovers) + 1 >= wire.CHARTER_CHAIN:
            raise VouchdError("The charter has changed hands as often as it can.")
        upholds = () if holder == self.charter.holder else upholds
        charter = Charter(self.charter.version + 1, tuple(sorted(pretrusted)), holder, tuple(upholds))
        return type(self)(self._notary, self._founder, [*self._handovers, self._notary.sign(charter)])
