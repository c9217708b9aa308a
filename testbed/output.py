"""A run's progress and figures on the terminal."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress

from config import layers
from config.display import count
from testbed.measures import Cycle, summary
from testbed.scenario import Scenario
from vouchd.cli.screen import console, say, table

_MEANINGS = {
    "fake": "of downloads, with accidents",
    "fake_from_attackers": "of downloads",
    "satisfied": "of queries got the real file",
    "busiest": "of uploads came from one peer",
    "fakes_trusted": "of queries had a `trusted` fake",
    "false_alarms": "of queries had a needless warning",
}
_VIEWS = {"whole": "whole run", "first_ten": "first ten", "attacked": "attacked"}


@contextmanager
def counting(what: str, total: int) -> Iterator[Callable[[], None]]:
    columns = (
        progress.TextColumn(what),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    errors = console(stderr=True)
    with progress.Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(what, total=total)
        yield lambda: bar.advance(task)


def print_figures(
    name: str, scenario: Scenario, model: str | None, seed: int, cycles: list[Cycle], *, as_json: bool
) -> None:
    model = layers.apply(scenario.assignments(model)).settings.trust.model
    figures = summary(cycles)
    if as_json:
        about = {"scenario": name, "model": model, "seed": seed, "peers": scenario.peers}
        print(json.dumps(about | figures | {"cycles": [cycle.figures() for cycle in cycles]}))
        return
    attackers = scenario.peers - scenario.honest.count
    invited = (
        "invited by the founder"
        if scenario.attackers.sponsored
        else f"with {count(scenario.attackers.invited, 'invitation')}"
    )
    place = f"{invited}, in a members-only network" if scenario.membership == "members" else "in an open network"
    say(f"{name} against {model}: {scenario.peers} peers, seed {seed}.", style="bold")
    say(f"{attackers} of them attack, {place}.")
    print_table(figures)


def print_table(figures: dict[str, Any]) -> None:
    say(f"The last half had {figures['queries']:,} queries with a real offer, and {figures['downloads']:,} downloads.")
    meanings = _MEANINGS | ({"warned": "of those with only fakes on offer"} if figures["unanswered"] else {})
    views = [figures, *(figures[view] for view in _VIEWS)]
    rows = [
        (key, *(f"{view[key]:.1%}" if view["queries"] or view["downloads"] else "-" for view in views), meaning)
        for key, meaning in meanings.items()
    ]
    table(("", ">last half", *(f">{heading}" for heading in _VIEWS.values()), ""), rows)
    say(
        "First ten: each honest peer's first ten downloads. Attacked: the last half, for files that attackers offer.",
        style="dim",
    )
