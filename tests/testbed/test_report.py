import csv
import json
import re
from random import Random
from statistics import fmean
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest
from msgspec.structs import replace

from config import layers
from testbed import scenario
from testbed.measures import Counts, Cycle, measured
from testbed.report import attacks, files
from testbed.report.command import report
from testbed.report.headline import colour_of
from testbed.report.plan import Plan, shrunk
from testbed.report.runs import Job
from testbed.report.studies import ablation, estimation, forgery, invitations, swapping
from testbed.report.topology import Topology
from testbed.sim.simulation import Run, simulate
from vouchd.cli.invoke import invoke, new_app

NAME = "=1+1|<b>&"
TINY = """
description = "<script>alert(1)</script>"
cycles = 2
queries = 20
honest = {count = 6, pretrusted = 1}
attackers = {count = 4}
files = {count = 5}
"""


def run_report(*arguments):
    app = new_app("")
    app.command()(report)
    return invoke(app, "report", [str(argument) for argument in arguments], True, as_json=True)


def plan_of(names=(), *, quick=False, seeds=None):
    return Plan.of(names, [], [], seeds, quick=quick, studies_only=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (source := folder / f"{NAME}.toml").write_text(TINY)
    models = "--model", "none", "--model", "combined"
    assert run_report("-o", folder / "out.html", "--scenario", source, *models, "--seeds", 2) == 0
    return folder


def test_figures_are_the_simulators(folder):
    tiny = scenario.load(str(folder / f"{NAME}.toml"))
    runs = [measured(simulate(tiny, "none", seed).cycles).figures() for seed in (101, 102)]
    fakes = [run["fake_from_attackers"] for run in runs]
    rows = [row for row in csv.DictReader((folder / "out-runs.csv").read_text().splitlines()) if row["model"] == "none"]
    assert [float(row["fake_from_attackers"]) for row in rows] == pytest.approx(fakes, abs=1e-6)
    assert f"{fmean(fakes):.1%}" in ElementTree.parse(folder / "out-chart.svg").getroot().itertext()
    satisfied = fmean(run["satisfied"] for run in runs)
    assert f"| {fmean(fakes) * 100:.1f} ({satisfied * 100:.0f}) |" in (folder / "out-table.md").read_text()


def test_names_and_descriptions_stay_text_in_every_format(folder):
    page = (folder / "out.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "<b>" not in page
    assert NAME in ElementTree.parse(folder / "out-chart.svg").getroot().itertext()
    assert r"| =1+1\|\<b\>\& |" in (folder / "out-table.md").read_text()
    for name in ("runs", "cycles", "overlays"):
        rows = csv.DictReader((folder / f"out-{name}.csv").read_text().splitlines())
        assert {row["scenario"] for row in rows} == {f"'{NAME}"}


def test_page_loads_nothing(folder):
    assert not re.search(r'src=|href="[^#]|url\(|@import', (folder / "out.html").read_text())


def test_kept_runs_are_not_run_again(tmp_path):
    (source := tmp_path / "tiny.toml").write_text(TINY)
    arguments = "-o", tmp_path / "out.html", "--scenario", source, "--model", "none", "--seeds", 1
    assert run_report(*arguments, "--keep", tmp_path / "runs") == 0
    [kept] = (tmp_path / "runs").iterdir()
    # One cycle without a download, which the charts have to bear too.
    kept.write_text(json.dumps(json.loads(kept.read_text()) | {"cycles": [{"queries": 777}]}))
    assert run_report(*arguments, "--keep", tmp_path / "runs") == 0
    [row] = csv.DictReader((tmp_path / "out-runs.csv").read_text().splitlines())
    assert (row["queries"], row["whole.queries"], row["first_ten.queries"]) == ("777", "777", "0")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("--model", "best"), "Choose from combined"),
        (("--study", "all"), "Choose from forgery"),
        (("--scenario", "nowhere"), "neither a file nor a scenario"),
        (("--studies-only", "--scenario", "churn"), "Drop one"),
        (("-o", "."), "is a folder"),
    ],
)
def test_wrong_usage_is_refused_before_any_run(arguments, advice, capsys):
    assert run_report(*arguments) == 2
    assert advice in capsys.readouterr().err


def test_studies_are_the_default_only_without_scenarios():
    assert plan_of().studies == ["forgery", "estimation", "swapping", "invitations", "ablation"]
    assert plan_of(["churn"]).studies == []
    churn = scenario.load("churn")
    assert attacks.jobs(plan_of())["churn", "owa"] == [Job(churn, "owa", seed) for seed in (101, 102, 103)]


def test_a_copy_is_not_taken_for_the_built_in_scenario(tmp_path):
    (copy := tmp_path / "churn.toml").write_text(TINY)
    assert list(plan_of(["churn", str(copy), "churn"]).scenarios) == ["churn", str(copy)]


def test_quick_keeps_honest_peers_and_enlarges_nothing():
    assert shrunk(scenario.Scenario(attackers=scenario.Attackers(count=5000))).honest.count >= 3
    small = scenario.Scenario(cycles=1, queries=5, honest=scenario.Honest(count=4))
    assert shrunk(small) == small


def test_topology_agrees_with_networkx():
    graph = networkx.gnm_random_graph(60, 110, seed=1)
    roles = Random(1).choices(["honest", "attacker"], k=60)
    honest = graph.subgraph(seat for seat in graph if roles[seat] == "honest")
    degrees = [degree for _, degree in graph.degree(honest)]
    largest = max(map(len, networkx.connected_components(honest)))
    expected = 2 * len(honest.edges) / sum(degrees), largest / len(honest), min(degrees), fmean(degrees)
    assert Topology.of(roles, list(graph.edges)) == pytest.approx(expected)


@pytest.mark.parametrize(("good", "liars"), [(13, 0.2), (20, 0.1), (8, 0.7), (19, 0.6)])
def test_likeliest_service_maximises_the_likelihood(good, liars):
    services = np.linspace(0, 1, 1001)
    chances = services * (1 - liars) + (1 - services) * liars
    best = services[np.argmax(chances**good * (1 - chances) ** (20 - good))]
    assert estimation.likeliest(good / 20, liars) == pytest.approx(best, abs=1e-3)


def test_kalman_learns_who_lies_where_likelihood_can_only_guess():
    errors = estimation.errors(0.5, 6, 1, uniform=False)
    assert errors.likelihood_one_poll == 0.5
    assert errors.kalman < 0.2


def test_forgery_gain_covers_the_forged_cycles_only():
    def run(job):
        forged = job.scenario.forgery
        fakes = [3 if forged.ballots and forged.first_cycle <= n <= forged.last_cycle else 1 for n in range(1, 25)]
        return Run([Cycle(fakes_from_attackers=count, uploads={0: 100}) for count in fakes], [], [], [])

    plan = plan_of()
    section = forgery.section(plan, {cell: list(map(run, jobs)) for cell, jobs in forgery.jobs(plan).items()})
    assert [cells[2].text for _, cells in section.blocks[1].rows] == ["+0.00", "+2.00", "+2.00"] * 2


def test_swapping_study_moves_links_only_where_swaps_are_on(tmp_path):
    [full] = swapping.jobs(plan_of(seeds=1))["with swapping", "kalman"]
    assert (full.scenario.peers, full.scenario.attackers.count) == (500, 175)
    assert layers.apply(full.scenario.assignments(None)).settings.network.ttl == 2
    plan = plan_of(quick=True, seeds=1)
    runs = {cell: [simulate(job.scenario.resized(20, 100), *job[1:])] for cell, [job] in swapping.jobs(plan).items()}
    assert [run.first_overlay != run.last_overlay for [run] in runs.values()] == [True, False]
    files.write(tmp_path / "out.html", plan, [swapping.section(plan, runs)])
    whole = sum(runs["with swapping", "kalman"][0].cycles, Counts())
    assert f"| with swapping | {whole.downloads} | {whole.fakes} |" in (tmp_path / "out-swapping.md").read_text()


def test_headline_models_differ_in_colour():
    assert len({colour_of(model) for model in ("none", "eigentrust", "combined")}) == 3


def test_members_rows_and_the_best_eigentrust_are_the_scenario_changed_in_just_that():
    plan = Plan.of(["churn", "sponsor"], ["eigentrust-best"], [], 1, quick=False, studies_only=False, invited=5)
    assert list(plan.scenarios) == ["churn", "churn, 5 invited", "sponsor"]
    [job] = attacks.jobs(plan)["churn, 5 invited", "eigentrust-best"]
    changes = "membership=members", "attackers.invited=5"
    assert (job.model, job.scenario.settings) == ("eigentrust", {"eigentrust": {"newcomers": 0}})
    assert job.scenario == scenario.load("churn", changes).tuned("eigentrust.newcomers", 0)


@pytest.mark.parametrize("study", [ablation, invitations])
def test_study_runs_a_different_world_for_each_row(tmp_path, study):
    plan = plan_of(quick=True, seeds=1)
    jobs = study.jobs(plan)
    runs = {cell: [simulate(replace(job.scenario, cycles=1, queries=3), *job[1:])] for cell, [job] in jobs.items()}
    varied = [repr((job.scenario, job.scenario.assignments(None))) for cell, [job] in jobs.items() if cell[1] != "with"]
    assert len(set(varied)) == len(varied) > 5
    for path in files.write(tmp_path / "out.html", plan, [study.section(plan, runs)]):
        if path.suffix == ".svg":
            assert "first ten" in ElementTree.parse(path).getroot().itertext()
        elif path.suffix == ".md":
            assert path.read_text().count(" / ") >= 2 * len(varied)
