"""Who belongs to the network: the invitation tree and the decrees, kept on disk."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from msgspec.structs import replace

from config.errors import StorageError
from config.settings import Limits
from peer.members.certificates import Certificates
from peer.membership import Membership
from peer.storage.database import Database
from protocol.charter import Charter
from protocol.codec import decode, encode
from protocol.members.expulsions import Authority, Expulsions, Notice
from protocol.members.messages import Acceptance, Certificate, Decree, Expulsion, Lock
from protocol.signing import Notary, Signed

log = logging.getLogger(__name__)


class Register:
    """Checks decrees, stores those that hold, and says from them and the tree who is admitted."""

    def __init__(self, notary: Notary, membership: Membership, database: Database, limits: Limits) -> None:
        self._notary, self._membership, self._database = notary, membership, database
        self.on_decree: list[Callable[[Decree], None]] = []
        self.on_change: list[Callable[[], None]] = []
        """Told when anyone's admission may have changed, but not of each new member."""
        self.certificates = Certificates(notary, membership.enrolment.invite.founder, database, limits.members)
        self.tree = self.certificates.tree
        self.expulsions = Expulsions(self._as_locked(database.read("notices", Notice)), self._authority())
        # The enrolment has a spare copy, so these outlive a damaged database.
        if self.lock:
            self._seat(self.lock)
        self.learn(membership.enrolment.credentials, void_too=True)
        self.accept_own_place()
        membership.on_charter.append(self._follow_authority)

    @property
    def lock(self) -> Decree | None:
        return self._membership.enrolment.lock

    def admits(self, peer: bytes) -> bool:
        return (not self.lock or peer in self.tree) and not self.is_expelled(peer)

    def is_expelled(self, peer: bytes) -> bool:
        return self.notice_against(peer) is not None

    def is_thrown_out(self, peer: bytes) -> bool:
        """Whether it was expelled by the charter's holder or by this peer."""
        digest = self.notice_against(peer)
        signers = self._notary.me, self._membership.charter.holder
        return digest is not None and self.expulsions.notices[digest].signer in signers

    def has_withdrawn(self, invitee: bytes) -> bool:
        """Whether a certificate that this peer signed for that key is void."""
        return bool(self.expulsions.voiding([self._notary.me, invitee]))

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
        if own and decode(own.body, Certificate).guest:
            return "guest"
        return "deep" if me in self.tree and not self.tree.may_invite(me) else ""

    def learn(self, acceptances: Iterable[Signed], *, void_too: bool = False) -> list[bytes]:
        """Returns the new members. Void ones are kept only to be shown as expelled, while there is room to spare."""

        def unwanted(path: Sequence[bytes]) -> object:
            return (not void_too or self.certificates.short_of_room) and self.expulsions.voiding(path)

        if new := self.certificates.learn(acceptances, unwanted):
            self.accept_own_place()
        return new

    def accept_own_place(self) -> None:
        """Countersign this peer's certificate, once its inviter has a place. It is stored before anyone sees it."""
        own, me = self._membership.enrolment.certificate, self._notary.me
        if own and me not in self.tree and self.tree.may_invite(own.signer):
            credentials = [
                *self.certificates.chain(own.signer),
                self._notary.sign(Acceptance(own, self.tree.places[own.signer].acceptance)),
            ]
            self._membership.update(credentials=credentials)
            self.learn(credentials, void_too=True)

    def digests(self) -> list[bytes]:
        """Of every decree, the lock first, since a notice's chain may hang from it."""
        return [*([self.lock.digest] if self.lock else ()), *self.expulsions.notices]

    def decree(self, digest: bytes) -> Decree | None:
        return self.lock if self.lock and self.lock.digest == digest else self._database.get("decrees", digest, Decree)

    def obey(self, decree: Decree) -> bool:
        """Whether it is new, and holds. A neighbour with another charter may honestly pass on one that does not."""
        if not (obeyed := self._obey_lock(decree) if decree.lock else self._obey_expulsion(decree)):
            return False
        for listener in self.on_decree:
            listener(obeyed)
        self._changed()
        return True

    def _authority(self) -> Authority:
        signer = self.lock.signed.signer if self.lock else None
        anchored = self.lock and signer in decode(self.lock.signed.body, Lock).members
        return Authority(
            self._membership.charter.holder, self._membership.succession.upheld, signer if anchored else None
        )

    def _by_a_holder(self, decree: Decree) -> bool:
        succession = self._membership.succession
        return decree.signed.signer == succession.charter.holder or decree.digest in succession.upheld

    def _obey_lock(self, decree: Decree) -> Decree | None:
        if self.lock or not self._by_a_holder(decree) or not self._seat(decree):
            return None
        with suppress(StorageError):
            self._membership.update(lock=replace(decree, chain=self.certificates.chain(decree.signed.signer)))
        log.info("The network is members-only")
        self._discard(self.expulsions.follow(self._authority(), self._as_locked(self.expulsions.notices)))
        self.accept_own_place()
        return self.lock

    def _as_locked(self, notices: Mapping[bytes, Notice]) -> dict[bytes, Notice]:
        """A signer that the lock has moved no longer stands or falls with its former inviter."""
        return {digest: replace(one, above=tuple(self.tree.as_locked(one.above))) for digest, one in notices.items()}

    def _seat(self, lock: Decree) -> bool:
        members = self._notary.open(lock.signed, Lock).members
        self.learn(lock.chain, void_too=True)
        self.certificates.seat(lock.signed.signer, members)
        return lock.signed.signer in self.tree

    def _obey_expulsion(self, decree: Decree) -> Decree | None:
        digest, signer = decree.digest, decree.signed.signer
        # Anyone can send a decree, and checking its chain takes dozens of signatures.
        member = signer in self.tree or any(acceptance.signer == signer for acceptance in decree.chain)
        if digest in self.expulsions.notices or not (member or self._by_a_holder(decree)):
            return None
        said = self._notary.open(decree.signed, Expulsion)
        path, chain = self.certificates.proof_of(signer if said.unplaced else said.member, decree.chain)
        decree, ancestors = replace(decree, chain=chain), path if said.unplaced else path[:-1]
        above = self.tree.as_locked(path[: path.index(signer) + 1]) if signer in ancestors else []
        listed = [one for one in above if one in self.tree and self.tree.places[one].listed]
        notice = Notice(
            signer=signer,
            member=said.member,
            above=tuple(above),
            branch=(listed or above[:2] or [signer])[-1],
            stays=frozenset(said.stays),
            upholds=frozenset(said.upholds),
            size=len(encode(decree)),
            unplaced=said.unplaced,
        )
        voided = self.expulsions.add(digest, notice)
        if digest not in self.expulsions.notices:
            return None
        self.learn(chain, void_too=True)
        self._database.put("decrees", digest, decree)
        self._database.put("notices", digest, notice)
        self._discard(voided)
        if self.certificates.short_of_room:
            self.certificates.prune(said.member, self.expulsions.voiding)
        log.info("Peer %s was expelled by %s", said.member.hex()[:8], signer.hex()[:8])
        return decree

    def _follow_authority(self) -> None:
        self._discard(self.expulsions.follow(self._authority()))
        self._changed()

    def _discard(self, digests: Sequence[bytes]) -> None:
        for digest in digests:
            self._database.put("notices", digest, None)
            self._database.put("decrees", digest, None)

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()
