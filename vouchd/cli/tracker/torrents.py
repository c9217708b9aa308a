"""The operator's commands on torrents."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from config.display import count, plain, size
from config.errors import UsageError
from vouchd.cli.client import Json
from vouchd.cli.commands import remark, session_of
from vouchd.cli.community import Torrent
from vouchd.cli.session import Session
from vouchd.cli.tracker.opening import Name, opened

if TYPE_CHECKING:
    from tracker.catalogue import Listed
    from tracker.presence import Presence

app = typer.Typer()


@app.command()
def add_torrent(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="FILE")],
    layer: Annotated[int, Option(metavar="N", help="From 1 to 6.")] = 1,
    provider: Annotated[str | None, Option(metavar="NAME", help="Whom marks go to; else its first seeder.")] = None,
    description: Annotated[str, Option(metavar="TEXT", help="Shown on its page; else the torrent's comment.")] = "",
) -> None:
    """Add a torrent, and print its info hash. One that was removed is taken back."""
    from tracker.metainfo import TORRENT_BYTES, Metainfo

    with file.open("rb") as stream:
        metainfo = Metainfo.parse(stream.read(TORRENT_BYTES + 1))
    with opened(session := session_of(context)) as state:
        member = state.members.named(provider) if provider else None
        info_hash = state.torrents.add(metainfo, layer, member, description, again=True).hex()
    for caution in metainfo.cautions:
        remark(caution)
    session.tell({"info_hash": info_hash}, info_hash)


@app.command()
def torrents(
    context: typer.Context,
    words: Annotated[list[str] | None, Argument(metavar="[WORDS]...", help="Only those that have them all.")] = None,
    removed: Annotated[bool, Option("--removed", help="List those that were removed instead.")] = False,
) -> None:
    """List the torrents, newest first."""
    from tracker.presence import Presence

    if words and removed:
        raise UsageError("Removed torrents cannot be searched. Give WORDS or --removed, not both.")
    with opened(session := session_of(context)) as state:
        if removed:
            gone = [
                {"info_hash": one.hash.hex(), "name": one.name, "reason": one.reason}
                for one in state.torrents.removals()
            ]
            session.show({"torrents": gone}, _list_removed)
            return
        presence = Presence(state)
        listed = [_summary(one, presence) for one in state.catalogue.search(" ".join(words or ()))]
    if listed or session.as_json:
        session.show({"torrents": listed}, _list_torrents)
    elif words:
        print("No torrent has all of those words.")
    else:
        print(f"There are no torrents yet. Add one with {session.command('tracker add-torrent FILE')}.")


@app.command()
def torrent(context: typer.Context, torrent: Torrent) -> None:
    """Show one torrent, with its description and files."""
    from tracker.presence import Presence

    with opened(session := session_of(context)) as state:
        found = state.torrents.named(torrent)
        summary, details = (
            _summary(state.catalogue.listed(found.hash), Presence(state)),
            state.catalogue.details(found.hash),
        )
    files = [{"path": path, "size": length} for path, length in details.files]
    session.show(
        summary | {"description": details.description, "file_count": details.file_count, "files": files}, _show
    )


@app.command()
def describe(context: typer.Context, torrent: Torrent, text: Annotated[str, Argument(metavar="TEXT")]) -> None:
    """Replace a torrent's description. Empty text removes it."""
    with opened(session := session_of(context)) as state:
        state.catalogue.describe((found := state.torrents.named(torrent)).hash, text)
    session.tell({"info_hash": found.hash.hex(), "name": found.name}, f"Described {plain(found.name)}.")


@app.command()
def set_layer(
    context: typer.Context, torrent: Torrent, layer: Annotated[int, Argument(metavar="N", help="From 1 to 6.")]
) -> None:
    """Move a torrent to another layer. The clients of members that do not reach it are dropped."""
    with opened(session := session_of(context)) as state:
        state.torrents.set_layer(found := state.torrents.named(torrent), layer)
    answer = {"info_hash": found.hash.hex(), "name": found.name, "layer": layer}
    session.tell(answer, f"Moved {plain(found.name)} from layer {found.layer} to {layer}.")


@app.command()
def set_provider(context: typer.Context, torrent: Torrent, name: Name) -> None:
    """Choose the member that answers for a torrent, and gets its marks from now on."""
    with opened(session := session_of(context)) as state:
        state.torrents.set_provider(found := state.torrents.named(torrent), member := state.members.named(name))
    answer = {"info_hash": found.hash.hex(), "name": found.name, "provider": member.name}
    session.tell(answer, plain(f"{member.name} provides {found.name}."))


@app.command()
def remove_torrent(
    context: typer.Context,
    torrent: Torrent,
    reason: Annotated[str, Option(metavar="TEXT", help="What its clients and its page say.")] = "",
    purge: Annotated[bool, Option("--purge", help="Also take back its credit, comments and good marks.")] = False,
) -> None:
    """Remove a torrent. No member can add it again, and the scores earned on it stand."""
    with opened(session := session_of(context)) as state, state.database.transaction(durable=True):
        removal = state.torrents.remove(state.torrents.hash_from(torrent), reason)
        if purge:
            state.moderation.purge(removal.hash)
    took = ", and took back what was earned on it" if purge else ""
    session.tell({"info_hash": removal.hash.hex(), "name": removal.name}, f"Removed {plain(removal.name)}{took}.")


def _summary(listed: "Listed", presence: "Presence") -> Json:
    swarm, facts = presence.swarm(listed.hash), listed._asdict()
    return {"info_hash": facts.pop("hash").hex(), **facts, "seeders": swarm.seeders, "leechers": swarm.leechers}


def _list_torrents(session: Session, answer: Json) -> None:
    from vouchd.cli.screen import table

    counts = "layer", "seeders", "leechers", "good", "bad"
    rows = [
        (
            one["info_hash"][:8],
            size(one["size"]),
            *(str(one[key]) for key in counts),
            one["provider"] or "",
            one["name"],
        )
        for one in answer["torrents"]
    ]
    headings = "hash", ">size", *(f">{key}" for key in counts), "provider", "name"
    table(headings, rows, spare=(">leechers", ">size", "provider"))


def _list_removed(session: Session, answer: Json) -> None:
    from vouchd.cli.screen import say, table

    if rows := [(one["info_hash"][:8], one["name"], one["reason"]) for one in answer["torrents"]]:
        table(("hash", "~name", "reason"), rows)
    else:
        say("No torrent has been removed.")


def _show(session: Session, one: Json) -> None:
    from vouchd.cli.screen import say, table

    say(one["name"], style="bold")
    say(f"{one['info_hash']}: {size(one['size'])} in layer {one['layer']}, from {one['provider'] or 'nobody yet'}.")
    swarm = f"{count(one['seeders'], 'seeder')}, {count(one['leechers'], 'leecher')}, {one['completed']:,} completed."
    say(f"{swarm} Marks: {one['good']} good, {one['bad']} bad. {count(one['comments'], 'comment')}.")
    for line in one["description"].splitlines():
        say(f"> {line}")
    table((">size", "file"), [(size(file["size"]), file["path"]) for file in one["files"]])
    if unlisted := one["file_count"] - len(one["files"]):
        say(f"And {count(unlisted, 'more file')}.")
