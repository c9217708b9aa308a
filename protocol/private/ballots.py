"""Encrypted ballots: casting them, collecting them, and the two halves of cleaning a poll."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from random import Random

from msgspec.structs import astuple

from config import wire
from config.errors import Violation
from config.settings import Privacy
from crypto.paillier import PrivateKey, PublicKey
from protocol.poll import Ballot, BallotBox, Poll, Terms
from protocol.private.messages import HelperKey, IsZero, PrivateBallot, PrivatePoll, Zero
from protocol.signing import Notary, Signed


def helper_key(signed: Signed, method: str, pretrusted: Collection[bytes], notary: Notary) -> PublicKey:
    if signed.signer not in pretrusted:
        raise Violation("the helper is not pre-trusted")
    offer = notary.open(signed, HelperKey)
    if method != "shuffled" and not (method == "ranked" and offer.ranked):
        raise Violation("the helper does not serve this method")
    return PublicKey(offer.modulus)


def encrypted(votes: Mapping[int, int], key: PublicKey) -> bytes:
    return b"".join(bytes([subject]) + key.pack(key.encrypt(vote)) for subject, vote in votes.items())


def ciphertexts(votes: bytes, key: PublicKey) -> dict[int, int]:
    """By subject."""
    size = 1 + key.width
    if not 0 < len(votes) <= size * wire.PRIVATE_SUBJECTS:
        raise Violation("a ballot's votes are malformed")
    return {votes[start]: key.parse(votes[start + 1 : start + size]) for start in range(0, len(votes), size)}


class PrivateBallotBox(BallotBox):
    """A ballot box for votes that are encrypted to a helper."""

    def __init__(self, terms: Terms, notary: Notary, rng: Random, helper: Signed, key: PublicKey, method: str) -> None:
        self._helper, self._paillier, self._method = helper, key, method
        super().__init__(terms, notary, rng)

    def _worded(self, poll: Poll) -> Poll:
        return PrivatePoll(*astuple(poll), helper=self._helper, method=self._method)

    def _read(self, signed: Signed) -> Ballot:
        ballot = self._notary.open(signed, PrivateBallot)
        if max(ciphertexts(ballot.votes, self._paillier)) >= len(self.poll.subjects):
            raise Violation("a ballot's votes are malformed")
        return Ballot(*astuple(ballot))

    def on(self, subject: bytes, voters: Iterable[bytes]) -> list[int]:
        """Those voters' encrypted votes on `subject`. Nobody's vote on itself counts."""
        index = self.poll.subjects.index(subject)
        ballots = [ciphertexts(self.ballots[voter].votes, self._paillier) for voter in voters if voter != subject]
        return [votes[index] for votes in ballots if index in votes]


class Sample:
    """How many ballots to check. It starts at the most, halves after a clean poll and doubles after a forgery."""

    def __init__(self, settings: Privacy) -> None:
        self._least, self._most = settings.fewest_checks, max(settings.fewest_checks, settings.most_checks)
        self.size = self._most

    def update(self, confirmed: Sequence[bool]) -> None:
        if confirmed:
            self.size = max(self._least, self.size // 2) if all(confirmed) else min(self._most, self.size * 2)


def difference(claimed: Mapping[int, int], held: Mapping[int, int], key: PublicKey, rng: Random) -> IsZero:
    """Zero if each claimed ciphertext holds the vote that the voter would cast now, and otherwise random."""
    blinds = {subject: rng.randrange(1, key.n) for subject in claimed}
    # This one fresh encryption is enough to keep the sum from being linked to the ballot.
    total = key.encrypt(-sum(blind * held.get(subject, -1) for subject, blind in blinds.items()))
    for subject, blind in blinds.items():
        total = key.add(total, key.times(claimed[subject], blind))
    return IsZero(key.pack(total))


def is_zero(request: IsZero, key: PrivateKey) -> Zero:
    return Zero(key.decrypt(key.public.parse(request.difference)) == 0)
