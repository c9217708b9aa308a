"""Commands that look through a peer's shares: `browse`, and in the shell `ls` and `cd`."""

import re
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import count, day, size, who
from config.errors import UsageError
from peer.system.terminal import quoted
from vouchd.cli import render
from vouchd.cli.client import Json
from vouchd.cli.commands import Peer, given, session_of
from vouchd.cli.screen import Cell, Styled, say
from vouchd.cli.session import Place, Session

app, shell_app = typer.Typer(), typer.Typer()
PageNumber = Annotated[int, Option(metavar="N", min=1, help="Which page of 1,000 entries.")]
Steps = Annotated[
    list[str] | None, Argument(metavar="[PEER] [PATH]", help="Names, `..`, or a number from the last list.")
]


@app.command()
def browse(
    context: typer.Context,
    peer: Peer,
    path: Annotated[str, Argument(metavar="[PATH]", help="A folder, from its share's name down.")] = "",
    page: PageNumber = 1,
) -> None:
    """List a peer's shares, or one folder in them."""
    session = session_of(context)
    show(session, Place(session.pick(peer, "peers"), path), page)


@shell_app.command()
def ls(context: typer.Context, steps: Steps = None, page: PageNumber = 1) -> None:
    """List the folder that `cd` has gone to, or another."""
    session = session_of(context)
    if place := resolve(session, steps or []):
        show(session, place, page)
    else:
        session.show(session.client.get("peers"), render.peers)
        say("`cd PEER` goes to that peer's shares.", style="dim")


@shell_app.command()
def cd(context: typer.Context, steps: Steps = None) -> None:
    """Go to a peer, or to a folder on it. Alone, it leaves the peer."""
    session = session_of(context)
    place = resolve(session, steps) if steps else None
    session.place = show(session, place, 1) if place else None


def resolve(session: Session, words: list[str]) -> Place | None:
    """Peers are the folders at the top: `/PEER/Share/Album`. None is that top. A path needs no quotes."""
    place = session.place
    if len(words) == 1 and session.is_pick(words[0]):
        picked = session.pick(words[0])
        if list(session.listings)[-1] == "peers":
            return Place(picked)
        if picked not in session.places:
            raise UsageError(f"Number {words[0]} is no folder on a peer. For a folder of that name, write {words[0]}/.")
        return session.places[picked]
    if not place and len(words) > 1 and "/" not in words[0]:
        words = [f"{words[0]}/{words[1]}", *words[2:]]
    text = " ".join(words)
    steps = [place.peer, *filter(None, place.path.split("/"))] if place and not text.startswith("/") else []
    for step in text.split("/"):
        if step == "..":
            del steps[-1:]
        elif step not in ("", "."):
            steps.append(step)
    return Place(session.pick(steps[0], "peers"), "/".join(steps[1:])) if steps else None


def entry_named(session: Session, text: str) -> str | None:
    """The id of what has just that name in the folder that `cd` has gone to."""
    if not session.place or session.spread([text])[0].isdigit() or re.fullmatch("[0-9a-f]{8,64}", text):
        return None
    answer = session.client.post("browse", peer=session.place.peer, path=session.place.path)
    here = [answer["folder"]] if text == "." else [one for one in answer["entries"] if one["name"] == text.rstrip("/")]
    return next((str(one["hash"]) for one in here if one), None)


def show(session: Session, place: Place, page: int, seen_by: str = "vouched", layer: int | None = None) -> Place:
    """Returns the place as its owner spells it."""
    viewer = given({"seen_by": seen_by, "layer": layer})
    answer = session.client.post("browse", peer=place.peer, path=place.path, page=page, **viewer)
    if page > 1 and not answer["entries"]:
        raise UsageError(f"That folder has no page {page}.")
    session.show(answer, _listing)
    return Place(answer["peer"]["id"], answer["path"])


def _listing(session: Session, answer: Json) -> None:
    entries, folder, peer = answer["entries"], answer["folder"], answer["peer"]
    if folder:
        facts = f" on {who(peer)}: {count(folder['files'], 'file')}, {size(folder['size'])}, id {folder['hash'][:8]}"
        say(Styled(f"{answer['path']}/", "bold"), facts, _kept_for(folder))
    if not entries:
        say(f"{who(peer)} shows no shares.")
    else:
        rows = [_row(entry, at_top=not folder) for entry in entries]
        render.numbered(
            session, "files", [one["hash"] for one in entries], (">size", ">files", "date", "id", "name"), rows
        )
        render.remarks(session, entries, [entry["warning"] for entry in entries])
    below = {one["hash"]: f"{answer['path']}/{one['name']}".lstrip("/") for one in entries if one["kind"] == "folder"}
    session.places = {file: Place(peer["id"], path) for file, path in below.items()}
    if answer["more"]:
        say(f"And {answer['more']:,} more. Add --page {answer['page'] + 1} for the next.")
    if answer["indexing"]:
        say("It is still indexing, so its folders may not be whole yet.", style="yellow")
    if answer["own"]:
        return
    if folder and not folder["have"]:
        say(f"Next: {session.command('get ' + folder['hash'][:8])} fetches all of it.", style="dim")
    elif not folder and below:
        inside = f"browse {peer['id'][:8]} {quoted(next(iter(below.values())))}"
        say(f"Next: {session.command('cd 1' if session.in_shell else inside)}.", style="dim")


def _kept_for(entry: Json) -> str:
    return f" (layer {entry['layer']})" if entry.get("layer") else " (for friends)" * bool(entry["kept"])


def _row(entry: Json, *, at_top: bool) -> tuple[Cell, ...]:
    is_folder = entry["kind"] == "folder"
    name = entry["name"] + "/" * is_folder + _kept_for(entry) * at_top + " (have)" * entry["have"]
    files = f"{entry['files']:,}" if is_folder else ""
    return size(entry["size"]), files, day(entry["modified"]), entry["hash"][:8], Styled(name, "bold" * is_folder)
