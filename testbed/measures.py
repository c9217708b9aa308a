"""What a run counts, and the figures made of it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from testbed.world import Seat


@dataclass
class Counts:
    """Queries, downloads and ballots, of one cycle or of several. A download is one try at one source."""

    queries: int = 0
    satisfied: int = 0
    fakes: int = 0
    fakes_from_attackers: int = 0
    ballots: int = 0
    checked: int = 0
    failed: int = 0
    uploads: dict[int, int] = field(default_factory=dict)
    """By seat."""

    @property
    def downloads(self) -> int:
        return sum(self.uploads.values())

    def download(self, source: Seat, *, real: bool) -> None:
        self.uploads[source.number] = self.uploads.get(source.number, 0) + 1
        self.fakes += not real
        self.fakes_from_attackers += not real and source.cheats

    def __add__(self, other: "Counts") -> "Counts":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items() if name != "uploads"}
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
        }


def measured(cycles: list[Counts]) -> Counts:
    """The last half, when reputations have had time to form."""
    return sum(cycles[len(cycles) // 2 :], Counts())
