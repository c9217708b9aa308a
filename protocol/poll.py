"""Polls, and the signed ballots that come back sealed to the poll's one-time key."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Annotated, NamedTuple

from msgspec import Meta

from config import wire
from config.errors import Violation
from crypto.sealing import OneTimeKey, seal
from protocol.address import Address, Contact, Scope
from protocol.codec import Bytes16, Bytes32, Message, Nickname, decode, encode
from protocol.flood import flood_of
from protocol.query import Words
from protocol.signing import Notary, Signed
from reputation.models.base import Model, Question
from reputation.votes import VOTE, well_formed


class Poll(Message, frozen=True):
    key: Bytes32
    """Fresh for each poll, so it is the nonce as well."""
    words: Words
    subjects: Annotated[
        list[Annotated[bytes, Meta(min_length=20, max_length=32)]], Meta(max_length=wire.SUBJECTS_PER_POLL)
    ]
    claims: Annotated[list[Words], Meta(max_length=wire.SUBJECTS_PER_POLL)] = []
    """Beside each file among the subjects, the words of the name that it is offered under."""


class Ballot(Message, frozen=True):
    poll: Bytes16
    votes: Annotated[bytes, Meta(max_length=wire.SUBJECTS_PER_POLL * VOTE.itemsize)]
    address: Address | None = None
    name: Nickname = ""


class Agenda(NamedTuple):
    subjects: list[bytes]
    controls: list[bytes]


def agenda(question: Question, model: Model, rng: Random, now: float, most: int = wire.SUBJECTS_PER_POLL) -> Agenda:
    """What to poll on. It is shuffled, so that voters cannot tell the controls by their place."""
    files, sources = (
        [subject for subject in subjects if model.worth_polling(subject, question, now)]
        for subjects in model.subjects(question)
    )
    controls = model.controls(rng) if files or sources else []
    room = max(min(most + len(question.confided), wire.SUBJECTS_PER_POLL) - len(controls), 2)
    files = files[: max(room // 2, room - len(sources))]
    subjects = list(dict.fromkeys([*files, *sources[: room - len(files)], *controls]))
    rng.shuffle(subjects)
    if question.confided:
        # Last, so that the flooded poll can leave them out and still number the others the same.
        subjects.sort(key=question.confided.__contains__)
    return Agenda(subjects, controls)


def sealed(ballot: Signed, poll: Poll, flood: bytes) -> bytes:
    return seal(poll.key, encode(ballot), flood)


class Cast(NamedTuple):
    voter: Contact
    via: Scope
    votes: bytes
    ballot: Signed


class Terms(NamedTuple):
    """What a poll asks, and how many ballots it keeps. Those of `favoured` voters displace the others."""

    words: str
    subjects: list[bytes]
    limit: int
    favoured: Callable[[bytes], bool]
    claims: Sequence[str] = ()


class BallotBox:
    """The poller's side of one poll. It keeps one ballot per voter."""

    def __init__(self, terms: Terms, notary: Notary, rng: Random) -> None:
        self._key = OneTimeKey(rng.randbytes(32))
        self._notary, self._limit, self._favoured = notary, terms.limit, terms.favoured
        self._strangers: list[bytes] = []
        self.poll = self._worded(Poll(self._key.public, terms.words, terms.subjects, list(terms.claims)))
        self._flood = flood_of(self.poll, 0).id
        self.ballots: dict[bytes, Cast] = {}

    def add(self, reply: bytes, via: Scope, blocked: Callable[[bytes], bool]) -> None:
        signed = decode(self._key.open(reply, self._flood), Signed)
        if (voter := signed.signer) in self.ballots or voter == self._notary.me or blocked(voter):
            return
        favoured, full = self._favoured(voter), len(self.ballots) >= self._limit
        if full and not (favoured and self._strangers):
            return
        ballot = self._read(signed)
        if ballot.poll != self._flood:
            raise Violation("a ballot answers another poll")
        if full:
            del self.ballots[self._strangers.pop()]
        if not favoured:
            self._strangers.append(voter)
        self.ballots[voter] = Cast(Contact(voter, ballot.address, ballot.name), via, ballot.votes, signed)

    def _worded(self, poll: Poll) -> Poll:
        return poll

    def _read(self, signed: Signed) -> Ballot:
        ballot = self._notary.open(signed, Ballot)
        if not well_formed(ballot.votes, len(self.poll.subjects)):
            raise Violation("a ballot's votes are malformed")
        return ballot
