"""The messages that open a link, keep it alive and make it a neighbourhood."""

from enum import IntFlag
from typing import Annotated

from msgspec import Meta

from config import wire
from protocol.address import Address, Contact, Host
from protocol.codec import Message, Natural, Nickname
from protocol.routing import Role


class Feature(IntFlag):
    """The bits of `Hello.features`."""

    MEMBERS = 1
    TWINS = 2
    FOLDERS = 4
    HUBS = 8
    IS_HUB = 16
    IS_LEAF = 32
    PUNCHING = 64


ROLE_BITS: dict[Role, int] = {"hub": Feature.IS_HUB, "leaf": Feature.IS_LEAF, "peer": 0}


class Hello(Message, frozen=True):
    """The first frame in each direction."""

    version: Natural
    """The newest version that the sender speaks."""
    name: Nickname = ""
    address: Address | None = None
    oldest: Natural = 1
    floods: Annotated[float, Meta(gt=0, le=1e12)] = 200
    """How many floods a second the sender takes from a neighbour."""
    features: Natural = 0
    """A bit for each addition to the protocol that the sender takes part in. Unknown bits are ignored."""
    run: Natural = 0
    """Drawn afresh at each start, so that two processes with one key can be told apart."""

    @property
    def role(self) -> Role:
        return next((role for role, bit in ROLE_BITS.items() if self.features & bit), "peer")


class Twin(Message, frozen=True):
    """Tells a peer that another process is using its key."""

    host: Host
    """Where that one calls from."""


class Ping(Message, frozen=True):
    pass


class Pong(Message, frozen=True, omit_defaults=True):
    time: Natural | None = None
    """In answer to a ping, the sender's Unix time."""


class Unknown(Message, frozen=True):
    """The answer to a request of a kind that the receiver does not serve, or has too many of in hand."""


class Join(Message, frozen=True):
    """Asks to be neighbours."""


class Joined(Message, frozen=True):
    accepted: bool


class AskContacts(Message, frozen=True):
    pass


class Contacts(Message, frozen=True, omit_defaults=True):
    contacts: Annotated[list[Contact], Meta(max_length=wire.CONTACTS_PER_MESSAGE)]
    hubs: Natural = 0
    """So many of them, from the first on, are hubs."""
