"""Reads a file of ratings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from config.errors import UsageError
from reputation.ranking import Ratings
from vouchd.rank import numbers
from vouchd.rank.column import Texts
from vouchd.rank.layout import RATINGS, survey
from vouchd.rank.source import Warn, load
from vouchd.rank.table import Table, read_table

# Unix times from 1990 to 2039.
_RECENT = (6.3e8, 2.2e9)
# As a Unix time this is in 1973. Years, spreadsheet dates and 20240131 are all smaller.
_EARLY = 1e8


def read_ratings(path: Path, warn: Warn, *, timed: bool = False, roles: Sequence[str] = ()) -> tuple[Texts, Ratings]:
    """The ids in sorted order, and the ratings by position in it."""
    table = _table(path, warn, timed, roles)
    values, times = numbers.values(table), numbers.times(table) if timed else None
    if not table.layout.named and table.layout.width == 3 and _RECENT[0] < values.min() <= values.max() < _RECENT[1]:
        advice = "Say which with --columns from,to,time or --columns from,to,value."
        raise table.origin.fault(table.lines[0], f"the third column could hold times or values. {advice}")
    if times is not None and np.abs(times).max() < _EARLY:
        warn(f"{table.origin.name}: times are read as Unix seconds, which puts all of these before 1974.")
    (ids, raters), (_, rated) = table.columns["from"], table.columns["to"]
    ratings = Ratings(raters.astype(np.intp), rated.astype(np.intp), values, times)
    if table.layout.undirected:
        warn(f"{table.origin.name} says that it is undirected, so each link counts both ways.")
        ratings = _both_ways(ratings)
    return ids, ratings


def _table(path: Path, warn: Warn, timed: bool, roles: Sequence[str]) -> Table:
    known = [role for role in roles if role != "-"]
    if roles and (len({*known}) < len(known) or not {"from", "to"} <= {*known} <= {*RATINGS.names}):
        raise UsageError("--columns takes from, to, value and time, once each at most, and - for a column to skip.")
    data, origin = load(path)
    layout = survey(data, RATINGS, origin, warn, roles)
    if timed and "time" not in layout.columns:
        raise UsageError(f"--model combined needs a fourth column of times, and {origin.name} has none.")
    return read_table(data, layout, origin, ["from", "to", "value", *["time"] * timed])


def _both_ways(ratings: Ratings) -> Ratings:
    back = ratings.select(ratings.raters != ratings.rated)
    return Ratings(
        np.concatenate((ratings.raters, back.rated)),
        np.concatenate((ratings.rated, back.raters)),
        np.concatenate((ratings.values, back.values)),
        None if ratings.times is None or back.times is None else np.concatenate((ratings.times, back.times)),
    )
