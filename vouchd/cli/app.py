"""Every command of `vouchd`, as one typer application."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from config.errors import UsageError
from peer.storage.home import Home
from vouchd.cli import tracker
from vouchd.cli.commands import session_of
from vouchd.cli.invoke import new_app
from vouchd.cli.menu import add_shared_commands
from vouchd.cli.rank import rank
from vouchd.cli.rank_syntax import RankCommand
from vouchd.cli.session import Session
from vouchd.cli.start import start

app = new_app("Peer-to-peer file sharing that knows whom to trust. Start with `vouchd run --detach`.")


@app.callback(invoke_without_command=True)
def options(
    context: typer.Context,
    home: Annotated[
        Path | None, Option(metavar="DIR", envvar="VOUCHD_HOME", help="Where this peer keeps its state.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON value.")] = False,
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    session = context.obj = Session(Home(home), as_json=context.obj)
    if version:
        from importlib import metadata

        session.tell({"version": metadata.version("vouchd")}, f"vouchd {metadata.version('vouchd')}")
        raise typer.Exit
    if not context.invoked_subcommand:
        if session.as_json:
            raise UsageError("Give a command. `vouchd --help` lists them.")
        print(context.get_help(), file=sys.stderr)
        raise typer.Exit(2)


@app.command()
def run(
    context: typer.Context,
    listen: Annotated[str | None, Option(metavar="H:P", help="Where peers connect ([::]:7470).")] = None,
    api: Annotated[str | None, Option(metavar="H:P", help="Where the control API listens.")] = None,
    advertise: Annotated[str | None, Option(metavar="H:P", help="The address that others are told.")] = None,
    join: Annotated[
        str | None, Option(metavar="INVITE", help="Join this network. Write - to read it from stdin, or @FILE.")
    ] = None,
    closed: Annotated[bool, Option("--closed", help="Found a network that takes a shared secret.")] = False,
    members_only: Annotated[bool, Option("--members-only", help="Found one that takes a personal invite.")] = False,
    name: Annotated[str | None, Option(metavar="N", help="A nickname.")] = None,
    share: Annotated[list[Path] | None, Option(metavar="DIR", help="A folder to share.")] = None,
    settings: Annotated[list[str] | None, Option("--set", metavar="K=V", help="A setting.")] = None,
    in_background: Annotated[bool, Option("--detach", help="Return once the daemon is ready.")] = False,
    map_port: Annotated[bool, Option("--map-port", help="Ask the router to forward the port.")] = False,
    no_map_port: Annotated[bool, Option("--no-map-port", help="Stop asking it.")] = False,
    existing: Annotated[bool, Option("--existing", help="Refuse a home that is in no network yet.")] = False,
) -> None:
    """Run the peer.

    The first run makes an identity and founds or joins a network. The network, the nickname, the
    shares and --map-port are remembered. Port 0 picks a free one.
    """
    given = {"--listen": listen, "--api": api, "--advertise": advertise, "--join": join, "--name": name}
    options = {option: [value] for option, value in given.items() if value is not None}
    options |= {"--share": [str(folder) for folder in share or ()], "--set": settings or []}
    switches = {"--closed": closed, "--members-only": members_only, "--detach": in_background}
    switches |= {"--map-port": map_port, "--no-map-port": no_map_port, "--existing": existing}
    start(session_of(context), options | {switch: [] for switch, is_on in switches.items() if is_on})


@app.command()
def shell(context: typer.Context) -> None:
    """Work interactively, picking results by number."""
    from vouchd.cli.shell import Shell

    session = session_of(context)
    if session.as_json:
        raise UsageError("The shell has no JSON form. Add --json to a single command instead.")
    Shell(session.home).run()


app.command(cls=RankCommand)(rank)
add_shared_commands(app)
app.add_typer(tracker.app, name="tracker")
