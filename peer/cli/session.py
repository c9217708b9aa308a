"""What a command runs in: one call from the command line, or a whole shell."""

import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Literal

from config.errors import UsageError
from peer.cli.client import Client, Json
from peer.home import Home

Listing = Literal["files", "peers"]


@dataclass
class Session:
    home: Home
    as_json: bool = False
    in_shell: bool = False
    listings: dict[Listing, list[str]] = field(default_factory=dict)
    """The ids last shown with numbers, the most recent listing last."""

    @property
    def client(self) -> Client:
        return Client(self.home)

    @property
    def live(self) -> bool:
        """Whether to show progress."""
        return not self.as_json and sys.stderr.isatty()

    def command(self, line: str) -> str:
        """How the user would type this command here."""
        return f"`{line}`" if self.in_shell else f"`vouchd {line}`"

    def tell(self, answer: Json, sentence: str) -> None:
        print(json.dumps(answer) if self.as_json else sentence, flush=True)

    def show(self, answer: Json, layout: str) -> None:
        """`layout` names a function in `render`, which scripts that ask for JSON need not wait to import."""
        if self.as_json:
            self.tell(answer, "")
        else:
            from peer.cli import render

            getattr(render, layout)(self, answer)

    def report(self, route: str) -> None:
        self.show(self.client.get(route), route)

    def progress(self, display: str) -> AbstractContextManager[Callable[[Json], None] | None]:
        """`display` names a function in `screen`."""
        if not self.live:
            return nullcontext()
        from peer.cli import screen

        shown: AbstractContextManager[Callable[[Json], None]] = getattr(screen, display)()
        return shown

    def number(self, listing: Listing, ids: list[str]) -> None:
        self.listings.pop(listing, None)
        self.listings[listing] = ids

    def pick(self, text: str, listing: Listing | None = None) -> str:
        """In the shell, a small number stands for that line of the last listing."""
        if not (self.in_shell and text.isascii() and text.isdigit() and len(text) <= 3):
            return text
        listing = listing or (list(self.listings)[-1] if self.listings else "files")
        ids = self.listings.get(listing, [])
        if not 1 <= int(text) <= len(ids):
            advice = "`search WORDS`" if listing == "files" else "`peers`"
            raise UsageError(f"The last list of {listing} has no number {text}. {advice} gives a new one.")
        return ids[int(text) - 1]
