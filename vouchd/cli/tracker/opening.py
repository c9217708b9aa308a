"""Finds a session's tracker, and its settings."""

import os
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from peer.storage.home import Home
from vouchd.cli.commands import remark
from vouchd.cli.session import Session

if TYPE_CHECKING:
    from config.layers import Assignment
    from config.settings import Settings
    from tracker.state import State

Name = Annotated[str, Argument(metavar="NAME")]


def home_of(session: Session) -> Home:
    return session.home.inner("tracker")


def settings_of(session: Session, flags: "Sequence[Assignment]" = ()) -> "Settings":
    from config import layers

    return layers.load(session.home.config, os.environ, flags).settings


def opened(session: Session) -> "closing[State]":
    from tracker.state import DATABASE, State

    is_new = not ((home := home_of(session)).folder / DATABASE).exists()
    state = State(home, settings_of(session).tracker)
    if is_new:
        remark(f"There was no tracker in {home.folder}, so this is a new one.")
    return closing(state)
