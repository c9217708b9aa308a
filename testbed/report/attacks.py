"""Scenarios against models."""

from collections.abc import Callable, Sequence

import numpy as np

from config.display import count, plain
from testbed.measures import measured
from testbed.report.graph import overlay_figure
from testbed.report.headline import colour_of, headline
from testbed.report.lines import Line, legend, line_chart
from testbed.report.parts import Cell, Figure, Section, Table
from testbed.report.plan import BEST_EIGENTRUST, Plan
from testbed.report.records import cycle_records, run_records
from testbed.report.runs import Jobs, Runs, job_for
from testbed.report.spread import THREE_VIEWS_CAPTION, Spread, by_cycle, overall, three_views
from testbed.report.topology import topology_records, topology_table
from testbed.sim.simulation import Run


def jobs(plan: Plan) -> Jobs:
    return {
        (name, model): [job_for(scenario, model, seed) for seed in plan.seeds]
        for name, scenario in plan.scenarios.items()
        for model in plan.models
    }


def sections(plan: Plan, runs: Runs) -> list[Section]:
    def table(caption: str, cell: Callable[[list[Run]], Cell]) -> Table:
        rows = [(name, [cell(runs[name, model]) for model in plan.models]) for name in plan.scenarios]
        return Table(caption, ("scenario", *plan.models), rows)

    def spread(caption: str, figure: str, view: str = "") -> Table:
        return table(caption, lambda repeats: overall(repeats, figure, view).cell())

    chart = headline(plan, runs)
    main = table("Fakes from attackers, % of downloads, and in brackets % of queries satisfied.", _main_cell)
    views = table(
        THREE_VIEWS_CAPTION,
        three_views,
    )
    return [
        Section(
            "Attacks against models",
            "Figures cover the last half of each run unless they say otherwise. Read fakes and satisfied queries "
            "together, since a model that refuses everything lets no fake through. "
            f"{BEST_EIGENTRUST} is eigentrust without its picks for newcomers.",
            [Figure("", "", [chart]), views],
            {"runs": run_records(runs, plan.seeds)},
            {"chart": chart, "table": main, "views": views},
        ),
        Section(
            "What a mean hides",
            "An attack on a few files is lost among all downloads, and a fake does most harm when it is trusted.",
            [
                spread(
                    "Fakes from attackers, % of downloads of the files attacked.", "fake_from_attackers", "attacked"
                ),
                spread("Queries in which a fake was marked trusted, %.", "fakes_trusted"),
            ],
        ),
        Section(
            "Spread across seeds",
            "The mean, and then the lowest and highest seed where they differ. "
            "One seed gives every model the same peers and queries.",
            [
                spread("Fakes from attackers, % of downloads.", "fake_from_attackers"),
                spread("Queries satisfied, %.", "satisfied"),
            ],
        ),
        Section(
            "Upload load",
            "A model can avoid fakes by sending everyone to the same few sources, at their expense.",
            [spread("Uploads served by the busiest peer, %: the mean, and the lowest and highest seed.", "busiest")],
        ),
        Section(
            "Scenario by scenario",
            "Lines are means, and bands run from the lowest seed to the highest. Each cycle starts with an epoch.",
            [_course(plan, runs, name) for name in plan.scenarios],
            {"cycles": cycle_records(runs, plan.seeds)},
        ),
        _overlays(plan, runs),
    ]


def _main_cell(runs: list[Run]) -> Cell:
    fakes, satisfied = (overall(runs, figure).mean * 100 for figure in ("fake_from_attackers", "satisfied"))
    return Cell(f"{fakes:.1f}", f"({satisfied:.0f})")


def _course(plan: Plan, runs: Runs, name: str) -> Figure:
    def lines(points: Callable[[list[Run]], Sequence[tuple[float, Spread]]]) -> list[Line]:
        return [Line(model, colour_of(model), points(runs[name, model])) for model in plan.models]

    scenario, load = plan.scenarios[name], lines(_load)
    size = f"Run with {scenario.peers:,} peers and {count(scenario.cycles, 'cycle')} of {scenario.queries:,} queries."
    charts = [
        line_chart("Fakes from attackers", "cycle", lines(lambda repeats: by_cycle(repeats, "fake_from_attackers"))),
        line_chart("Queries satisfied", "cycle", lines(lambda repeats: by_cycle(repeats, "satisfied")), top=1),
        line_chart("Uploads served by the busiest peers", "% of peers, busiest first", load, top=1),
    ]
    description = plain(scenario.description).rstrip(". ")
    return Figure(name, f"{description}. {size}" if description else size, charts, legend(load))


def _load(runs: list[Run]) -> list[tuple[float, Spread]]:
    percents, curves = range(0, 101, 2), []
    for run in runs:
        served = np.cumsum([0, *sorted(measured(run.cycles).uploads.values(), reverse=True)])
        curves.append(np.interp(percents, np.arange(len(served)) * 100 / len(run.roles), served / max(served[-1], 1)))
    return [
        (percent, Spread.of(shares)) for percent, shares in zip(percents, np.transpose(curves).tolist(), strict=True)
    ]


def _overlays(plan: Plan, runs: Runs) -> Section:
    model = plan.models[0]
    shown = {name: runs[name, model] for name in plan.scenarios}
    return Section(
        "The overlay before and after swapping",
        "Peers trade neighbours that serve badly for past sources that served well. Where peers leave or take new "
        f"keys, that changes the overlay too. The drawings are of seed {plan.seeds[0]}.",
        [
            topology_table(f"Under {model}.", "scenario", shown),
            *(overlay_figure(name, shown[name][0], folded=number > 0) for number, name in enumerate(shown)),
        ],
        {"overlays": topology_records(runs, plan.seeds)},
    )
