"""Paragraphs, tables and progress on the terminal. Nothing is ever read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from rich.console import Console
from rich.table import Table
from rich.text import Text

from peer.cli.client import Json
from peer.cli.text import plain, size

Cell = str | Text
_STYLES = {
    **dict.fromkeys(("trusted", "good", "confirmed", "finished"), "green"),
    **dict.fromkeys(("avoid", "bad", "harmful", "failed"), "red"),
    **dict.fromkeys(("unknown", "waiting", "not yet"), "yellow"),
}
_LIVE_ROWS = 15


@cache
def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def coloured(word: str) -> Text:
    return Text(word, _STYLES.get(word, ""))


def say(*parts: Cell, style: str = "") -> None:
    text = Text.assemble(*(plain(part) if isinstance(part, str) else part for part in parts), style=style)
    console().print(text, soft_wrap=not sys.stdout.isatty())


def _table(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Table:
    """A heading that starts with > aligns its column right. Only the last column wraps."""
    built = Table(box=None, pad_edge=False, show_header=any(headings), header_style="dim")
    for column, heading in enumerate(headings, 1):
        justify_right = heading.startswith(">")
        built.add_column(
            heading.lstrip(">"),
            justify="right" if justify_right else "left",
            no_wrap=column < len(headings),
            overflow="fold",
        )
    for row in rows:
        built.add_row(*(plain(cell) if isinstance(cell, str) else cell for cell in row))
    return built


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    out = console()
    options = out.options if sys.stdout.isatty() else out.options.update_width(10_000)
    for segments in out.render_lines(_table(headings, rows), options, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        out.print(line, soft_wrap=True)


@contextmanager
def arriving_hits() -> Iterator[Callable[[Json], None]]:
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
def progress_bar() -> Iterator[Callable[[Json], None]]:
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(None),
        progress.DownloadColumn(binary_units=True),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(compact=True),
    )
    with progress.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("Finding sources", total=None)
        yield lambda now: bar.update(
            task, description=plain(now["name"])[:22], total=now["size"], completed=now["done_bytes"]
        )
