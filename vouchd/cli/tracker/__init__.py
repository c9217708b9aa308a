"""`vouchd tracker`: the operator's commands. Those on its records work whether or not it is running."""

import typer

from vouchd.cli.tracker import members, moderating, running, torrents

app = typer.Typer(help="Run a community tracker for BitTorrent clients and vouchd peers.")
for part in (running, members, torrents, moderating):
    app.add_typer(part.app)
