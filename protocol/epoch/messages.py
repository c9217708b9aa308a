"""What is said during an epoch. A peer that a manager keeps score for is its ward."""

from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

from config import wire
from protocol.address import Contact
from protocol.codec import Bytes16, Bytes32, Message, Natural, PeerId
from protocol.signing import Signed

Value = Annotated[float, Meta(ge=0, le=1e12)]
Values = dict[PeerId, Value]
Table = dict[PeerId, Values]
"""Source, then target."""
LONGEST_SECONDS = 3600.0
Seconds = Annotated[float, Meta(gt=0, le=LONGEST_SECONDS)]


class EpochId(NamedTuple):
    """Epochs are ordered by these fields."""

    charter: Natural
    number: Natural
    opener: PeerId


class Opening(Message, frozen=True):
    """Signed by the opener. It carries the parameters, so that all managers work to the same ones."""

    epoch: EpochId
    time: Value
    salt: Bytes16
    opener: Contact
    roster: Annotated[tuple[Contact, ...], Meta(min_length=1, max_length=wire.ROSTER)]
    pretrusted: Annotated[tuple[PeerId, ...], Meta(min_length=1, max_length=wire.PRETRUSTED)]
    committee: Annotated[int, Meta(ge=1, le=wire.COMMITTEE)]
    a: Annotated[float, Meta(ge=0.01, le=1)]
    epsilon: Annotated[float, Meta(ge=1e-8, le=0.1)]
    row_window: Seconds
    patience: Seconds
    deadline: Seconds
    row_lifetime: Natural
    barred: Annotated[tuple[PeerId, ...], Meta(max_length=wire.ELIGIBLE + wire.PRETRUSTED)] = ()
    """Expelled peers whose rows count no more. The opener names them, so that all managers drop the same ones."""
    peers: Natural = 0
    """The size of network that the times allow for. 0: not known."""
    spread: Annotated[float, Meta(ge=0, le=LONGEST_SECONDS)] = 0
    """The first part of `row_window`, over which peers spread their submissions."""

    @property
    def tolerance(self) -> float:
        """How far, in L1, one more round may move a vector that is said to have settled."""
        return 4 * self.epsilon

    def pretrust(self, peer: bytes) -> float:
        return (peer in self.pretrusted) / len(self.pretrusted)


class Summary(Message, frozen=True):
    """Signed by the opener once the audit has passed."""

    opening: Opening
    time: Value
    rounds: Natural
    total: Annotated[float, Meta(ge=1e-6, le=2)]
    """What managers' values are divided by to sum to 1."""
    scale: Annotated[float, Meta(ge=1e-300, le=1)]
    eligible: Annotated[Values, Meta(max_length=wire.ELIGIBLE)]
    liars: Annotated[list[PeerId], Meta(max_length=wire.ROSTER)]
    peers: Natural = 0
    """About how many peers submitted a row in this epoch. 0: not known."""


class News(Message, frozen=True):
    """Passed from neighbour to neighbour for as long as it is new."""

    summary: Signed | None = None
    opening: Signed | None = None


class Row(Message, frozen=True):
    """Signed by the peer whose local trust it is."""

    epoch: EpochId
    trust: Annotated[Values, Meta(max_length=wire.ROW_ENTRIES)]


class Endorsement(Message, frozen=True):
    """Signed by a manager that passes a row on within its committee."""

    epoch: EpochId
    row: Bytes32


class Flows(Message, frozen=True):
    """Signed by a manager: the trust that its wards give to the receiver's, after the last round."""

    epoch: EpochId
    flows: Table


class Claims(Message, frozen=True):
    """Signed by a manager: its wards' values, where above zero. None if they have not settled."""

    epoch: EpochId
    rounds: Annotated[int, Meta(ge=0, le=wire.ROUNDS)]
    values: Values | None
    wards: Natural | None = None
    """How many submitted a row to it in this epoch. The first release does not say."""


class Defence(Message, frozen=True):
    """Signed by a manager: the flows that its claims follow from."""

    epoch: EpochId
    flows: Annotated[list[Signed], Meta(max_length=wire.ROSTER)]


class Content(Struct, frozen=True, tag_field="kind", tag=str.lower):
    pass


class Submission(Content, frozen=True):
    row: Signed


class Handover(Content, frozen=True):
    """From a manager of the last good epoch to one of this."""

    rows: list[Signed]
    values: Values


class Digests(Content, frozen=True):
    rows: list[Bytes32]


class Relayed(Struct, frozen=True, array_like=True):
    row: Signed
    endorsements: Annotated[list[Signed], Meta(max_length=wire.COMMITTEE)]


class Relay(Content, frozen=True):
    rows: list[Relayed]


class Shares(Content, frozen=True):
    """Entries of C before the rounds, and trust given in the audit."""

    table: Table


class Batch(Content, frozen=True):
    values: bytes
    """One little-endian double for each source in the sender's `Shares`, in that order."""
    change: Value


class Statement(Content, frozen=True):
    """Carries `Flows`, `Claims` or a `Defence`, according to the step."""

    signed: Signed


class Audit(Content, frozen=True):
    salt: Bytes16
    values: Values


class Findings(Content, frozen=True):
    values: Values


class Challenge(Content, frozen=True):
    pass


AnyContent = Submission | Handover | Digests | Relay | Shares | Batch | Statement | Audit | Findings | Challenge


class Letter(Struct, frozen=True):
    """Goes straight from one peer to another."""

    epoch: EpochId
    step: Natural
    content: AnyContent


# The steps of an epoch. RELAY and ROUND are the first of a run of steps.
COLLECT, DIGESTS, RELAY, SHARES, ROUND = 0, 1, 2, 9, 10
FLOWS, CLAIMS, AUDIT, AUDIT_ROWS, AUDIT_FLOWS, FINDINGS, CHALLENGE, DEFENCE = range(3000, 3008)
TO_OPENER = CLAIMS, FINDINGS, DEFENCE


class Parcel(Message, frozen=True):
    """A piece of an encoded `Letter`, which can be larger than a frame."""

    data: bytes
    last: bool


class AskScores(Message, frozen=True):
    epoch: EpochId
    peers: Annotated[list[PeerId], Meta(max_length=wire.SCORES_PER_REQUEST)]


class Scores(Message, frozen=True):
    """Signed by a manager."""

    epoch: EpochId
    values: Values


class ScoresAnswer(Message, frozen=True):
    scores: Signed | None
    """None from a peer that does not hold that epoch."""
