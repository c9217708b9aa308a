"""The score surface as an SVG: time against posts, at three levels of donation."""

import itertools
from collections.abc import Iterator

import numpy as np

from reputation.layers import LAYERS, layer_of
from reputation.mamdani import Surface

_CELLS, _CELL, _MARGIN = 40, 6, 60
_SIDE = _CELLS * _CELL


def _colour(score: float) -> str:
    """Each layer has a hue, and darkens as the score rises."""
    return f"hsl({20 + 42 * layer_of(score)},55%,{82 - score * 0.45:.0f}%)"


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>'


def _panel(surface: Surface, donated: float) -> Iterator[str]:
    hours, posts = surface.axes[0][-1], surface.axes[1][-1]
    cells = list(itertools.product(range(_CELLS), repeat=2))
    scores = surface.scores(np.array([(hours * x / (_CELLS - 1), posts * y / (_CELLS - 1), donated) for x, y in cells]))
    for (x, y), score in zip(cells, scores.tolist(), strict=True):
        place = f'x="{x * _CELL}" y="{_SIDE - (y + 1) * _CELL}" width="{_CELL}" height="{_CELL}"'
        yield f'<rect {place} fill="{_colour(score)}"><title>{score:.0f}</title></rect>'
    yield _label(_SIDE / 2, -10, f"{donated:g} GiB donated")
    yield from (_label(x, _SIDE + 16, text) for x, text in ((0, "0"), (_SIDE / 2, "hours"), (_SIDE, f"{hours:g}")))
    yield from (_label(-6, y, text, "end") for y, text in ((_SIDE, "0"), (_SIDE / 2, "posts"), (10, f"{posts:g}")))


def svg(surface: Surface) -> str:
    width, height = 3 * (_SIDE + _MARGIN) + _MARGIN // 2, _SIDE + 2 * _MARGIN
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    for number, donated in enumerate(np.linspace(0, surface.axes[2][-1], 3).tolist()):
        parts += [
            f'<g transform="translate({_MARGIN + number * (_SIDE + _MARGIN)} 40)">',
            *_panel(surface, donated),
            "</g>",
        ]
    for layer in range(1, LAYERS + 1):
        scores, x = [score for score in range(101) if layer_of(score) == layer], _MARGIN + (layer - 1) * 140
        parts.append(
            f'<rect x="{x}" y="{height - 36}" width="14" height="14" fill="{_colour(np.mean(scores).item())}"/>'
        )
        parts.append(_label(x + 20, height - 24, f"layer {layer}: {scores[0]}–{scores[-1]}", "start"))
    style = 'font-family="sans-serif" font-size="13" shape-rendering="crispEdges"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" {style}>{"".join(parts)}</svg>\n'
