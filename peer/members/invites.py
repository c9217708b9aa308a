"""The inviter's side of personal invites, and a neighbour's part when the inviter is behind NAT."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator

from msgspec.structs import astuple, replace

from config.errors import Violation, VouchdError
from peer.members.register import Register
from peer.membership import Membership
from peer.net.floods import Floods
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from protocol.bounded import Bucket
from protocol.codec import decode, encode
from protocol.flood import Arrival
from protocol.invite import PersonalInvite
from protocol.link import Feature
from protocol.members import messages as m
from protocol.members.redeeming import Issued
from protocol.signing import Notary, Signed
from reputation.ledger import Ledger

_KEPT_AFTER_EXPIRY = 90 * 86400
"""Until then a late newcomer is told that its invite has expired, and not that it is unknown."""
_REDEMPTION_BYTES = 256
_FLOODS_PER_SECOND, _SECONDS_SAVED_UP = 0.5, 20
_OBSTACLES = {
    "guest": "A guest cannot invite. Ask the member who invited you to make the invite.",
    "deep": "This peer is too far down the invitation tree to invite. Ask the member who invited you.",
    "inviter": "This peer has been expelled or is no member, so it cannot invite.",
}
log = logging.getLogger(__name__)


class Invites:
    """The personal invites that this peer has made, by their public keys."""

    def __init__(
        self,
        *,
        notary: Notary,
        membership: Membership,
        register: Register,
        ledger: Ledger,
        database: Database,
        switchboard: Switchboard,
        floods: Floods,
    ) -> None:
        self._notary, self._membership, self._register, self._ledger = notary, membership, register, ledger
        self._database, self._switchboard, self._floods = database, switchboard, floods
        stored = database.read("invites", Issued)
        self.issued = {key: issued for key, issued in stored.items() if issued.network == notary.network}
        self._flooding = Bucket(_FLOODS_PER_SECOND, _SECONDS_SAVED_UP)
        self.on_change: list[Callable[[], None]] = []
        switchboard.on(m.Redeem, self._on_redeem, public=True)
        floods.answer(m.Redeem, self._on_flooded)

    def pending(self) -> dict[bytes, Issued]:
        now = time.time()
        if self._register.is_expelled(self._notary.me):
            return {}
        return {key: issued for key, issued in self.issued.items() if issued.state(now) == "pending"}

    def make(self, name: str, lifetime: float, *, guest: bool) -> PersonalInvite:
        if obstacle := self._register.obstacle_to_inviting():
            raise VouchdError(_OBSTACLES[obstacle])
        now, plain = time.time(), self._membership.invite(Feature.MEMBERS)
        invite = PersonalInvite(*astuple(plain), inviter=self._notary.me, token=secrets.token_bytes(16))
        for key, issued in list(self.issued.items()):
            if not issued.member and issued.expires + _KEPT_AFTER_EXPIRY < now:
                self._database.put("invites", key, None)
                del self.issued[key]
        self._store(invite.key.key, Issued(self._notary.network, name, guest, now + lifetime))
        return invite

    def revoke(self, key: bytes) -> None:
        self._store(key, replace(self.issued[key], revoked=True))

    def _store(self, key: bytes, issued: Issued) -> None:
        with self._ledger.atomic(), self._database.transaction(durable=True):
            self._database.put("invites", key, issued)
            if issued.member:
                self._ledger.note_invitee(issued.member, issued.name)
        self.issued[key] = issued
        for listener in self.on_change:
            listener()

    async def _on_redeem(self, link: Link, redeem: m.Redeem) -> m.Redeemed:
        async with link.answering():
            asked = self._checked(redeem)
            if (inviter := asked.inviter) == self._notary.me:
                return self._with_proof(self._decide(asked, redeem.redemption))
            if self._register.is_expelled(inviter):
                return m.Redeemed(refusal="inviter")
            # Whoever can finish a handshake can ask for this flood.
            if not self._flooding.take(time.monotonic()):
                return m.Redeemed(refusal="busy")
            decision = await self._ask_inviter(redeem, inviter)
            return self._with_proof(decision) if decision else m.Redeemed(refusal="away")

    async def _ask_inviter(self, redeem: m.Redeem, inviter: bytes) -> Signed | None:
        decisions: list[Signed] = []

        def note(reply: bytes, arrival: Arrival) -> None:
            signed = decode(reply, Signed)
            awaited = not decisions and signed.signer == inviter
            if awaited and self._notary.open(signed, m.Decision).redemption == redeem.redemption.digest:
                decisions.append(signed)

        await self._floods.ask(redeem, note)
        return decisions[0] if decisions else None

    def _with_proof(self, decision: Signed) -> m.Redeemed:
        if not decode(decision.body, m.Decision).certificate:
            return m.Redeemed(decision)
        return m.Redeemed(decision, "", self._membership.succession.chain, self._register.lock)

    def _on_flooded(self, redeem: m.Redeem, flood: bytes) -> Iterator[bytes]:
        if decode(redeem.redemption.body, m.Redemption).inviter == self._notary.me:
            yield encode(self._decide(self._checked(redeem), redeem.redemption))

    def _checked(self, redeem: m.Redeem) -> m.Redemption:
        if len(redeem.redemption.body) > _REDEMPTION_BYTES or redeem.consent.body != redeem.redemption.body:
            raise Violation("a redemption is too long, or differs from its consent")
        self._notary.open(redeem.consent, m.Redemption)
        if (asked := self._notary.open(redeem.redemption, m.Redemption)).member != redeem.consent.signer:
            raise Violation("a redemption names another key than the newcomer's")
        return asked

    def _decide(self, asked: m.Redemption, signed: Signed) -> Signed:
        """Nothing is awaited, so of two racers one finds the invite used. That is on disk before anyone is told."""
        issued = self.issued.get(signed.key)
        if not issued or asked.founder != self._register.tree.founder:
            return self._notary.sign(m.Decision(signed.digest, "unknown"))
        if refusal := issued.refusal(asked.member, time.time()) or self._objection(asked.member, issued):
            return self._notary.sign(m.Decision(signed.digest, refusal))
        if not issued.member:
            self._store(signed.key, replace(issued, member=asked.member))
            log.info("Peer %s has used the invite for %a", asked.member.hex()[:8], issued.name)
        certificate = self._notary.sign(m.Certificate(asked.member, issued.name, issued.guest))
        chain = self._register.certificates.chain(self._notary.me)
        return self._notary.sign(m.Decision(signed.digest, "", certificate, chain, self._switchboard.name))

    def _objection(self, member: bytes, issued: Issued) -> str:
        if obstacle := self._register.obstacle_to_inviting():
            return obstacle
        if self._register.is_expelled(member) or self._register.has_withdrawn(member):
            return "expelled"
        return "placed" if member in self._register.tree and not issued.member else ""
