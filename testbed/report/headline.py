"""The headline chart: a bar of fakes for each scenario and model."""

from markupsafe import Markup

from config.display import count
from testbed.report.plan import Plan
from testbed.report.runs import Runs
from testbed.report.spread import overall
from testbed.report.svg import element, hue, picture, text
from testbed.scenario import MODELS

_TITLE = "Fakes from attackers, as a share of downloads"
_MARGIN, _NAMES, _COLUMN, _BAR, _HEAD, _ROW = 18, 150, 112, 96, 88, 29
_NAME_CHARS, _LEAST_WIDTH = 21, 640


def colour_of(model: str) -> str:
    return hue(MODELS.index(model))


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
        drawn.append(text(name if len(name) <= _NAME_CHARS else f"{name[: _NAME_CHARS - 1]}…", _MARGIN, top + 19))
        for model, left in lefts.items():
            fakes, satisfied = (overall(runs[name, model], key).mean for key in ("fake_from_attackers", "satisfied"))
            drawn += [
                text(f"{fakes:.1%}", left, top + 14),
                text(f"({satisfied:.0%})", left + _BAR, top + 14, "faint", "end"),
                element("rect", x=left, y=top + 18, width=_BAR, height=6, class_="track"),
                element("rect", x=left, y=top + 18, width=_BAR * fakes, height=6, class_=f"solid {colour_of(model)}"),
            ]
    return picture(_TITLE, width, height, *drawn)
