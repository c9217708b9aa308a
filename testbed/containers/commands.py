"""The commands that run inside the testbed's containers."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from peer.storage.home import Home
from protocol.address import Address
from vouchd.cli.client import Client

HomeFolder = Annotated[Path, Option("--home", envvar="VOUCHD_HOME")]
BoardFolder = Annotated[Path, Option("--board", help="The volume that all containers share.")]
BoardAddress = Annotated[
    str | None,
    Option(envvar="VOUCHD_BOARD_AT", metavar="HOST:PORT", help="The board service, in place of that volume."),
]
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
    board_at: BoardAddress = None,
    slot: Annotated[
        int | None, Option(envvar="VOUCHD_SLOT", min=1, help="Swarm's number for this task, which fixes its seat.")
    ] = None,
) -> None:
    """Be one container of the Docker testbed."""
    from testbed import scenario
    from testbed.containers.board import Board
    from testbed.containers.board_client import BoardClient
    from testbed.containers.notes import Folder
    from testbed.containers.resident import Pace, Place, Resident

    remote = BoardClient(Address.parse(board_at)) if board_at else None
    place, shared = Place(service.value, slot, remote.own_host if remote else None), Board(remote or Folder(board))
    Resident(place, Home(home), shared, scenario.load(name), model, seed, Pace(cycle, pause)).run()


def board(
    folder: Annotated[Path, Option(exists=True, file_okay=False, help="Where the board is kept.")] = Path("/board"),
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Whoever reaches it can read and write the board.")
    ] = "127.0.0.1:7471",
) -> None:
    """Serve the Docker testbed's board to containers that share no volume."""
    from testbed.containers import board_server

    board_server.run(folder, Address.parse(listen))


def score(
    context: typer.Context, home: HomeFolder, board: BoardFolder = Path("/board"), board_at: BoardAddress = None
) -> None:
    """In a container of the Docker testbed, print the running score."""
    from config.display import who
    from testbed.containers.board import Board, Seats
    from testbed.containers.board_client import BoardClient
    from testbed.containers.notes import Folder
    from testbed.measures import summary
    from testbed.output import print_table
    from vouchd.cli.screen import say, table

    shared = Board(BoardClient(Address.parse(board_at)) if board_at else Folder(board))
    client, seats, cycles = Client(Home(home)), Seats(shared), shared.cycles()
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
