"""Which network this peer belongs to: founding or joining it, its charter, and invites to it."""

import logging
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from config.errors import StorageError, UsageError
from crypto.identity import Identity
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from peer.storage.durable import write_private
from protocol.charter import Charter, Charters, Succession
from protocol.codec import encode
from protocol.invite import Invite, PersonalInvite
from protocol.members.messages import Decree, Lock
from protocol.signing import Notary, Signed

_SIGNS_OF_OTHERS = "contacts", "forgotten", "invitees", "tree", "notices"
log = logging.getLogger(__name__)


class Enrolment(Struct):
    """All that ties a home to its network. A spare copy is kept outside the database."""

    invite: Invite
    name: str = ""
    chain: list[Signed] = []
    """Of charters."""
    certificate: Signed | None = None
    credentials: list[Signed] = []
    """This peer's own chain of acceptances, once its certificate leads up to the founder."""
    lock: Decree | None = None
    redeemed: bytes | None = None
    """The public key of the personal invite that it joined by."""


def enrol(
    database: Database, me: Identity, join: Invite | None, *, closed: bool, members_only: bool
) -> tuple[Enrolment, bool]:
    """The network to run in, and whether it is new to this home. Nothing is stored until the peer is in."""
    stored = database.get("state", b"network", Enrolment)
    join = join.plain() if isinstance(join, PersonalInvite) else join
    if stored and join and join.network == stored.invite.network:
        stored.invite = replace(stored.invite, addresses=join.addresses)
    elif stored and join:
        # Running once without an invite founds a network. While nobody has joined it, nothing is lost by leaving.
        if stored.invite.founder != me.id or any(database.read(book, object) for book in _SIGNS_OF_OTHERS):
            raise UsageError("This home belongs to another network. Use another --home to join this one.")
        database.put("state", b"epoch", None)
        stored = None
    enrolment = stored or (Enrolment(join) if join else _found(me, closed=closed, members_only=members_only))
    if closed and not enrolment.invite.secret:
        raise UsageError("This network is open, and stays so. Found a closed one with --closed in a new --home.")
    if members_only and not enrolment.lock and not join:
        raise UsageError("This network is not members-only. Leave out --members-only, and then run `vouchd lock`.")
    return enrolment, stored is None


def _found(me: Identity, *, closed: bool, members_only: bool) -> Enrolment:
    invite = Invite(secrets.token_bytes(16), me.id, (), secrets.token_bytes(32) if closed or members_only else None)
    lock = Decree(Notary(me, invite.network).sign(Lock({})), lock=True) if members_only else None
    return Enrolment(invite, lock=lock)


class Membership:
    """This peer's network and its charter, kept on disk and in step with the neighbours."""

    def __init__(
        self,
        enrolment: Enrolment,
        notary: Notary,
        database: Database,
        spare: Path,
        switchboard: Switchboard,
        overlay: Overlay,
    ) -> None:
        self.enrolment, self._database, self._spare = enrolment, database, spare
        self._own_address, self._overlay = switchboard.own_address, overlay
        self.succession = Succession(notary, enrolment.invite.founder, enrolment.chain)
        if not enrolment.chain and enrolment.invite.founder == notary.me:
            self.succession = self.succession.amended([notary.me], notary.me)
        self.closed = enrolment.invite.secret is not None
        self.on_charter: list[Callable[[], None]] = []
        switchboard.on(Charters, lambda link, charters: self.hear(charters.chain))
        overlay.on_arrival.append(self._greet)

    @property
    def charter(self) -> Charter:
        return self.succession.charter

    def save(self) -> None:
        self._save(self.succession)

    def update(self, **changes: object) -> None:
        """If they cannot be stored they still hold for this run."""
        self.enrolment = replace(self.enrolment, **changes)
        self.save()

    def _save(self, succession: Succession) -> None:
        """The spare copy keeps the peer in its network when the database is lost."""
        enrolment = replace(self.enrolment, chain=succession.chain)
        if enrolment != self._database.get("state", b"network", Enrolment):
            self._database.put("state", b"network", enrolment)
        if self._database.sql.in_transaction:
            # A spare copy that was ahead of the database would pass for a sign of damage.
            return
        try:
            if not self._spare.exists() or self._spare.read_bytes() != encode(enrolment):
                write_private(self._spare, encode(enrolment))
        except (OSError, StorageError) as error:
            log.warning("The spare copy of the network is out of date: %s", error)

    def invite(self, features: int = 0) -> Invite:
        """A peer behind NAT names neighbours first, and itself for whoever is behind the same router."""
        links = sorted(self._overlay.having(features), key=lambda link: (link.scope, not link.outgoing))
        others, own = [link.contact.address for link in links if link.contact.address][:2], self._own_address.address
        addresses = (own, *others) if self._own_address.accepts_inbound else (*others, own)
        promised = filter(None, [self._own_address.promised])
        return replace(self.enrolment.invite, addresses=(*promised, *addresses))

    def amend(self, pretrusted: Sequence[bytes], holder: bytes, upholds: Sequence[bytes] = ()) -> None:
        self._save(amended := self.succession.amended(pretrusted, holder, upholds))
        self._adopt(amended)

    def _greet(self, link: Link) -> None:
        if self.succession.chain:
            link.send(Charters(self.succession.chain))

    def hear(self, chain: Sequence[Signed]) -> None:
        if newer := self.succession.followed_by(chain):
            # If it is not stored, the first neighbour after a restart brings it again.
            with suppress(StorageError):
                self._save(newer)
            self._adopt(newer)

    def _adopt(self, succession: Succession) -> None:
        self.succession = succession
        log.info("Charter version %d: %d pre-trusted", self.charter.version, len(self.charter.pretrusted))
        self._overlay.tell_all(Charters(succession.chain))
        for listener in self.on_charter:
            listener()
