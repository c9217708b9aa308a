"""The invitation tree, as far as one peer knows it."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise

from msgspec import Struct

from config import wire
from config.errors import Violation
from crypto.identity import ID_BYTES
from protocol.members.messages import DIGEST_BYTES, Acceptance, Certificate
from protocol.signing import Notary, Signed


class Place(Struct, frozen=True, array_like=True, gc=False):
    inviter: bytes | None
    name: str = ""
    guest: bool = False
    listed: bool = False
    """By the lock, so that it has no certificate."""
    acceptance: bytes | None = None
    """Its digest."""


@lru_cache(maxsize=256)
def place_in(acceptance: Signed, notary: Notary) -> tuple[Place, bytes | None]:
    """The place of its signer and what it is `under`, once both signatures are checked. Chains share their tops."""
    if len(acceptance.body) > wire.CERTIFICATE_BYTES:
        raise Violation("a certificate is too long")
    said = notary.open(acceptance, Acceptance)
    signed = said.certificate
    certificate = notary.open(signed, Certificate)
    if certificate.member != acceptance.signer:
        raise Violation("a certificate was accepted by another key")
    digest = acceptance.digest[:DIGEST_BYTES]
    return Place(signed.signer, certificate.name, certificate.guest, acceptance=digest), said.under


class Tree:
    """Each known member's place. A key keeps the first that it is given.

    Keys are free, so any member can grow a branch without end. Once the tree is full, a new member displaces one from
    a larger branch beside its own, or stays out. A branch that floods the tree thus displaces only itself.
    """

    def __init__(self, founder: bytes, me: bytes, limit: int) -> None:
        self.founder, self._me, self.limit = founder, me, limit
        self.places = {founder: Place(None)}
        """Each member after its inviter."""
        self._invitees: dict[bytes, dict[bytes, int]] = {}
        """For each inviter, the size of each branch below it."""
        self._xor = int.from_bytes(founder)

    def __contains__(self, peer: bytes) -> bool:
        return peer in self.places

    @property
    def full(self) -> bool:
        return len(self.places) >= self.limit

    @property
    def fingerprint(self) -> bytes:
        return self._xor.to_bytes(ID_BYTES)

    def path(self, peer: bytes | None) -> list[bytes]:
        """From the founder down to `peer`. Empty if it has no place."""
        path = []
        while peer and (place := self.places.get(peer)):
            path.append(peer)
            peer = place.inviter
        return path[::-1]

    def as_locked(self, path: Sequence[bytes]) -> list[bytes]:
        """A path that certificates prove, hung from where the lock has put the last on it that it lists."""
        for at, member in reversed(list(enumerate(path))):
            if member in self and self.places[member].listed:
                return [*self.path(member), *path[at + 1 :]]
        return list(path)

    def invitees(self, peer: bytes) -> list[bytes]:
        return list(self._invitees.get(peer, ()))

    def among_first(self, member: bytes, count: int) -> bool:
        """Of its inviter's invitees, in the order that this peer met them. Those that a lock lists came all at once."""
        place = self.places[member]
        invitees = (one for one in self._invitees.get(place.inviter or b"", ()) if not self.places[one].listed)
        return place.listed or member in islice(invitees, count)

    def branch(self, top: bytes) -> Iterator[bytes]:
        """`top` and all below it, each followed by its own branch."""
        pending = [top]
        while pending:
            yield (member := pending.pop())
            pending += reversed(self._invitees.get(member, ()))

    def may_invite(self, peer: bytes | None) -> bool:
        path = self.path(peer)
        return 0 < len(path) <= wire.TREE_DEPTH and not self.places[path[-1]].guest

    def fits(self, place: Place, under: bytes | None) -> bool:
        """Whether a place hangs from its inviter as that is known here."""
        inviter = self.places.get(place.inviter or b"")
        return inviter is not None and inviter.acceptance in (None, under) and self.may_invite(place.inviter)

    def path_by(self, chain: Sequence[Signed], notary: Notary) -> list[bytes]:
        """The path that a chain proves, whatever other place its keys have taken. Empty if its top is unknown."""
        steps = [(acceptance.signer, *place_in(acceptance, notary)) for acceptance in chain]
        if not steps or not self.fits(*steps[0][1:]):
            return []
        for (inviter, above, _), (_, place, under) in pairwise(steps):
            if (place.inviter, under) != (inviter, above.acceptance) or above.guest:
                raise Violation("a chain of certificates does not join up")
        return self.path(steps[0][1].inviter) + [member for member, _, _ in steps]

    def add(self, member: bytes, place: Place) -> list[bytes]:
        """Returns those that it displaced. Whether it got in shows in `places`."""
        if member in self or not (self.may_invite(place.inviter) or (place.listed and place.inviter in self.places)):
            return []
        displaced = []
        if self.full and not place.listed and member != self._me:
            if not (leaf := self._spare_leaf([*self.path(place.inviter), member])):
                return []
            self.remove(leaf)
            displaced.append(leaf)
        self.places[member] = place
        self._count(member, +1)
        return displaced

    def _spare_leaf(self, path: Sequence[bytes]) -> bytes | None:
        """A leaf of the highest branch that would still be no smaller than the one beside it on `path`."""
        for inviter, on_path in pairwise(path):
            sizes = self._invitees.get(inviter, {})
            leaf = max(sizes, key=sizes.__getitem__, default=None)
            if leaf and sizes[leaf] > sizes.get(on_path, 0) + 1:
                while below := self._invitees.get(leaf):
                    leaf = max(below, key=below.__getitem__)
                if leaf != self._me and not self.places[leaf].listed:
                    return leaf
        return None

    def remove(self, leaf: bytes) -> None:
        self._count(leaf, -1)
        inviter = self.places.pop(leaf).inviter
        assert inviter
        del self._invitees[inviter][leaf]
        self._invitees.pop(leaf, None)

    def _count(self, member: bytes, change: int) -> None:
        self._xor ^= int.from_bytes(member)
        path = self.path(member)
        for inviter, invitee in pairwise(path):
            sizes = self._invitees.setdefault(inviter, {})
            sizes[invitee] = sizes.get(invitee, 0) + change
