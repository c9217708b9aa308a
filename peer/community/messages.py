"""What a peer and a tracker say to each other, over HTTP. Both sides sign, in a network named after the tracker."""

from typing import Annotated

from msgspec import Meta, Struct

from config import wire
from crypto.identity import Identity
from protocol.codec import Bytes16, Bytes32, Message, Natural, PeerId
from protocol.signing import Notary

KEY_ROUTE, REQUEST_ROUTE = "/community/key", "/community"
MESSAGE_BYTES = 64 * 1024


class Action(Struct, frozen=True, tag_field="kind", tag=str.lower):
    pass


class Enrol(Action, frozen=True):
    passkey: str


class Look(Action, frozen=True):
    peers: Annotated[list[PeerId], Meta(max_length=wire.SCORES_PER_REQUEST)]


class Post(Action, frozen=True):
    torrent: str
    text: str


class Donate(Action, frozen=True):
    member: str
    amount: Natural


class MarkTorrent(Action, frozen=True):
    torrent: str
    good: bool


class MarkSource(Action, frozen=True):
    source: PeerId
    file: Bytes32
    good: bool


AnyAction = Enrol | Look | Post | Donate | MarkTorrent | MarkSource


class Petition(Message, frozen=True):
    nonce: Bytes16
    time: Natural
    action: AnyAction


class Ruling(Message, frozen=True):
    nonce: Bytes16
    """That of the petition, so that an old ruling cannot answer a new one."""
    refusal: str = ""
    member: str = ""
    score: Annotated[float, Meta(ge=-1e6, le=100)] = 0
    scores: dict[PeerId, Annotated[float, Meta(ge=-1e6, le=100)]] = {}
    retry: bool = False
    """Whether the refusal may pass, as one over a clock or a passkey does."""


def notary_for(identity: Identity, tracker: bytes) -> Notary:
    return Notary(identity, tracker[:16])
