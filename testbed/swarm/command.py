"""`vouchd-testbed swarm`."""

import typer

from testbed.options import Changes, Invited, Model, Peers, Queries, ScenarioName, Seed, changes_of


def swarm(
    context: typer.Context,
    name: ScenarioName,
    model: Model = None,
    seed: Seed = 1,
    peers: Peers = 30,
    queries: Queries = 600,
    invited: Invited = None,
    changes: Changes = None,
) -> None:
    """Run a scenario on real daemon processes."""
    from testbed import scenario
    from testbed.output import counting, print_figures
    from testbed.swarm.driver import run

    chosen = scenario.load(name, changes_of(changes, invited)).resized(peers, queries)
    with counting("Cycles", chosen.cycles) as advance:
        cycles = run(chosen, model, seed, advance)
    print_figures(name, chosen, model, seed, cycles, as_json=context.obj)
