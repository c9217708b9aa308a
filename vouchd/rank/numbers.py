"""Columns of text as values and times."""

import math
import re

import numpy as np

from reputation.eigentrust import Floats
from vouchd.rank import dates
from vouchd.rank.column import Mask, Texts
from vouchd.rank.table import Table

# Sums of anything smaller cannot overflow.
_LARGEST = 1e100
# As seconds this is the year 5138, and as milliseconds 1973.
_LATEST = 1e11
_GROUPED = re.compile(rb"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMERALS = "0123456789.,+-−eE".encode()
_TIME_ADVICE = "Give Unix seconds, or a date like 2024-01-31 18:30 +01:00 or 31 Jan 2024, with the year in full."


def values(table: Table) -> Floats:
    """Without a column of them, each row counts 1."""
    if "value" not in table.columns:
        return np.ones(len(table.lines))
    numbers = _numbers(table, "value")
    if (faulty := ~(np.abs(numbers) <= _LARGEST)).any():
        raise table.fault("value", faulty, "is not a usable number. Write values like 3, -0.5 or 1e6.")
    return numbers[table.columns["value"].codes]


def times(table: Table, day_first: bool | None = None) -> Floats:
    """Unix seconds. `day_first` is the user's word on dates like 01/02/2024."""
    texts, codes = table.columns["time"]
    seconds = _numbers(table, "time")
    written = np.isnan(seconds)
    # As seconds 20240301 is in August 1970, and no such column is made of valid dates throughout.
    if all(dates.is_date(text.decode()) for text in texts[~written]):
        written[:] = True
    seconds[written] = _dates(table, written, day_first)
    if (faulty := ~(np.abs(seconds) < _LATEST)).any():
        raise table.fault("time", faulty, f"is not a time. {_TIME_ADVICE}")
    return seconds[codes]


def _dates(table: Table, written: Mask, day_first: bool | None) -> Floats:
    """A column keeps to one order of day and month, so a 13 anywhere in it settles the order for all."""
    texts = [text.decode() for text in table.columns["time"].texts[written].tolist()]
    one = np.array([dates.seconds(text, day_first=day_first is not False) for text in texts])
    doubtful = np.zeros_like(written)
    if day_first is not None:
        doubtful[written] = [
            math.isnan(moment) and dates.is_date(text) for moment, text in zip(one, texts, strict=True)
        ]
        if doubtful.any():
            given, first = ("dmy", "month") if day_first else ("mdy", "day")
            raise table.fault("time", doubtful, f"has the {first} first, against --date-order {given}. Mend either.")
        return one
    other = one.copy()
    for place, text in enumerate(texts):
        if dates.has_year_last(text):
            other[place] = dates.seconds(text, day_first=False)
    by_day, by_month = np.isnan(other) & ~np.isnan(one), np.isnan(one) & ~np.isnan(other)
    if by_day.any() and by_month.any():
        doubtful[written] = by_month
        example = texts[by_day.argmax()]
        raise table.fault("time", doubtful, f"has the month first, and {example!r} the day. Write dates as 2024-01-31.")
    doubtful[written] = np.abs(one - other) > 0
    if doubtful.any() and not (by_day | by_month).any():
        advice = "Give --date-order dmy or --date-order mdy, or write dates as 2024-01-31."
        raise table.fault("time", doubtful, f"is not a time that is clear: the day or the month may be first. {advice}")
    return other if by_month.any() else one


def _numbers(table: Table, role: str) -> Floats:
    """One for each text of the column, and NaN for a text that is none."""
    texts = table.columns[role].texts
    commas, points = _holding(texts, b","), _holding(texts, b".")
    if commas.any():
        # The marks in a date are no decimal marks.
        numeric = np.strings.strip(texts, _NUMERALS) == b""
        commas, points = commas & numeric, points & numeric
    if commas.any() and points.any():
        raise table.fault(role, commas, "has a comma, and this column has points too. Use one decimal mark only.")
    # Semicolons come from countries where a point groups thousands.
    doubtful = commas | (points & (table.layout.separator == ";"))
    if doubtful.any() and all(map(_GROUPED.fullmatch, texts[doubtful])):
        advice = "Drop the mark from thousands, or add a 0 after the decimals."
        raise table.fault(role, doubtful, f"could be thousands or decimals. {advice}")
    for written, meant in ((b",", b"."), ("−".encode(), b"-")):
        if _holding(texts, written).any():
            texts = np.strings.replace(texts, written, meant)
    try:
        numbers = texts.astype(np.float64)
    except ValueError:
        numbers = np.array([_number(text) for text in texts.tolist()])
    # Python would read 1_0 as ten.
    return np.where(_holding(texts, b"_"), np.nan, numbers)


def _holding(texts: Texts, mark: bytes) -> Mask:
    return np.strings.find(texts, mark) >= 0


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
