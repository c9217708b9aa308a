"""How a download and its rating become outcomes.

A matching hash earns nothing, since a decoy has one too. Only a judgement does.
"""

from msgspec import Struct, field

from reputation.branches import Origin
from reputation.experience import Rating
from reputation.ledger import Rated
from reputation.models.base import Assessment, Model, Testimony


class Dealing(Struct):
    """Who had a part in one file under one name."""

    file: bytes
    name: str
    offered: set[bytes] = field(default_factory=set)
    """Sources that offered the file under this name."""
    served: set[bytes] = field(default_factory=set)
    """Sources that sent good chunks and no bad one."""
    testimonies: dict[bytes, Testimony] = field(default_factory=dict)
    """On each source that served, and on the file itself."""
    judged: bool | None = None
    """The outcome that has been held against the file's voters."""
    origins: dict[bytes, Origin] = field(default_factory=dict)
    """Where those sources came from."""
    helpers: set[bytes] = field(default_factory=set)
    """Of a folder: those that served some of its files without offering it. They answer for none of the others."""
    path: str = ""
    confided: bool = False
    partial: bool = False
    """These three go into its rating."""


def note_served(dealing: Dealing, source: bytes, assessment: Assessment) -> None:
    dealing.served.add(source)
    dealing.testimonies[source] = assessment.testimony(source)
    if dealing.judged is None:
        dealing.testimonies[dealing.file] = assessment.testimony(dealing.file)


def blame_chunk(dealing: Dealing, source: bytes, testimony: Testimony, model: Model, now: float) -> None:
    dealing.served.discard(source)
    model.ledger.place(source, dealing.origins.get(source, ()))
    model.ledger.bad_chunk(source, dealing.file, now)
    dealing.testimonies.pop(source, None)
    model.learn(testimony, False)


def settle(dealing: Dealing, rating: Rating | None, model: Model, now: float) -> None:
    """Record a rating in place of any earlier one, or with None take that back.

    Praise goes only to those who served, since anyone can claim a good file's hash. Blame goes to
    all who offered the file under this name, and to nobody who called it something else.
    """
    good = rating == "good" if rating else None
    suppliers = dealing.served - dealing.helpers
    answerable = {"good": dealing.served, "bad": dealing.offered, "harmful": dealing.offered | suppliers}
    rated = rating and Rated(
        dealing.name, rating, now, dealing.path, b"", dealing.confided, dealing.partial and bool(good)
    )
    model.ledger.note_rating(dealing.file, dealing.name, rated)
    # Votes on the file count for credit too, or a spy could smear files and keep its credit by true votes on peers.
    if dealing.file in dealing.testimonies and dealing.judged != good:
        model.learn(dealing.testimonies[dealing.file], good, instead_of=dealing.judged)
        dealing.judged = good
    # A `harmful` under another name may have been replaced since, and have left its outcomes without a rating.
    stray = () if rating or model.ledger.has_rated(dealing.file) else model.ledger.judged_by(dealing.file)
    for source in sorted({*dealing.offered, *dealing.served, *stray}):
        before = model.ledger.judged(source, dealing.file)
        if not rating or source in answerable[rating]:
            outcome: bool | None = good
        else:
            outcome = None if good and before is False else before
        if outcome != before:
            model.ledger.place(source, dealing.origins.get(source, ()))
            model.ledger.judge(source, dealing.file, outcome, now)
            if source in dealing.testimonies:
                model.learn(dealing.testimonies[source], outcome, instead_of=before)
