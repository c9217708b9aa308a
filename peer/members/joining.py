"""The newcomer's side of a personal invite."""

import logging
import secrets
from contextlib import closing, suppress

from config.errors import PeerError, Unreachable, Violation, VouchdError
from config.settings import Network
from peer.members.gossip import Gossip
from peer.members.register import Register
from peer.membership import Membership
from peer.net.addressbook import AddressBook
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from protocol.address import Address, Contact, Scope
from protocol.invite import PersonalInvite
from protocol.link import Feature
from protocol.members import messages as m
from protocol.members.redeeming import explained
from protocol.signing import Notary, Signed
from reputation.ledger import Ledger

_UNUSED = "This peer has a place in the tree already, so the invite stays unused."
log = logging.getLogger(__name__)


class _Undecided(Unreachable):
    """A member was reached, but no decision came. Its word says more than another address's silence."""


class Joining:
    """Redeems an invite at the first of its addresses that leads to the inviter. It is safe to repeat."""

    def __init__(
        self,
        *,
        notary: Notary,
        membership: Membership,
        register: Register,
        gossip: Gossip,
        ledger: Ledger,
        database: Database,
        switchboard: Switchboard,
        book: AddressBook,
        settings: Network,
    ) -> None:
        self._notary, self._membership, self._register, self._gossip = notary, membership, register, gossip
        self._ledger, self._database, self._switchboard, self._book = ledger, database, switchboard, book
        self._timeout = settings.flood_wait + settings.request_timeout

    async def redeem(self, invite: PersonalInvite) -> None:
        """A peer that has a place keeps it, and takes only the invite's addresses."""
        if self._register.is_expelled(self._notary.me):
            raise VouchdError(f"Cannot join: {explained('expelled')}.")
        again = self._membership.enrolment.redeemed == invite.key.key
        if self._notary.me in self._register.tree:
            if not again:
                log.error(_UNUSED)
        elif again:
            # A service starts with the same invite every time. Asking again may bring a place that it still lacks.
            with suppress(VouchdError):
                await self._redeem(invite)
        else:
            await self._redeem(invite)

    async def _redeem(self, invite: PersonalInvite) -> None:
        failures: list[tuple[Address, PeerError]] = []
        for address in invite.addresses:
            try:
                await self._redeem_at(address, invite)
                return
            except PeerError as error:
                failures.append((address, error))
        if undecided := [error for _, error in failures if isinstance(error, _Undecided)]:
            raise VouchdError(f"Cannot join: {undecided[0]}.")
        raise Unreachable("{}: {}".format(*failures[0]) if failures else "the invite has no address")

    async def _redeem_at(self, address: Address, invite: PersonalInvite) -> None:
        """The user gave the invite, so its addresses may be as close as loopback."""
        with closing(await self._switchboard.dial_unintroduced(address, Scope.LOOPBACK, None)) as link:
            decision, answer = await self._ask(link, invite)
        if decision.certificate:
            self._take_place(decision.certificate, decision, answer, invite)
        elif decision.refusal == "placed":
            log.error(_UNUSED)
        else:
            raise VouchdError(f"Cannot join: {explained(decision.refusal)}.")
        with closing(await self._switchboard.dial(address, Scope.LOOPBACK, link.peer)) as link:
            await self._gossip.catch_up(link)

    async def _ask(self, link: Link, invite: PersonalInvite) -> tuple[m.Decision, m.Redeemed]:
        if not link.features & Feature.MEMBERS:
            raise Unreachable("it runs a version without personal invites")
        redemption = m.Redemption(secrets.token_bytes(16), invite.founder, invite.inviter, self._notary.me)
        signed = Notary(invite.key, invite.network).sign(redemption)
        answer = await link.request(m.Redeem(signed, self._notary.sign(redemption)), m.Redeemed, self._timeout)
        if not answer.decision:
            raise _Undecided(explained(answer.refusal))
        decision = self._notary.open(answer.decision, m.Decision)
        if answer.decision.signer != invite.inviter or decision.redemption != signed.digest:
            raise Violation("the decision is not the inviter's on this invite")
        return decision, answer

    def _take_place(self, signed: Signed, decision: m.Decision, answer: m.Redeemed, invite: PersonalInvite) -> None:
        """In one transaction, so that a peer that is killed is afterwards either a member or free to ask again."""
        certificate, inviter = self._notary.open(signed, m.Certificate), invite.inviter
        if (signed.signer, certificate.member) != (inviter, self._notary.me):
            raise Violation("the certificate is for another peer")
        name = self._switchboard.name = self._membership.enrolment.name or certificate.name
        with self._database.transaction(durable=True):
            self._membership.hear(answer.charters)
            if answer.lock:
                self._register.obey(answer.lock)
            self._register.learn(decision.chain, void_too=True)
            self._membership.update(name=name, certificate=signed, redeemed=invite.key.key)
            self._register.accept_own_place()
            if not self._ledger.blocked(inviter):
                self._ledger.take_stance(inviter, "vouched")
            if not self._book.get(inviter):
                self._book.learn(Contact(inviter, None, decision.name), Scope.PUBLIC)
        self._membership.save()
        log.info("Joined as %a, invited by %s", certificate.name, inviter.hex()[:8])
