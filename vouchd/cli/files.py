"""Commands on files: find, download, rate and share."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import plain
from config.errors import UsageError, VouchdError
from config.sizes import parse_size
from vouchd.cli import explaining, render, screen
from vouchd.cli.client import Json
from vouchd.cli.commands import Folder, Hash, Rating, Undo, absolute, session_of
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
    force: Annotated[bool, Option("--force", help="Even if it is marked avoid, or has a warning.")] = False,
) -> None:
    """Download a file and verify it.

    A warning about its sources is printed first. At a terminal, without --json, you are then asked whether to go on.
    """
    session = session_of(context)
    wanted = session.pick(" ".join(what), "files")
    terms = {"to": absolute(to) if to else None, "source": session.pick(source, "peers") if source else None}
    try:
        answer = _download(session, wanted, heed=session.can_ask and not force, force=force, **terms)
    except KeyboardInterrupt:
        print(
            f"A download that has begun goes on. See {session.command('downloads')}, or `cancel` it.", file=sys.stderr
        )
        raise
    session.show(answer, render.got)
    if not answer["rating"] and not session.as_json:
        _ask_for_rating(session, answer)


def _download(session: Session, what: str, *, heed: bool, **terms: object) -> Json:
    warned: list[str] = []

    def on_progress(download: Json) -> None:
        if download.get("warning") and not warned:
            warned.append(download["hash"])
            why = session.command(f"why {warned[0][:8]}")
            screen.warn(f"{download['name']}: {download['warning']} See {why}.", stderr=True)
        if draw:
            draw(download)

    try:
        with session.progress(screen.progress_bar) as draw:
            return session.client.post("get", on_progress, what=what, **terms, **({"heed": True} if heed else {}))
    except VouchdError:
        if not (heed and warned):
            raise
    if screen.ask_key("Download it anyway? [y/N]") != "y":
        raise VouchdError("Nothing was downloaded.")
    with session.progress(screen.progress_bar) as draw:
        return session.client.post("get", on_progress, what=warned[0], **terms)


def _ask_for_rating(session: Session, download: Json) -> None:
    short = download["hash"][:8]
    if session.in_shell and sys.stdin.isatty():
        key = screen.ask_key("Is it what its name says? [g]ood  [b]ad  [h]armful  [Enter] later")
        if rating := next((rating for rating in Rating if rating[0] == key), None):
            _rate(session, download["hash"], rating)
            # Someone who missed the question and began to type `get` or `help` has just answered it.
            screen.say(f"To change that: `rate {short} good|bad|harmful`, or `rate {short} --undo`.", style="dim")
            return
    screen.say(f"Once you have looked at it: {session.command(f'rate {short} good')}, or bad, or harmful.")


def _rate(session: Session, file: str, rating: Rating) -> None:
    session.show(session.client.post("rate", hash=file, rating=rating), render.rated)


@app.command()
def rate(
    context: typer.Context,
    file: Hash,
    rating: Annotated[Rating | None, Argument(metavar="good|bad|harmful")] = None,
    undo: Undo = False,
) -> None:
    """Say whether a file is what its name says.

    A good file is shared onward. `bad` holds for this name only, and `harmful` under every name.
    """
    session = session_of(context)
    if undo:
        session.show(session.client.post("unrate", hash=session.pick(file, "files")), render.rated)
    elif rating:
        _rate(session, session.pick(file, "files"), rating)
    else:
        raise UsageError("Give a rating: good, bad or harmful. --undo takes one back.")


@app.command()
def why(context: typer.Context, subject: Annotated[str, Argument(metavar="PEER-OR-HASH")]) -> None:
    """Poll on a file or a peer, and explain its score."""
    session = session_of(context)
    session.show(session.client.post("why", subject=session.pick(subject)), explaining.why)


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
