"""The headline chart: bars of fakes for each scenario and model."""

from markupsafe import Markup

from config.display import count
from testbed.report.plan import CONTENDERS, Plan
from testbed.report.runs import Runs
from testbed.report.spread import THREE_VIEWS, overall
from testbed.report.svg import element, hue, picture, text

_TITLE = "Fakes from attackers, as a share of downloads"
_MARGIN, _NAMES, _COLUMN, _BAR, _HEAD, _ROW, _LINE = 18, 270, 200, 96, 88, 50, 14
_NAME_CHARS, _LEAST_WIDTH = 29, 640


def colour_of(model: str) -> str:
    return hue(CONTENDERS.index(model))


def headline(plan: Plan, runs: Runs) -> Markup:
    width = max(_LEAST_WIDTH, _MARGIN + _NAMES + _COLUMN * len(plan.models) + 2)
    height = _HEAD + _ROW * len(plan.scenarios) + _MARGIN
    basis = f"Simulated{' at reduced size' if plan.quick else ''}, mean of {count(len(plan.seeds), 'seed')}."
    lefts = {model: _MARGIN + _NAMES + _COLUMN * column for column, model in enumerate(plan.models)}
    drawn = [
        # A background of its own, since a site's theme need not be the one that the browser reports.
        element("rect", x=0.5, y=0.5, width=width - 1, height=height - 1, rx=8, class_="paper"),
        text(_TITLE, _MARGIN, 30, "strong large"),
        text(f"A full bar is 100%. In brackets, the share of queries satisfied. {basis}", _MARGIN, 50, "faint"),
        *(text(model, left, _HEAD - 8, "strong") for model, left in lefts.items()),
    ]
    for row, name in enumerate(plan.scenarios):
        top = _HEAD + _ROW * row
        drawn.append(text(name if len(name) <= _NAME_CHARS else f"{name[: _NAME_CHARS - 1]}…", _MARGIN, top + _LINE))
        for line, (view, label) in enumerate(THREE_VIEWS.items(), 1):
            base = top + _LINE * line
            drawn.append(text(label, _MARGIN + _NAMES - 8, base, "faint", "end"))
            for model, left in lefts.items():
                fakes, satisfied = (
                    overall(runs[name, model], key, view).mean for key in ("fake_from_attackers", "satisfied")
                )
                drawn += [
                    element("rect", x=left, y=base - 8, width=_BAR, height=8, class_="track"),
                    element(
                        "rect", x=left, y=base - 8, width=_BAR * fakes, height=8, class_=f"solid {colour_of(model)}"
                    ),
                    text(f"{fakes:.1%}", left + _BAR + 46, base, "", "end"),
                    text(f"({satisfied:.0%})", left + _BAR + 92, base, "faint", "end"),
                ]
    return picture(_TITLE, width, height, *drawn)
