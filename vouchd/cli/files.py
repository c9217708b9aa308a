"""Commands on files: find, rate and share."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import count, plain
from config.errors import UsageError
from config.sizes import parse_size
from config.wire import MATCHES
from reputation.layers import LAYERS
from vouchd.cli import browsing, explaining, render, results, screen
from vouchd.cli.commands import Audience, Folder, Order, Rating, Undo, absolute, given, session_of
from vouchd.cli.session import Place

app = typer.Typer()


@app.command()
def search(
    context: typer.Context,
    words: Annotated[list[str], Argument(metavar="WORDS", help="Each must start a word of the name or its folders.")],
    limit: Annotated[
        int | None, Option(metavar="N", min=1, max=MATCHES, help="List this many files, asking sources for more.")
    ] = None,
    kinds: Annotated[
        list[str] | None,
        Option("--type", metavar="T", help="An extension, or audio, video, image, document, archive or program."),
    ] = None,
    min_size: Annotated[str | None, Option(metavar="S", help="Only files of at least this size, such as 5M.")] = None,
    max_size: Annotated[str | None, Option(metavar="S", help="Only files of at most this size.")] = None,
    source: Annotated[str | None, Option("--from", metavar="PEER", help="Only what this peer offers.")] = None,
    without: Annotated[list[str] | None, Option("--not", metavar="WORD", help="Leave out what this finds.")] = None,
    sort: Annotated[Order | None, Option(help="One list in this order, in place of the groups by folder.")] = None,
    min_bandwidth: Annotated[str, Option(metavar="B", help="Only sources that declare this many bytes/s.")] = "0",
    everywhere: Annotated[bool, Option("--all", help="Hear every peer, even once enough has been found.")] = False,
) -> None:
    """Find files and folders by name, best first."""
    session = session_of(context)
    terms = {
        "limit": limit,
        "type": kinds and [kind for listed in kinds for kind in listed.split(",")],
        "min_size": min_size and parse_size(min_size),
        "max_size": max_size and parse_size(max_size),
        "source": source and session.pick(source, "peers"),
        "without": without,
        "sort": sort,
        "all": everywhere or None,
        "min_bandwidth": parse_size(min_bandwidth),
    }
    with session.progress(screen.arriving_hits) as on_event:
        answer = session.client.post("search", on_event, words=" ".join(words), **given(terms))
    session.show(
        answer, partial(results.search, grouped=not sort, filtered=any((kinds, min_size, max_size, source, without)))
    )


@app.command()
def rate(
    context: typer.Context,
    words: Annotated[list[str], Argument(metavar="HASH... good|bad|harmful", help="Ids, and then the rating.")],
    undo: Undo = False,
    unrated: Annotated[bool, Option("--unrated", help="In place of ids: every finished download without one.")] = False,
) -> None:
    """Say whether a file or folder is what its name says.

    A good one is shared onward. `bad` holds for this name only, and `harmful` under every name. If one file spoils a
    folder, rate that file.
    """
    session = session_of(context)
    if unrated:
        if undo or len(words) > 1 or words[0] not in Rating.__members__:
            raise UsageError("With --unrated, give only the rating: good, bad or harmful.")
        session.show(session.client.post("rate_unrated", rating=words[0]), render.rated)
        return
    rating = words.pop() if len(words) > 1 and words[-1] in Rating.__members__ else None
    if not (rating or undo):
        if words[1:] and not re.fullmatch("[0-9a-fA-F]+", words[-1]):
            raise UsageError(f"{words[-1]!r} is not one of good, bad and harmful.")
        raise UsageError("Give a rating after the id: good, bad or harmful. --undo takes one back.")
    words = [browsing.entry_named(session, word) or word for word in words]
    if not undo:
        session.show(session.client.post("rate", hash=session.pick_files(words), rating=rating), render.rated)
        return
    answers = [session.client.post("unrate", hash=session.pick(file, "files")) for file in session.spread(words)]
    session.show(answers[0] if len(answers) == 1 else {"downloads": answers}, render.rated)


@app.command()
def why(context: typer.Context, subject: Annotated[str, Argument(metavar="PEER-OR-HASH")]) -> None:
    """Poll on a file, a folder or a peer, and explain its score."""
    session = session_of(context)
    session.show(
        session.client.post("why", subject=browsing.entry_named(session, subject) or session.pick(subject)),
        explaining.why,
    )


@app.command()
def share(
    context: typer.Context,
    folder: Folder,
    name: Annotated[str | None, Option(metavar="N", help="What others see it as, in place of its own name.")] = None,
    audience: Annotated[
        Audience | None, Option("--with", help="Everyone, or only the peers that you have vouched for.")
    ] = None,
    layer: Annotated[
        int | None,
        Option(metavar="N", help=f"Only the members of your community who reach this layer, from 1 to {LAYERS}."),
    ] = None,
    no_layer: Annotated[bool, Option("--no-layer", help="Lift the share's layer.")] = False,
) -> None:
    """Share a folder, except its dot-files and links.

    Sharing it again changes only what is given. If another disk or folder has appeared at a share's path, this
    confirms that it is to be shared.
    """
    session = session_of(context)
    wanted = {"name": name, "audience": audience, "layer": layer, "no_layer": no_layer or None}
    answer = session.client.post("share", folder=absolute(folder), **given(wanted))
    terms = f" as {plain(answer['name'])}" if "name" in answer else ""
    if answer.get("audience") == "vouched":
        friends = count(answer["vouched"], "peer")
        terms += f", only with the {friends} that you have vouched for ({session.command('vouch PEER')} adds one)"
    if reached := answer.get("layer"):
        who = "and only if they" if answer["audience"] == "vouched" else "only with the members of your community who"
        terms += f", {who} reach layer {reached}"
    session.tell(answer, f"Sharing {plain(answer['folder'])}{terms}. Files appear as they are hashed.")
    if answer.get("warning") and not session.as_json:
        screen.warn(render.with_commands(session, answer["warning"]), stderr=True)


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
def shares(
    context: typer.Context,
    path: Annotated[
        str | None, Argument(metavar="[PATH]", help="Browse from a share's name down, or / for all.")
    ] = None,
    audience: Annotated[Audience | None, Option("--as", help="Browse as everyone does, or as a friend.")] = None,
    layer: Annotated[
        int | None, Option(metavar="N", min=1, max=LAYERS, help="Browse as a member who reaches this layer.")
    ] = None,
    page: browsing.PageNumber = 1,
) -> None:
    """List what this peer shares, or browse it as others do."""
    session = session_of(context)
    if path is None and not (audience or layer):
        session.show(session.client.get("shares"), render.shares)
    elif audience or layer:
        browsing.show(session, Place("", path or ""), page, audience or Audience.all, layer or 0)
    else:
        browsing.show(session, Place("", path or ""), page)
