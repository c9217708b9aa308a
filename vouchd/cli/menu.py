"""The commands that the command line and the shell share."""

import typer

from vouchd.cli import backup, browsing, community, daemon, files, machine, members, peers, transfers, wishing


def add_shared_commands(app: typer.Typer) -> None:
    for group in (files, browsing, transfers, wishing, peers, members, daemon, machine, backup):
        app.add_typer(group.app)
    app.add_typer(community.app, name="community")
