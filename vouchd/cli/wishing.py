"""The `wish` command."""

import time
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import ago, count
from config.errors import UsageError
from vouchd.cli.client import Json
from vouchd.cli.commands import Undo, absolute, session_of
from vouchd.cli.screen import say, table
from vouchd.cli.session import Session

app = typer.Typer()


@app.command()
def wish(
    context: typer.Context,
    words: Annotated[list[str] | None, Argument(metavar="[WORDS]", help="As for a search.")] = None,
    to: Annotated[Path | None, Option(metavar="DIR", help="Where to save it.")] = None,
    undo: Undo = False,
) -> None:
    """Keep looking, and fetch a match once it is trusted. Alone, list the wishes."""
    session = session_of(context)
    if words:
        answer = session.client.post("wish", words=" ".join(words), to=absolute(to) if to else None, undo=undo)
        session.show(answer, _taken_back if undo else _made)
    elif undo or to:
        raise UsageError("Give the words of the wish.")
    else:
        session.show(session.client.get("wishes"), _wishes)


def _taken_back(session: Session, answer: Json) -> None:
    say(f"No longer looking for {answer['words']}.")


def _made(session: Session, answer: Json) -> None:
    if granted := answer["granted"]:
        say(f"{granted['name']} is trusted, and is among your {session.command('downloads')}.")
    else:
        say(f"So far {_found(answer)}. The search is repeated now and then, until a match is trusted.")


def _found(wish: Json) -> str:
    return f"{count(wish['matches'], 'result')}, none trusted" if wish["matches"] else "nothing found"


def _wishes(session: Session, answer: Json) -> None:
    def state(wish: Json) -> str:
        return f"granted: {wish['granted']['name']}" if wish["granted"] else _found(wish)

    if not (wishes := answer["wishes"]):
        say(f"No wishes. {session.command('wish WORDS')} keeps looking, and fetches a match once it is trusted.")
        return
    rows = [
        (one["words"], ago(max(time.time() - one["looked_at"], 0)) if one["looked_at"] else "", state(one))
        for one in wishes
    ]
    table(("~wish", "last look", ""), rows)
