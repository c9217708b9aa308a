"""Paragraphs, tables and progress on the terminal. Nothing is ever read as markup.

Each function imports rich for itself, so that a script that asks for JSON does not wait for it.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from config.display import clipped, plain, size, span
from peer.system.terminal import is_terminal, read_key
from vouchd.cli.client import Json, OnEvent

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

_STYLES = {
    **dict.fromkeys(("trusted", "good", "confirmed", "finished", "ok"), "green"),
    **dict.fromkeys(("avoid", "bad", "harmful", "failed", "problem"), "red"),
    **dict.fromkeys(("unknown", "waiting", "paused", "not yet", "note"), "yellow"),
}
_LIVE_ROWS = 15
_NAME_WIDTH = 21


class Styled(NamedTuple):
    text: str
    style: str


Cell = str | Styled


@cache
def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def coloured(word: str) -> Styled:
    return Styled(word, _STYLES.get(word, ""))


def _text(*parts: Cell, style: str = "") -> "Text":
    from rich.text import Text

    return Text.assemble(
        *(plain(part) if isinstance(part, str) else (plain(part.text), part.style) for part in parts), style=style
    )


def say(*parts: Cell, style: str = "") -> None:
    console().print(_text(*parts, style=style), soft_wrap=not is_terminal(sys.stdout))


def warn(text: str, *, stderr: bool = False) -> None:
    """The terminal wraps it, so that a command in it can be copied whole."""
    console(stderr=stderr).print(_text(text, style="yellow"), soft_wrap=True)


def ask_key(question: str) -> str:
    """One key press, without Enter. What was typed before the question is dropped, and Ctrl-C is no answer."""
    try:
        return read_key(question).strip().lower()
    except KeyboardInterrupt:
        return ""
    finally:
        print()


def _table(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> "Table":
    """A heading that starts with > aligns its column right. The last column wraps, as does one that starts with ~."""
    from rich.table import Table

    built = Table(box=None, pad_edge=False, show_header=any(headings), header_style="dim")
    for column, heading in enumerate(headings, 1):
        justify_right = heading.startswith(">")
        wraps = column == len(headings) or heading.startswith("~")
        built.add_column(
            heading.lstrip(">~"),
            justify="right" if justify_right else "left",
            no_wrap=not wraps,
            overflow="fold" if wraps else "ellipsis",
        )
    for row in rows:
        built.add_row(*map(_text, row))
    return built


def _fitted(
    headings: Sequence[str], rows: list[Sequence[Cell]], spare: Sequence[str], width: int
) -> tuple[Sequence[str], list[Sequence[Cell]]]:
    for heading in spare:
        columns = zip(headings, *rows, strict=True)
        *before, last = [
            max(len(cell if isinstance(cell, str) else cell.text) for cell in column) for column in columns
        ]
        if sum(before) + 2 * len(before) + min(last, _NAME_WIDTH) > width:
            at = headings.index(heading)
            headings, rows = [*headings[:at], *headings[at + 1 :]], [[*row[:at], *row[at + 1 :]] for row in rows]
    return headings, rows


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], spare: Sequence[str] = ()) -> None:
    """The `spare` columns are dropped, in that order, while a terminal leaves too little room for the last."""
    from rich.text import Text

    out = console()
    if is_terminal(sys.stdout):
        headings, rows = _fitted(headings, list(rows), spare, out.width)
    options = out.options if is_terminal(sys.stdout) else out.options.update_width(10_000)
    for segments in out.render_lines(_table(headings, rows), options, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        out.print(line, soft_wrap=True)


@contextmanager
def arriving_hits() -> Iterator[OnEvent]:
    from rich.console import Group
    from rich.live import Live
    from rich.spinner import Spinner

    hits: dict[str, Json] = {}
    spinner = Spinner("line", "Searching, then polling on what turns up")

    def view() -> Group:
        rows = [(str(hit["sources"]), size(hit["size"]), hit["name"]) for hit in list(hits.values())[:_LIVE_ROWS]]
        return Group(spinner, _table((">sources", ">size", "name"), rows)) if rows else Group(spinner)

    with Live(get_renderable=view, console=console(stderr=True), transient=True, refresh_per_second=12):
        yield lambda hit: hits.update({hit["hash"]: hit})


@contextmanager
def progress_bar() -> Iterator[OnEvent]:
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(20),  # Short of the full width, or an echoed ^C wraps and leaves the bar behind.
        progress.DownloadColumn(binary_units=True),
        progress.TextColumn("{task.fields[pace]}", markup=False),
    )
    with progress.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("Finding sources", total=None, pace="")
        yield lambda now: bar.update(
            task, description=clipped(plain(now["name"]), 22), total=now["size"], completed=fetched(now), pace=pace(now)
        )


def fetched(download: Json) -> int:
    return int(download["done_bytes"] + download.get("arriving_bytes", 0))


def pace(download: Json) -> str:
    """Its place in a queue, or how fast it goes."""
    if position := download.get("position"):
        return f"number {position:,}"
    if place := download.get("place"):
        return f"number {place:,} at its source"
    if download.get("seconds_left") is None:
        return ""
    return f"{size(download['speed'])}/s, {span(max(download['seconds_left'], 1))} left"
