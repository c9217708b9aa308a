"""Reads a file of ratings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from config.errors import UsageError
from reputation.eigentrust import Floats
from reputation.ranking import Ratings
from vouchd.rank import dates, numbers
from vouchd.rank.clues import DIRECTIONS, RECENT
from vouchd.rank.column import Mask, Texts
from vouchd.rank.kinds import RATINGS
from vouchd.rank.layout import Told, survey
from vouchd.rank.source import Warn, load
from vouchd.rank.table import Table, read_table

# As a Unix time this is in 1973.
_EARLY = 1e8
# Seconds since the start of a log can lie in these ranges too, so such a column is read, with a warning.
_LOOKALIKES = {"years": (1900, 2100), "a spreadsheet's counts of days": (25_569, 73_050)}


def read_ratings(
    path: Path,
    warn: Warn,
    *,
    timed: bool = False,
    valued: bool = True,
    roles: Sequence[str] = (),
    has_header: bool | None = None,
    day_first: bool | None = None,
) -> tuple[Texts, Ratings]:
    """The ids in sorted order, and the ratings by position in it. Unless `valued`, only who rates whom matters."""
    table = _table(path, warn, Told(roles, has_header, valued, timed))
    values, times = numbers.values(table), numbers.times(table, day_first) if timed else None
    if not table.layout.named and table.layout.width == 3 and RECENT[0] < values.min() <= values.max() < RECENT[1]:
        advice = "Say which with --columns from,to,time or --columns from,to,value."
        raise table.origin.fault(table.lines[0], f"the third column could hold times or values. {advice}")
    if times is not None:
        _remark_on_early(table, times, warn)
    (ids, raters), (_, rated) = table.columns["from"], table.columns["to"]
    ratings = Ratings(raters.astype(np.intp), rated.astype(np.intp), values, times)
    if "type" in table.columns and (mutual := _undirected_rows(table, warn)).any():
        ratings = _both_ways(ratings, mutual)
    elif table.layout.undirected:
        warn(f"{table.origin.name} says that it is undirected, so each link counts both ways.")
        ratings = _both_ways(ratings, np.ones(len(values), bool))
    return ids, ratings


def _table(path: Path, warn: Warn, told: Told) -> Table:
    known = [role for role in told.roles if role != "-"]
    if told.roles and (len({*known}) < len(known) or not {"from", "to"} <= {*known} <= {*RATINGS.names, "type"}):
        raise UsageError("--columns takes from, to, value, time and type, once each at most, and - to skip a column.")
    data, origin = load(path)
    layout = survey(data, RATINGS, origin, warn, told)
    return read_table(data, layout, origin, ["from", "to", "value", "type", *["time"] * told.timed])


def _remark_on_early(table: Table, times: Floats, warn: Warn) -> None:
    """A stray 2024, 45352 or 0 among real times would make its vote fade to nothing."""
    early = np.abs(times) < _EARLY
    if early.all():
        warn(f"{table.origin.name}: times are read as Unix seconds, which puts all of these before 1974.")
        for lookalike, (low, high) in _LOOKALIKES.items():
            if low <= times.min() < times.max() <= high:
                warn(f"If they are {lookalike}, old votes fade too little. Write them as dates, like 2024-01-31.")
    elif early.any():
        texts, codes = table.columns["time"]
        for row in np.flatnonzero(early):
            # Among seconds, 20240301 is seconds too.
            if not dates.is_date(text := texts[codes[row]].decode()) or text == f"{times[row]:.0f}":
                complaint = "is read as Unix seconds, which puts it before 1974. Write it like 2024-01-31."
                warn(table.origin.at(int(table.lines[row]), f"{text!r} {complaint}"))
                return


def _undirected_rows(table: Table, warn: Warn) -> Mask:
    """As in Gephi's own import, a Type is undirected if it says so in any case, and else directed."""
    texts, codes = table.columns["type"]
    words = np.array([text.decode().lower() for text in texts.tolist()])
    if (odd := ~np.isin(words, ["directed", "undirected", ""])).any() and DIRECTIONS & {*words}:
        complaint = "is neither Directed nor Undirected, so such rows count one way, as they do in Gephi."
        warn(str(table.fault("type", odd, complaint)))
    mutual: Mask = (words == "undirected")[codes]
    if mutual.any():
        warn(f"{table.origin.name}: links of Type Undirected count both ways ({mutual.sum():,} of {len(mutual):,}).")
    return mutual


def _both_ways(ratings: Ratings, which: Mask) -> Ratings:
    back = ratings.select(which & (ratings.raters != ratings.rated))
    return Ratings(
        np.concatenate((ratings.raters, back.rated)),
        np.concatenate((ratings.rated, back.raters)),
        np.concatenate((ratings.values, back.values)),
        None if ratings.times is None or back.times is None else np.concatenate((ratings.times, back.times)),
    )
