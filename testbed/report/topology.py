"""How well the honest peers of an overlay hang together."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple, Self

from testbed.report.parts import Cell, Record, Table
from testbed.report.runs import Runs
from testbed.report.spread import Spread
from testbed.sim.overlay import Edges
from testbed.sim.simulation import Run
from testbed.world import Role


class Topology(NamedTuple):
    """Figures on the honest part of an overlay."""

    honest_neighbours: float
    """The share of honest peers' neighbours that are honest."""
    largest_component: float
    """The share of honest peers in the largest group that is linked through honest peers alone."""
    least_degree: int
    mean_degree: float

    @classmethod
    def of(cls, roles: Sequence[Role], edges: Edges) -> Self:
        neighbours: dict[int, set[int]] = {seat: set() for seat, role in enumerate(roles) if role == "honest"}
        for one, other in edges:
            for seat, neighbour in ((one, other), (other, one)):
                if seat in neighbours:
                    neighbours[seat].add(neighbour)
        unseen, largest = set(neighbours), 0
        while unseen:
            group = [unseen.pop()]
            for seat in group:
                group += neighbours[seat] & unseen
                unseen -= neighbours[seat]
            largest = max(largest, len(group))
        degrees = [len(linked) for linked in neighbours.values()]
        honest = sum(seat in neighbours for linked in neighbours.values() for seat in linked)
        return cls(honest / max(sum(degrees), 1), largest / len(neighbours), min(degrees), fmean(degrees))


def topology_table(caption: str, heading: str, rows: dict[str, list[Run]]) -> Table:
    def cell(runs: list[Run], figure: str, form: str, scale: float) -> Cell:
        ends = [[getattr(end, figure) for end in _ends(run).values()] for run in runs]
        spreads = [Spread.of(values) for values in zip(*ends, strict=True)]
        values = [spread.low if figure in ("largest_component", "least_degree") else spread.mean for spread in spreads]
        return Cell(" → ".join(format(value * scale, form) for value in values))

    columns = list(zip(Topology._fields, (".1f", ".1f", ".0f", ".1f"), (100, 100, 1, 1), strict=True))
    return Table(
        f"{caption} First overlay → last, for honest peers. A component is linked through honest peers alone. "
        "The largest component and least degree are from the worst seed, and the rest are means.",
        (heading, "honest neighbours, %", "in largest component, %", "least degree", "mean degree"),
        [(name, [cell(runs, *column) for column in columns]) for name, runs in rows.items()],
    )


def topology_records(runs: Runs, seeds: range) -> list[Record]:
    return [
        {"scenario": name, "model": model, "seed": seed, "overlay": when, **topology._asdict()}
        for (name, model), repeats in runs.items()
        for seed, run in zip(seeds, repeats, strict=True)
        for when, topology in _ends(run).items()
    ]


def _ends(run: Run) -> dict[str, Topology]:
    return {"first": Topology.of(run.roles, run.first_overlay), "last": Topology.of(run.roles, run.last_overlay)}
