"""The operator's commands on members and their scores."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from config.display import count, plain, size
from vouchd.cli.client import Json
from vouchd.cli.commands import remark, session_of
from vouchd.cli.session import Session
from vouchd.cli.tracker.opening import Name, opened

app = typer.Typer()


@app.command()
def add_member(
    context: typer.Context,
    name: Name,
    reinstate: Annotated[bool, Option("--reinstate", help="Give a removed member its record back.")] = False,
) -> None:
    """Add a member, and print its announce URL."""
    with opened(session := session_of(context)) as state:
        url = state.announce_url(state.members.reinstate(name) if reinstate else state.members.add(name))
        if not reinstate and len(state.members.ever_named(name)) > 1:
            remark("A removed member had this name, and this one starts from 0.")
            remark("For the old record, remove this one and add it with --reinstate.")
    session.tell({"announce": url}, url)


@app.command()
def announce_url(context: typer.Context, name: Name) -> None:
    """Print a member's announce URL again."""
    with opened(session := session_of(context)) as state:
        url = state.announce_url(state.members.named(name))
    session.tell({"announce": url}, url)


@app.command()
def reset_passkey(context: typer.Context, name: Name) -> None:
    """Give a member a new announce URL. The old one stops working, and its clients are dropped."""
    with opened(session := session_of(context)) as state:
        url = state.announce_url(state.members.reset_passkey(state.members.named(name)))
    remark("Its torrent files stop working, it is signed out, and a vouchd peer of its has to join again.")
    session.tell({"announce": url}, url)


@app.command()
def remove_member(context: typer.Context, name: Name) -> None:
    """Remove a member. If it is added again it starts from 0, unless it is reinstated."""
    with opened(session := session_of(context)) as state:
        provided = state.torrents.provided_by(member := state.members.named(name))
        state.members.remove(member.id)
    orphans = f" It provided {count(provided, 'torrent')}, for which the next seeder answers." if provided else ""
    session.tell({"name": name}, f"Removed {plain(name)}.{orphans}")


@app.command()
def members(context: typer.Context) -> None:
    """Score the members afresh, and list them."""
    keys = "name", "score", "layer", "hours", "posts", "uploaded", "donated", "credit", "steps"
    with opened(session := session_of(context)) as state:
        accounts = sorted(state.members.rescore(), key=lambda account: -account.score)
        hidden = state.members.hidden()
    listed = [{key: getattr(account, key) for key in keys} | {"hidden": account.id in hidden} for account in accounts]
    session.show({"members": listed}, _list_members)


def _list_members(session: Session, answer: Json) -> None:
    from vouchd.cli.screen import say, table

    rows = [
        (
            *(f"{one['score']:.1f}", str(one["layer"]), f"{one['hours']:.1f}", str(one["posts"])),
            *(size(one["uploaded"]), size(one["donated"]), f"{one['steps']:+d}"),
            f"{one['name']} (left out of peer lists)" if one["hidden"] else one["name"],
        )
        for one in answer["members"]
    ]
    if rows:
        table((">score", ">layer", ">hours", ">posts", ">uploaded", ">donated", ">marks", "name"), rows)
    else:
        say(f"There are no members yet. Add one with {session.command('tracker add-member NAME')}.")


@app.command()
def surface(
    context: typer.Context, output: Annotated[Path, Option("--output", "-o", metavar="FILE")] = Path("surface.svg")
) -> None:
    """Check the rule file, and plot the scores that it gives."""
    from tracker.plot import svg

    with opened(session := session_of(context)) as state:
        output.write_text(svg(state.surface), encoding="utf-8")
    session.tell({"file": str(output)}, f"Wrote {output}.")
