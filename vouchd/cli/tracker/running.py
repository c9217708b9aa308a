"""Starting and stopping the tracker, and backing it up."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from config.display import count, plain, size
from config.errors import NoDaemon
from peer.storage.home import Home
from peer.system.process import ask_to_stop
from vouchd.cli.client import Json
from vouchd.cli.commands import absolute, remark, session_of
from vouchd.cli.session import Session
from vouchd.cli.tracker.opening import home_of, opened, settings_of

if TYPE_CHECKING:
    from config.settings import Settings

app = typer.Typer()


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
        home_of(session),
        settings_of(session, [Assignment("tracker.listen", listen, "--listen")] * bool(listen)),
    )

    serve = partial(_serve, home, settings, log_to_file=in_background)

    def report() -> None:
        _report(session, f"\nTry {session.command('tracker add-member NAME')}.")

    if in_background:
        detach(serve)
        report()
    else:
        serve(report)


def _serve(home: Home, settings: "Settings", on_ready: Callable[[], None], *, log_to_file: bool) -> None:
    from tracker import server

    server.run(home, settings, on_ready, log_to_file=log_to_file)


def _running(session: Session) -> Json:
    if not (running := home_of(session).running()):
        raise NoDaemon(f"No tracker is running here. Start one with {session.command('tracker run --detach')}.")
    return running


def _report(session: Session, advice: str = "") -> None:
    running = _running(session)
    where = f"{running['host']}:{running['port']}"
    with opened(session) as state:
        url, is_set = state.url, bool(state.settings.url)
    if not is_set and running["host"] in ("0.0.0.0", "::") and url.startswith("http://127."):
        remark("This machine has no default route, so its URLs name loopback. For other machines, set tracker.url.")
    answer = {"pid": running["pid"], "listen": where, "url": url}
    session.tell(answer, f"The tracker is running on {where}, and members reach it at {url}/{advice}")


@app.command()
def status(context: typer.Context) -> None:
    """Say whether the tracker is running, and where."""
    _report(session_of(context))


@app.command()
def stop(context: typer.Context) -> None:
    """Stop the tracker."""
    running = _running(session := session_of(context))
    ask_to_stop(running["pid"])
    home_of(session).wait_for_exit(running["pid"])
    session.tell({"pid": running["pid"]}, "Stopped.")


@app.command()
def backup(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="FILE", help="A new file.")],
    force: Annotated[bool, Option("--force", help="Replace an earlier backup of that name.")] = False,
) -> None:
    """Save the tracker's key, database, rules and settings to one file. It may be running."""
    from tracker.backup import save

    session = session_of(context)
    answer = save(home_of(session), settings_of(session).tracker, Path(absolute(file)), force=force)
    session.tell(
        dict(answer),
        f"Saved tracker {answer['id'][:8]} to {plain(answer['file'])} ({size(answer['size'])}).\n"
        "Keep it private: it holds every member's passkey.",
    )


@app.command()
def restore(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="FILE", help="What `vouchd tracker backup` wrote.")],
    force: Annotated[bool, Option("--force", help="If there is a tracker here, set its files aside.")] = False,
) -> None:
    """Make this home's tracker the one that a backup holds."""
    from tracker.backup import restore

    session = session_of(context)
    answer = restore(home_of(session), session.home.config, Path(absolute(file)), force=force)
    counts = ", ".join(count(number, nouns.removesuffix("s")) for nouns, number in answer["counts"].items())
    lines = [f"Restored tracker {answer['id'][:8]} to {answer['home']}: {counts}."]
    if answer["set_aside"]:
        lines.append(f"What it replaced is in {answer['set_aside']}.")
    if answer["settings_left"]:
        lines.append(f"{session.home.config} keeps its own values. The backup has:")
        lines += [f"  {line}" for line in answer["settings_left"]]
    lines.append("Passkeys that were reset since the backup, and members that were removed, are back.")
    lines.append(f"Start it with {session.command('tracker run --detach')}.")
    session.tell(dict(answer), "\n".join(map(plain, lines)))
