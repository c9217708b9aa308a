"""The decrees that this peer's user makes: expelling and locking."""

from collections.abc import Mapping

from config import wire
from config.errors import VouchdError
from peer.members.gossip import Gossip
from peer.members.register import Register
from peer.membership import Membership
from peer.storage.database import Database
from protocol.members.messages import Decree, Expulsion, Lock
from protocol.signing import Notary, Signed


class OwnDecrees:
    """Signs a decree, puts it before the register as any other would be, and publishes it."""

    def __init__(
        self, notary: Notary, membership: Membership, register: Register, gossip: Gossip, database: Database
    ) -> None:
        self._notary, self._membership, self._register = notary, membership, register
        self._gossip, self._database = gossip, database

    def signed(self) -> list[bytes]:
        """The digests of this peer's own decrees, which a handover must list."""
        lock, notices = self._register.lock, self._register.expulsions.signed_by(self._notary.me)
        return [lock.digest, *notices] if lock and lock.signed.signer == self._notary.me else notices

    def may_expel(self, member: bytes) -> bool:
        me, holder = self._notary.me, self._membership.charter.holder
        above = me in self._register.tree.path(member)[:-1] and self._register.admits(me)
        return member != holder and (me == holder or above)

    def expel(self, member: bytes, *, branch: bool) -> None:
        """The caller has checked `may_expel`."""
        path, invitees = self._register.tree.path(member), [] if branch else self._register.tree.invitees(member)
        stays = [invitee for invitee in invitees if not self._register.expulsions.voiding([*path, invitee])]
        upholds = [] if branch else self._register.expulsions.signed_by(member)[: wire.HOLDER_NOTICES]
        if len(stays) > wire.STAYING:
            raise VouchdError(f"It has invited over {wire.STAYING:,} members, so it can go only with --branch.")
        self._issue(Expulsion(member, stays, upholds), self._register.certificates.chain(member))
        # A released peer knows of no expulsions, but does follow the charter.
        charter = self._register.charter()
        if charter.holder == self._notary.me and charter != self._membership.charter:
            self._membership.amend(charter.pretrusted, charter.holder)

    def withdraw(self, invitee: bytes) -> None:
        """For a key that has used one of this peer's invites, and has not shown up with the place."""
        self._issue(Expulsion(invitee, unplaced=True), self._register.certificates.chain(self._notary.me))

    def lock_in(self, members: Mapping[bytes, str]) -> None:
        chain = self._register.certificates.chain(self._notary.me)
        decree = Decree(self._notary.sign(Lock(dict(members))), chain, lock=True)
        self._register.obey(decree)
        self._publish(decree)
        self._membership.save()

    def _issue(self, expulsion: Expulsion, chain: list[Signed]) -> None:
        if not self._register.obey(decree := Decree(self._notary.sign(expulsion), chain)):
            holder = self._notary.me == self._membership.charter.holder
            advice = "Hand the charter on to expel more." if holder else "Ask the charter's holder to expel it."
            raise VouchdError(f"Other peers would store no more of your expulsions. {advice}")
        self._publish(decree)

    def _publish(self, decree: Decree) -> None:
        """A decree that the user has been told of must outlive a power cut."""
        self._gossip.proclaim(decree)
        if not self._database.catch_up(durable=True):
            raise VouchdError(
                f"The neighbours have been told, but this peer could not store it. {self._database.trouble}"
            )
