"""The page on attacks can be measured again, row by row."""

import shutil
from statistics import fmean
from xml.etree import ElementTree

import pytest

from docs import attacks
from testbed import scenario
from testbed.measures import summary
from testbed.report.plan import shrunk
from testbed.report.studies import ablation, invitations
from testbed.sim.simulation import simulate


def test_every_row_of_figures_has_runs_behind_it():
    plan = attacks.plan_for(scenario.built_in(), quick=False)
    studied = {label for study in (ablation, invitations) for label, _ in study.jobs(plan)}
    rows = attacks.rows_of(attacks.PAGE.read_text(encoding="utf-8"))
    assert studied <= rows.keys() <= studied | plan.scenarios.keys()
    assert {label.partition(",")[0] for label in rows.keys() - studied} == set(scenario.built_in())


def test_only_the_rows_asked_for_are_rewritten_each_figure_in_its_column(tmp_path):
    shutil.copy(attacks.PAGE, page := tmp_path / "attacks.md")
    attacks.measure(page, ["collective"], None, quick=True)
    before, after = (path.read_text(encoding="utf-8").splitlines() for path in (attacks.PAGE, page))
    (changed,) = (new for old, new in zip(before, after, strict=True) if old != new)
    label, bare, _, default = changed.strip("| ").split(" | ")
    assert label == "collective"
    for model, cell in (("none", bare), ("combined", default)):
        runs = [summary(simulate(shrunk(scenario.load(label)), model, seed).cycles) for seed in (101, 102)]
        assert cell.startswith(f"{100 * fmean(run['fake_from_attackers'] for run in runs):.1f} / ")


@pytest.mark.slow
def test_study_rewrites_its_rows_and_the_chart_keeps_its_scenarios(tmp_path):
    def names(chart):
        return [text for text in ElementTree.parse(chart).getroot().itertext() if "%" not in text]

    shutil.copy(attacks.PAGE, page := tmp_path / "attacks.md")
    attacks.measure(page, ["ablation", "invitations", "chart"], None, quick=True)
    before, after = (path.read_text(encoding="utf-8").splitlines() for path in (attacks.PAGE, page))
    changed = {attacks.label_of(new) for old, new in zip(before, after, strict=True) if old != new}
    assert changed == {label for label, _ in ablation.jobs(attacks.plan_for([], quick=True))}
    assert names(tmp_path / "attacks.svg") == names(attacks.PAGE.with_name("attacks.svg"))
    assert "invitations that the attackers hold" in names(tmp_path / "invitations.svg")
