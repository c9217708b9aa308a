"""What is said and signed about membership."""

from typing import Annotated

from msgspec import Meta

from config import wire
from protocol.codec import Bytes16, Bytes32, Digest, Message, Natural, Nickname, PeerId
from protocol.signing import Signed

Chain = Annotated[list[Signed], Meta(max_length=wire.TREE_DEPTH)]
"""Of `Acceptance`s, from the top down."""
Names = Annotated[dict[PeerId, Nickname], Meta(max_length=wire.LOCK_MEMBERS)]
Reason = Annotated[str, Meta(max_length=16)]
DIGEST_BYTES = 20


class Certificate(Message, frozen=True):
    """Signed by the inviter."""

    member: PeerId
    name: Nickname
    guest: bool = False


class Acceptance(Message, frozen=True):
    """Signed by the member, once in its life."""

    certificate: Signed
    under: Digest | None = None
    """The inviter's own acceptance, if it has one. Otherwise an inviter could move its branch by accepting again."""


class Expulsion(Message, frozen=True):
    """Signed by the charter's holder, or by someone above `member`.

    No time stamp could show what that member signed before this and what after, so all is void that is not listed.
    """

    member: PeerId
    stays: Annotated[list[PeerId], Meta(max_length=wire.STAYING)] = []
    """Its invitees whose certificates stand."""
    upholds: Annotated[list[Digest], Meta(max_length=wire.HOLDER_NOTICES)] = []
    """Its own expulsions that stand."""
    unplaced: bool = False
    """It only voids the signer's own certificate for that key, and so needs no proof that the key accepted it."""


class Lock(Message, frozen=True):
    """Signed by the charter's holder. From here on only members are admitted, and these are its invitees."""

    members: Names


class Decree(Message, frozen=True):
    """A signed `Expulsion` or `Lock`, with the chain of the expelled member or, where there is none, the signer's."""

    signed: Signed
    chain: Chain = []
    lock: bool = False

    def __post_init__(self) -> None:
        if len(self.signed.body) > wire.DECREE_BYTES:
            raise ValueError("the decree is too long")

    @property
    def digest(self) -> bytes:
        return self.signed.digest[:DIGEST_BYTES]


class Introduce(Message, frozen=True):
    """The dialler's first word on a link."""

    chain: Chain
    wants: bool
    """Whether the answer should hold the other side's chain."""


class Introduced(Message, frozen=True):
    chain: Chain = []
    refusal: Reason = ""
    decree: Decree | None = None
    """The one that expelled the dialler."""


class Admitted(Message, frozen=True):
    """News of a member, passed from neighbour to neighbour for as long as it is new."""

    chain: Chain


class AskDecrees(Message, frozen=True):
    held: Annotated[bytes, Meta(max_length=2 * wire.NOTICES * DIGEST_BYTES)]
    """The digests of those that need not be sent, joined."""


class Decrees(Message, frozen=True):
    decrees: Annotated[list[Decree], Meta(max_length=wire.CERTIFICATES_PER_MESSAGE)]
    more: bool = False


class AskMembers(Message, frozen=True):
    fingerprint: Digest
    """The asker's ids, XORed. A peer that has the same lists nothing."""
    page: Natural = 0


class Members(Message, frozen=True):
    ids: Annotated[list[PeerId], Meta(max_length=wire.IDS_PER_PAGE)]
    """Each after its inviter."""


class AskChains(Message, frozen=True):
    members: Annotated[list[PeerId], Meta(max_length=wire.CERTIFICATES_PER_MESSAGE)]
    whole: bool = True
    """False for only their own certificates."""


class Chains(Message, frozen=True):
    acceptances: Annotated[list[Signed], Meta(max_length=wire.CERTIFICATES_PER_MESSAGE)]


class AskAcquaintances(Message, frozen=True):
    """From the charter's holder, who is about to lock the network and must miss nobody."""


class Acquaintances(Message, frozen=True):
    peers: Names


class Redemption(Message, frozen=True):
    """Signed with a personal invite's key, and by the newcomer."""

    nonce: Bytes16
    founder: PeerId
    inviter: PeerId
    member: PeerId


class Redeem(Message, frozen=True):
    """A newcomer's request. A member who is not the inviter floods it."""

    redemption: Signed
    consent: Signed
    """The same, signed by the newcomer, so that nobody can spend an invite in another's name."""


class Decision(Message, frozen=True):
    """Signed by the inviter."""

    redemption: Bytes32
    """Its digest."""
    refusal: Reason = ""
    certificate: Signed | None = None
    chain: Chain = []
    """The inviter's own."""
    name: Nickname = ""
    """The inviter's nickname."""


class Redeemed(Message, frozen=True):
    """Holds a decision or a refusal. With a certificate comes all that is needed to check its chain."""

    decision: Signed | None = None
    refusal: Reason = ""
    charters: Annotated[list[Signed], Meta(max_length=wire.CHARTER_CHAIN)] = []
    lock: Decree | None = None
