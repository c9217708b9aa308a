"""`vouchd backup` and `vouchd restore`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import count, plain, size
from vouchd.cli.commands import absolute, session_of

app = typer.Typer()


@app.command()
def backup(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="FILE", help="A new file, outside the shared folders.")],
    force: Annotated[bool, Option("--force", help="Replace an earlier backup of that name.")] = False,
) -> None:
    """Save the identity, ledger and settings to one file.

    The daemon may be running. Shared files and downloads are not included.
    """
    session = session_of(context)
    if session.home.running():
        answer = session.client.post("backup", file=absolute(file), force=force)
    else:
        from peer.recovery.backup import save

        answer = dict(save(session.home, Path(absolute(file)), force=force))
    session.tell(
        answer,
        f"Saved peer {answer['id'][:8]} to {plain(answer['file'])} ({size(answer['size'])}).\n"
        "Keep it private: whoever has it can act as this peer.",
    )


@app.command()
def restore(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="FILE", help="What `vouchd backup` wrote.")],
    force: Annotated[bool, Option("--force", help="If the home has an identity, set its files aside.")] = False,
) -> None:
    """Make this home the peer that a backup holds."""
    from peer.recovery.backup import restore

    session = session_of(context)
    answer = restore(session.home, Path(absolute(file)), force=force)
    aside = f" What it replaced is in {plain(answer['set_aside'])}." if answer["set_aside"] else ""
    if revoked := answer["revoked_invites"]:
        aside += f" Revoked {count(revoked, 'pending invite')}, which may have been used since."
    session.tell(
        dict(answer),
        f"Restored peer {answer['id'][:8]} to {plain(answer['home'])}.{aside}\n"
        f"Stop any other copy of it, then start it with {session.home.command('run --detach')}.",
    )
