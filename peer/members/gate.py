"""Admission to links: the dialler shows its chain, and is refused with a reason or served as a member."""

from config.errors import Unreachable
from peer.members.gossip import Gossip
from peer.members.register import Register
from peer.net.link import Link
from peer.net.switchboard import Switchboard
from protocol.link import Feature
from protocol.members.messages import Introduce, Introduced
from protocol.members.redeeming import explained
from protocol.signing import Notary


class MembersGate:
    """The switchboard's gate. A released peer shows no chain, so it passes a lock only if that lists its id."""

    def __init__(self, notary: Notary, register: Register, gossip: Gossip, switchboard: Switchboard) -> None:
        self._notary, self._register, self._gossip, self._switchboard = notary, register, gossip, switchboard
        self.admits, self.is_expelled = register.admits, register.is_expelled
        self.refusal = ""
        """Why another peer last turned this one away, as a key of `REFUSALS`. It is only that peer's word."""
        switchboard.gate = self
        switchboard.features |= Feature.MEMBERS
        switchboard.on(Introduce, self._on_introduce, relayed=True, public=True)
        switchboard.on(Introduced, self._on_introduced, relayed=True, public=True)
        register.on_change.append(self._review_links)

    async def introduce(self, link: Link) -> None:
        """It costs a round trip only where the other side has yet to be shown to be a member."""
        if link.features & Feature.MEMBERS:
            request = Introduce(
                self._register.certificates.chain(self._notary.me), wants=link.peer not in self._register.tree
            )
            if link.admitted:
                link.send(request)
            else:
                self._on_introduced(link, await link.request(request, Introduced))

    def _on_introduce(self, link: Link, introduce: Introduce) -> Introduced:
        register = self._register
        self._gossip.take_in(link, introduce.chain)
        self._switchboard.review(link)
        # A void certificate is not stored, so the tree may not know why its bearer is out.
        path = register.tree.path(link.peer) or register.tree.path_by(introduce.chain, self._notary)
        if digest := register.expulsions.against(path if path[-1:] == [link.peer] else [link.peer]):
            return Introduced(refusal="expelled", decree=register.decree(digest))
        if not link.admitted:
            return Introduced(refusal="stranger")
        return Introduced(register.certificates.chain(self._notary.me) if introduce.wants else [])

    def _on_introduced(self, link: Link, answer: Introduced) -> None:
        if not link.outgoing:
            return
        if answer.decree:
            self._register.obey(answer.decree)
        self.refusal = answer.refusal
        if answer.refusal:
            raise Unreachable(explained(answer.refusal))
        self._gossip.take_in(link, answer.chain)
        self._switchboard.review(link)

    def _review_links(self) -> None:
        for link in self._switchboard.links():
            self._switchboard.review(link)
