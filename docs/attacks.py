"""Measures the tables and charts of the page on attacks again, and writes them in place: `python -m docs.attacks`.

A seed gives the same run each time, so `git diff` then shows what a change has done to the figures.
"""

import argparse
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from testbed import scenario
from testbed.report import attacks
from testbed.report.assembly import run_batches
from testbed.report.files import standalone
from testbed.report.headline import headline
from testbed.report.parts import Cell, Table
from testbed.report.plan import BEST_EIGENTRUST, Plan
from testbed.report.runs import Jobs
from testbed.report.spread import three_views
from testbed.report.studies import ablation, invitations

PAGE = Path(__file__).parent / "explanation/attacks.md"
STUDIES = {"invitations": invitations, "ablation": ablation}

_MODELS = "none", BEST_EIGENTRUST, "combined"
"""The columns. A table with fewer has the last ones."""
_CHARTED = "collective", "one-shot", "spies-decoys-lazy", "real-users", "young", "endorsed-fakes", "turncoats"
_INVITED = 5
_FIGURES = re.compile(r"(?<=\| )[\d.]+ / [\d.]+ / [\d.]+ \([\d.]+\)(?= \|)")


def label_of(line: str) -> str:
    return line.removeprefix("| ").partition(" |")[0]


def rows_of(text: str) -> dict[str, int]:
    """How many cells of figures each row has."""
    return {label_of(line): len(cells) for line in text.splitlines() if (cells := _FIGURES.findall(line))}


def with_figures(line: str, rows: Mapping[str, Sequence[Cell]]) -> str:
    """The figures in a line give way to the last cells of its row, if that was measured."""
    if not (count := len(_FIGURES.findall(line))) or label_of(line) not in rows:
        return line
    cells = iter(rows[label_of(line)][-count:])
    return _FIGURES.sub(lambda _: "{0.text} {0.aside}".format(next(cells)), line)


def plan_for(names: Sequence[str], *, quick: bool) -> Plan:
    return Plan.of(names, _MODELS, [], None, quick=quick, studies_only=False, invited=_INVITED)


def measure(page: Path, parts: Sequence[str], keep: Path | None, *, quick: bool = False) -> None:
    """A part is a scenario, a study or `chart`."""
    shown = rows_of(page.read_text(encoding="utf-8"))
    every, charted = plan_for(scenario.built_in(), quick=quick), plan_for(_CHARTED, quick=quick)
    cells: Jobs = {
        (label, model): jobs
        for (label, model), jobs in attacks.jobs(every).items()
        if label in shown and label.partition(",")[0] in parts and model in _MODELS[-shown[label] :]
    }
    studies = [study for name, study in STUDIES.items() if name in parts]
    batches = [cells, attacks.jobs(charted) if "chart" in parts else {}, *(study.jobs(every) for study in studies)]
    results, chart, *studied = run_batches(batches, keep)

    rows: dict[str, Sequence[Cell]] = {}
    for (label, _), runs in results.items():
        rows[label] = [*rows.get(label, ()), three_views(runs)]
    charts = {"attacks": headline(charted, chart)} if chart else {}
    for study, outcome in zip(studies, studied, strict=True):
        for name, export in study.section(every, outcome).exports.items():
            if isinstance(export, Table):
                rows |= dict(export.rows)
            else:
                charts[name.removesuffix("-chart")] = export

    for name, picture in charts.items():
        page.with_name(f"{name}.svg").write_text(standalone(picture), encoding="utf-8")
    # Read again, since the runs take long enough for the page to be edited meanwhile.
    lines = page.read_text(encoding="utf-8").splitlines(keepends=True)
    page.write_text("".join(with_figures(line, rows) for line in lines), encoding="utf-8")


if __name__ == "__main__":
    known = [*scenario.built_in(), *STUDIES, "chart"]
    parser = argparse.ArgumentParser(prog="python -m docs.attacks", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="a scenario, invitations, ablation or chart; by default all"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="resume from the runs here, made by this code")
    asked = parser.parse_args()
    if unknown := set(asked.parts).difference(known):
        parser.error(f"there is no part {unknown.pop()!r}. Choose from {', '.join(known)}.")
    measure(PAGE, asked.parts or known, asked.keep)
