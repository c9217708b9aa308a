"""Whether forged ballots raise the share that is checked, and whether they gain the attackers anything."""

from msgspec.structs import replace

from testbed import scenario
from testbed.measures import Counts
from testbed.report.lines import Line, Shade, legend, line_chart
from testbed.report.parts import Figure, Section, Table
from testbed.report.plan import Plan, shrunk
from testbed.report.records import cycle_records
from testbed.report.runs import Job, Jobs, Runs
from testbed.report.spread import Spread, by_cycle, overall
from testbed.report.svg import hue
from testbed.scenario import Scenario

_MODELS = ("combined", "fuzzy")
_CONTROL = "no forging"


def _forgers(plan: Plan) -> Scenario:
    full = scenario.load("forgers")
    # Enough cycles for some to follow the attack.
    return shrunk(full, queries=600) if plan.quick else full


def jobs(plan: Plan) -> Jobs:
    forgers = _forgers(plan)
    variants = {
        _CONTROL: replace(forgers.forgery, ballots=0),
        "forging on the attackers' side": replace(forgers.forgery, side="attackers"),
        "forging on the honest side": replace(forgers.forgery, side="honest"),
    }
    return {
        (name, model): [Job(replace(forgers, forgery=forgery), model, seed) for seed in plan.seeds]
        for model in _MODELS
        for name, forgery in variants.items()
    }


def section(plan: Plan, runs: Runs) -> Section:
    forgers = _forgers(plan)
    first, last = forgers.forgery.first_cycle, min(forgers.forgery.last_cycle, forgers.cycles)

    def meanwhile(name: str, model: str, figure: str) -> list[float]:
        return [sum(run.cycles[first - 1 : last], Counts()).figures()[figure] for run in runs[name, model]]

    charts, rows, shade = [], [], Shade("forging", first - 0.5, last + 0.5)
    for model in _MODELS:
        names = [name for name, under in runs if under == model]
        lines = [Line(name, hue(n), by_cycle(runs[name, model], "checked")) for n, name in enumerate(names)]
        charts.append(line_chart(f"Ballots checked under {model}", "cycle", lines, shade=shade, size=(510, 280)))
        for name in names:
            fakes, control = (meanwhile(one, model, "fake_from_attackers") for one in (name, _CONTROL))
            cells = [
                overall(runs[name, model], "fake_from_attackers").cell(".2f"),
                Spread.of(fakes).cell(".2f"),
                Spread.of(forged - clean for forged, clean in zip(fakes, control, strict=True)).cell("+.2f"),
                Spread.of(meanwhile(name, model, "checked")).cell(),
            ]
            rows.append((f"{model}, {name}", cells))
    span = f"cycles {first} to {last}"
    table = Table(
        f"Fakes from attackers, % of downloads: the mean, and the lowest and highest seed. The gain is over {span}, "
        "against the same seed without forging.",
        ("model and forgery", "fakes, last half", f"fakes, {span}", "attackers' gain, points", f"% checked, {span}"),
        rows,
    )
    return Section(
        "Forged ballots",
        f"In the scenario forgers, with {forgers.peers} peers, attackers add {forgers.forgery.ballots} ballots from "
        f"made-up keys to each poll in {span}. They vote on their own side, or on the honest side to draw the "
        "penalty onto it. A poller checks more ballots after a failed check, and fewer after a good one.",
        [Figure("", "", charts, legend(lines)), table],
        {"forgery": cycle_records(runs, plan.seeds)},
        {"forgery": table},
    )
