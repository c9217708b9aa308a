"""Commands on downloads and uploads."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import count, plain
from config.errors import VouchdError
from peer.system.terminal import is_terminal
from vouchd.cli import browsing, queues, render, results, screen
from vouchd.cli.client import Json
from vouchd.cli.commands import Hashes, Rating, absolute, given, session_of
from vouchd.cli.session import Session

app = typer.Typer()


@app.command()
def get(
    context: typer.Context,
    what: Annotated[
        list[str],
        Argument(metavar="HASH-OR-WORDS", help="One id or several, or else a name or words, for the likeliest result."),
    ],
    to: Annotated[Path | None, Option(metavar="DIR", help="Where to save it.")] = None,
    source: Annotated[str | None, Option("--from", metavar="PEER", help="Use only this source.")] = None,
    force: Annotated[bool, Option("--force", help="Even if it is marked avoid, or has a warning.")] = False,
    background: Annotated[bool, Option("--background", help="Put it at the end of the queue, and return.")] = False,
    only: Annotated[
        list[str] | None, Option(metavar="PATH", help="Pick from a folder: a file, a subfolder, or a pattern.")
    ] = None,
) -> None:
    """Download a file or a folder, and verify it.

    A folder is saved under its own name. Getting it again brings what has changed, and overwrites nothing.

    A warning about its sources is printed first. At a terminal, without --json, you are then asked whether to go on,
    and which file you mean if the words leave that open.
    """
    session = session_of(context)
    what = session.spread(what)
    if here := browsing.entry_named(session, " ".join(what)):
        what = [here]
    several = len(what) > 1 and all(session.is_pick(word) or re.fullmatch("[0-9a-fA-F]{8,64}", word) for word in what)
    wanted = session.pick_files(what if several else [" ".join(what)])
    terms: Json = {"to": absolute(to) if to else None, "source": session.pick(source, "peers") if source else None}
    terms |= {"force": force} | ({"wait": False, "patient": True} if background else {})
    terms |= given({"only": only})
    asking = {"choose": True, "heed": not force} if session.can_ask else {}
    try:
        answer = _download(session, wanted, terms, asking)
    except KeyboardInterrupt:
        print(
            f"A download that has begun goes on. See {session.command('downloads')}, or `cancel` it.", file=sys.stderr
        )
        raise
    session.show(answer, queues.queued if background else queues.got_several if several else queues.got)
    if several and not background and any(one["state"] != "finished" for one in answer["downloads"]):
        raise typer.Exit(1)
    if not (several or background or answer["rating"] or session.as_json):
        _ask_for_rating(session, answer)


def _download(session: Session, what: str | list[str], terms: Json, asking: Json) -> Json:
    """`asking` has the daemon refuse what the user should be asked about. The answer leads to a second request."""
    warned: list[str] = []
    choice: Json = {}

    def on_event(event: Json) -> None:
        if event["event"] == "choices":
            choice.update(event)
            return
        if event.get("warning") and event["hash"] not in warned:
            warned.append(event["hash"])
            why = session.command(f"why {event['hash'][:8]}")
            screen.warn(f"{event['name']}: {event['warning']} See {why}.", stderr=True)
        if draw:
            draw(event)

    try:
        with session.progress(screen.progress_bar) as draw:
            return session.client.post("get", on_event, what=what, **terms, **asking)
    except VouchdError:
        if not (choice or (asking.get("heed") and warned)):
            raise
    if choice:
        return _download(session, _choose(choice["choices"], choice["more"]), terms, asking)
    if screen.ask_key("Download it anyway? [y/N]") != "y":
        raise VouchdError("Nothing was downloaded.")
    with session.progress(screen.progress_bar) as draw:
        return session.client.post("get", on_event, what=warned[0], **terms)


def _choose(choices: list[Json], more: int) -> str:
    by_key = {str(number): choice for number, choice in enumerate(choices, 1)}
    rows = [(key, *results.row(one)) for key, one in by_key.items()]
    screen.table((">", *results.HEADINGS), rows, results.SPARE)
    if more:
        screen.say(f"And {more:,} more. Give more words to narrow them down.", style="dim")
    if not (chosen := by_key.get(screen.ask_key(f"Which one? [1-{len(choices)}, or any other key for none]"))):
        raise VouchdError("Nothing was downloaded.")
    return str(chosen["hash"])


def _ask_for_rating(session: Session, download: Json) -> None:
    short = download["hash"][:8]
    if session.in_shell and is_terminal(sys.stdin):
        key = screen.ask_key("Is it what its name says? [g]ood  [b]ad  [h]armful  [Enter] later")
        if rating := next((rating for rating in Rating if rating[0] == key), None):
            session.show(session.client.post("rate", hash=download["hash"], rating=rating), render.rated)
            # Someone who missed the question and began to type `get` or `help` has just answered it.
            screen.say(f"To change that: `rate {short} good|bad|harmful`, or `rate {short} --undo`.", style="dim")
            return
    screen.say(f"Once you have looked at it: {session.command(f'rate {short} good')}, or bad, or harmful.")


@app.command()
def downloads(
    context: typer.Context,
    clear: Annotated[bool, Option("--clear", help="Forget the finished ones. Files and ratings stay.")] = False,
) -> None:
    """List downloads: running, queued, finished and not yet rated."""
    session = session_of(context)
    if clear:
        answer = session.client.post("clear_downloads")
        cleared = count(len(answer["downloads"]), "finished download")
        session.tell(answer, f"Cleared {cleared} from the list. Files and ratings stay.")
    else:
        session.show(session.client.get("downloads"), queues.downloads)


@app.command()
def uploads(context: typer.Context) -> None:
    """List who is fetching what from this peer, and who waits."""
    session = session_of(context)
    session.show(session.client.get("uploads"), queues.uploads)


def _order(session: Session, route: str, files: list[str]) -> tuple[Json, str]:
    """The answer, and what to call the downloads in it."""
    answer = session.client.post(route, hash=session.pick_files(files))
    return answer, count(len(answer["downloads"]), "download") if "downloads" in answer else plain(answer["name"])


@app.command()
def pause(context: typer.Context, files: Hashes) -> None:
    """Stop a download and keep what it has fetched."""
    answer, called = _order(session := session_of(context), "pause", files)
    session.tell(answer, f"Paused {called}. {session.command('resume ' + answer.get('hash', 'HASH...')[:8])} goes on.")


@app.command()
def resume(context: typer.Context, files: Hashes) -> None:
    """Go on with a paused download, or look for a waiting one's sources now."""
    answer, called = _order(session := session_of(context), "resume", files)
    session.tell(answer, f"Resuming {called}. {session.command('downloads')} shows the progress.")


@app.command()
def cancel(context: typer.Context, files: Hashes) -> None:
    """Stop a download and remove what it has fetched. A folder's finished files stay."""
    answer, called = _order(session := session_of(context), "cancel", files)
    session.tell(answer, f"Cancelled {called}.")
