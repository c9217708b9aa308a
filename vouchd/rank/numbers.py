"""Columns of text as values and times."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from reputation.eigentrust import Floats
from vouchd.rank.column import Mask, Texts
from vouchd.rank.table import Table

# Sums of anything smaller cannot overflow.
_LARGEST = 1e100
# As seconds this is the year 5138, and as milliseconds 1973.
_LATEST = 1e11
_GROUPED = re.compile(rb"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(rb"\d{4}-\d\d-\d\d")


def values(table: Table) -> Floats:
    """Without a column of them, each row counts 1."""
    if "value" not in table.columns:
        return np.ones(len(table.lines))
    numbers = _numbers(table, "value")
    if (faulty := ~(np.abs(numbers) <= _LARGEST)).any():
        raise table.fault("value", faulty, "is not a usable number. Write values like 3, -0.5 or 1e6.")
    return numbers[table.columns["value"].codes]


def times(table: Table) -> Floats:
    texts, codes = table.columns["time"]
    seconds = _numbers(table, "time")
    dates = np.isnan(seconds)
    seconds[dates] = [_date(text) for text in texts[dates].tolist()]
    if (faulty := ~(np.abs(seconds) < _LATEST)).any():
        raise table.fault("time", faulty, "is not a time. Give Unix seconds, or a date like 2024-01-31 18:30.")
    return seconds[codes]


def _numbers(table: Table, role: str) -> Floats:
    """One for each text of the column, and NaN for a text that is none."""
    texts = table.columns[role].texts
    commas, points = _holding(texts, b","), _holding(texts, b".")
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


def _date(text: bytes) -> float:
    try:
        moment = datetime.fromisoformat(text.decode().removesuffix(" UTC") if _DATE.match(text) else "")
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
