"""Commands on membership: inviting, the tree, expelling and locking."""

import sys
import time
from collections.abc import Iterator
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import count, plain, span, who
from config.errors import UsageError, VouchdError
from config.spans import parse_span
from peer.system.terminal import is_terminal
from vouchd.cli import render
from vouchd.cli.client import Json
from vouchd.cli.commands import session_of
from vouchd.cli.render import with_commands
from vouchd.cli.screen import Cell, Styled, ask_key, say, table, warn
from vouchd.cli.session import Session

app = typer.Typer()
DryRun = Annotated[bool, Option("--dry-run", help="Only show what it would do.")]
Yes = Annotated[bool, Option("--yes", help="Do not ask first. Only a terminal is ever asked.")]
_NAMED = 10
_VERSIONS = {"current": "", "older": "on the first release", "unknown": "not reached"}


@app.command()
def invite(
    context: typer.Context,
    name: Annotated[str | None, Option("--for", metavar="NAME", help="Make a personal invite, good once.")] = None,
    expires: Annotated[str | None, Option(metavar="TIME", help="How long it lasts, such as 12h (7d).")] = None,
    guest: Annotated[bool, Option("--guest", help="The newcomer cannot invite others.")] = False,
    pending: Annotated[bool, Option("--list", help="List your personal invites that are pending.")] = False,
    revoke: Annotated[str | None, Option(metavar="NAME-OR-ID", help="Withdraw one before it is used.")] = None,
) -> None:
    """Print what another peer needs to join.

    With --for, the newcomer gets a name and a place in the tree, and trusts you. Without, anyone can use the invite
    any number of times, and it admits nobody to a members-only network.
    """
    session = session_of(context)
    if (name is not None) + pending + (revoke is not None) > 1:
        raise UsageError("Give only one of --for, --list and --revoke.")
    if name is not None:
        _personal(session, name, {} if expires is None else {"expires_in": parse_span(expires)}, guest=guest)
    elif guest or expires is not None:
        raise UsageError("Only a personal invite expires, or makes a guest. Add --for NAME.")
    elif pending:
        session.show(session.client.get("invites"), _list_invites)
    elif revoke is not None:
        answer = session.client.post("revoke_invite", invite=revoke)
        revoked = answer["invites"]
        session.tell(answer, f"Revoked {count(len(revoked), 'invite')} for {plain(revoked[0]['name'])}.")
    else:
        _plain(session)


def _hand_out(session: Session, answer: Json) -> None:
    session.tell(answer, answer["invite"])
    if answer.get("warning") and not session.as_json:
        warn(with_commands(session, answer["warning"]), stderr=True)


def _personal(session: Session, name: str, lifetime: Json, *, guest: bool) -> None:
    answer = session.client.post("add_invite", name=name, guest=guest, **lifetime)
    _hand_out(session, answer)
    if session.live:
        advice = f"It is good once, for {_left(answer)}, while this peer runs. Send it privately."
        if answer["earlier"]:
            advice += f" An earlier one for that name is still good: see {session.command('invite --list')}."
        print(f"{plain(answer['name'])} joins with `vouchd run --detach --join INVITE`.\n{advice}", file=sys.stderr)


def _plain(session: Session) -> None:
    answer = session.client.get("invite")
    _hand_out(session, answer)
    if answer["members_only"] and not session.as_json:
        advice = f"For a newcomer, run {session.command('invite --for NAME')}."
        print(f"The network is members-only, so this only tells a member where to find it. {advice}", file=sys.stderr)
    elif session.live and is_terminal(sys.stdout):
        secret = " It holds the network's secret." if answer["closed"] else ""
        print(f"A friend joins with `vouchd run --join INVITE`.{secret}", file=sys.stderr)


def _left(invite: Json) -> str:
    """Rounded up a little, or a new invite for seven days would have six left."""
    return span(max(0, invite["expires"] - time.time()) * 1.01)


def _list_invites(session: Session, answer: Json) -> None:
    rows = [(one["id"][:8], _left(one), one["name"] + " (guest)" * one["guest"]) for one in answer["invites"]]
    if rows:
        table(("invite", "expires in", "for"), rows)
    else:
        say(f"No invites are pending. Make one with {session.command('invite --for NAME')}.")


@app.command()
def members(context: typer.Context) -> None:
    """Show who invited whom, and your pending invites."""
    session = session_of(context)
    session.show(session.client.post("fetch_members"), _tree)


def _tree(session: Session, answer: Json) -> None:
    listed = answer["members"]

    def row(member: Json, twig: str) -> tuple[Cell, Cell]:
        marks = {
            "you": member["id"] == answer["me"],
            "founder": not member["invited_by"],
            "holds the charter": member["id"] == answer["holder"],
            "guest": member["guest"],
            "expelled": member["expelled"],
        }
        notes = ", ".join(mark for mark, applies in marks.items() if applies)
        return twig + who(member), Styled(notes, "red" if member["expelled"] else "")

    render.numbered(
        session, "peers", [one["id"] for one in listed], ("member", ""), list(map(row, listed, _twigs(listed)))
    )
    if answer["invites"]:
        say()
        _list_invites(session, answer)
    if answer["full"]:
        say("The tree is at limits.members, so some of its largest branch may be missing.", style="yellow")
    if answer["behind"]:
        say("A neighbour was slow to answer, so some may be missing. Try again for the rest.", style="yellow")
    if not answer["members_only"]:
        say("The network is not members-only. Peers that joined by a plain invite have no place here.", style="dim")


def _twigs(members: list[Json]) -> Iterator[str]:
    """The lines that lead to each member, as `tree` draws them."""
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    fork, corner, stem = ("├ ", "└ ", "│ ") if unicode else ("|- ", "`- ", "|  ")
    last = {member["invited_by"]: member["id"] for member in members}
    below: dict[str | None, str] = {}
    for member in members:
        lead, is_last = below.get(member["invited_by"]), last[member["invited_by"]] == member["id"]
        below[member["id"]] = "" if lead is None else lead + (" " * len(stem) if is_last else stem)
        yield "" if lead is None else lead + (corner if is_last else fork)


@app.command()
def expel(
    context: typer.Context,
    peer: Annotated[str, Argument(metavar="PEER", help="A member's name in the tree, its id, or the start of that.")],
    branch: Annotated[bool, Option("--branch", help="Also expel all who came in through it.")] = False,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Expel a member from the network, for good.

    You can expel those who came in through you, and the charter's holder anyone. Its unused invites become void.
    """
    session = session_of(context)
    peer = session.pick(peer, "peers")
    if not (dry_run or yes) and session.can_ask:
        _expelled(session, plan := session.client.post("expel", peer=peer, branch=branch, dry_run=True))
        _confirm("Expel, for good?")
        say(f"Expelled {_some(session.client.post('expel', peer=plan['id'], branch=branch)['expelled'])}.")
    else:
        session.show(session.client.post("expel", peer=peer, branch=branch, dry_run=dry_run), _expelled)


def _expelled(session: Session, answer: Json) -> None:
    say(f"{'Expelled' if answer['done'] else 'This would expel'} {_some(answer['expelled'])}.")
    if answer["stay"]:
        again = f" {session.command('expel ' + answer['id'][:8] + ' --branch')} expels them too."
        say(f"Those who came in through it stay: {_some(answer['stay'])}.{again * answer['may_expel_branch']}")
    if answer["unsure"]:
        say("It could not be asked whom it invited. Any that no neighbour has heard of go too.", style="yellow")
    if not answer["members_only"]:
        advice = f"The charter's holder can end that with {session.command('lock')}."
        say(f"The network is not members-only, so it can come back as a stranger. {advice}", style="yellow")


def _confirm(question: str) -> None:
    if ask_key(f"{question} [y/N]") != "y":
        raise VouchdError("Nothing was changed.")


def _some(peers: list[Json]) -> str:
    return ", ".join(map(who, peers[:_NAMED])) + (f" and {len(peers) - _NAMED:,} more" if peers[_NAMED:] else "")


@app.command()
def lock(
    context: typer.Context,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Make the network members-only, for good, if this peer holds the charter.

    The peers that are in it now become your invitees. To leave one out, `expel` it first.
    """
    session = session_of(context)
    if dry_run or yes or not session.can_ask:
        answer = session.client.post("lock", dry_run=dry_run)
        session.show(answer, _admitted)
    else:
        _admitted(session, answer := session.client.post("lock", dry_run=True))
        _confirm("Lock the network, for good?")
        answer = session.client.post("lock", only=[peer["id"] for peer in answer["admitted"]])
    if answer["locked"] and not session.as_json:
        advice = f"Admit others with {session.command('invite --for NAME')}."
        say(f"The network is members-only, with {count(answer['members'], 'member')}. {advice}")


def _admitted(session: Session, answer: Json) -> None:
    if not (peers := answer["admitted"]):
        say("No peer was found outside the tree.")
        return
    say(f"The lock {'admits' if answer['locked'] else 'would admit'} these, besides those in the tree:")

    def notes(peer: Json) -> str:
        hearsay = peer["named_by"] and f"named by {peer['named_by'][:8]}"
        return ", ".join(
            filter(None, (_VERSIONS[peer["version"]], hearsay, peer["withdrawn"] and "expelled by its inviter"))
        )

    table(("", ""), [(f"  {who(peer)}", notes(peer)) for peer in peers])
    if doors := [peer for peer in peers if peer["version"] == "older"]:
        say(f"Until they upgrade, these let strangers in and serve the expelled: {_some(doors)}.", style="yellow")
