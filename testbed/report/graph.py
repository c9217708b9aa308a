"""A run's first and last overlay, drawn so that linked peers lie close (Fruchterman and Reingold)."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from reputation.eigentrust import Floats
from testbed.report.parts import Figure
from testbed.report.svg import element, picture, text
from testbed.sim.overlay import Edges
from testbed.sim.simulation import Run
from testbed.world import Role

_COLOURS: dict[Role, str] = {"honest": "blue", "spy": "violet", "strategic": "green", "attacker": "orange"}
_SIDE, _HEAD, _MARGIN, _ROUNDS = 440, 20, 10, 60
# The layout is quadratic in the peers, and more than this are a blot anyway.
_MOST_PEERS = 600


def overlay_figure(title: str, run: Run, *, folded: bool = False) -> Figure:
    if len(run.roles) > _MOST_PEERS:
        return Figure(title, f"Overlays of more than {_MOST_PEERS} peers are not drawn.", [], folded=folded)
    return Figure(
        title,
        "Linked peers are drawn close together. Links between two honest peers are blue.",
        [_graph("First overlay", run.roles, run.first_overlay), _graph("Last overlay", run.roles, run.last_overlay)],
        {role: colour for role, colour in _COLOURS.items() if role in run.roles},
        folded,
        dots=True,
    )


def _graph(title: str, roles: Sequence[Role], edges: Edges) -> Markup:
    places = (_layout(len(roles), edges) * (_SIDE - 2 * _MARGIN) + (_MARGIN, _MARGIN + _HEAD)).astype(int).tolist()
    links = {"link grey": "", "link blue": ""}
    for one, other in edges:
        style = "link blue" if roles[one] == roles[other] == "honest" else "link grey"
        links[style] += "M{} {} {} {}".format(*places[one], *places[other])
    radius = 4 if len(roles) < 200 else 2.5
    return picture(
        title,
        _SIDE,
        _SIDE + _HEAD,
        text(title, 0, 14, "strong"),
        *(element("path", d=path, class_=style) for style, path in links.items()),
        *(
            element("circle", cx=x, cy=y, r=radius, class_=f"solid {_COLOURS[role]}")
            for (x, y), role in zip(places, roles, strict=True)
        ),
    )


def _layout(size: int, edges: Edges) -> Floats:
    """Places in the unit square."""
    # As complex numbers, all pairs' offsets are one matrix.
    places = np.random.default_rng(0).uniform(-0.5, 0.5, (size, 2)) @ np.array([1, 1j])
    linked = np.zeros((size, size))
    for one, other in edges:
        linked[one, other] = linked[other, one] = 1
    rest = size**-0.5
    for reach in np.linspace(0.15, 0.005, _ROUNDS):
        offsets = places[:, None] - places
        distances = np.maximum(np.abs(offsets), 1e-3)
        # The pull to the centre keeps a peer without links from squeezing the rest into a corner.
        forces = (offsets * ((rest / distances) ** 2 - linked * distances / rest)).sum(axis=1) - 2 * places
        places += forces * reach / np.maximum(np.abs(forces), reach)
    square = np.column_stack([places.real, places.imag])
    fitted: Floats = (square - square.min(axis=0)) / np.maximum(np.ptp(square, axis=0), 1e-9)
    return fitted
