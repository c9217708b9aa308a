"""The `vouchd` program."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from config.errors import UsageError
from peer.cli import tracker
from peer.cli.commands import absolute, session_of
from peer.cli.invoke import invoke, new_app, without_json_flag
from peer.cli.menu import add_shared_commands
from peer.cli.rank import rank
from peer.cli.session import Session
from peer.home import Home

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
    join: Annotated[str | None, Option(metavar="INVITE", help="Join this network, not found one.")] = None,
    closed: Annotated[bool, Option("--closed", help="Found a network that only invited peers can join.")] = False,
    name: Annotated[str | None, Option(metavar="N", help="A nickname.")] = None,
    share: Annotated[list[Path] | None, Option(metavar="DIR", help="A folder to share.")] = None,
    settings: Annotated[list[str] | None, Option("--set", metavar="K=V", help="A setting.")] = None,
    in_background: Annotated[bool, Option("--detach", help="Return once the daemon is ready.")] = False,
) -> None:
    """Run the peer.

    The first run makes an identity and founds or joins a network. The network, the nickname and the
    shares are remembered. Port 0 picks a free one.
    """
    from config.layers import Assignment, from_flag

    session = session_of(context)
    named = [
        Assignment("network.listen", listen, "--listen"),
        Assignment("daemon.api", api, "--api"),
        Assignment("network.advertise", advertise, "--advertise"),
        Assignment("daemon.name", name, "--name"),
    ]
    flags = [*map(from_flag, settings or ()), *(flag for flag in named if flag.value is not None)]
    folders = [Path(absolute(folder)) for folder in share or ()]

    def serve(on_ready: Callable[[], None]) -> None:
        from peer import daemon

        daemon.run(daemon.Launch(session.home, flags, join, closed, folders, log_to_file=in_background), on_ready)

    if in_background:
        from peer.cli.detach import detach

        detach(serve)
        status = session.client.get("status")
        session.tell(
            status, f"Peer {status['id'][:8]} is running on {status['listen']}. Try {session.command('shell')}."
        )
    else:
        serve(lambda: session.tell(session.home.running() or {}, "") if session.as_json else None)


@app.command()
def shell(context: typer.Context) -> None:
    """Work interactively, picking results by number."""
    from peer.cli.shell import Shell

    session = session_of(context)
    if session.as_json:
        raise UsageError("The shell has no JSON form. Add --json to a single command instead.")
    Shell(session.home).run()


app.command()(rank)
add_shared_commands(app)
app.add_typer(tracker.app, name="tracker")


def _restart_in_utf8() -> None:
    """In an ASCII locale Python cannot name most files. Only what is printed should keep to ASCII."""
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.environ.setdefault("PYTHONIOENCODING", "ascii")
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def main() -> None:
    _restart_in_utf8()
    arguments, as_json = without_json_flag(sys.argv[1:])
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    sys.exit(invoke(app, "vouchd", arguments, as_json, as_json=as_json))
