"""The ledger: one peer's own experience, held in memory and mirrored to a journal."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal

from msgspec import Struct, field

from config.settings import Settings
from config.wire import CLAIM_BYTES
from reputation import names
from reputation.branches import UNPROVED, Origin, is_group
from reputation.experience import Experience, Outcome, Rating, summarise
from reputation.records import Records

Stance = Literal["vouched", "blocked"]
Journal = Callable[[str, bytes, object], None]
"""Told of each change as (book, key, new value). A value of None removes the entry."""


class Rated(Struct, frozen=True, array_like=True):
    """One rating of a file or folder, under the name that it had."""

    name: str
    rating: Rating
    at: float
    path: str = ""
    """The folder that it was offered in."""
    within: bytes = b""
    """The id of the folder that handed this rating down."""
    confided: bool = False
    """The file came from a share for friends, so this is never voted."""
    partial: bool = False
    """It is praise for some files of a folder, and says nothing of the whole."""

    def answers(self, query: Sequence[str]) -> bool:
        return names.matches(query, f"{self.path}/{self.name}" if self.path else self.name)


class VoterRecord(Struct, frozen=True, array_like=True):
    """How a voter's past votes compared with what then happened."""

    credit: float = 0.0
    feedback: float = 0.5
    sigma: float = 0.5
    """The uncertainty of `feedback`."""


class Estimate(Struct, frozen=True, array_like=True):
    """The state of the `kalman` model's filter for one subject."""

    service: float
    variance: float


class Books(Struct):
    """The part of a ledger that is stored. Everything else is derived from it."""

    outcomes: dict[bytes, list[Outcome]] = field(default_factory=dict)
    ratings: dict[bytes, list[Rated]] = field(default_factory=dict)
    stances: dict[bytes, Stance] = field(default_factory=dict)
    voters: dict[bytes, VoterRecord] = field(default_factory=dict)
    invitees: dict[bytes, str] = field(default_factory=dict)
    """Those who joined by this peer's invites, with the names that it gave them."""
    shelved: dict[bytes, Stance] = field(default_factory=dict)
    """The vouches that a block has replaced."""
    origins: dict[bytes, Origin] = field(default_factory=dict)
    """Where each source came from when that was first proved. Moving away does not clear a group."""
    estimates: dict[bytes, Estimate] = field(default_factory=dict)


_UNTRIED = VoterRecord()


class Ledger:
    """Outcomes, ratings, stances and voters' credit, with what follows from them."""

    def __init__(self, settings: Settings, books: Books | None = None, journal: Journal | None = None) -> None:
        self._settings = settings
        self._books = books or Books()
        self._journal = journal
        self._undo: list[tuple[dict[bytes, Any], bytes, object]] | None = None
        self.on_subject: Callable[[bytes], None] = lambda subject: None
        """Told of each file or source of which something new is known."""
        self.sources = {source: summarise(outcomes, settings) for source, outcomes in self._books.outcomes.items()}
        self.groups = self._records()

    @property
    def stances(self) -> Mapping[bytes, Stance]:
        return self._books.stances

    @property
    def invitees(self) -> Mapping[bytes, str]:
        return self._books.invitees

    @property
    def origins(self) -> Mapping[bytes, Origin]:
        return self._books.origins

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """If the block fails, its changes are taken back. It goes around a transaction of the journal."""
        self._undo = []
        undo = self._undo
        try:
            yield
        except BaseException:
            self._undo = None
            for entries, key, value in reversed(undo):
                self._set(entries, key, value)
            self.groups = self._records()
            raise
        finally:
            self._undo = None

    def rated_files(self) -> Iterable[tuple[bytes, str]]:
        """Each file with the name under which it was last rated."""
        return ((file, ratings[-1].name) for file, ratings in self._books.ratings.items())

    def rated_as(self, file: bytes) -> list[str]:
        """The names under which a file has a rating, oldest first."""
        return [rated.name for rated in self._books.ratings.get(file, ())]

    def vouched(self, peer: bytes) -> bool:
        return self._books.stances.get(peer) == "vouched"

    def blocked(self, peer: bytes) -> bool:
        return self._books.stances.get(peer) == "blocked"

    def benefit_of_invitation(self, peer: bytes) -> float:
        """The standing that an invitee starts with. It stays out of the row, or inviting would mint global trust."""
        if peer not in self._books.invitees or ((known := self.sources.get(peer)) and known.bad > known.good):
            return 0.0
        return self._settings.trust.invitee_standing

    def has_tried(self, voter: bytes) -> bool:
        return voter in self._books.voters

    def voter(self, peer: bytes) -> VoterRecord:
        return self._books.voters.get(peer, _UNTRIED)

    def rating(self, file: bytes, query: Sequence[str], claim: str = "") -> Rated | None:
        """The newest rating of `file` under a name that `query` matches. `harmful` holds under every name.

        `claim` is the name that the file is offered under. Praise holds only if that says nothing more than
        the rated name did, or a search for `ubuntu` would let `ubuntu 20` pose as `ubuntu 24`. Blame holds under the
        very name whatever the query, or moving a file to another folder would clear it.
        """
        for rated in reversed(self._books.ratings.get(file, ())):
            if rated.rating == "good" and (rated.partial or not names.covers(rated.name, claim)):
                continue
            if rated.rating == "harmful" or rated.answers(query):
                return rated
            if rated.rating == "bad" and claim and claim == names.abridged(rated.name, CLAIM_BYTES):
                return rated
        return None

    def rated(self, file: bytes, name: str) -> Rated | None:
        """The rating of `file` under just this name."""
        for rated in reversed(self._books.ratings.get(file, ())):
            if rated.rating == "harmful" or names.words(rated.name) == names.words(name):
                return rated
        return None

    def rating_as(self, file: bytes, name: str) -> Rating | None:
        return rated.rating if (rated := self.rated(file, name)) else None

    def commends(self, file: bytes, name: str) -> bool:
        """Whether a download of it is fit to be shared onward."""
        return bool((rated := self.rated(file, name)) and rated.rating == "good" and not rated.confided)

    def is_confided(self, file: bytes) -> bool:
        return any(rated.confided for rated in self._books.ratings.get(file, ()))

    def spurns(self, file: bytes, name: str) -> bool:
        if not self.has_rated(file):
            return False
        return (self.rating_as(file, name) or self.rating_as(file, names.unnumbered(name))) in ("bad", "harmful")

    def has_rated(self, file: bytes) -> bool:
        return file in self._books.ratings

    def experience(self, subject: bytes, query: Sequence[str], claim: str = "") -> Experience | None:
        """What is known first-hand of a source, a group, or a file under the names that `query` matches."""
        if subject not in self._books.ratings:
            return self.groups.vote(subject) if is_group(subject) else self.sources.get(subject)
        if rated := self.rating(subject, query, claim):
            good = rated.rating == "good"
            return Experience(float(good), int(good), int(not good), good, rated.at)
        return None

    def row(self) -> dict[bytes, float]:
        """Local trust for EigenTrust, not yet normalised: good minus bad outcomes, where that is positive."""
        trust = {source: float(known.good - known.bad) for source, known in self.sources.items()}
        for peer, stance in self._books.stances.items():
            trust[peer] = trust.get(peer, 0) + self._settings.trust.vouch_amount if stance == "vouched" else 0
        return {peer: amount for peer, amount in trust.items() if amount > 0}

    def place(self, source: bytes, origin: Origin) -> None:
        """Let a source's outcomes count for its groups too."""
        held = self._books.origins.get(source)
        if origin and not held:
            self._write("origins", source, origin)
            self.groups.touch(source, origin)
        elif origin and held and held[-1] == UNPROVED != origin[-1]:
            self._write("origins", source, origin)
            self.groups = self._records()

    def bad_chunk(self, source: bytes, file: bytes, now: float) -> None:
        self._set_outcomes(source, [*self._books.outcomes.get(source, ()), Outcome(file, "chunk", False, now)])

    def rate(self, file: bytes, name: str, rating: Rating | None, now: float) -> None:
        self.note_rating(file, name, Rated(name, rating, now) if rating else None)

    def hand_down(self, folder: bytes, ratings: Mapping[bytes, Rated]) -> None:
        """Give files the ratings of their folder, in place of all that it gave before."""
        for file, held in list(self._books.ratings.items()):
            if len(others := [rated for rated in held if rated.within != folder]) < len(held):
                self._write("ratings", file, others or None)
        for file, rated in ratings.items():
            self.note_rating(file, rated.name, rated)

    def note_rating(self, file: bytes, name: str, new: Rated | None) -> None:
        """In place of the one that holds under this name. None only takes that back."""
        kept = [
            rated
            for rated in self._books.ratings.get(file, ())
            if rated.rating != "harmful" and names.words(rated.name) != names.words(name)
        ]
        self._write("ratings", file, [*kept, new] if new else kept or None)

    def judged(self, source: bytes, file: bytes) -> bool | None:
        """The outcome that rating `file` gave `source`. There is one at most, so serving it twice earns nothing."""
        outcomes = self._books.outcomes.get(source, ())
        return next((o.good for o in outcomes if o.file == file and o.cause == "rating"), None)

    def judged_by(self, file: bytes) -> list[bytes]:
        """The sources that have an outcome from rating `file`, under whatever name."""
        return [source for source in self._books.outcomes if self.judged(source, file) is not None]

    def judge(self, source: bytes, file: bytes, good: bool | None, now: float) -> None:
        """Replace that outcome, or with None withdraw it."""
        others = [o for o in self._books.outcomes.get(source, ()) if o.file != file or o.cause != "rating"]
        self._set_outcomes(source, others if good is None else [*others, Outcome(file, "rating", good, now)])

    def take_stance(self, peer: bytes, stance: Stance | None) -> None:
        if stance == "blocked" and self.vouched(peer):
            self._write("shelved", peer, "vouched")
        self._write("stances", peer, stance)
        if stance != "blocked" and peer in self._books.shelved:
            self._write("shelved", peer, None)

    def drop_stance(self, peer: bytes, stance: Stance) -> None:
        """Lifting a block brings back the vouch that it replaced, unless that has been dropped meanwhile."""
        if self._books.stances.get(peer) == stance:
            self.take_stance(peer, self._books.shelved.get(peer) if stance == "blocked" else None)
        elif self._books.shelved.get(peer) == stance:
            self._write("shelved", peer, None)

    def note_invitee(self, peer: bytes, name: str) -> None:
        self._write("invitees", peer, name)

    def note_voter(self, peer: bytes, record: VoterRecord) -> None:
        self._write_recent("voters", peer, record, self._settings.limits.voters)

    def estimate(self, subject: bytes) -> Estimate | None:
        return self._books.estimates.get(subject)

    def note_estimate(self, subject: bytes, estimate: Estimate) -> None:
        self._write_recent("estimates", subject, estimate, self._settings.limits.estimates)

    def _write_recent(self, book: str, key: bytes, value: object, limit: int) -> None:
        """The entry that was written longest ago makes way."""
        entries = getattr(self._books, book)
        self._set(entries, key, None)
        self._write(book, key, value)
        if len(entries) > limit:
            self._write(book, next(iter(entries)), None)

    def _records(self) -> Records:
        return Records(self._books.origins, self.sources.get, self._settings.combined.chunk_blame)

    def _set_outcomes(self, source: bytes, outcomes: list[Outcome]) -> None:
        self._write("outcomes", source, outcomes or None)
        self._set(self.sources, source, summarise(outcomes, self._settings) if outcomes else None)
        self.groups.touch(source, self._books.origins.get(source, ()))

    def _write(self, book: str, key: bytes, value: object) -> None:
        if self._journal:
            self._journal(book, key, value)
        self._set(getattr(self._books, book), key, value)
        if book in ("outcomes", "ratings", "origins"):
            self.on_subject(key)

    def _set(self, entries: dict[bytes, Any], key: bytes, value: object) -> None:
        if self._undo is not None:
            self._undo.append((entries, key, entries.get(key)))
        if value is None:
            entries.pop(key, None)
        else:
            entries[key] = value
