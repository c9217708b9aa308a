"""Commands on the running daemon itself."""

import os
import sys
from typing import Annotated

import typer
from typer import Option

from config.display import speed_limit
from config.sizes import parse_size
from vouchd.cli import render
from vouchd.cli.commands import session_of

app = typer.Typer()


@app.command()
def web(context: typer.Context) -> None:
    """Open the dashboard, and print its address."""
    from vouchd.cli.browser import open_in_browser

    session = session_of(context)
    answer = session.client.get("web")
    session.tell(answer, answer["url"])
    opened = not session.as_json and open_in_browser(session.home, answer["url"])
    if session.live:
        advice = "Opening it in your browser." if opened else "Open it in a browser."
        print(f"{advice} Whoever has this address controls the peer.", file=sys.stderr)


@app.command()
def status(context: typer.Context) -> None:
    """Show how this peer is doing."""
    session = session_of(context)
    render.show_status(session)


@app.command()
def config(context: typer.Context) -> None:
    """Show the settings in force, and where each came from."""
    session = session_of(context)
    if session.home.running():
        session.show(session.client.get("config"), render.config)
    else:
        from config import layers

        session.show(layers.load(session.home.config, os.environ).view(), render.config)


@app.command()
def limit(
    context: typer.Context,
    up: Annotated[str | None, Option(metavar="B", help="Bytes/s to send, such as 500k. 0: no limit.")] = None,
    down: Annotated[str | None, Option(metavar="B", help="Bytes/s to receive, such as 2MiB. 0: no limit.")] = None,
) -> None:
    """Show the rate limits, or change them until the next start.

    To keep them, set network.upload_limit and network.download_limit.
    """
    session = session_of(context)
    given = {way: parse_size(text) for way, text in (("up", up), ("down", down)) if text is not None}
    answer = session.client.post("limit", None, **given)
    session.tell(answer, f"Up: {speed_limit(answer['up'])}. Down: {speed_limit(answer['down'])}.")


@app.command()
def stop(context: typer.Context) -> None:
    """Stop the daemon."""
    session = session_of(context)
    session.tell(session.client.stop(), "Stopped.")
