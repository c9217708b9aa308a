"""Niu, Wang and Shen's second claim: swapping neighbours leaves fewer bad transactions."""

from itertools import accumulate
from pathlib import Path

from config import layers
from testbed import scenario
from testbed.measures import Counts
from testbed.report.graph import overlay_figure
from testbed.report.lines import Line, legend, line_chart
from testbed.report.parts import Figure, Section, Table
from testbed.report.plan import Plan, shrunk
from testbed.report.records import cycle_records
from testbed.report.runs import Job, Jobs, Runs
from testbed.report.spread import Spread, by_cycle, overall
from testbed.report.svg import hue
from testbed.report.topology import topology_records, topology_table
from testbed.scenario import Scenario
from testbed.sim.simulation import Run

_MODEL = "kalman"
_WITH, _WITHOUT = "with swapping", "without swapping"


def _world(plan: Plan) -> Scenario:
    full = scenario.load(str(Path(__file__).with_suffix(".toml")))
    return shrunk(full, peers=60, queries=1000) if plan.quick else full


def jobs(plan: Plan) -> Jobs:
    world = _world(plan)

    return {
        (name, _MODEL): [Job(world.tuned("swap.enabled", name == _WITH), _MODEL, seed) for seed in plan.seeds]
        for name in (_WITH, _WITHOUT)
    }


def section(plan: Plan, runs: Runs) -> Section:
    world, named = _world(plan), {name: repeats for (name, _), repeats in runs.items()}
    network = layers.apply(world.assignments(_MODEL)).settings.network
    shares = [Line(name, hue(number), by_cycle(named[name], "fake")) for number, name in enumerate(named)]
    totals = [Line(name, hue(number), _so_far(named[name])) for number, name in enumerate(named)]
    charts = [
        line_chart("Bad transactions so far", "cycle", totals, percent=False, size=(510, 280)),
        line_chart("Share of transactions that are bad", "cycle", shares, size=(510, 280)),
    ]
    rows = []
    for name, repeats in named.items():
        wholes = [sum(run.cycles, Counts()) for run in repeats]
        cells = [
            Spread.of(whole.downloads for whole in wholes).cell(",.0f", 1),
            Spread.of(whole.fakes for whole in wholes).cell(",.0f", 1),
            Spread.of(whole.figures()["fake"] for whole in wholes).cell(".2f"),
            overall(repeats, "fake").cell(".2f"),
        ]
        rows.append((name, cells))
    table = Table(
        "Transactions: the mean, and the lowest and highest seed.",
        ("run", "transactions", "bad", "% bad", "% bad, last half"),
        rows,
    )
    return Section(
        "Swapping and bad transactions",
        "Niu, Wang and Shen claim that swapping neighbours leaves fewer bad transactions. Here there are "
        f"{world.honest.count} honest peers, {world.attackers.count} that always cheat, and "
        f"{world.attackers.strategic} that toss a coin on each upload and ballot. Peers aim for {network.neighbours} "
        f"neighbours, floods travel {network.ttl} hops, and the model is {_MODEL}. A transaction is one download by "
        "an honest peer. A query that only attackers answer is skipped.",
        [
            Figure("", "", charts, legend(shares)),
            table,
            topology_table("Whether honest peers stay connected.", "run", named),
            overlay_figure(f"With swapping, seed {plan.seeds[0]}", named[_WITH][0]),
        ],
        {"swapping": cycle_records(runs, plan.seeds), "swapping-overlays": topology_records(runs, plan.seeds)},
        {"swapping": table},
    )


def _so_far(runs: list[Run]) -> list[tuple[float, Spread]]:
    totals = [accumulate((counts.fakes for counts in run.cycles), initial=0) for run in runs]
    return [(cycle, Spread.of(seeds)) for cycle, seeds in enumerate(zip(*totals, strict=True))]
