"""Recognises a well-formed `status` or `run` without typer, which takes longer to load than `status` takes to answer,
and would stay in the daemon's memory. Any other line, and so all help and every mistake in one, is left to typer.
"""

import os
from collections import deque
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from peer.storage.home import Home
from vouchd.cli import render
from vouchd.cli.session import Session
from vouchd.cli.start import start

RUN_OPTIONS = "--listen", "--api", "--advertise", "--join", "--name", "--share", "--set"
RUN_SWITCHES = "--closed", "--members-only", "--detach", "--map-port", "--no-map-port", "--existing"


def recognise(arguments: Sequence[str], *, as_json: bool) -> Callable[[], None] | None:
    words = deque(arguments)
    homes = _take(words, ["--home"]).get("--home")
    home = homes[-1] if homes else os.environ.get("VOUCHD_HOME") or None

    def session() -> Session:
        return Session(Home(None if home is None else Path(home)), as_json=as_json)

    if list(words) == ["status"]:
        return lambda: render.show_status(session())
    if words and words.popleft() == "run":
        options = _take(words, RUN_OPTIONS, RUN_SWITCHES)
        if not words:
            return lambda: start(session(), options)
    return None


def _take(words: deque[str], options: Collection[str], switches: Collection[str] = ()) -> dict[str, list[str]]:
    """Removes these from the front of `words`, as far as they go."""
    taken: dict[str, list[str]] = {}
    while words:
        name, joined, value = words[0].partition("=")
        if words[0] in switches:
            taken[words.popleft()] = []
        elif name in options and (joined or len(words) > 1):
            words.popleft()
            taken.setdefault(name, []).append(value if joined else words.popleft())
        else:
            break
    return taken
