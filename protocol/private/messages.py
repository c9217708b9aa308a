"""What is said in a private poll."""

from collections.abc import Generator
from typing import Annotated

from msgspec import Meta

from config import wire
from protocol.address import Address
from protocol.codec import Bytes16, Message, Natural, Nickname
from protocol.poll import Poll
from protocol.signing import Signed
from reputation.models.private import Aggregate

Ciphertext = Annotated[bytes, Meta(max_length=wire.PAILLIER_BITS // 2)]


class AskHelper(Message, frozen=True):
    pass


class HelperKey(Message, frozen=True):
    """Signed by a pre-trusted peer."""

    modulus: Annotated[bytes, Meta(max_length=wire.PAILLIER_BITS // 4)]
    ranked: bool
    """Whether it serves that method."""


class Helping(Message, frozen=True):
    key: Signed | None


class PrivatePoll(Poll, frozen=True, kw_only=True):
    helper: Signed
    method: Annotated[str, Meta(max_length=16)]


class PrivateBallot(Message, frozen=True):
    poll: Bytes16
    votes: bytes
    """For each vote, the subject's index in one byte and then the ciphertext."""
    address: Address | None = None
    name: Nickname = ""


class Reconfirm(Message, frozen=True):
    """Asks a voter that has forgotten a ballot to compare it with its ledger.

    The answer is `Confirmed`, or `Declined` if the voter cannot tell just now.
    """

    poll: PrivatePoll
    ballot: Signed


class Mix(Message, frozen=True):
    votes: Annotated[list[Ciphertext], Meta(max_length=wire.PRIVATE_BALLOTS)]


class Mixed(Message, frozen=True):
    """None when too few of the votes were in range."""

    aggregate: tuple[Natural, Natural, Natural, Natural] | None


class Compare(Message, frozen=True):
    differences: Annotated[list[Ciphertext], Meta(max_length=wire.COMPARISONS_PER_REQUEST)]


class Compared(Message, frozen=True):
    signs: list[Annotated[int, Meta(ge=-1, le=1)]]


class Unmask(Message, frozen=True):
    masked: Ciphertext


class Unmasked(Message, frozen=True):
    value: Ciphertext


class IsZero(Message, frozen=True):
    difference: Ciphertext


class Zero(Message, frozen=True):
    zero: bool


class Declined(Message, frozen=True):
    """A helper's or a voter's answer to what it does not serve, or has no time for."""


Request = Mix | Compare | Unmask | IsZero
ANSWERS: dict[type[Request], type[Message]] = {Mix: Mixed, Compare: Compared, Unmask: Unmasked, IsZero: Zero}
Aggregation = Generator[Request, Message, Aggregate | None]
"""Raises `Violation` if the helper answers nonsense."""


def advance(exchange: Aggregation, answer: Message | None) -> Request | Aggregate | None:
    """The next request, or else the result."""
    try:
        return next(exchange) if answer is None else exchange.send(answer)
    except StopIteration as stop:
        result: Aggregate | None = stop.value
        return result
