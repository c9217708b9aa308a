"""Downloads and uploads, laid out for a terminal. A daemon that has not been restarted may lack the newer keys."""

from config.display import clipped, count, plain, size, span, who
from vouchd.cli.client import Json
from vouchd.cli.render import handle, numbered, remarks, with_commands
from vouchd.cli.screen import Cell, coloured, fetched, pace, say, table
from vouchd.cli.session import Session

_NAMED = 3


def got(session: Session, answer: Json) -> None:
    origin = f" from {count(len(answer['sources']), 'source')}" if answer["sources"] else ""
    files = f"{count(answer['files'], 'file')}, " if answer.get("kind") == "folder" else ""
    say(f"Saved {files}{size(answer['size'])}{origin}, verified:")
    print(plain(answer["path"]))
    if answer["note"]:
        say(answer["note"], style={"good": "green", None: "yellow"}.get(answer["rating"], "red"))


def got_several(session: Session, answer: Json) -> None:
    saved = [one for one in answer["downloads"] if one["state"] == "finished"]
    noun = "download" if any(one.get("kind") == "folder" for one in answer["downloads"]) else "file"
    total = size(sum(one["size"] for one in saved))
    say(f"Saved {len(saved):,} of {count(len(answer['downloads']), noun)}, {total}, verified:")
    for one in saved:
        print(plain(one["path"]))
    for one in answer["downloads"]:
        if one["note"]:
            say(f"{one['hash'][:8]} {one['name']}: {with_commands(session, one['note'])}", style="yellow")
    if any(not one["rating"] for one in saved):
        say(f"Once you have looked at them: {session.command('rate HASH... good')}, or bad, or harmful.")


def queued(session: Session, answer: Json) -> None:
    listed = answer.get("downloads", [answer])
    for one in (there := [one for one in listed if one["state"] == "finished"]):
        say(f"You have that already: {one['path']}")
    if number := len(listed) - len(there):
        called = answer.get("name") or count(number, "file")
        say(f"Queued {called}. {session.command('downloads')} shows the queue.")


def downloads(session: Session, answer: Json) -> None:
    if not (listed := answer["downloads"]):
        say(f"No downloads yet. Find a file with {session.command('search WORDS')}.")
        return
    headings = "state", ">done", "", "rating", "id", "name"
    numbered(session, "files", [one["hash"] for one in listed], headings, list(map(_row, listed)))
    notes = [one["note"] if one["state"] in ("running", "waiting", "failed") else "" for one in listed]
    remarks(session, listed, [with_commands(session, note) for note in notes], _NAMED)
    left = [one for one in listed if one["state"] in ("running", "waiting")]
    if len(left) > 1:
        amount, speed = sum(one["size"] - fetched(one) for one in left), sum(one.get("speed", 0) for one in left)
        when = f", about {span(amount / speed)} at {size(speed)}/s" if speed else ""
        say(f"{count(len(left), 'download')} to go: {size(amount)}{when}.")
    for number, one in enumerate(listed, 1):
        if one["state"] == "finished" and not one["rating"]:
            rate = session.command(f"rate {handle(session, number, one['hash'])} good")
            several = f", or {session.command('rate --unrated good')} for all" if len(listed) > 1 else ""
            say(f"An unrated download teaches nobody anything. Try {rate}{several}.", style="dim")
            break


def _row(download: Json) -> tuple[Cell, ...]:
    done = "100%" if download["state"] == "finished" else f"{100 * fetched(download) // (download['size'] or 1)}%"
    rating = coloured(download["rating"] or "not yet") if download["state"] == "finished" else ""
    name = download["name"]
    if download.get("kind") == "folder":
        so_far = "" if download["state"] == "finished" else f"{download['done_files']:,} of "
        name += f"/ ({so_far}{count(download['files'], 'file')})"
    return coloured(download["state"]), done, pace(download), rating, download["hash"][:8], name


def uploads(session: Session, answer: Json) -> None:
    if not (listed := answer["uploads"]):
        say("Nobody is fetching anything from this peer.")
        return
    rows = [
        (
            f"number {one['place']} in line" if one["place"] else one["state"],
            clipped(who(one["peer"]), 28),
            f"{size(one['sent_bytes'])} of {size(one['size'])}",
            one["hash"][:8],
            one["name"],
        )
        for one in listed
    ]
    table(("state", "peer", ">sent", "id", "name"), rows)
