"""What commands are made of: their session, and the kinds of argument that they take."""

import sys
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import plain
from config.paths import expanded
from vouchd.cli.client import Json
from vouchd.cli.session import Session

Folder = Annotated[Path, Argument(metavar="DIR", help="A folder, with all below it.")]
Hashes = Annotated[list[str], Argument(metavar="HASH...", help="Each the id of a file or folder, or the start of it.")]
Peer = Annotated[
    str, Argument(metavar="PEER", help="A peer's id, the start of it, or the name that you invited it by.")
]
Undo = Annotated[bool, Option("--undo", help="Take it back.")]


class Rating(StrEnum):
    good = "good"
    bad = "bad"
    harmful = "harmful"


class Order(StrEnum):
    score = "score"
    by_name = "name"
    size = "size"
    date = "date"
    sources = "sources"


class Audience(StrEnum):
    all = "all"
    vouched = "vouched"


class Amendment(StrEnum):
    add = "add"
    remove = "remove"
    handover = "handover"


def session_of(context: typer.Context) -> Session:
    session: Session = context.obj
    return session


def remark(sentence: str) -> None:
    """On standard error, since scripts read what a command prints."""
    print(plain(sentence), file=sys.stderr)


def absolute(path: Path) -> str:
    return str(expanded(path).absolute())


def given(terms: Mapping[str, object]) -> Json:
    """Without those that are None, which a daemon that has not been restarted may not know."""
    return {key: value for key, value in terms.items() if value is not None}
