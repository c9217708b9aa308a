"""What a run counts, and the figures made of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from testbed.world import Seat

FIRST = 10


@dataclass
class Trip:
    """What came of one query."""

    answered: bool
    """An honest peer or a spy offered the real file."""
    attacked: bool
    """The file is one that attackers offer."""
    fake_trusted: bool
    warned: bool
    """The first file of the results came with a warning, or was refused."""
    ballots: int = 0
    checked: int = 0
    failed: int = 0
    satisfied: bool = False
    downloads: list[tuple[Seat, bool]] = field(default_factory=list)
    """Each source that was tried, and whether it sent the real thing."""


@dataclass
class Counts:
    """Queries, downloads and ballots, of one cycle or of several. A download is one try at one source."""

    queries: int = 0
    satisfied: int = 0
    unanswered: int = 0
    """Queries that only attackers answered. They are not among `queries`."""
    fakes: int = 0
    fakes_from_attackers: int = 0
    fakes_trusted: int = 0
    warnings: int = 0
    """In `unanswered` queries."""
    false_alarms: int = 0
    """Warnings in the others, though a real file was on offer."""
    ballots: int = 0
    checked: int = 0
    failed: int = 0
    uploads: dict[int, int] = field(default_factory=dict)
    """By seat."""

    @property
    def downloads(self) -> int:
        return sum(self.uploads.values())

    def count(self, trip: Trip) -> None:
        self.queries += trip.answered
        self.satisfied += trip.answered and trip.satisfied
        self.unanswered += not trip.answered
        self.fakes_trusted += trip.fake_trusted
        self.warnings += trip.warned and not trip.answered
        self.false_alarms += trip.warned and trip.answered
        self.ballots += trip.ballots
        self.checked += trip.checked
        self.failed += trip.failed
        for source, real in trip.downloads:
            self.uploads[source.number] = self.uploads.get(source.number, 0) + 1
            self.fakes += not real
            self.fakes_from_attackers += not real and source.cheats

    def __add__(self, other: "Counts") -> "Counts":
        sums = {name: getattr(self, name) + getattr(other, name) for name in _NUMBERS}
        return Counts(**sums, uploads=dict(Counter(self.uploads) + Counter(other.uploads)))

    def figures(self) -> dict[str, Any]:
        downloads = self.downloads
        return {
            "fake": self.fakes / max(downloads, 1),
            "fake_from_attackers": self.fakes_from_attackers / max(downloads, 1),
            "satisfied": self.satisfied / max(self.queries, 1),
            "busiest": max(self.uploads.values(), default=0) / max(downloads, 1),
            "checked": self.checked / max(self.ballots, 1),
            "failed_checks": self.failed,
            "downloads": downloads,
            "queries": self.queries,
            "fakes_trusted": self.fakes_trusted / max(self.queries + self.unanswered, 1),
            "unanswered": self.unanswered,
            "warned": self.warnings / max(self.unanswered, 1),
            "false_alarms": self.false_alarms / max(self.queries, 1),
        }


_NUMBERS = [one.name for one in fields(Counts) if one.name != "uploads"]


@dataclass
class Cycle(Counts):
    """One cycle's counts, with the parts of them that a mean would hide."""

    first_ten: Counts = field(default_factory=Counts)
    attacked: Counts = field(default_factory=Counts)

    def add(self, trip: Trip, earlier: int) -> None:
        """`earlier` is the number of downloads that the asker's key had made before."""
        self.count(trip)
        if trip.attacked:
            self.attacked.count(trip)
        if earlier < FIRST:
            self.first_ten.count(replace(trip, downloads=trip.downloads[: FIRST - earlier]))


def measured(cycles: Sequence[Counts]) -> Counts:
    """The last half, when reputations have had time to form."""
    return sum(cycles[len(cycles) // 2 :], Counts())


def summary(cycles: Sequence[Cycle]) -> dict[str, Any]:
    """The figures of the last half, and under keys of their own those of the other views."""
    attacked = [cycle.attacked for cycle in cycles]
    return measured(cycles).figures() | {
        "whole": sum(cycles, Counts()).figures() | {"attacked": sum(attacked, Counts()).figures()},
        "first_ten": sum((cycle.first_ten for cycle in cycles), Counts()).figures(),
        "attacked": measured(attacked).figures(),
    }
