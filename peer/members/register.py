"""Who belongs to the network: the invitation tree and the decrees, kept on disk."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from config import wire
from config.errors import StorageError, VouchdError
from config.settings import Limits
from peer.membership import Membership
from peer.storage.database import Database
from protocol.charter import Charter
from protocol.codec import decode, encode
from protocol.members.expulsions import Expulsions, Notice
from protocol.members.messages import Acceptance, Certificate, Decree, Expulsion, Lock
from protocol.members.tree import Place, Tree, place_in
from protocol.signing import Notary, Signed

log = logging.getLogger(__name__)


class Register:
    """Checks certificates and decrees, stores those that hold, and says who is admitted.

    Places and notices are in memory. The signed records behind them are read from disk when another peer asks.
    """

    def __init__(self, notary: Notary, membership: Membership, database: Database, limits: Limits) -> None:
        self._notary, self._membership, self._database = notary, membership, database
        self.on_decree: list[Callable[[Decree], None]] = []
        self.on_change: list[Callable[[], None]] = []
        """Told when anyone's admission may have changed, but not of each new member."""
        self.tree = Tree(membership.enrolment.invite.founder, notary.me, limits.members)
        for member, place in database.read("tree", Place).items():
            self.tree.add(member, place)
        self.expulsions = Expulsions(database.read("notices", Notice), *self._authority())
        # The enrolment has a spare copy, so these outlive a damaged database.
        if self.lock:
            self._seat(self.lock)
        self.learn(membership.enrolment.credentials, void_too=True)
        membership.on_charter.append(self._follow_charter)

    @property
    def lock(self) -> Decree | None:
        return self._membership.enrolment.lock

    def admits(self, peer: bytes) -> bool:
        return (not self.lock or peer in self.tree) and not self.is_expelled(peer)

    def is_expelled(self, peer: bytes) -> bool:
        return self.notice_against(peer) is not None

    def notice_against(self, peer: bytes) -> bytes | None:
        return self.expulsions.against(self.tree.path(peer) or [peer]) if self.expulsions.notices else None

    def charter(self) -> Charter:
        """The charter, less any pre-trusted peer that has been expelled."""
        charter = self._membership.charter
        if not any(map(self.is_expelled, charter.pretrusted)):
            return charter
        staying = tuple(peer for peer in charter.pretrusted if not self.is_expelled(peer))
        return replace(charter, pretrusted=staying or (charter.holder,))

    def obstacle_to_inviting(self) -> str:
        """As a key of `REFUSALS`. Where nothing is locked, even a peer without a place may invite."""
        me, own = self._notary.me, self._membership.enrolment.certificate
        if not self.admits(me):
            return "inviter"
        if self.tree.places[me].guest if me in self.tree else own and decode(own.body, Certificate).guest:
            return "guest"
        return "deep" if me in self.tree and not self.tree.may_invite(me) else ""

    def acceptance(self, member: bytes) -> Signed | None:
        return self._database.get("acceptances", member, Signed)

    def chain(self, member: bytes) -> list[Signed]:
        return list(filter(None, map(self.acceptance, self.certified_path(member))))

    def certified_path(self, member: bytes) -> list[bytes]:
        """The end of a member's path: what lies below the founder, or below the last that the lock lists."""
        path = self.tree.path(member)
        return path[1 + max((at for at, one in enumerate(path) if self.tree.places[one].listed), default=0) :]

    def learn(self, acceptances: Iterable[Signed], *, void_too: bool = False) -> list[bytes]:
        """Returns the members that are new. One is passed over unless its inviter is known, or comes before it."""
        new = []
        with self._batch():
            for acceptance in acceptances:
                if (member := acceptance.signer) not in self.tree:
                    place = place_in(acceptance, self._notary)
                    void = self.expulsions.is_void([*self.tree.path(place.inviter), member])
                    if (void_too or not void) and self._place(member, place, acceptance):
                        new.append(member)
        if new:
            self.accept_own_place()
        return new

    def accept_own_place(self) -> None:
        """Countersign this peer's certificate, once its inviter has a place. It is stored before anyone sees it."""
        own, me = self._membership.enrolment.certificate, self._notary.me
        if own and me not in self.tree and self.tree.may_invite(own.signer):
            credentials = [*self.chain(own.signer), self._notary.sign(Acceptance(own))]
            self._membership.update(credentials=credentials)
            self.learn(credentials, void_too=True)

    def digests(self) -> list[bytes]:
        """Of every decree, the lock first, since a notice's chain may hang from it."""
        return [*([self.lock.digest] if self.lock else ()), *self.expulsions.notices]

    def decree(self, digest: bytes) -> Decree | None:
        return self.lock if self.lock and self.lock.digest == digest else self._database.get("decrees", digest, Decree)

    def own_decrees(self) -> list[bytes]:
        lock = [self.lock.digest] if self.lock and self.lock.signed.signer == self._notary.me else []
        return lock + self.expulsions.signed_by(self._notary.me)

    def obey(self, decree: Decree) -> bool:
        """Whether it is new, and holds. A neighbour with another charter may honestly pass on one that does not."""
        if not (self._obey_lock(decree) if decree.lock else self._obey_expulsion(decree)):
            return False
        for listener in self.on_decree:
            listener(decree)
        self._changed()
        return True

    def may_expel(self, member: bytes) -> bool:
        me, holder = self._notary.me, self._membership.charter.holder
        return member != holder and (me == holder or (me in self.tree.path(member)[:-1] and self.admits(me)))

    def expel(self, member: bytes, *, branch: bool) -> Decree:
        """The caller has checked `may_expel`."""
        path, holder = self.tree.path(member), self._notary.me == self._membership.charter.holder
        stays = (
            [] if branch else [one for one in self.tree.invitees(member) if not self.expulsions.is_void([*path, one])]
        )
        upholds = [] if branch else self.expulsions.signed_by(member)
        if len(stays) > wire.STAYING:
            raise VouchdError(f"It has invited over {wire.STAYING:,} members, so it can go only with --branch.")
        signed = self._notary.sign(Expulsion(member, stays, upholds[: wire.HOLDER_NOTICES]))
        if not self.obey(decree := Decree(signed, self.chain(member))):
            whose = "You have" if holder else "Your branch of the tree has"
            advice = "Hand the charter on to expel more." if holder else "Ask the charter's holder to expel it."
            raise VouchdError(f"{whose} expelled as many members as other peers will store. {advice}")
        self._make_durable()
        return decree

    def lock_in(self, members: Mapping[bytes, str]) -> Decree:
        decree = Decree(self._notary.sign(Lock(dict(members))), self.chain(self._notary.me), lock=True)
        self.obey(decree)
        self._make_durable()
        self._membership.save()
        return decree

    def _authority(self) -> tuple[bytes, set[bytes]]:
        return self._membership.charter.holder, self._membership.succession.upheld

    def _obey_lock(self, decree: Decree) -> bool:
        holder, upheld = self._authority()
        if self.lock or not (decree.signed.signer == holder or decree.digest in upheld) or not self._seat(decree):
            return False
        with suppress(StorageError):
            self._membership.update(lock=decree)
        log.info("The network is members-only")
        self.accept_own_place()
        return True

    def _seat(self, lock: Decree) -> bool:
        """A holder that had no place lists itself, and so hangs from the founder."""
        members, signer = self._notary.open(lock.signed, Lock).members, lock.signed.signer
        self.learn(lock.chain, void_too=True)
        with self._batch():
            if signer in members:
                self._place(signer, Place(self.tree.founder, members[signer], listed=True))
            for member, name in members.items():
                self._place(member, Place(signer, name, listed=True))
        return signer in self.tree

    def _obey_expulsion(self, decree: Decree) -> bool:
        digest, signer, (holder, upheld) = decree.digest, decree.signed.signer, self._authority()
        # Anyone can send a decree, and checking its chain takes dozens of signatures.
        member = signer in self.tree or any(acceptance.signer == signer for acceptance in decree.chain)
        if digest in self.expulsions.notices or not (member or signer == holder or digest in upheld):
            return False
        notice = self._notice_in(decree)
        voided = self.expulsions.add(digest, notice)
        if digest not in self.expulsions.notices:
            return False
        self.learn(decree.chain, void_too=True)
        self._database.put("decrees", digest, decree)
        self._database.put("notices", digest, notice)
        self._discard(voided)
        log.info("Peer %s was expelled by %s", notice.member.hex()[:8], notice.signer.hex()[:8])
        return True

    def _notice_in(self, decree: Decree) -> Notice:
        said, signer = self._notary.open(decree.signed, Expulsion), decree.signed.signer
        path = self.tree.path_by(decree.chain, self._notary) if decree.chain else self.tree.path(said.member)
        above = path[: path.index(signer) + 1] if path[-1:] == [said.member] and signer in path[:-1] else []
        listed = [one for one in above if one in self.tree and self.tree.places[one].listed]
        branch = (listed or above[:2] or [signer])[-1]
        size = len(encode(decree))
        return Notice(signer, said.member, tuple(above), branch, frozenset(said.stays), frozenset(said.upholds), size)

    def _follow_charter(self) -> None:
        self._discard(self.expulsions.follow(*self._authority()))
        self._changed()

    def _discard(self, digests: Sequence[bytes]) -> None:
        for digest in digests:
            self._database.put("notices", digest, None)
            self._database.put("decrees", digest, None)

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()

    def _place(self, member: bytes, place: Place, acceptance: Signed | None = None) -> bool:
        if member in self.tree:
            return False
        for displaced in self.tree.add(member, place):
            self._database.note("tree", displaced, None)
            self._database.note("acceptances", displaced, None)
        if member in self.tree:
            self._database.note("acceptances", member, acceptance)
            self._database.note("tree", member, place)
        return member in self.tree

    @contextmanager
    def _batch(self) -> Iterator[None]:
        """What is noted inside is written together, or waits for room. It holds in memory either way."""
        try:
            yield
        finally:
            self._database.flush()

    def _make_durable(self) -> None:
        """A decree that the user has been told of must outlive a power cut. Neighbours have it by now in any case."""
        if not self._database.catch_up(durable=True):
            raise VouchdError(
                f"The neighbours have been told, but this peer could not store it. {self._database.trouble}"
            )
