"""`vouchd community`: a peer's side of a community tracker."""

from enum import StrEnum
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import plain
from config.sizes import parse_size
from vouchd.cli.commands import session_of

app = typer.Typer(help="Take part in a community: join, post, donate, mark.")
Torrent = Annotated[str, Argument(metavar="TORRENT", help="Its info hash, or the start of it.")]


class Mark(StrEnum):
    good = "good"
    bad = "bad"


def _ask(context: typer.Context, route: str, done: str, **body: object) -> None:
    session = session_of(context)
    answer = session.client.post(route, **body)
    standing = f"You are {plain(answer['member'])}, with a score of {answer['score']:.1f}, in layer {answer['layer']}."
    session.tell(answer, f"{done.format(**answer)} {standing}".strip())


@app.command()
def join(
    context: typer.Context,
    url: Annotated[str, Argument(metavar="URL", help="Your announce URL.")],
    tracker: Annotated[str | None, Option(metavar="ID", help="The id that the tracker must have.")] = None,
) -> None:
    """Tie this peer's key to a membership."""
    _ask(context, "join_community", "Joined tracker {tracker:.20}.", url=url, tracker=tracker)


@app.command()
def status(context: typer.Context) -> None:
    """Show this member's score."""
    _ask(context, "community", "", action={"kind": "look", "peers": []})


@app.command()
def post(context: typer.Context, torrent: Torrent, words: Annotated[list[str], Argument(metavar="TEXT...")]) -> None:
    """Comment on a torrent."""
    _ask(context, "community", "Posted.", action={"kind": "post", "torrent": torrent, "text": " ".join(words)})


@app.command()
def donate(
    context: typer.Context,
    member: Annotated[str, Argument(metavar="NAME")],
    amount: Annotated[str, Argument(metavar="AMOUNT", help="Such as 500MiB.")],
) -> None:
    """Give upload credit to another member."""
    _ask(context, "community", "Donated.", action={"kind": "donate", "member": member, "amount": parse_size(amount)})


@app.command()
def mark(context: typer.Context, torrent: Torrent, mark: Annotated[Mark, Argument(metavar="good|bad")]) -> None:
    """Mark a torrent that you have downloaded. For files from peers, `rate` does that."""
    _ask(context, "community", "Marked.", action={"kind": "marktorrent", "torrent": torrent, "good": mark == "good"})
