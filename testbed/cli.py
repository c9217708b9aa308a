"""The `vouchd-testbed` program."""

import json
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.errors import UsageError
from peer.system.process import ENDING_SIGNALS
from testbed.containers import commands as containers
from testbed.options import Changes, Invited, Model, Peers, Queries, ScenarioName, Seed, changes_of
from testbed.report.command import report
from testbed.swarm.command import swarm
from vouchd.cli.invoke import invoke, new_app
from vouchd.cli.session import without_json_flag

app = new_app("Attack vouchd, and see how it holds up.")


@app.callback()
def options() -> None:
    # So that whatever has been started is stopped, and its folders removed.
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda number, frame: sys.exit(128 + number))


@app.command()
def demo(context: typer.Context) -> None:
    """Start real peers, some of them liars, and open the shell on one."""
    from testbed.demo import demo

    if context.obj:
        raise UsageError("The demo has no JSON form. Leave out --json.")
    demo()


@app.command()
def scenarios(context: typer.Context, name: Annotated[str | None, Argument(metavar="[SCENARIO]")] = None) -> None:
    """List the built-in scenarios, or print one to copy and change."""
    from testbed import scenario
    from vouchd.cli.screen import table

    described = {one: scenario.load(one).description for one in scenario.built_in()}
    if name and name not in described:
        raise UsageError(f"{name!r} is not a built-in scenario. `vouchd-testbed scenarios` lists them.")
    if name:
        text = (scenario.BUILT_IN / f"{name}.toml").read_text("utf-8")
        print(json.dumps({"toml": text}) if context.obj else text.rstrip())
    elif context.obj:
        print(json.dumps({"scenarios": described}))
    else:
        table(("", ""), described.items())


@app.command()
def sim(
    context: typer.Context,
    name: ScenarioName,
    model: Model = None,
    seed: Seed = 1,
    peers: Peers = None,
    queries: Queries = None,
    edges: Annotated[
        Path | None, Option(metavar="FILE", help="An edge list as the overlay, a peer on each host.")
    ] = None,
    invited: Invited = None,
    changes: Changes = None,
) -> None:
    """Simulate one run of a scenario."""
    from testbed import scenario
    from testbed.output import counting, print_figures
    from testbed.sim.overlay import read_edges
    from testbed.sim.simulation import simulate

    chosen = scenario.load(name, changes_of(changes, invited))
    if edges:
        chosen, peers = chosen.on_overlay(edges), read_edges(edges)[0]
    chosen = chosen.resized(peers, queries)
    with counting("Cycles", chosen.cycles) as advance:
        cycles = simulate(chosen, model, seed, advance).cycles
    print_figures(name, chosen, model, seed, cycles, as_json=context.obj)


app.command()(swarm)
app.command()(report)
app.command()(containers.resident)
app.command()(containers.board)
app.command()(containers.score)


def main() -> None:
    arguments, as_json = without_json_flag(sys.argv[1:])
    sys.exit(invoke(app, "vouchd-testbed", arguments or ["--help"], as_json, as_json=as_json))
