"""The API's answers, laid out for people."""

import json
import re
from collections.abc import Sequence

from config.display import ago, count, size, speed_limit, who
from vouchd.cli.client import Json
from vouchd.cli.screen import Cell, coloured, say, table, warn
from vouchd.cli.session import Listing, Session

RESULT_HEADINGS = "verdict", ">score", ">sources", ">size", "id", "name"
_NAMED = 8
_REACHABLE = {"reachable": "yes", "unreachable": "no", "unknown": "not known until a neighbour dials back"}


def numbered(
    session: Session,
    listing: Listing,
    ids: list[str],
    headings: Sequence[str],
    rows: Sequence[Sequence[Cell]],
) -> None:
    session.number(listing, ids)
    if session.in_shell:
        headings, rows = (">#", *headings), [(str(number), *row) for number, row in enumerate(rows, 1)]
    table(headings, rows)


def handle(session: Session, number: int, full_id: str) -> str:
    return str(number) if session.in_shell else full_id[:8]


def ballots(votes: Json) -> str:
    return f"{count(votes['received'], 'ballot')} received, {votes['checked']} checked, {votes['failed']} failed"


def notice(answer: Json) -> None:
    if answer["notice"]:
        say(answer["notice"], style="yellow")


def fallback(private: Json) -> None:
    say(f"Scored by your own experience and global trust alone: {private['fallback']}.", style="yellow")


def _epoch(answer: Json) -> str:
    return f"{answer['epoch']}, {ago(answer['epoch_age'])}" if answer["epoch"] else "none yet"


def _traffic(total: int, limit: int) -> str:
    return f"{size(total)}, {speed_limit(limit)}" if limit else size(total)


def network_kind(status: Json) -> str:
    return "members-only" if status.get("members_only") else "closed" if status["closed"] else "open"


def origin(status: Json) -> str:
    if not (inviter := status.get("invited_by")):
        return ""
    return f", {'a guest of' if status['guest'] else 'invited by'} {who(inviter)}"


def status(session: Session, answer: Json) -> None:
    role = ", pre-trusted" if answer["id"] in answer["pretrusted"] else ""
    reached = f", reached as {answer['advertise']}" if answer["advertise"] != answer["listen"] else ""
    rows = {
        "peer": f"{answer['id']} {answer['name']}",
        "network": f"{answer['network'][:8]}, {network_kind(answer)}{role}{origin(answer)}",
        "listening": answer["listen"] + reached,
        "reachable": _REACHABLE[answer["reachability"]],
        "api": f"{answer['api']}, pid {answer['pid']}",
        "neighbours": str(answer["neighbours"]),
        "sharing": count(answer["shared_files"], "file") + (", still indexing" if answer["indexing"] else ""),
        "sent": _traffic(answer["uploaded_bytes"], answer["upload_limit"]),
        "received": _traffic(answer["downloaded_bytes"], answer["download_limit"]),
        **({"relayed": size(answer["relayed_bytes"])} if answer["relayed_bytes"] else {}),
        "model": "private polls" if answer["private"] else answer["model"],
        "epoch": _epoch(answer),
    }
    table(("", ""), rows.items())
    for warning in answer["warnings"]:
        warn(with_commands(session, warning))


def with_commands(session: Session, text: str) -> str:
    """The daemon's advice, with each command as it is typed here."""
    return re.sub("`vouchd ([^`]*)`", lambda command: session.command(command[1]), text)


def shares(session: Session, answer: Json) -> None:
    for folder in answer["folders"]:
        say(folder, style="bold")
        if why := answer.get("suspended", {}).get(folder):
            warn(with_commands(session, why))
    if files := answer["files"]:
        rows = [(file["hash"][:8], size(file["size"]), file["name"]) for file in files]
        numbered(session, "files", [file["hash"] for file in files], ("id", ">size", "name"), rows)
    if more := answer["shared_files"] - len(files):
        say(f"and {more:,} more")
    if not files and not answer["folders"]:
        say(f"Nothing is shared. Add a folder with {session.command('share DIR')}.")


def result_row(result: Json) -> tuple[Cell, ...]:
    verdict, score, sources = coloured(result["verdict"]), f"{result['score']:.2f}", str(len(result["sources"]))
    return verdict, score, sources, size(result["size"]), result["hash"][:8], result["name"]


def search(session: Session, answer: Json) -> None:
    if not (results := answer["results"]):
        session.number("files", [])
        say(
            "Nothing found. ",
            "Try fewer or other words." if answer["neighbours"] else "This peer has no neighbours to ask.",
        )
        return
    numbered(session, "files", [result["hash"] for result in results], RESULT_HEADINGS, list(map(result_row, results)))
    remarks(session, results, [result.get("warning", "") for result in results])
    first = handle(session, 1, results[0]["hash"])
    say(f"{ballots(answer['votes'])}.", style="dim")
    notice(answer)
    if answer["private"] and answer["private"]["fallback"]:
        fallback(answer["private"])
    get = "" if results[0]["verdict"] == "avoid" else f"{session.command('get ' + first)}, or "
    say(f"Next: {get}{session.command('why ' + first)} for the reasons.", style="dim")


def remarks(session: Session, listed: list[Json], texts: list[str], most: int = _NAMED) -> None:
    """`texts` has one for each file. Each is said once, with the first few files that it is for."""
    remarked: dict[str, list[str]] = {}
    for number, (file, text) in enumerate(zip(listed, texts, strict=True), 1):
        if text:
            remarked.setdefault(text, []).append(handle(session, number, file["hash"]))
    for text, files in remarked.items():
        more = f" and {len(files) - most:,} more" if files[most:] else ""
        say(f"{', '.join(files[:most])}{more}: {text}", style="yellow")


def rated(session: Session, answer: Json) -> None:
    for one in answer.get("downloads", [answer]):
        rating = one.get("rating")
        say(f"Rated {one['name']} {rating}." if rating else f"Took back your rating of {one['name']}.")
        for effect in one.get("effects", ()):
            say(effect)


def peers(session: Session, answer: Json) -> None:
    if not (listed := answer["peers"]):
        say(f"No peers are known yet. {session.command('invite --for NAME')} prints what a friend needs to join.")
        return

    def notes(peer: Json) -> str:
        marks = peer["neighbour"] and "neighbour", peer["pretrusted"] and "pre-trusted", peer["stance"]
        return ", ".join(
            filter(None, (*marks, peer.get("invited") and "your invitee", peer.get("expelled") and "expelled"))
        )

    rows = [(who(peer)[:28], f"{peer['score']:.2f}", f"{peer['standing']:.2f}", notes(peer)) for peer in listed]
    numbered(session, "peers", [peer["id"] for peer in listed], ("peer", ">score", ">standing", ""), rows)


def trust(session: Session, answer: Json) -> None:
    if not answer["epoch"]:
        say(f"No epoch has run yet. A pre-trusted peer can start one with {session.command('trust --now')}.")
    else:
        say(f"Epoch {_epoch(answer)}: {count(len(answer['roster']), 'manager')}, {count(answer['rounds'], 'round')}.")

    def notes(peer: Json) -> str:
        marks = {
            "pre-trusted": peer["pretrusted"],
            "manager": peer["id"] in answer["roster"],
            "old value": answer["epoch"] and not peer["current"],
        }
        return ", ".join(mark for mark, applies in marks.items() if applies)

    rows = [
        (who(p)[:28], f"{p['trust']:.4f}", f"{answer['row'].get(p['id'], 0):.2f}", notes(p)) for p in answer["peers"]
    ]
    numbered(session, "peers", [peer["id"] for peer in answer["peers"]], ("peer", ">trust", ">yours", ""), rows)
    for liar in answer["liars"]:
        say(f"{who(liar)} signed a false score, and manages no more.", style="red")


def charter(session: Session, answer: Json) -> None:
    say(f"Charter version {answer['version']}, held by {who(answer['holder'])}.")
    say("Pre-trusted: ", ", ".join(map(who, answer["pretrusted"])))


def config(session: Session, answer: Json) -> None:
    rows = [(key, json.dumps(s["value"], ensure_ascii=False), s["origin"]) for key, s in answer["settings"].items()]
    table(("setting", "~value", "from"), rows)
