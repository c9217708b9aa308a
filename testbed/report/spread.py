"""One figure over several seeds."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple, Self

from testbed.measures import summary
from testbed.report.parts import Cell
from testbed.sim.simulation import Run

THREE_VIEWS = {"": "last half", "whole": "whole run", "first_ten": "first ten"}
THREE_VIEWS_CAPTION = (
    "Fakes from attackers, % of downloads in the last half / the whole run / each peer's first ten, "
    "and in brackets % of queries satisfied."
)


class Spread(NamedTuple):
    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        values = list(values)
        return cls(fmean(values), min(values), max(values))

    def cell(self, form: str = ".1f", scale: float = 100) -> Cell:
        mean, low, high = (format(value * scale, form) for value in self)
        return Cell(mean, "" if low == high else f"{low} to {high}")


def overall(runs: Sequence[Run], figure: str, view: str = "") -> Spread:
    """Over the last half, or one of the other views."""
    summaries = [summary(run.cycles) for run in runs]
    return Spread.of((figures[view] if view else figures)[figure] for figures in summaries)


def three_views(runs: Sequence[Run]) -> Cell:
    """Fakes from attackers in the last half, the whole run and the first ten downloads, and queries satisfied."""
    fakes = [overall(runs, "fake_from_attackers", view).mean * 100 for view in THREE_VIEWS]
    return Cell(" / ".join(f"{share:.1f}" for share in fakes), f"({overall(runs, 'satisfied').mean * 100:.1f})")


def by_cycle(runs: Sequence[Run], figure: str) -> list[tuple[float, Spread]]:
    cycles = zip(*(run.cycles for run in runs), strict=True)
    return [(number, Spread.of(one.figures()[figure] for one in seeds)) for number, seeds in enumerate(cycles, 1)]
