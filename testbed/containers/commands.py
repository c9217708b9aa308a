"""The commands that run inside the testbed's containers."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from peer.storage.home import Home
from vouchd.cli.client import Client

HomeFolder = Annotated[Path, Option("--home", envvar="VOUCHD_HOME")]
BoardFolder = Annotated[Path, Option("--board", help="The volume that all containers share.")]
_MOST_TRUSTED = 10


class Service(StrEnum):
    founder = "founder"
    second = "second"
    honest = "honest"
    attacker = "attacker"


def resident(
    service: Annotated[Service, Argument()],
    home: HomeFolder,
    board: BoardFolder = Path("/board"),
    name: Annotated[str, Option("--scenario", envvar="VOUCHD_SCENARIO")] = "collective",
    model: Annotated[str | None, Option(envvar="VOUCHD_MODEL")] = None,
    seed: Annotated[int, Option(envvar="VOUCHD_SEED")] = 1,
    cycle: Annotated[float, Option(envvar="VOUCHD_CYCLE", min=5, help="Seconds between epochs.")] = 60,
    pause: Annotated[float, Option(envvar="VOUCHD_PAUSE", min=0.1, help="Mean seconds between queries.")] = 10,
) -> None:
    """Be one container of the Docker testbed."""
    from testbed import scenario
    from testbed.containers.board import Board
    from testbed.containers.resident import Pace, Resident

    Resident(service.value, Home(home), Board(board), scenario.load(name), model, seed, Pace(cycle, pause)).run()


def score(context: typer.Context, home: HomeFolder, board: BoardFolder = Path("/board")) -> None:
    """In a container of the Docker testbed, print the running score."""
    from config.display import who
    from testbed.containers.board import Board, Seats
    from testbed.measures import summary
    from testbed.output import print_table
    from vouchd.cli.screen import say, table

    client, seats, cycles = Client(Home(home)), Seats(Board(board)), Board(board).cycles()
    model, trust = client.get("status")["model"], client.post("trust", peers=list(seats))
    peers = [peer | {"role": seats[peer["id"]].role} for peer in sorted(trust["peers"], key=lambda p: -p["trust"])]
    by_role = {role: sum(p["trust"] for p in peers if p["role"] == role) for role in sorted({p["role"] for p in peers})}
    figures = summary(cycles)
    if context.obj:
        print(json.dumps({"model": model, "epoch": trust["epoch"], **figures, "trust": by_role, "peers": peers}))
        return
    say(f"{len(seats)} peers under {model}, in cycle {len(cycles)} and epoch {trust['epoch']}.", style="bold")
    print_table(figures)
    say("Global trust by role: ", ", ".join(f"{role} {share:.1%}" for role, share in by_role.items()), ".")
    table(("most trusted", ">trust", "role"), [(who(p), f"{p['trust']:.3f}", p["role"]) for p in peers[:_MOST_TRUSTED]])
