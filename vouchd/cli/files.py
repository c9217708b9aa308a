"""Commands on files: find, rate and share."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import plain
from config.errors import UsageError
from config.sizes import parse_size
from vouchd.cli import explaining, render, screen
from vouchd.cli.commands import Folder, Rating, Undo, absolute, session_of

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
def rate(
    context: typer.Context,
    words: Annotated[list[str], Argument(metavar="HASH... good|bad|harmful", help="Files' ids, and then the rating.")],
    undo: Undo = False,
) -> None:
    """Say whether a file is what its name says.

    A good file is shared onward. `bad` holds for this name only, and `harmful` under every name.
    """
    session = session_of(context)
    rating = words.pop() if len(words) > 1 and words[-1] in Rating.__members__ else None
    if not (rating or undo):
        if words[1:] and not re.fullmatch("[0-9a-fA-F]+", words[-1]):
            raise UsageError(f"{words[-1]!r} is not one of good, bad and harmful.")
        raise UsageError("Give a rating after the id: good, bad or harmful. --undo takes one back.")
    if not undo:
        session.show(session.client.post("rate", hash=session.pick_files(words), rating=rating), render.rated)
        return
    answers = [session.client.post("unrate", hash=session.pick(file, "files")) for file in words]
    session.show(answers[0] if len(answers) == 1 else {"downloads": answers}, render.rated)


@app.command()
def why(context: typer.Context, subject: Annotated[str, Argument(metavar="PEER-OR-HASH")]) -> None:
    """Poll on a file or a peer, and explain its score."""
    session = session_of(context)
    session.show(session.client.post("why", subject=session.pick(subject)), explaining.why)


@app.command()
def share(context: typer.Context, folder: Folder) -> None:
    """Share a folder, except its dot-files and links.

    If another disk or folder has appeared at a share's path, this confirms that it is to be shared.
    """
    session = session_of(context)
    answer = session.client.post("share", folder=absolute(folder))
    session.tell(answer, f"Sharing {plain(answer['folder'])}. Files appear as they are hashed.")


@app.command()
def unshare(
    context: typer.Context,
    what: Annotated[Path, Argument(metavar="DIR-OR-HASH", help="A folder, or a download's id or the start of it.")],
) -> None:
    """Stop sharing a folder with the downloads in it, or one download."""
    session, text = session_of(context), str(what)
    by_id = re.fullmatch("[0-9a-fA-F]+", text) and not what.is_dir()
    if by_id and absolute(what) not in session.client.get("shares")["folders"]:
        answer = session.client.post("unshare", hash=session.pick(text, "files"))
        again = session.command(f"rate {answer['hash'][:8]} good")
        session.tell(answer, f"Stopped sharing {plain(answer['name'])}. {again} shares it again.")
    else:
        answer = session.client.post("unshare", folder=absolute(what))
        session.tell(answer, f"Stopped sharing {plain(answer['folder'])}.")


@app.command()
def shares(context: typer.Context) -> None:
    """List what this peer shares."""
    session = session_of(context)
    session.show(session.client.get("shares"), render.shares)
