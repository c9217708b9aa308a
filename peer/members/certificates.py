"""The invitation tree on disk, with the signed record behind each place."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from config import wire
from peer.storage.database import Database
from protocol.members.tree import Place, Tree, place_in
from protocol.signing import Notary, Signed

IsVoid = Callable[[Sequence[bytes]], object]
"""Whether a certificate on a path no longer stands."""


class Certificates:
    """Checks and stores certificates. Places are in memory, and the records are read when another peer asks."""

    def __init__(self, notary: Notary, founder: bytes, database: Database, limit: int) -> None:
        self._notary, self._database = notary, database
        self.tree = Tree(founder, notary.me, limit)
        for member, place in database.read("tree", Place).items():
            self.tree.add(member, place)

    @property
    def short_of_room(self) -> bool:
        return 2 * len(self.tree.places) > self.tree.limit

    def acceptance(self, member: bytes) -> Signed | None:
        return self._database.get("acceptances", member, Signed)

    def chain(self, member: bytes) -> list[Signed]:
        return list(filter(None, map(self.acceptance, self.certified_path(member))))

    def certified_path(self, member: bytes) -> list[bytes]:
        """The end of a member's path: what lies below the founder, or below the last that the lock lists."""
        path = self.tree.path(member)
        return path[1 + max((at for at, one in enumerate(path) if self.tree.places[one].listed), default=0) :]

    def proof_of(self, member: bytes, chain: list[Signed]) -> tuple[list[bytes], list[Signed]]:
        """A member's path, and its whole chain. A decree's chain is unsigned, so a relay may have cut it short."""
        path = self.tree.path_by(chain, self._notary)
        if path[-1:] != [member]:
            return self.tree.path(member), self.chain(member)
        return path, [*self.chain(path[-len(chain) - 1]), *chain][-wire.TREE_DEPTH :]

    def learn(self, acceptances: Iterable[Signed], unwanted: IsVoid) -> list[bytes]:
        """Returns the members that are new. One is passed over unless its inviter is known, or comes before it."""
        new = []
        try:
            for acceptance in acceptances:
                if (member := acceptance.signer) not in self.tree:
                    place, under = place_in(acceptance, self._notary)
                    wanted = member == self._notary.me or not unwanted([*self.tree.path(place.inviter), member])
                    if wanted and self.tree.fits(place, under) and self._place(member, place, acceptance):
                        new.append(member)
        finally:
            self._database.flush()
        return new

    def seat(self, signer: bytes, members: Mapping[bytes, str]) -> None:
        """Those that a lock lists. A holder that had no place lists itself, and so hangs from the founder."""
        if signer in members:
            self._place(signer, Place(self.tree.founder, members[signer], listed=True))
        above = self.tree.path(signer)
        for member, name in members.items() if above else ():
            if member not in self.tree:
                self._place(member, Place(signer, name, listed=True))
            elif not self.tree.places[member].listed and member not in above:
                self._move(member, Place(signer, name, listed=True))
        self._database.flush()

    def _move(self, top: bytes, place: Place) -> None:
        """The holder had not heard of this member's place. The lock prevails, since every peer has the same lock."""
        branch = list(self.tree.branch(top))
        below = [(member, self.tree.places[member], self.acceptance(member)) for member in branch[1:]]
        for member in reversed(branch):
            self.tree.remove(member)
            self._erase(member)
        # Stored anew, so that each is still read after its inviter.
        self._database.flush()
        for one in [(top, place, None), *below]:
            self._place(*one)

    def prune(self, top: bytes, is_void: IsVoid) -> None:
        """Drop the void members below `top`."""
        tree = self.tree
        for member in reversed(list(tree.branch(top))):
            kept = member in (top, self._notary.me) or tree.places[member].listed or tree.invitees(member)
            if not kept and is_void(tree.path(member)):
                tree.remove(member)
                self._erase(member)
        self._database.flush()

    def _place(self, member: bytes, place: Place, acceptance: Signed | None = None) -> bool:
        if member in self.tree:
            return False
        for displaced in self.tree.add(member, place):
            self._erase(displaced)
        if member in self.tree:
            self._database.note("acceptances", member, acceptance)
            self._database.note("tree", member, place)
        return member in self.tree

    def _erase(self, member: bytes) -> None:
        self._database.note("tree", member, None)
        self._database.note("acceptances", member, None)
