"""The API's answers, laid out for people."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress

from config.display import ago, clipped, count, size, speed_limit, who
from config.errors import VouchdError
from reputation.names import natural
from vouchd.cli.client import Json
from vouchd.cli.screen import Cell, Styled, say, table, warn
from vouchd.cli.session import Listing, Session

_NAMED = 8
_ROLES = {
    "peer": "plain peer, relaying every search",
    "hub": "hub, relaying for leaves",
    "leaf": "leaf, relaying nothing",
}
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


def _neighbours(status: Json) -> str:
    hubs, leaves = status.get("hubs"), status.get("leaves")
    kinds = [hubs and count(hubs, "hub"), leaves and f"{leaves} {'leaf' if leaves == 1 else 'leaves'}"]
    return str(status["neighbours"]) + f" ({', '.join(filter(None, kinds))})" * any(kinds)


def _role(status: Json) -> str:
    size = f", among about {count(known, 'peer')}" if (known := status.get("network_peers")) else ""
    return _ROLES[status["role"]] + size if "role" in status else ""


def _forwarding(mapped: Json) -> str:
    if mapped["address"]:
        return f"forwards {mapped['address']}, by {mapped['protocol']}"
    return "does not forward the port" if mapped["trouble"] else "is being asked"


def mapping(mapped: Json) -> str:
    return str(mapped["trouble"]) or f"The router {'says that it ' * bool(mapped['address'])}{_forwarding(mapped)}."


def status(session: Session, answer: Json) -> None:
    trusted = ", pre-trusted" if answer["id"] in answer["pretrusted"] else ""
    reached = f", reached as {answer['advertise']}" if answer["advertise"] != answer["listen"] else ""
    rows = {
        "peer": f"{answer['id']} {answer['name']}",
        "network": f"{answer['network'][:8]}, {network_kind(answer)}{trusted}{origin(answer)}",
        "listening": answer["listen"] + reached,
        "reachable": _REACHABLE[answer["reachability"]],
        **({"router": _forwarding(answer["port_mapping"])} if answer.get("port_mapping") else {}),
        "api": f"{answer['api']}, pid {answer['pid']}",
        "neighbours": _neighbours(answer),
        **({"role": role} if (role := _role(answer)) else {}),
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


def show_status(session: Session) -> None:
    """News is told once."""
    session.show(answer := session.client.get("status"), status)
    if answer.get("news"):
        with suppress(VouchdError):
            session.client.post("dismiss_news")


def with_commands(session: Session, text: str) -> str:
    """The daemon's advice, with each command as it is typed here."""
    return re.sub("`vouchd (?!--home)([^`]*)`", lambda command: session.command(command[1]), text)


def shares(session: Session, answer: Json) -> None:
    for share in answer.get("shares") or [{"folder": folder} for folder in answer["folders"]]:
        say(Styled(share["folder"], "bold"), _terms(share, answer["folder_names"]) if "name" in share else "")
        if why := answer.get("suspended", {}).get(share["folder"]):
            warn(with_commands(session, why))
    if answer.get("warning"):
        warn(with_commands(session, answer["warning"]))
    for fetched in answer.get("fetched", ()):
        say(Styled(fetched["folder"], "bold"), f" is a download that you rated good ({fetched['hash'][:8]}).")
    if files := answer["files"]:
        files = sorted(files, key=lambda file: natural(with_path(file)))
        rows = [(file["hash"][:8], size(file["size"]), with_path(file)) for file in files]
        numbered(session, "files", [file["hash"] for file in files], ("id", ">size", "name"), rows)
    if more := answer["shared_files"] - len(files):
        say(f"and {more:,} more")
    if not files and not answer["folders"]:
        say(f"Nothing is shared. Add a folder with {session.command('share DIR')}.")
    elif answer.get("folder_names"):
        say(f"{session.command('shares / --as all')} shows what everyone can browse.", style="dim")


def with_path(file: Json) -> str:
    return f"{file['path']}/{file['name']}" if file.get("path") else str(file["name"])


def _terms(share: Json, folder_names: bool) -> str:
    audience = "the peers that you have vouched for" if share["audience"] == "vouched" else "everyone"
    if layer := share.get("layer"):
        audience = f"{audience}, if they" if share["audience"] == "vouched" else "the members who"
        audience += f" reach layer {layer}"
    seen = f"as {share['name']}" if folder_names else "without folder names"
    return f" is seen by {audience}, {seen}: {count(share['files'], 'file')}, {size(share['size'])}."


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
    listed = answer.get("downloads", [answer])
    for one in (skipped := answer.get("skipped", [])):
        why = session.command(f"why {one['hash'][:8]}")
        say(f"Left out {one['name']}, which has a warning. See {why}, and rate it by its id.", style="yellow")
    if not (listed or skipped):
        say("No finished download is waiting for a rating.")
    elif len(listed) > _NAMED and (rating := listed[0].get("rating")):
        sources = {source["id"] for one in listed for source in one["sources"]}
        say(f"Rated {count(len(listed), 'download')} {rating}. The record of {count(len(sources), 'source')} changed.")
        return
    for one in listed:
        rating = one.get("rating")
        say(f"Rated {one['name']} {rating}." if rating else f"Took back your rating of {one['name']}.")
        for effect in one.get("effects", ()):
            say(effect)


def peers(session: Session, answer: Json) -> None:
    if not (listed := answer["peers"]):
        say(f"No peers are known yet. {session.command('invite --for NAME')} prints what a friend needs to join.")
        return

    def notes(peer: Json) -> str:
        linked = "neighbour" if peer.get("role", "peer") == "peer" else f"neighbour ({peer['role']})"
        marks = peer["neighbour"] and linked, peer["pretrusted"] and "pre-trusted", peer["stance"]
        return ", ".join(
            filter(None, (*marks, peer.get("invited") and "your invitee", peer.get("expelled") and "expelled"))
        )

    rows = [(clipped(who(peer), 28), f"{peer['score']:.2f}", f"{peer['standing']:.2f}", notes(peer)) for peer in listed]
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
        (clipped(who(p), 28), f"{p['trust']:.4f}", f"{answer['row'].get(p['id'], 0):.2f}", notes(p))
        for p in answer["peers"]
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
