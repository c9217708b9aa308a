"""The operator's commands on comments and marks."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from config.display import count, day, plain
from config.errors import UsageError
from vouchd.cli.client import Json
from vouchd.cli.commands import session_of
from vouchd.cli.session import Session
from vouchd.cli.tracker.opening import opened

if TYPE_CHECKING:
    from tracker.moderation import Mark, Post

app = typer.Typer()
Marked = Annotated[
    str, Argument(metavar="[HASH]", help="A torrent's or a file's hash, or the start of it.", show_default=False)
]
By = Annotated[str | None, Option(metavar="NAME", help="Only this member's.")]


@app.command()
def comments(
    context: typer.Context,
    torrent: Annotated[str | None, Argument(metavar="[TORRENT]", help="Its info hash, or the start of it.")] = None,
    by: By = None,
) -> None:
    """List the comments with their numbers, oldest first."""
    with opened(session := session_of(context)) as state:
        posts = state.moderation.comments(None if torrent is None else state.torrents.hash_from(torrent), by)
    session.show({"comments": list(map(_comment, posts))}, _list_comments)


@app.command()
def delete_comment(
    context: typer.Context,
    numbers: Annotated[list[int], Argument(metavar="NUMBER...", help="As `tracker comments` lists them.")],
) -> None:
    """Delete comments, and take back what they earned."""
    with opened(session := session_of(context)) as state:
        posts = state.moderation.delete_comments(numbers)
    lines = [f"Deleted comment {post.number}, by {post.author} on {post.torrent_name}." for post in posts]
    session.tell({"comments": list(map(_comment, posts))}, "\n".join(map(plain, lines)))


@app.command()
def marks(
    context: typer.Context,
    content: Marked = "",
    by: By = None,
    on: Annotated[str | None, Option(metavar="NAME", help="Only those that this member received.")] = None,
) -> None:
    """List the marks, oldest first."""
    with opened(session := session_of(context)) as state:
        listed = state.moderation.marks(content, by, on)
    session.show({"marks": list(map(_mark, listed))}, _list_marks)


@app.command()
def undo_mark(
    context: typer.Context,
    name: Annotated[str, Argument(metavar="NAME", help="Who made the mark.")],
    content: Marked = "",
    every: Annotated[bool, Option("--all", help="Undo all of this member's marks.")] = False,
) -> None:
    """Undo a member's mark. It may then mark that torrent again."""
    session = session_of(context)
    if bool(content) == every:
        raise UsageError(f"Give a HASH or --all. {session.command('tracker marks')} lists the hashes.")
    with opened(session) as state:
        undone = state.moderation.undo_marks(name, content)
        lines = [f"Undid {count(len(undone), 'mark')}."]
        for provider in dict.fromkeys(mark.provider for mark in undone):
            if member := state.members.find("name", provider):
                lines.append(f"{provider} has a score of {member.score:.1f}.")
            else:
                advice = session.command("tracker add-member NAME --reinstate")
                lines.append(f"{provider} is not a member. {advice} takes one back.")
    session.tell({"marks": list(map(_mark, undone))}, "\n".join(map(plain, lines)))


def _comment(post: "Post") -> Json:
    where = {"info_hash": post.torrent.hex(), "name": post.torrent_name}
    return {"number": post.number, "author": post.author, "at": post.at, **where, "text": post.text}


def _mark(mark: "Mark") -> Json:
    what = {"hash": mark.content.hex(), "name": mark.torrent_name}
    return {"marker": mark.marker, "provider": mark.provider, "at": mark.at, **what, "step": mark.step}


def _list_comments(session: Session, answer: Json) -> None:
    from vouchd.cli.screen import say, table

    rows = [
        (str(one["number"]), day(one["at"]), one["info_hash"][:8], one["author"], " ".join(one["text"].split()))
        for one in answer["comments"]
    ]
    if rows:
        table((">number", "date", "torrent", "by", "text"), rows)
    else:
        say("There are no such comments.")


def _list_marks(session: Session, answer: Json) -> None:
    from vouchd.cli.screen import say, table

    rows = [
        (
            day(one["at"]),
            one["marker"],
            one["provider"],
            f"{one['step']:+d}",
            one["hash"][:8],
            one["name"] or "(a peer's file)",
        )
        for one in answer["marks"]
    ]
    if rows:
        table(("date", "by", "on", ">step", "hash", "name"), rows)
    else:
        say("There are no such marks.")
