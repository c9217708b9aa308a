"""What a command runs in: one call from the command line, or a whole shell."""

import json
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from config.errors import UsageError
from peer.storage.home import Home
from peer.system.terminal import is_terminal
from vouchd.cli.client import Client, Json, OnEvent

Listing = Literal["files", "peers"]


class Place(NamedTuple):
    """A folder on a peer. With no path it is that peer's list of shares."""

    peer: str
    path: str = ""


def without_json_flag(arguments: Sequence[str]) -> tuple[list[str], bool]:
    """`--json` is taken anywhere before a `--`."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    options = [argument for argument in arguments[:end] if argument != "--json"]
    return [*options, *arguments[end:]], len(options) < end


@dataclass
class Session:
    """A command's home and form of output, and the lists that the shell picks from by number."""

    home: Home
    as_json: bool = False
    in_shell: bool = False
    listings: dict[Listing, list[str]] = field(default_factory=dict)
    """The ids last shown with numbers, the most recent listing last."""
    place: Place | None = None
    """Where `cd` has gone."""
    places: dict[str, Place] = field(default_factory=dict)
    """Where each folder of the last listing of files is, by its id."""

    @property
    def client(self) -> Client:
        return Client(self.home)

    @property
    def live(self) -> bool:
        """Whether to show progress."""
        return not self.as_json and is_terminal(sys.stderr)

    @property
    def can_ask(self) -> bool:
        return self.live and is_terminal(sys.stdin)

    def command(self, line: str) -> str:
        """How the user would type this command here."""
        return f"`{line}`" if self.in_shell else self.home.command(line)

    def tell(self, answer: Json, sentence: str) -> None:
        print(json.dumps(answer) if self.as_json else sentence, flush=True)

    def show(self, answer: Json, layout: Callable[["Session", Json], None]) -> None:
        if self.as_json:
            self.tell(answer, "")
        else:
            layout(self, answer)

    def progress(
        self, display: Callable[[], AbstractContextManager[OnEvent]]
    ) -> AbstractContextManager[OnEvent | None]:
        return display() if self.live else nullcontext()

    def number(self, listing: Listing, ids: list[str]) -> None:
        self.listings.pop(listing, None)
        self.listings[listing] = ids

    def is_pick(self, text: str) -> bool:
        listed = len(self.listings.get("files", ()))
        return (
            self.in_shell and bool(re.fullmatch("[0-9]{1,6}", text)) and (len(text) <= 3 or 999 < int(text) <= listed)
        )

    def spread(self, texts: Sequence[str]) -> list[str]:
        """In the shell, `3-5` and `3,4,5` stand for three numbers."""
        spread: list[str] = []
        for text in texts:
            spans = [part.split("-") for part in text.split(",") if part]
            if spans and all(len(ends) <= 2 and all(map(self.is_pick, ends)) for ends in spans):
                for first, last in (sorted([int(ends[0]), int(ends[-1])]) for ends in spans):
                    spread += map(str, range(first, last + 1))
            else:
                spread.append(text)
        return spread

    def pick_files(self, texts: Sequence[str]) -> str | list[str]:
        """As the API takes them: one alone, or several as a list."""
        picked = [self.pick(text, "files") for text in self.spread(texts)]
        return picked[0] if len(picked) == 1 else picked

    def pick(self, text: str, listing: Listing | None = None) -> str:
        """In the shell, a small number stands for that line of the last listing."""
        if not self.is_pick(text):
            return text
        listing = listing or (list(self.listings)[-1] if self.listings else "files")
        ids = self.listings.get(listing, [])
        if not 1 <= int(text) <= len(ids):
            advice = "`search WORDS`" if listing == "files" else "`peers`"
            if not ids:
                raise UsageError(f"There is no list to pick number {text} from. {advice} gives one.")
            raise UsageError(f"The last list of {listing} has no number {text}. {advice} gives a new one.")
        return ids[int(text) - 1]
