"""The commands that the command line and the shell share."""

import typer

from vouchd.cli import backup, community, daemon, files, members, peers, transfers


def add_shared_commands(app: typer.Typer) -> None:
    for group in (files, transfers, peers, members, daemon, backup):
        app.add_typer(group.app)
    app.add_typer(community.app, name="community")
