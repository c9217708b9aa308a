"""Which network this peer belongs to: founding or joining it, its charter, and invites to it."""

import logging
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from config.errors import StorageError, UsageError
from peer.net.link import Link
from peer.net.overlay import Overlay
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from peer.storage.durable import write_private
from protocol.charter import Charter, Charters, Succession
from protocol.codec import encode
from protocol.invite import Invite
from protocol.signing import Notary, Signed

log = logging.getLogger(__name__)


class Enrolment(Struct):
    invite: Invite
    name: str = ""
    chain: list[Signed] = []


def enrol(database: Database, me: bytes, join: Invite | None, *, closed: bool) -> tuple[Enrolment, bool]:
    """The network to run in, and whether it is new to this home. Nothing is stored until the peer is in."""
    stored = database.get("state", b"network", Enrolment)
    if stored and join and join.network == stored.invite.network:
        stored.invite = replace(stored.invite, addresses=join.addresses)
    elif stored and join:
        # Running once without an invite founds a network. While nobody has joined it, nothing is lost by leaving.
        if stored.invite.founder != me or database.read("contacts", object):
            raise UsageError("This home belongs to another network. Use another --home to join this one.")
        database.put("state", b"epoch", None)
        stored = None
    secret = secrets.token_bytes(32) if closed else None
    enrolment = stored or Enrolment(join or Invite(secrets.token_bytes(16), me, (), secret))
    if closed and not enrolment.invite.secret:
        raise UsageError("This network is open, and stays so. Found a closed one with --closed in a new --home.")
    return enrolment, stored is None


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
        self._enrolment, self._database, self._spare = enrolment, database, spare
        self._own_address, self._overlay = switchboard.own_address, overlay
        self._succession = Succession(notary, enrolment.invite.founder, enrolment.chain)
        if not enrolment.chain and enrolment.invite.founder == notary.me:
            self._succession = self._succession.amended([notary.me], notary.me)
        self.closed = enrolment.invite.secret is not None
        switchboard.on(Charters, self._on_charters)
        overlay.on_arrival.append(self._greet)

    @property
    def charter(self) -> Charter:
        return self._succession.charter

    def save(self) -> None:
        self._save(self._succession)

    def _save(self, succession: Succession) -> None:
        """The spare copy keeps the peer in its network when the database is lost."""
        enrolment = replace(self._enrolment, chain=succession.chain)
        if enrolment != self._database.get("state", b"network", Enrolment):
            self._database.put("state", b"network", enrolment)
        try:
            if not self._spare.exists() or self._spare.read_bytes() != encode(enrolment):
                write_private(self._spare, encode(enrolment))
        except (OSError, StorageError) as error:
            log.warning("The spare copy of the network is out of date: %s", error)

    def invite(self) -> Invite:
        """A peer behind NAT names neighbours first, and itself for whoever is behind the same router."""
        links = sorted(self._overlay.neighbours.values(), key=lambda link: (link.scope, not link.outgoing))
        others, own = [link.contact.address for link in links if link.contact.address][:2], self._own_address.address
        addresses = (own, *others) if self._own_address.accepts_inbound else (*others, own)
        return replace(self._enrolment.invite, addresses=addresses)

    def amend(self, pretrusted: Sequence[bytes], holder: bytes) -> None:
        self._save(amended := self._succession.amended(pretrusted, holder))
        self._adopt(amended)

    def _greet(self, link: Link) -> None:
        if self._succession.chain:
            link.send(Charters(self._succession.chain))

    def _on_charters(self, link: Link, charters: Charters) -> None:
        if newer := self._succession.followed_by(charters.chain):
            # If it is not stored, the first neighbour after a restart brings it again.
            with suppress(StorageError):
                self._save(newer)
            self._adopt(newer)

    def _adopt(self, succession: Succession) -> None:
        self._succession = succession
        log.info("Charter version %d: %d pre-trusted", self.charter.version, len(self.charter.pretrusted))
        self._overlay.tell_all(Charters(succession.chain))
