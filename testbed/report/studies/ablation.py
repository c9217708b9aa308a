"""What each mechanism of the default model is worth: the scenario that needs it, with it and without."""

from typing import NamedTuple

from testbed import scenario
from testbed.report.parts import Cell, Section, Table
from testbed.report.plan import Plan, shrunk
from testbed.report.records import run_records
from testbed.report.runs import Job, Jobs, Runs
from testbed.report.spread import THREE_VIEWS_CAPTION, three_views

_MODEL, _INVITED = "combined", 5


class Ablation(NamedTuple):
    setting: str
    off: float | bool
    scenario: str
    members: bool = False


_ABLATIONS = {
    "Shares": Ablation("combined.by_share", False, "young", members=True),
    "The founder's quota": Ablation("trust.founder_quota", 1_000_000, "sponsor"),
    "Blame on groups": Ablation("combined.blame_weight", 0, "one-shot"),
    "Relief for cousins": Ablation("combined.explained_away", 0, "one-shot", members=True),
    "Good records lift blame": Ablation("combined.praise_offsets", 0, "real-users", members=True),
    "Bad chunks count less in a group": Ablation("combined.chunk_blame", 1, "whitewash-fresh"),
    "Complaints count less for files": Ablation("combined.complaints_weigh", 1, "real-users"),
    "A prior from standing": Ablation("combined.standing_prior", 0, "real-users"),
    "A prior for anchors": Ablation("combined.anchor_prior", 0.3, "young"),
    "Strangers weigh nothing": Ablation("trust.strangers_weigh", 0.1, "young"),
    "Dissent": Ablation("combined.dissent_cost", 0, "group-smear"),
    "One credit for the untried": Ablation("combined.shared_credit", False, "endorsed-fakes"),
    "Contested files": Ablation("combined.contested_above", 1, "sleepers"),
}


def jobs(plan: Plan) -> Jobs:
    planned: Jobs = {}
    for name, ablation in _ABLATIONS.items():
        world = shrunk(scenario.load(ablation.scenario)) if plan.quick else scenario.load(ablation.scenario)
        world = world.with_members(_INVITED) if ablation.members else world
        for side, one in (("with", world), ("without", world.tuned(ablation.setting, ablation.off))):
            planned[name, side] = [Job(one, _MODEL, seed) for seed in plan.seeds]
    return planned


def section(plan: Plan, runs: Runs) -> Section:
    def row(name: str, ablation: Ablation) -> list[Cell]:
        where = Cell(ablation.scenario + (f", {_INVITED} invited" if ablation.members else ""))
        change = Cell(f"{ablation.setting} = {str(ablation.off).lower()}")
        return [change, where, three_views(runs[name, "with"]), three_views(runs[name, "without"])]

    table = Table(
        THREE_VIEWS_CAPTION,
        ("mechanism", "turned off by", "scenario", "with", "without"),
        [(name, row(name, ablation)) for name, ablation in _ABLATIONS.items()],
    )
    method = "Each mechanism of the default model is turned off alone, in a scenario that it is there for."
    return Section("Ablation", method, [table], {"ablation": run_records(runs, plan.seeds)}, {"ablation": table})
