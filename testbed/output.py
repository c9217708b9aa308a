"""A run's progress and figures on the terminal."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress

from config import layers
from testbed.measures import Counts, measured
from testbed.scenario import Scenario
from vouchd.cli.screen import console, say, table

_MEANINGS = {
    "fake": "of downloads were bad, accidents included",
    "fake_from_attackers": "of downloads were fakes from attackers",
    "satisfied": "of queries ended with the real file",
    "busiest": "of uploads came from the busiest peer",
}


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
    name: str, scenario: Scenario, model: str | None, seed: int, cycles: list[Counts], *, as_json: bool
) -> None:
    model = layers.apply(scenario.assignments(model)).settings.trust.model
    figures = measured(cycles).figures()
    if as_json:
        about = {"scenario": name, "model": model, "seed": seed, "peers": scenario.peers}
        print(json.dumps(about | figures | {"cycles": [counts.figures() for counts in cycles]}))
        return
    say(f"{name} against {model}: {scenario.peers} peers, seed {seed}.", style="bold")
    print_table(figures)


def print_table(figures: dict[str, Any]) -> None:
    say(f"The last half had {figures['queries']:,} queries and {figures['downloads']:,} downloads.")
    table(("", ">", ""), [(key, f"{figures[key]:.1%}", meaning) for key, meaning in _MEANINGS.items()])
