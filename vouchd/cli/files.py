"""Commands on files: find, download, rate and share."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import plain
from config.sizes import parse_size
from vouchd.cli import render, screen
from vouchd.cli.client import Json
from vouchd.cli.commands import Folder, Hash, Rating, absolute, session_of
from vouchd.cli.session import Session

app = typer.Typer()


@app.command()
def search(
    context: typer.Context,
    words: Annotated[list[str], Argument(metavar="WORDS", help="Each must start a word of the name.")],
    min_bandwidth: Annotated[str, Option(metavar="B", help="Only sources that declare this many bytes/s.")] = "0",
) -> None:
    """Find files by name, best first."""
    session = session_of(context)
    with session.progress(screen.arriving_hits) as on_event:
        answer = session.client.post("search", on_event, words=" ".join(words), min_bandwidth=parse_size(min_bandwidth))
    session.show(answer, render.search)


@app.command()
def get(
    context: typer.Context,
    what: Annotated[list[str], Argument(metavar="HASH-OR-WORDS", help="With words, the best result.")],
    to: Annotated[Path | None, Option(metavar="DIR", help="Where to save it.")] = None,
    source: Annotated[str | None, Option("--from", metavar="PEER", help="Use only this source.")] = None,
    force: Annotated[bool, Option("--force", help="Even if it is marked avoid.")] = False,
) -> None:
    """Download a file and verify it."""
    session = session_of(context)
    try:
        with session.progress(screen.progress_bar) as on_event:
            answer = session.client.post(
                "get",
                on_event,
                what=session.pick(" ".join(what), "files"),
                to=absolute(to) if to else None,
                source=session.pick(source, "peers") if source else None,
                force=force,
            )
    except KeyboardInterrupt:
        print(
            f"A download that has begun goes on. See {session.command('downloads')}, or `cancel` it.", file=sys.stderr
        )
        raise
    session.show(answer, render.got)
    if not answer["rating"] and not session.as_json:
        _ask_for_rating(session, answer)


def _ask_for_rating(session: Session, download: Json) -> None:
    short = download["hash"][:8]
    if session.in_shell and sys.stdin.isatty():
        key = screen.ask_key("Is it what its name says? [g]ood  [b]ad  [h]armful  [Enter] later")
        if rating := next((rating for rating in Rating if rating[0] == key), None):
            _rate(session, download["hash"], rating)
            # Someone who missed the question and began to type `get` or `help` has just answered it.
            screen.say(f"To change that: `rate {short} good|bad|harmful`.", style="dim")
            return
    screen.say(f"Once you have looked at it: {session.command(f'rate {short} good')}, or bad, or harmful.")


def _rate(session: Session, file: str, rating: Rating) -> None:
    answer = session.client.post("rate", hash=file, rating=rating)
    session.tell(answer, f"Rated {plain(answer['name'])} {rating}.")


@app.command()
def rate(context: typer.Context, file: Hash, rating: Annotated[Rating, Argument(metavar="good|bad|harmful")]) -> None:
    """Say whether a file is what its name says.

    A good file is shared onward. `bad` holds for this name only, and `harmful` under every name.
    """
    session = session_of(context)
    _rate(session, session.pick(file, "files"), rating)


@app.command()
def why(context: typer.Context, subject: Annotated[str, Argument(metavar="PEER-OR-HASH")]) -> None:
    """Poll on a file or a peer, and explain its score."""
    session = session_of(context)
    session.show(session.client.post("why", subject=session.pick(subject)), render.why)


@app.command()
def downloads(context: typer.Context) -> None:
    """List downloads: running, finished and not yet rated."""
    session = session_of(context)
    session.show(session.client.get("downloads"), render.downloads)


@app.command()
def pause(context: typer.Context, file: Hash) -> None:
    """Stop a download and keep what it has fetched."""
    session = session_of(context)
    answer = session.client.post("pause", hash=session.pick(file, "files"))
    session.tell(answer, f"Paused {plain(answer['name'])}. {session.command('resume ' + answer['hash'][:8])} goes on.")


@app.command()
def resume(context: typer.Context, file: Hash) -> None:
    """Go on with a paused download."""
    session = session_of(context)
    answer = session.client.post("resume", hash=session.pick(file, "files"))
    session.tell(answer, f"Resuming {plain(answer['name'])}. {session.command('downloads')} shows how far it is.")


@app.command()
def cancel(context: typer.Context, file: Hash) -> None:
    """Stop a download and remove what it has fetched."""
    session = session_of(context)
    answer = session.client.post("cancel", hash=session.pick(file, "files"))
    session.tell(answer, f"Cancelled {plain(answer['name'])}.")


@app.command()
def share(context: typer.Context, folder: Folder) -> None:
    """Share a folder, except its dot-files and links."""
    session = session_of(context)
    answer = session.client.post("share", folder=absolute(folder))
    session.tell(answer, f"Sharing {plain(answer['folder'])}. Files appear as they are hashed.")


@app.command()
def unshare(context: typer.Context, folder: Folder) -> None:
    """Stop sharing a folder."""
    session = session_of(context)
    answer = session.client.post("unshare", folder=absolute(folder))
    session.tell(answer, f"Stopped sharing {plain(answer['folder'])}.")


@app.command()
def shares(context: typer.Context) -> None:
    """List what this peer shares."""
    session = session_of(context)
    session.show(session.client.get("shares"), render.shares)
