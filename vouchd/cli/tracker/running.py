"""`vouchd tracker`: the operator's commands. All but `run` and `stop` work whether or not the tracker is running."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from config.display import plain, size
from config.errors import NoDaemon
from peer.storage.home import Home
from peer.system.process import ask_to_stop
from vouchd.cli.client import Json
from vouchd.cli.commands import session_of
from vouchd.cli.session import Session

if TYPE_CHECKING:
    from config.layers import Assignment
    from config.settings import Settings
    from tracker.state import State

app = typer.Typer(help="Run a community tracker for BitTorrent clients and vouchd peers.")
Name = Annotated[str, Argument(metavar="NAME")]


def _home(session: Session) -> Home:
    return session.home.inner("tracker")


def _settings(session: Session, flags: "Sequence[Assignment]" = ()) -> "Settings":
    from config import layers

    return layers.load(session.home.config, os.environ, flags).settings


def _opened(session: Session) -> "closing[State]":
    from tracker.state import State

    return closing(State(_home(session), _settings(session).tracker))


@app.command()
def run(
    context: typer.Context,
    listen: Annotated[str | None, Option(metavar="H:P", help="Where it listens (0.0.0.0:7471).")] = None,
    in_background: Annotated[bool, Option("--detach", help="Return once the tracker is ready.")] = False,
) -> None:
    """Run the tracker. Its settings are under [tracker] in config.toml."""
    from config.layers import Assignment
    from vouchd.cli.detach import detach

    session = session_of(context)
    home, settings = (
        _home(session),
        _settings(session, [Assignment("tracker.listen", listen, "--listen")] * bool(listen)),
    )

    serve = partial(_serve, home, settings, log_to_file=in_background)

    def report() -> None:
        running = home.running() or {}
        where = f"{running['host']}:{running['port']}"
        advice = session.command("tracker add-member NAME")
        session.tell({"pid": running["pid"], "listen": where}, f"The tracker is running on {where}. Try {advice}.")

    if in_background:
        detach(serve)
        report()
    else:
        serve(report)


def _serve(home: Home, settings: "Settings", on_ready: Callable[[], None], *, log_to_file: bool) -> None:
    from tracker import server

    server.run(home, settings, on_ready, log_to_file=log_to_file)


@app.command()
def stop(context: typer.Context) -> None:
    """Stop the tracker."""
    session = session_of(context)
    if not (running := _home(session).running()):
        raise NoDaemon(f"No tracker is running here. Start one with {session.command('tracker run --detach')}.")
    ask_to_stop(running["pid"])
    _home(session).wait_for_exit(running["pid"])
    session.tell({"pid": running["pid"]}, "Stopped.")


@app.command()
def add_member(context: typer.Context, name: Name) -> None:
    """Add a member, and print its announce URL."""
    with _opened(session := session_of(context)) as state:
        url = state.announce_url(state.members.add(name))
    session.tell({"announce": url}, url)


@app.command()
def reset_passkey(context: typer.Context, name: Name) -> None:
    """Give a member a new announce URL. The old one stops working."""
    with _opened(session := session_of(context)) as state:
        url = state.announce_url(state.members.reset_passkey(state.members.named(name)))
    session.tell({"announce": url}, url)


@app.command()
def remove_member(context: typer.Context, name: Name) -> None:
    """Remove a member. If it is added again it starts from 0."""
    with _opened(session := session_of(context)) as state:
        state.members.remove(state.members.named(name).id)
    session.tell({"name": name}, f"Removed {plain(name)}.")


@app.command()
def add_torrent(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="FILE")],
    layer: Annotated[int, Option(metavar="N", help="From 1 to 6.")] = 1,
    provider: Annotated[str | None, Option(metavar="NAME", help="Whom marks go to; else its first seeder.")] = None,
) -> None:
    """Add a torrent, and print its info hash."""
    from tracker.metainfo import TORRENT_BYTES, Metainfo

    with file.open("rb") as opened:
        metainfo = Metainfo.parse(opened.read(TORRENT_BYTES + 1))
    with _opened(session := session_of(context)) as state:
        state.torrents.add(metainfo, layer, state.members.named(provider) if provider else None)
    if not metainfo.private:
        print("This torrent is not private, so clients may find its peers without the tracker.", file=sys.stderr)
    session.tell({"info_hash": metainfo.hash.hex()}, metainfo.hash.hex())


@app.command()
def members(context: typer.Context) -> None:
    """Score the members afresh, and list them."""
    keys = "name", "score", "layer", "hours", "posts", "uploaded", "donated", "credit", "steps"
    with _opened(session := session_of(context)) as state:
        accounts = sorted(state.members.rescore(), key=lambda account: -account.score)
    session.show({"members": [{key: getattr(account, key) for key in keys} for account in accounts]}, _list_members)


def _list_members(session: Session, answer: Json) -> None:
    from vouchd.cli.screen import say, table

    rows = [
        (
            *(f"{one['score']:.1f}", str(one["layer"]), f"{one['hours']:.1f}", str(one["posts"])),
            *(size(one["uploaded"]), size(one["donated"]), f"{one['steps']:+d}", one["name"]),
        )
        for one in answer["members"]
    ]
    if rows:
        table((">score", ">layer", ">hours", ">posts", ">uploaded", ">donated", ">marks", "name"), rows)
    else:
        say(f"There are no members yet. Add one with {session.command('tracker add-member NAME')}.")


@app.command()
def surface(
    context: typer.Context, output: Annotated[Path, Option("--output", "-o", metavar="FILE")] = Path("surface.svg")
) -> None:
    """Check the rule file, and plot the scores that it gives."""
    from tracker.plot import svg

    with _opened(session := session_of(context)) as state:
        output.write_text(svg(state.surface), encoding="utf-8")
    session.tell({"file": str(output)}, f"Wrote {output}.")
