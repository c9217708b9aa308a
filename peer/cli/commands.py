"""The commands that ask a running daemon. The command line and the shell share them."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from peer.cli import render, screen
from peer.cli.client import Json
from peer.cli.session import Session
from peer.cli.text import parse_size, plain, speed_limit, who

app = typer.Typer()
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder, with all below it.")]
Hash = Annotated[str, Argument(metavar="HASH", help="A file's id, or the start of it.")]
Peer = Annotated[str, Argument(metavar="PEER", help="A peer's id, or the start of it.")]
Undo = Annotated[bool, Option("--undo", help="Take it back.")]


class Rating(StrEnum):
    good = "good"
    bad = "bad"
    harmful = "harmful"


class Amendment(StrEnum):
    add = "add"
    remove = "remove"
    handover = "handover"


def session_of(context: typer.Context) -> Session:
    session: Session = context.obj
    return session


def absolute(path: Path) -> str:
    return str(path.expanduser().absolute())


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


@app.command()
def peers(context: typer.Context) -> None:
    """List neighbours and known peers."""
    session = session_of(context)
    session.show(session.client.get("peers"), render.peers)


@app.command()
def vouch(context: typer.Context, peer: Peer, undo: Undo = False) -> None:
    """Trust a peer by hand: its votes count in full."""
    session = session_of(context)
    answer = session.client.post("vouch", peer=session.pick(peer, "peers"), undo=undo)
    session.tell(answer, f"You {'do not ' if undo else ''}vouch for {who(answer)}.")


@app.command()
def block(context: typer.Context, peer: Peer, undo: Undo = False) -> None:
    """Refuse a peer's links, files and votes."""
    session = session_of(context)
    answer = session.client.post("block", peer=session.pick(peer, "peers"), undo=undo)
    session.tell(answer, f"{who(answer)} is {'not ' if undo else ''}blocked.")


@app.command()
def trust(
    context: typer.Context,
    peers: Annotated[list[str] | None, Argument(metavar="PEER", help="By default, all known.")] = None,
    now: Annotated[bool, Option("--now", help="On a pre-trusted peer, run an epoch first.")] = False,
) -> None:
    """Show global trust, from the score managers."""
    session = session_of(context)
    named = [session.pick(peer, "peers") for peer in peers or ()]
    session.show(session.client.post("trust", peers=named, now=now), render.trust)


@app.command()
def pretrust(
    context: typer.Context, action: Annotated[Amendment, Argument(metavar="add|remove|handover")], peer: Peer
) -> None:
    """Amend the charter, if this peer holds it.

    `add` and `remove` change who is pre-trusted. `handover` passes the charter to a successor for good.
    """
    session = session_of(context)
    session.show(session.client.post("pretrust", action=action, peer=session.pick(peer, "peers")), render.charter)


@app.command()
def invite(context: typer.Context) -> None:
    """Print what another peer needs to join."""
    session = session_of(context)
    answer = session.client.get("invite")
    session.tell(answer, answer["invite"])
    if session.live and sys.stdout.isatty():
        secret = " It holds the network's secret." if answer["closed"] else ""
        print(f"A friend joins with `vouchd run --join INVITE`.{secret}", file=sys.stderr)


@app.command()
def web(context: typer.Context) -> None:
    """Open the dashboard, and print its address."""
    from peer.cli.browser import open_in_browser

    session = session_of(context)
    answer = session.client.get("web")
    session.tell(answer, answer["url"])
    opened = not session.as_json and open_in_browser(session.home, answer["url"])
    if session.live:
        advice = "Opening it in your browser." if opened else "Open it in a browser."
        print(f"{advice} Whoever has this address controls the peer.", file=sys.stderr)


@app.command()
def status(context: typer.Context) -> None:
    """Show how this peer is doing."""
    session = session_of(context)
    session.show(session.client.get("status"), render.status)


@app.command()
def config(context: typer.Context) -> None:
    """Show the settings in force, and where each came from."""
    session = session_of(context)
    if session.home.running():
        session.show(session.client.get("config"), render.config)
    else:
        from config import layers

        session.show(layers.load(session.home.config, os.environ).view(), render.config)


@app.command()
def limit(
    context: typer.Context,
    up: Annotated[str | None, Option(metavar="B", help="Bytes/s to send, such as 500k. 0: no limit.")] = None,
    down: Annotated[str | None, Option(metavar="B", help="Bytes/s to receive, such as 2MiB. 0: no limit.")] = None,
) -> None:
    """Show the rate limits, or change them until the next start.

    To keep them, set network.upload_limit and network.download_limit.
    """
    session = session_of(context)
    given = {way: parse_size(text) for way, text in (("up", up), ("down", down)) if text is not None}
    answer = session.client.post("limit", None, **given)
    session.tell(answer, f"Up: {speed_limit(answer['up'])}. Down: {speed_limit(answer['down'])}.")


@app.command()
def stop(context: typer.Context) -> None:
    """Stop the daemon."""
    session = session_of(context)
    session.tell(session.client.stop(), "Stopped.")
