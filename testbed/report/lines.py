"""Line charts: the mean over seeds, in a band from the lowest seed to the highest."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from testbed.report.spread import Spread
from testbed.report.svg import element, picture, text

_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 22, 32, 40


class Line(NamedTuple):
    label: str
    colour: str
    points: Sequence[tuple[float, Spread]]


class Shade(NamedTuple):
    label: str
    start: float
    end: float


def legend(lines: Iterable[Line]) -> dict[str, str]:
    return {line.label: line.colour for line in lines}


def line_chart(
    title: str,
    across: str,
    lines: Sequence[Line],
    *,
    percent: bool = True,
    top: float = 0,
    shade: Shade | None = None,
    size: tuple[int, int] = (340, 220),
) -> Markup:
    """The vertical axis runs from 0 to `top` at least."""
    width, height = size
    floor = height - _BOTTOM
    places = [place for line in lines for place, _ in line.points]
    first, last = min(places), max(*places, min(places) + 1)
    highest = max(top, *(spread.high for line in lines for _, spread in line.points)) or 1
    rise = _step(highest / 5)
    # A sum of shares can pass 1 by a rounding error, which must not add a step.
    steps = math.ceil(round(highest / rise, 6))

    def x(place: float) -> float:
        return _LEFT + (min(max(place, first), last) - first) / (last - first) * (width - _LEFT - _RIGHT)

    def y(value: float) -> float:
        return floor - value / (steps * rise) * (floor - _TOP)

    def path(points: Iterable[tuple[float, float]]) -> str:
        return " ".join(f"{x(place):.1f},{y(value):.1f}" for place, value in points)

    drawn = [text(title, 0, 14, "strong"), text(across, x((first + last) / 2), height - 5, "faint", "middle")]
    if shade:
        left, right = x(shade.start), x(shade.end)
        drawn.append(element("rect", x=left, y=_TOP, width=right - left, height=floor - _TOP, class_="track"))
        drawn.append(text(shade.label, (left + right) / 2, floor - 6, "faint", "middle"))
    for value in (number * rise for number in range(steps + 1)):
        drawn.append(element("path", d=f"M{path([(first, value), (last, value)])}", class_="rule"))
        drawn.append(text(f"{value * 100:g}%" if percent else f"{value:,g}", _LEFT - 6, y(value) + 4, "faint", "end"))
    stride = round(_step(max(1, (last - first) / 6)))
    for place in range(math.ceil(first / stride) * stride, math.floor(last) + 1, stride):
        drawn.append(text(f"{place:,}", x(place), floor + 16, "faint", "middle"))
    for line in lines:
        band = [(place, s.low) for place, s in line.points] + [(place, s.high) for place, s in reversed(line.points)]
        drawn.append(element("polygon", points=path(band), class_=f"band {line.colour}"))
    # The first line is drawn last, so that it stays visible where several coincide.
    for line in reversed(lines):
        means = [(place, spread.mean) for place, spread in line.points]
        # A lone point shows only as a segment of no length.
        points = path([means[0], *means])
        drawn.append(element("polyline", element("title", line.label), points=points, class_=f"line {line.colour}"))
    return picture(title, width, height, *drawn)


def _step(least: float) -> float:
    """The smallest round number that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
