"""One figure over several seeds."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple, Self

from testbed.measures import measured
from testbed.report.parts import Cell
from testbed.sim.simulation import Run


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


def overall(runs: Sequence[Run], figure: str) -> Spread:
    return Spread.of(measured(run.cycles).figures()[figure] for run in runs)


def by_cycle(runs: Sequence[Run], figure: str) -> list[tuple[float, Spread]]:
    cycles = zip(*(run.cycles for run in runs), strict=True)
    return [(number, Spread.of(one.figures()[figure] for one in seeds)) for number, seeds in enumerate(cycles, 1)]
