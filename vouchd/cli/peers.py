"""Commands on peers and trust."""

from typing import Annotated

import typer
from typer import Argument, Option

from config.display import who
from vouchd.cli import render
from vouchd.cli.commands import Amendment, Peer, Undo, session_of

app = typer.Typer()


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
    again = " You vouch for it, as before." if answer["stance"] == "vouched" else ""
    session.tell(answer, f"{who(answer)} is {'not ' if undo else ''}blocked.{again}")


@app.command()
def forget(context: typer.Context, peer: Peer) -> None:
    """Drop a retired peer from `peers`.

    A vouch for it goes too. Your outcomes with it and a block stay, and it is listed again if it comes back.
    """
    session = session_of(context)
    answer = session.client.post("forget", peer=session.pick(peer, "peers"))
    session.tell(answer, f"Forgot {who(answer)}.")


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
