"""What commands are made of: their session, and the kinds of argument that they take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.paths import expanded
from vouchd.cli.session import Session

Folder = Annotated[Path, Argument(metavar="DIR", help="A folder, with all below it.")]
Hashes = Annotated[list[str], Argument(metavar="HASH...", help="Each a file's id, or the start of it.")]
Peer = Annotated[
    str, Argument(metavar="PEER", help="A peer's id, the start of it, or the name that you invited it by.")
]
Undo = Annotated[bool, Option("--undo", help="Take it back.")]


class Rating(StrEnum):
    good = "good"
    bad = "bad"
    harmful = "harmful"


class Amendment(StrEnum):
    add = "add"
    remove = "remove"
    handover = "handover"


def session_of(context: typer.Context) -> Session:
    session: Session = context.obj
    return session


def absolute(path: Path) -> str:
    return str(expanded(path).absolute())
