"""Whether the loss in a members-only network follows the attackers' invitations, and not their keys."""

from msgspec.structs import replace

from testbed import scenario
from testbed.report.lines import Line, legend, line_chart
from testbed.report.parts import Figure, Section, Table
from testbed.report.plan import Plan, shrunk
from testbed.report.records import run_records
from testbed.report.runs import Job, Jobs, Runs
from testbed.report.spread import THREE_VIEWS, THREE_VIEWS_CAPTION, overall, three_views
from testbed.report.svg import hue, keyed
from testbed.scenario import Scenario

_MODEL = "combined"
_INVITED, _USUAL, _CROWD = (1, 2, 5, 10, 20), 5, 25


def _world(plan: Plan) -> Scenario:
    full = scenario.load("one-shot")
    return shrunk(full) if plan.quick else full


def _label(invited: int, attackers: int) -> str:
    return f"{invited} invited, {attackers} keys a query"


def jobs(plan: Plan) -> Jobs:
    world = _world(plan)
    crowded = replace(world, attackers=replace(world.attackers, count=_CROWD * world.attackers.count))
    worlds = [crowded.with_members(_USUAL), *map(world.with_members, _INVITED)]
    return {
        (_label(one.attackers.invited, one.attackers.count), _MODEL): [Job(one, _MODEL, seed) for seed in plan.seeds]
        for one in worlds
    }


def section(plan: Plan, runs: Runs) -> Section:
    world = _world(plan)
    usual = {invited: runs[_label(invited, world.attackers.count), _MODEL] for invited in _INVITED}
    lines = [
        Line(label, hue(number), [(n, overall(repeats, "fake_from_attackers", view)) for n, repeats in usual.items()])
        for number, (view, label) in enumerate(THREE_VIEWS.items())
    ]
    chart = line_chart("Fakes from attackers", "invitations that the attackers hold", lines, size=(510, 280))
    crowded, *others = [(name, [three_views(repeats)]) for (name, _), repeats in runs.items()]
    table = Table(
        THREE_VIEWS_CAPTION,
        ("attackers", _MODEL),
        [*others, crowded],
    )
    return Section(
        "Invitations and keys",
        f"The scenario one-shot, among {world.honest.count} honest members. Each invitation comes from one of them at "
        f"random, and all the attackers' keys hang below those. The last row has {_CROWD} times the keys.",
        [Figure("", "", [chart], legend(lines)), table],
        {"invitations": run_records(runs, plan.seeds)},
        {"invitations-chart": keyed(chart, legend(lines), 510, 280), "invitations": table},
    )
